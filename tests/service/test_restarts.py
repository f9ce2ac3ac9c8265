"""The API, the supervisor and the embedded Redis are stopped, killed and started again."""

import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor

from service.harness import JOBS, REQUEST, Fault, is_gone, problem, until


def test_a_stop_lets_the_running_job_end_and_keeps_all_jobs(site):
    serve, api = site.serve()
    ended = api.assert_fix(api.submit())
    running = api.submit(Fault.HELD)
    first_start, queued = api.started(running), api.submit()
    family = serve.descendants()

    with ThreadPoolExecutor() as threads:
        waiting = threads.submit(api.post, JOBS, json=REQUEST, params={"wait": 60})
        until(lambda: api.metric("anmloc_queue_depth") == 2)
        serve.process.terminate()
        until(lambda: serve.events("stopping"))
        assert api.job(running)["status"] == "running"
        assert "worker" in problem(api.get("/readyz"), 503)["detail"]  # it takes no more jobs
        site.open_gate()
        assert serve.process.wait(60) == 0
        assert waiting.result().status_code == 202

    assert all(map(is_gone, family))
    _, api = site.serve()
    assert api.job(ended["id"]) == ended
    assert api.assert_fix(running)["started_at"] == first_start
    api.assert_fix(queued)
    api.assert_fix(waiting.result().json()["id"])


def test_a_killed_supervisor_leaves_no_orphan_and_loses_no_job(site):
    serve, api = site.serve()
    ended = api.assert_fix(api.submit())
    running = api.submit(Fault.HELD)
    api.started(running)
    queued, family = api.submit(), serve.descendants()
    assert len(family) == 4  # the guard, Redis, the API and the worker

    serve.stop(signal.SIGKILL)
    serve, api = site.serve()

    until(lambda: all(map(is_gone, family)))
    site.open_gate()
    assert api.job(ended["id"]) == ended
    api.assert_fix(running)
    api.assert_fix(queued)


def test_a_killed_api_or_embedded_redis_is_replaced_and_loses_no_job(site):
    serve, api = site.serve()
    ended = api.assert_fix(api.submit())
    running = api.submit(Fault.HELD)
    first_start, queued = api.started(running), api.submit()

    redis_log = site.folder / "redis/log"
    with redis_log.open("a") as log:
        log.write("a crash report\n")

    for name in ("anmloc_service.api", "valkey-server"):
        [victim] = serve.children(name)
        victim.kill()
        until(lambda victim=victim: is_gone(victim))
        until(api.is_ready)
        assert api.job(ended["id"]) == ended
        assert api.job(queued)["status"] == "queued"

    site.open_gate()
    assert api.assert_fix(running)["started_at"] == first_start
    api.assert_fix(queued)
    assert [line["role"] for line in serve.events("died")] == ["api", "redis"]
    assert "a crash report" in redis_log.read_text()

    # A second Ctrl-C does not wait for a job.
    api.started(api.submit(Fault.STUCK))
    family = serve.descendants()
    serve.process.send_signal(signal.SIGINT)
    until(lambda: serve.events("stopping"))
    time.sleep(0.6)  # signals closer together count as one
    assert serve.stop(signal.SIGINT) == 0
    assert all(map(is_gone, family))


def test_as_pid_1_the_supervisor_collects_the_orphans_of_its_children(site):
    # A subreaper inherits orphans as PID 1 does, and takes no privilege.
    subreaper = "import ctypes, os, sys; ctypes.CDLL(None).prctl(36, 1, 0, 0, 0); "
    subreaper += "os.execv(sys.argv[1], sys.argv[1:])"
    serve, api = site.serve(workers=0, wrapper=[sys.executable, "-c", subreaper])
    problem(api.post(JOBS, json=[0] * 100_000), 422)
    [parser], [its_parent] = serve.children("intake"), serve.children("anmloc_service.api ")
    parser.suspend()

    its_parent.kill()
    until(lambda: parser.ppid() == serve.process.pid)
    parser.kill()

    until(lambda: not parser.is_running(), patience_s=10)  # a zombie counts as running
    assert until(lambda: serve.events("died"))[0]["status"] == -signal.SIGKILL


def test_a_taken_port_or_data_folder_is_refused_in_one_line(site):
    _, api = site.serve(workers=0)
    same_port = site.run("serve", f"--port={api.base_url.port}")
    same_folder = site.run("serve", "--port=0")

    for command, advice in ((same_port, "--port"), (same_folder, "ANMLOC_DATA_DIR")):
        assert command.process.wait(60) == 1
        [line] = command.log_file.read_text().splitlines()
        assert advice in line
    assert api.job(api.submit())["status"] == "queued"
