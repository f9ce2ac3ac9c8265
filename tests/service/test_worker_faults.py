"""Workers that are killed, that hang, and that are kept busy."""

import signal

import pytest
from rq.job import Job
from rq.serializers import JSONSerializer

from anmloc_worker.store.keys import FAST_QUEUE
from service.harness import JOBS, Fault, is_gone, problem, until

RERUN_WITHIN_S = 10


@pytest.fixture(scope="module")
def deployment(module_site):
    redis = module_site.redis()
    return redis.client, *module_site.serve(workers=1, redis_url=redis.url)


@pytest.fixture
def one_worker(deployment, module_site):
    module_site.close_gate()
    _, _, api = deployment
    api.assert_fix(api.submit())
    return deployment


def test_a_job_runs_again_when_its_worker_is_killed(one_worker, module_site):
    _, serve, api = one_worker
    job = api.submit(Fault.HELD)
    first_start, retries = api.started(job), api.metric("anmloc_job_retries_total")
    [worker] = serve.workers()

    worker.kill()

    until(lambda: api.job(job)["started_at"] not in (None, first_start), RERUN_WITHIN_S)
    module_site.open_gate()
    api.assert_fix(job)
    assert [new.pid != worker.pid for new in serve.workers()] == [True]
    assert api.metric("anmloc_job_retries_total") == retries + 1


def test_a_job_runs_when_its_worker_is_killed_just_after_dequeuing(one_worker):
    redis, serve, api = one_worker
    [worker] = serve.workers()

    def pop_into_frozen_worker():
        """Redis hands the id to the blocked worker's socket, and the worker never reads it."""
        worker.resume()
        until(lambda: redis.info("clients")["blocked_clients"])
        worker.suspend()
        job = api.submit()
        popped = redis.llen(f"rq:queue:{FAST_QUEUE}") == 0 and api.job(job)["status"] == "queued"
        return popped and job

    job = until(pop_into_frozen_worker)
    worker.kill()

    until(lambda: api.job(job)["started_at"], RERUN_WITHIN_S)
    api.assert_fix(job)


def test_a_job_that_keeps_killing_its_worker_fails_after_three_tries(one_worker):
    _, serve, api = one_worker
    killer, bystander = api.submit(Fault.CRASH), api.submit()

    job = api.job(killer, wait=60)

    assert (job["status"], job["error"]["code"]) == ("failed", "worker_lost")
    api.assert_fix(bystander)
    [line] = until(lambda: [line for line in serve.events("job") if line["id"] == killer])
    assert (line["tries"], line["error"]) == (3, "worker_lost")


def test_an_exception_fails_the_job_once_and_shows_no_sample(one_worker):
    redis, serve, api = one_worker
    job = api.job(api.submit(Fault.RAISE), wait=60)

    assert (job["status"], job["error"]["code"], job["result"]) == (
        "failed",
        "internal_error",
        None,
    )
    [line] = until(lambda: [line for line in serve.events("job") if line["id"] == job["id"]])
    assert (line["tries"], line["exception"]) == (1, "ValueError")
    trace = Job.fetch(job["id"], redis, JSONSerializer).latest_result().exc_string
    assert "samples [[[" not in serve.log_file.read_text() + str(job) + trace
    assert problem(api.get(f"{JOBS}/{job['id']}/plot.svg"), 409)["code"] == "no_result"


def test_deleting_a_running_job_frees_its_worker_and_its_data(one_worker):
    redis, serve, api = one_worker
    running = api.submit(Fault.STUCK)
    api.started(running)
    queued, behind = api.submit(), api.submit()
    [worker] = serve.workers()

    for job in (queued, running):
        assert api.delete(f"{JOBS}/{job}").status_code == 204

    api.assert_fix(behind)
    assert is_gone(worker)
    assert not redis.keys(f"*{running}*") + redis.keys(f"*{queued}*")
    until(lambda: not redis.exists("anmloc:cancelled"))
    until(lambda: api.metric("anmloc_queue_bytes") == 0)


def test_a_job_that_ends_just_after_its_deletion_leaves_nothing(one_worker, module_site):
    redis, serve, api = one_worker
    job = api.submit(Fault.HELD)
    api.started(job)
    serve.process.send_signal(signal.SIGSTOP)  # on a busy machine the pool could be first
    [worker] = serve.workers()

    assert api.delete(f"{JOBS}/{job}").status_code == 204
    module_site.open_gate()
    api.assert_fix(api.submit())
    serve.process.send_signal(signal.SIGCONT)

    assert not redis.keys(f"*{job}*") + redis.keys("anmloc:cancelled")
    assert serve.workers() == [worker]


def test_a_job_that_overruns_inside_a_c_call_fails_and_is_not_retried(site):
    serve, api = site.serve(job_timeout_s=2)
    stuck, behind = api.submit(Fault.STUCK), api.submit()

    job = api.job(stuck, wait=60)

    assert (job["status"], job["error"]["code"]) == ("failed", "timeout")
    assert "ANMLOC_JOB_TIMEOUT_S" in job["error"]["detail"]
    api.assert_fix(behind)
    assert [line["tries"] for line in serve.events("job") if line["id"] == stuck] == [1]
