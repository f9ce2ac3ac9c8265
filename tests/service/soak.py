"""Long runs against a real service: `make soak ARGS=kills`, `memory`, `largest` or `schema`."""

import argparse
import base64
import json
import random
import sys
import tempfile
import time
import uuid
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import httpx
import numpy as np
import psutil

from service.harness import JOBS, REQUEST, Site, capture, free_port, is_gone, schemathesis, until

MIB = 2**20
ROLES = {
    "worker": "anmloc_worker.worker",
    "api": "anmloc_service.api ",
    "parser": "anmloc_service.api.intake",
    "redis": "valkey-server",
}


def paper_body(api):
    return json.dumps(api.post("/v1/simulations", json={}).json()["request"])


def kills(site, seconds=180):
    """Kills a process every 1 to 3 s under load, then looks up every job that was accepted."""
    arguments = ("serve", f"--port={free_port()}", "--workers=2")
    serve = site.run(*arguments, max_queued=50)
    api = site.client(serve)
    end, accepted = time.monotonic() + seconds, set()
    work = [(JOBS, paper_body(api))] * 2 + [(f"{JOBS}/batch", json.dumps(capture(8, 4, [16])))]

    def post(route, body):
        key = uuid.uuid4().hex
        while time.monotonic() < end:
            with suppress(httpx.TransportError):
                response = api.post(
                    f"{route}?wait=0", content=body, headers={"idempotency-key": key}
                )
                assert response.status_code in (202, 429, 503), response.text
                if response.status_code == 202:
                    accepted.add(response.json()["id"])
                    key = uuid.uuid4().hex
            time.sleep(0.02)

    killed, rng = Counter(), random.Random(1)
    with ThreadPoolExecutor() as threads:
        clients = [threads.submit(post, *job) for job in work]
        while time.monotonic() < end:
            time.sleep(rng.uniform(1, 3))
            [role] = rng.choices(["worker", "api", "redis", "supervisor"], [12, 3, 3, 1])
            if role == "supervisor":
                serve.process.kill()
                serve.process.wait()
                serve = site.run(*arguments, max_queued=50)
                site.client(serve)
            elif victims := serve.children(ROLES[role]):
                rng.choice(victims).kill()
            else:
                continue
            killed[role] += 1
        for client in clients:
            client.result()

    api.await_workers(2)
    outcomes = Counter(api.job(job, wait=60).get("status") for job in accepted)
    lost = len(accepted) - outcomes["succeeded"] - outcomes["failed"]
    print(f"SIGKILL in {seconds} s: {dict(killed)}")
    print(f"accepted {len(accepted)}, ended {dict(outcomes)}, lost {lost}")
    print(f"run again: {api.metric('anmloc_job_retries_total'):.0f}")
    until(lambda: api.metric("anmloc_queue_bytes") == api.metric("anmloc_jobs_running") == 0)
    return lost == 0


def memory(site, jobs=20_000):
    """Each process's resident memory over many jobs, with results kept for 10 s."""
    serve, api = site.serve(workers=2, result_ttl_s=10)
    api.await_workers(2)
    body, step = paper_body(api), jobs // 10
    groups = {role: serve.children(ROLES[role]) for role in ("api", "worker", "redis")}
    groups["pool"] = [psutil.Process(serve.process.pid)]

    def post(_):
        key = {"idempotency-key": uuid.uuid4().hex}
        return api.post(f"{JOBS}?wait=60", content=body, headers=key).json()["status"]

    rows = []
    with ThreadPoolExecutor(4) as threads:
        for done in range(step, jobs + 1, step):
            assert set(threads.map(post, range(step))) == {"succeeded"}
            rows.append(
                {
                    role: round(max(one.memory_info().rss for one in group) / MIB, 1)
                    for role, group in groups.items()
                }
            )
            print(f"{done:6} jobs, MiB: {rows[-1]}", flush=True)
    return all(rows[-1][role] < 1.1 * rows[1][role] for role in groups)


