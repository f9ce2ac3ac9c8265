"""What an earlier release left in Redis still opens.

The stored_v1 files hold keys as format 1 wrote them: of one ended and one queued job, and of a job
in every state, each with the POST that made it. They are never regenerated: a new format gets a
file of its own.
"""

import base64
import json
from pathlib import Path

from rq import Worker
from rq.job import Job
from rq.serializers import JSONSerializer

from service.harness import JOBS, REQUEST, Api, problem, until

STORED = json.loads(Path(__file__).with_name("stored_v1.json").read_text())
EVERY_STATE = json.loads(Path(__file__).with_name("stored_v1_every_state.json").read_text())


def restore(redis, stored):
    with redis.pipeline() as transaction:
        for command in stored["commands"]:
            transaction.execute_command(*map(decoded, command))
        transaction.execute()


def decoded(word):
    return base64.b64decode(word["base64"]) if isinstance(word, dict) else word


def test_a_job_and_a_result_of_format_1_open_and_a_later_format_is_refused(site):
    redis = site.redis()
    _, api = site.serve(redis_url=redis.url)
    api.await_workers(1)
    restore(redis.client, STORED)  # as if an API that is not yet upgraded had stored them

    assert api.job(STORED["ended"]["id"]) == STORED["ended"]
    assert "<svg" in api.get(f"{JOBS}/{STORED['ended']['id']}/plot.svg").text
    api.assert_fix(STORED["queued_id"])
    repeat = api.post(JOBS, json=REQUEST, headers={"idempotency-key": "queued"})
    assert repeat.json()["id"] == STORED["queued_id"]

    redis.client.set("rq:suspended", 1)
    # A worker that is still waiting for a job would load this one before it is rewritten.
    until(lambda: [each.get_state() for each in Worker.all(redis.client)] == ["suspended"])
    later = Job.fetch(api.submit(), redis.client, JSONSerializer)
    later.meta["format"] = 3
    later.save_meta()
    redis.client.delete("rq:suspended")
    assert "later release" in problem(api.get(f"{JOBS}/{later.id}"), 503)["detail"]
    assert "unknown_format" in until(later.latest_result).exc_string


def test_jobs_of_format_1_keep_their_owner_outcome_and_idempotency_key(site):
    redis = site.redis()
    restore(redis.client, EVERY_STATE)
    site.open_gate()
    _, keyless = site.serve(redis_url=redis.url, api_keys=f"{EVERY_STATE['api_key']},other")
    api = site.enter_context(Api(keyless.base_url, EVERY_STATE["api_key"]))
    stranger = site.enter_context(Api(keyless.base_url, "other"))

    for post in EVERY_STATE["posts"]:
        then, key = post["job"], {"idempotency-key": post["key"]}
        link = f"{JOBS}/{then['id']}"
        job = api.post(post["route"], json=post["body"], headers=key, params={"wait": 60}).json()
        assert job == then if then["finished_at"] else job["status"] == post["ends"], job
        assert (job["id"], job["created_at"]) == (then["id"], then["created_at"])
        if job["result"]:
            api.assert_fix(job["id"])
        other = post["body"] | {"speed_of_light_m_s": 3e8}
        problem(api.post(post["route"], json=other, headers=key), 422)
        problem(stranger.get(link), 404)
        if post["key"] == "paths":
            assert "<svg" in api.get(f"{link}/plot.svg").text
        assert api.delete(link).status_code == 204
        problem(api.get(link), 404)

    assert api.metric("anmloc_queue_bytes") == api.metric("anmloc_queue_depth") == 0
    assert api.metric("anmloc_jobs_total", status="failed") == 1
    assert not redis.client.keys("*idempotency*") + redis.client.keys("rq:job:*")
