"""Real services, pools and Redis servers that a test may kill, stop and start again."""

import base64
import json
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from enum import IntEnum
from itertools import count
from pathlib import Path

import httpx
import numpy as np
import psutil
from prometheus_client.parser import text_string_to_metric_families
from redis import RedisError

from anmloc_service.api.schema import EXAMPLE_REQUEST
from anmloc_service.launch import announced_url, isolated_environment
from anmloc_worker.embedded import server_binary
from anmloc_worker.processes import Family, python_module
from anmloc_worker.store.connections import connect

JOBS = "/v1/localizations"
REQUEST = json.loads(EXAMPLE_REQUEST)
TRUE_POSITION_M = (8, 2)
# Only a failing test waits this long.
PATIENCE_S = 60


class Fault(IntEnum):
    """What a job does in its worker: see faults/sitecustomize.py."""

    HELD = 101  # runs until the gate opens
    STUCK = 102  # sleeps in one C call that holds the GIL
    CRASH = 103
    RAISE = 104
    OUT_OF_MEMORY = 105  # chosen by the first sample, so that one snapshot of a batch can have it


def until(condition, patience_s=PATIENCE_S):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + patience_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {patience_s} s"
        time.sleep(0.03)
    return value


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def capture(subcarriers, antennas=4, snapshots=(), **fields):
    """A request of the given size, whose channel is one path at broadside."""
    shape = [*snapshots, subcarriers, antennas, antennas]
    samples = base64.b64encode(np.ones([*shape, 2], "<i2")).decode()
    end = {"array": {"elements": antennas}}
    array = {"base64": samples, "dtype": "int16", "shape": shape}
    return REQUEST | {"base_station": end, "device": end, "received": array} | fields


def problem(response, status):
    """The problem document of a response, checked for what every one must be."""
    assert response.status_code == status, response.text[:300]
    assert response.headers["content-type"] == "application/problem+json"
    assert len(response.content) < 4096
    assert response.json()["status"] == status
    if status in (429, 503):
        assert int(response.headers["retry-after"]) >= 1
    return response.json()


def schemathesis(url, phases, folder):
    """Holds a service against its OpenAPI document, and returns the number of cases."""
    # Left out: the schema cannot state that shapes agree, so it allows more than is accepted,
    # and the service forgives more than it shows, such as letter case.
    lenient = "positive_data_acceptance,negative_data_rejection"
    command = [
        *(Path(sys.executable).with_name("schemathesis"), "run", f"{url}/openapi.json"),
        *("--checks=all", f"--exclude-checks={lenient}", f"--phases={phases}"),
        *("--max-examples=30", "--seed=1", "--generation-database=none"),
        *("--suppress-health-check=all", "--no-color"),
    ]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout[-6000:] + run.stderr[-2000:]
    return int(re.search(r"(\d+) generated", run.stdout)[1])


class Api(httpx.Client):
    def __init__(self, url, key=None):
        headers = {"authorization": f"Bearer {key}"} if key else {}
        super().__init__(base_url=url, headers=headers, timeout=90, trust_env=False)

    def submit(self, fault=None, **fields):
        body = REQUEST | fields | {"noise_variance": fault}
        response = self.post(JOBS, json=body, params={"wait": 0})
        assert response.status_code == 202, response.text
        return response.json()["id"]

    def job(self, job_id, wait=0):
        return self.get(f"{JOBS}/{job_id}", params={"wait": wait}).json()

    def started(self, job_id):
        return until(lambda: self.job(job_id).get("started_at"))

    def assert_fix(self, job_id):
        job = self.job(job_id, PATIENCE_S)
        assert job["status"] == "succeeded", job
        x, y = job["result"]["position_m"]
        assert abs(complex(x, y) - complex(*TRUE_POSITION_M)) < 0.1
        return job

    def metric(self, name, **labels):
        families = text_string_to_metric_families(self.get("/metrics").text)
        return sum(
            sample.value
            for family in families
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        )

    def is_ready(self):
        with suppress(httpx.TransportError):  # a killed API resets its connections
            return self.get("/readyz").is_success

    def await_workers(self, number):
        until(lambda: self.metric("anmloc_workers") == number)


class Command:
    """A running `anmloc serve` or `anmloc worker`."""

    def __init__(self, process, log_file):
        self.process, self.log_file = process, log_file

    def descendants(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def children(self, word):
        """The living descendants with `word` in their command line."""
        found = []
        for child in self.descendants():
            with suppress(psutil.Error):
                if word in " ".join(child.cmdline()):
                    found.append(child)
        return found

    def workers(self):
        return self.children("anmloc_worker.worker")

    def events(self, event):
        lines = map(json.loads, self.log_file.read_text().splitlines())
        return [line for line in lines if line["event"] == event]

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait(PATIENCE_S)


class TcpRedis:
    def __init__(self, family, folder, password=None):
        self._family, self.port = family, free_port()
        self._folder = folder / f"redis-{self.port}"
        self._folder.mkdir()
        self._password = ["--requirepass", password] if password else []
        self.url = f"redis://{f':{password}@' if password else ''}127.0.0.1:{self.port}/0"
        self.socket = self._folder / "s"
        self.client = connect(self.url)
        self.start()

    def start(self):
        command = [server_binary(), "--bind", "127.0.0.1", "--port", str(self.port)]
        command += ["--unixsocket", "s", "--repl-diskless-sync-delay", "0"]
        command += ["--appendonly", "yes", "--save", "", *self._password]
        self.process = self._family.start(command, cwd=self._folder, stdout=subprocess.DEVNULL)
        until(self._answers)

    def stop(self):
        self.process.terminate()
        self.process.wait(PATIENCE_S)

    def _answers(self):
        with suppress(RedisError):
            return self.client.ping()


class Site(ExitStack):
    """A folder and all that runs in it. Leaving it ends every process."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self._numbers = folder, count()
        self.family = self.enter_context(Family())
        self._gate = folder / "gate"
        self.close_gate()

    def close_gate(self):
        self._gate.touch()

    def open_gate(self):
        self._gate.unlink()

    def redis(self, password=None):
        server = TcpRedis(self.family, self.folder, password)
        self.callback(server.client.close)
        return server

    def run(self, *arguments, wrapper=(), **settings):
        environment = isolated_environment(
            {"ANMLOC_DATA_DIR": str(self.folder), "TEST_GATE": str(self._gate)}
            | {"PYTHONPATH": str(Path(__file__).with_name("faults"))}
            | {f"ANMLOC_{name.upper()}": str(value) for name, value in settings.items()}
        )
        log_file = self.folder / f"log-{next(self._numbers)}"
        with log_file.open("wb") as log:
            process = self.family.start(
                [*wrapper, *python_module("anmloc_service", *arguments)],
                env=environment,
                stdout=subprocess.PIPE,
                stderr=log,
            )
        self.callback(process.stdout.close)
        return Command(process, log_file)

    def serve(self, workers=1, **settings):
        """The command and a client, once the API answers."""
        command = self.run("serve", "--port=0", f"--workers={workers}", **settings)
        return command, self.client(command)

    def client(self, command):
        url = announced_url(command.process)
        assert url, command.log_file.read_text()
        api = self.enter_context(Api(url))
        assert api.get("/healthz").status_code == 200
        return api

    def pool(self, workers=1, **settings):
        return self.run("worker", f"--workers={workers}", **settings)
