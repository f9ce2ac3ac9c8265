"""RQ's own tools see the jobs as they are, and may act on them."""

import json
import subprocess
import sys
import time
from pathlib import Path

import pytest
from rq import Callback, Queue, Worker
from rq.command import send_stop_job_command
from rq.serializers import JSONSerializer
from rq.suspension import resume, suspend

from anmloc_worker.store.connections import REDIS_TIMEOUT_S, connect
from anmloc_worker.store.jobs import Jobs
from anmloc_worker.store.keys import FAST_QUEUE, unfinished
from anmloc_worker.store.sweep import Sweeper
from service.harness import JOBS, REQUEST, Fault, capture, problem, until


@pytest.fixture(scope="module")
def deployment(module_site):
    redis = module_site.redis()
    serve, api = module_site.serve(redis_url=redis.url)
    api.await_workers(1)
    return redis, serve, api, Queue(FAST_QUEUE, redis.client, serializer=JSONSerializer)


def rq(redis, *arguments):
    command = [Path(sys.executable).with_name("rq"), *arguments, "--url", redis.url]
    return subprocess.check_output(command, text=True)


def test_rq_info_suspend_and_resume_tell_the_truth(deployment, module_site):
    redis, _, api, queue = deployment
    until(lambda: [worker.get_state() for worker in Worker.all(redis.client)] == ["idle"])
    done, failed = api.assert_fix(api.submit()), api.job(api.submit(Fault.RAISE), wait=60)

    rq(redis, "suspend")
    waiting = [api.submit(Fault.HELD), *(api.submit() for _ in range(4))]
    until(lambda: Worker.all(redis.client)[0].get_state() == "suspended")
    assert queue.job_ids == waiting
    assert "queue anmloc 5, 0 executing, 1 finished, 1 failed" in rq(redis, "info", "--raw")

    rq(redis, "resume")
    api.started(waiting[0])
    [worker] = Worker.all(redis.client, serializer=JSONSerializer)
    assert (worker.get_state(), worker.get_current_job_id()) == ("busy", waiting[0])
    assert queue.started_job_registry.get_job_ids() == waiting[:1]

    module_site.open_gate()
    api.assert_fix(waiting[-1])
    assert set(queue.finished_job_registry.get_job_ids()) == {done["id"], *waiting}
    assert queue.failed_job_registry.get_job_ids() == [failed["id"]]
    assert json.loads(queue.fetch_job(done["id"]).return_value()) == done["result"]


def test_a_single_fix_does_not_wait_for_a_whole_series(deployment):
    redis, _, api, _ = deployment
    suspend(redis.client)
    until(lambda: Worker.all(redis.client)[0].get_state() == "suspended")
    part = capture(8, snapshots=[20])
    parts = [api.post(f"{JOBS}/batch?wait=0", json=part).json()["id"] for _ in range(2)]
    single = api.submit()
    resume(redis.client)

    last = api.job(parts[-1], wait=60)
    assert api.assert_fix(single)["finished_at"] < last["started_at"]


def test_jobs_that_rq_empties_or_cancels_free_their_samples(deployment):
    redis, _, api, queue = deployment
    suspend(redis.client)
    key = {"idempotency-key": "emptied"}
    emptied = api.post(JOBS, json=REQUEST, headers=key, params={"wait": 0}).json()["id"]
    cancelled = api.submit()
    until(lambda: Worker.all(redis.client)[0].get_state() == "suspended")

    queue.fetch_job(cancelled).cancel()
    queue.empty()
    resume(redis.client)

    for job in (emptied, cancelled):
        problem(api.get(f"{JOBS}/{job}", params={"wait": 60}), 404)
    until(lambda: api.metric("anmloc_queue_bytes") == 0)
    assert not redis.client.keys(f"*{emptied}*") + redis.client.keys("*idempotency*")


def test_the_first_outcome_stands_when_rq_requeues_a_job(deployment):
    redis, _, api, queue = deployment
    failed = api.job(api.submit(Fault.RAISE), wait=60)

    rq(redis, "requeue", "--queue", queue.name, failed["id"])  # with RQ's default serializer

    job = queue.fetch_job(failed["id"])
    until(lambda: len(job.results()) == 2)
    again = api.job(job.id)
    assert (again["error"], again["finished_at"]) == (failed["error"], failed["finished_at"])


def test_rqs_stop_command_cancels_a_job_and_its_worker_leaves_the_list(deployment, module_site):
    redis, _, api, queue = deployment
    module_site.close_gate()
    job = api.submit(Fault.HELD)
    api.started(job)
    [stopped] = Worker.all(redis.client)

    send_stop_job_command(redis.client, job, JSONSerializer)

    problem(api.get(f"{JOBS}/{job}", params={"wait": 60}), 404)
    api.assert_fix(api.submit())
    until(lambda: stopped.name not in [worker.name for worker in Worker.all(queue=queue)])
    assert Worker.count(redis.client) == 1 and queue.started_job_registry.count == 0


def test_seeing_to_a_dead_worker_leaves_the_clients_timeout_alone(module_site):
    """With RQ's timeout of minutes, a frozen Redis would hold up the supervisor."""
    redis = module_site.redis()
    with connect(redis.url) as own:
        Worker(FAST_QUEUE, "dead", connection=own).register_birth()

    Sweeper(Jobs(redis.client)).sweep({"dead": "worker_lost"})

    assert Worker.count(redis.client) == 0
    assert redis.client.get_connection_kwargs()["socket_timeout"] == REDIS_TIMEOUT_S


def test_a_worker_runs_no_function_that_redis_names(deployment, tmp_path):
    _, serve, api, queue = deployment
    meta, made = {"format": 2, "kind": "samples", "owner": ""}, tmp_path / "made"
    workers = serve.workers()

    job = queue.enqueue("os.mkdir", str(made), meta=meta, on_failure=Callback("builtins.print"))

    assert "runs only" in until(job.latest_result).exc_string
    assert not made.exists()
    api.assert_fix(api.submit())
    assert serve.workers() == workers


def test_a_job_does_not_wait_for_ever_where_there_is_no_worker(site):
    redis = site.redis()
    _, api = site.serve(workers=0, redis_url=redis.url)
    old, recent = api.submit(), api.submit()
    redis.client.zadd(unfinished(FAST_QUEUE), {old: time.time() - 86_400})

    assert api.job(old, wait=1.5)["status"] == "queued"  # a worker may yet be warming up
    Sweeper(Jobs(redis.client), worker_start_s=0).sweep()

    assert api.job(old)["error"]["code"] == "expired"
    assert api.job(recent)["status"] == "queued"
    assert api.metric("anmloc_queue_depth") == 1
