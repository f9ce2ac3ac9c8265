"""Redis is away for a minute."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from service.harness import JOBS, REQUEST, Fault, Site, problem, until

OUTAGE_S = 60
PASSWORD = "a-redis-password"


@pytest.fixture(scope="module")
def outage(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("outage")) as site, ThreadPoolExecutor() as threads:
        redis = site.redis(PASSWORD)
        # RQ runs a job again that has been silent for the time limit and a minute.
        serve, api = site.serve(workers=2, redis_url=redis.url, job_timeout_s=7200)
        api.await_workers(2)
        ended = api.assert_fix(api.submit())
        running = [api.submit(Fault.HELD), api.submit(Fault.HELD)]
        starts = [api.started(job) for job in running]
        waiting = threads.submit(api.post, JOBS, json=REQUEST, params={"wait": 60})
        until(lambda: api.metric("anmloc_queue_depth") == 1)
        family = serve.descendants()
        redis.stop()
        began = time.monotonic()
        site.open_gate()  # both workers now have a result and nowhere to put it
        yield SimpleNamespace(**locals())


def assert_unavailable(api, job_id):
    for response in (
        api.post(JOBS, json=REQUEST),
        api.get(f"{JOBS}/{job_id}"),
        api.delete(f"{JOBS}/{job_id}"),
        api.get(f"{JOBS}/{job_id}/plot.svg"),
        api.post("/v1/simulations", json={}),
        api.get("/readyz"),
    ):
        assert problem(response, 503)["code"] == "unavailable"
    assert api.get("/healthz").status_code == 200
    assert "anmloc_redis_up 0.0" in api.get("/metrics").text


def test_the_api_answers_503_while_redis_is_away(outage):
    assert_unavailable(outage.api, outage.ended["id"])
    # A job that was accepted before is not reported as refused.
    assert outage.waiting.result().status_code == 202


def test_all_recover_unaided_after_a_minute(outage):
    api = outage.api
    time.sleep(max(0, outage.began + OUTAGE_S - time.monotonic()))
    assert_unavailable(api, outage.ended["id"])

    outage.redis.start()

    until(api.is_ready)
    assert api.job(outage.ended["id"]) == outage.ended
    assert [api.assert_fix(job)["started_at"] for job in outage.running] == outage.starts
    api.assert_fix(outage.waiting.result().json()["id"])
    assert api.post(JOBS, json=REQUEST, params={"wait": 60}).status_code == 200
    assert set(outage.serve.descendants()) == set(outage.family)
    assert outage.serve.events("redis_away") and outage.serve.events("redis_back")
    assert PASSWORD not in outage.serve.log_file.read_text()


def test_a_frozen_full_or_emptied_redis_is_survived(site):
    redis = site.redis()
    _, api = site.serve(redis_url=redis.url)
    job = api.assert_fix(api.submit())

    redis.process.send_signal(signal.SIGSTOP)
    problem(api.get("/readyz"), 503)
    redis.process.send_signal(signal.SIGCONT)

    redis.client.config_set("maxmemory", 1)
    problem(api.post(JOBS, json=REQUEST), 503)
    assert api.job(job["id"]) == job
    redis.client.config_set("maxmemory", 0)

    redis.client.flushall()
    redis.client.script_flush()
    problem(api.get(f"{JOBS}/{job['id']}"), 404)
    api.assert_fix(api.submit())
    until(api.is_ready)