def largest_bodies():
    """Bodies at the limits: the largest grid, with each kind of array as large as it can be."""
    rng = np.random.default_rng(1)

    def request(n_rx, n_tx, **fields):
        arrays = {"device": {"array": {"elements": n_rx}}}
        arrays["base_station"] = {"array": {"elements": n_tx}}
        return json.dumps(REQUEST | arrays | fields, separators=(",", ":"))

    def counts(*shape, paths=0):
        pairs = rng.integers(-300, 300, (*shape, 2), "<i2")
        pairs[..., 0] += 100  # one path, so that there is something to refine
        for frequencies in rng.random((paths, 3)):
            phase = sum(
                np.ix_(*(f * np.arange(n) for f, n in zip(frequencies, shape, strict=True)))
            )
            for part, wave in enumerate((np.cos, np.sin)):
                pairs[..., part] += (100 * wave(2 * np.pi * phase)).astype("<i2")
        return {"base64": base64.b64encode(pairs).decode(), "dtype": "int16", "shape": shape}

    yield "channel estimate", request(64, 64, received=counts(4096, 64, 64))
    yield "many paths", request(1024, 1024, received=counts(16, 1024, 1024, paths=24))
    yield "shared pilots", request(64, 256, received=counts(1024, 64, 380), pilots=counts(256, 380))
    yield "own pilots", request(64, 64, received=counts(4096, 64, 47), pilots=counts(4096, 64, 47))
    beams = {"pilots": counts(1024, 1400), "combiners": counts(1024, 16, 1400)}
    yield "combiners", request(1024, 1024, received=counts(16, 16, 1400), **beams)
    digits = rng.integers(0, 10, 4095 * 64 * 64).tolist()
    lists = {"real": digits, "imag": digits, "shape": (4095, 64, 64)}
    yield "lists", request(64, 64, received=lists)


def largest(site):
    """Peak memory of each process, and the slowest /healthz, for the largest requests."""
    holds = True
    for name, body in largest_bodies():
        serve, api = site.serve()
        api.await_workers(1)
        peaks, slowest_s = Counter(), 0.0
        with ThreadPoolExecutor() as threads:
            posting = threads.submit(api.post, f"{JOBS}?wait=0", content=body.encode())
            job = {}
            while job.get("status") in (None, "queued", "running"):
                began = time.monotonic()
                api.get("/healthz").raise_for_status()
                slowest_s = max(slowest_s, time.monotonic() - began)
                for role, word in ROLES.items():
                    peaks[role] = max([peaks[role], *map(peak_mib, serve.children(word))])
                peaks["all at once"] = max(peaks["all at once"], resident_mib(serve.descendants()))
                if posting.done():
                    job = posting.result().json()  # or a problem, with a number for its status
                    job = api.job(job["id"]) if "id" in job else job
                time.sleep(0.02)
        print(
            f"{name}: {len(body) / MIB:.0f} MiB, {job['status']}, peak MiB {dict(peaks)}, ", end=""
        )
        print(f"slowest /healthz {slowest_s:.2f} s", flush=True)
        expected = 422 if name == "combiners" else "succeeded"  # those could not end in time
        holds &= job["status"] == expected and max(peaks[role] for role in ROLES) * MIB < 2e9
        family = serve.descendants()
        serve.stop()
        until(lambda family=family: all(map(is_gone, family)))
    return holds


def schema(site):
    """Posts each boundary value and wrong type of every field in the OpenAPI document."""
    _, api = site.serve()
    print(schemathesis(api.base_url, "coverage", site.folder), "cases passed")
    return True


def resident_mib(processes):
    with suppress(psutil.Error):
        return sum(process.memory_info().rss for process in processes) // MIB
    return 0


def peak_mib(process):
    with suppress(OSError, IndexError):
        status = Path(f"/proc/{process.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) // 1024
    return 0


if __name__ == "__main__":
    runs = {run.__name__: run for run in (kills, memory, largest, schema)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", choices=runs)
    parser.add_argument("size", type=int, nargs="*", help="seconds of kills, or jobs for memory")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Site(Path(folder)) as site:
        sys.exit(not runs[options.run](site, *options.size))
