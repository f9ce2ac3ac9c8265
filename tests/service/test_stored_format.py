"""What an earlier release left in Redis still opens.

stored_v1.json holds the keys of one ended and one queued job, as format 1 wrote them. It is never
regenerated: a new format gets a file of its own.
"""

import base64
import json
import time
from pathlib import Path

from service.harness import JOBS, REQUEST, problem, until

STORED = json.loads(Path(__file__).with_name("stored_v1.json").read_text())


def restore(redis):
    for command in STORED["commands"]:
        redis.execute_command(
            *(
                base64.b64decode(word["base64"]) if isinstance(word, dict) else word
                for word in command
            )
        )


def test_a_job_and_a_result_of_format_1_open(site):
    redis = site.redis()
    restore(redis.client)
    _, api = site.serve(redis_url=redis.url)

    assert api.job(STORED["ended"]["id"]) == STORED["ended"]
    assert "<svg" in api.get(f"{JOBS}/{STORED['ended']['id']}/plot.svg").text
    api.assert_fix(STORED["queued_id"])
    repeat = api.post(JOBS, json=REQUEST, headers={"idempotency-key": "queued"})
    assert repeat.json()["id"] == STORED["queued_id"]

    # A later format is refused with its reason, by the API and by a worker.
    record = f"anmloc:job:{STORED['queued_id']}"
    with redis.client.pipeline() as transaction:
        transaction.flushall()
        restore(transaction)
        transaction.hset(record, "format", 2).execute()
    assert "later release" in problem(api.get(f"{JOBS}/{STORED['queued_id']}"), 503)["detail"]
    error = until(lambda: redis.client.hget(record, "error"))
    assert json.loads(error)["code"] == "unknown_format"


def test_a_job_does_not_wait_for_ever_where_there_is_no_worker(site):
    redis = site.redis()
    _, api = site.serve(workers=0, redis_url=redis.url)
    old, recent = api.submit(), api.submit()
    redis.client.zadd("anmloc:waiting", {old: time.time() - 86_400})

    assert api.job(old, wait=1.5)["status"] == "queued"  # a worker may yet be warming up

    def error_after_minutes_without_a_worker():
        redis.client.hset("anmloc:sweeps", "staffed", time.time() - 300)
        return api.job(old, wait=2)["error"]

    assert until(error_after_minutes_without_a_worker)["code"] == "expired"
    assert api.job(recent)["status"] == "queued"
