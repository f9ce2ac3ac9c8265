"""Limits on the queue, on what is kept, and on bodies."""

import base64
import gzip
import json
import socket
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from rq import Queue
from rq.serializers import JSONSerializer

from anmloc_service.api import body
from anmloc_worker.problem import Problem
from anmloc_worker.store.records import FAST_QUEUE
from service.harness import JOBS, REQUEST, problem, until

MIB = 2**20


def capture(subcarriers):
    samples = base64.b64encode(np.ones((subcarriers, 4, 4), "<c8")).decode()
    array = {"base64": samples, "dtype": "complex64", "shape": [subcarriers, 4, 4]}
    return REQUEST | {"received": array}


@pytest.fixture(scope="module")
def small(module_site):
    """An API without workers, so that jobs stay queued."""
    limits = {"max_queued": 3, "max_queued_bytes": 100_000, "max_body_bytes": 2 * MIB}
    return module_site.serve(workers=0, **limits)[1]


def post(api, request, **options):
    return api.post(JOBS, json=request, params={"wait": 0}, **options)


def test_without_a_worker_the_service_is_alive_but_not_ready(small):
    assert "worker" in problem(small.get("/readyz"), 503)["detail"]
    response = small.post(JOBS, json=REQUEST, params={"wait": 0.2})
    assert (response.status_code, response.json()["status"]) == (202, "queued")
    assert small.delete(response.headers["location"]).status_code == 204


def test_a_queue_full_of_jobs_answers_429_until_there_is_room(small):
    key = {"idempotency-key": "first"}
    jobs = [post(small, REQUEST, headers=key).json()["id"], small.submit(), small.submit()]

    assert "ANMLOC_MAX_QUEUED." in problem(post(small, REQUEST), 429)["detail"]
    assert post(small, REQUEST, headers=key).json()["id"] == jobs[0]
    assert small.metric("anmloc_queue_depth") == 3

    small.delete(f"{JOBS}/{jobs.pop()}")
    for job in [*jobs, small.submit()]:
        small.delete(f"{JOBS}/{job}")


def test_a_queue_full_of_bytes_answers_429_but_takes_any_job_alone(small):
    first = post(small, capture(1000))  # 128,000 bytes of samples
    assert first.status_code == 202
    assert "ANMLOC_MAX_QUEUED_BYTES" in problem(post(small, REQUEST), 429)["detail"]
    small.delete(first.headers["location"])
    assert small.metric("anmloc_queue_bytes") == 0


def test_a_malformed_request_is_never_queued(small):
    problem(post(small, REQUEST | {"carrier_hz": 60}), 422)
    assert small.metric("anmloc_queue_depth") == 0


def test_a_deletion_ends_the_wait_for_that_job(small):
    job = small.submit()
    with ThreadPoolExecutor() as threads:
        waiting = threads.submit(small.get, f"{JOBS}/{job}?wait=60")
        time.sleep(0.2)
        small.delete(f"{JOBS}/{job}")
        problem(waiting.result(30), 404)


def test_rqs_own_tools_see_a_queued_job(site):
    redis = site.redis()
    _, api = site.serve(workers=0, redis_url=redis.url)
    job = api.submit()
    [ticket] = Queue(FAST_QUEUE, redis.client, serializer=JSONSerializer).jobs
    assert (ticket.id, ticket.func_name) == (job, "anmloc_worker.tasks.perform")
    assert ticket.is_queued


def start_upload(api, length, sent):
    connection = socket.create_connection((api.base_url.host, api.base_url.port), timeout=30)
    head = f"POST {JOBS} HTTP/1.1\r\nHost: test\r\nContent-Length: {length}\r\n\r\n"
    connection.sendall(head.encode() + b" " * sent)
    return connection


def test_a_body_past_the_limit_is_refused_however_it_comes(small):
    with start_upload(small, 10**12, sent=0) as connection:
        assert connection.recv(100).startswith(b"HTTP/1.1 413")
    at_limit = json.dumps(REQUEST).encode().ljust(2 * MIB)
    for content in (at_limit + b" ", iter([at_limit, b" "]), gzip.compress(at_limit + b" ")):
        assert problem(small.post(JOBS, content=content), 413)["code"] == "too_large"
    for content in (at_limit, gzip.compress(at_limit)):
        small.delete(small.post(JOBS, content=content, params={"wait": 0}).headers["location"])


def test_only_so_many_large_bodies_are_held_at_once(small):
    large = b" " * (MIB + 1)
    uploads = [start_upload(small, 2 * MIB, sent=2 * MIB - 1) for _ in range(3)]
    time.sleep(1)  # for the API to read what the kernel has buffered
    assert problem(small.post(JOBS, content=large), 429)["code"] == "queue_full"
    problem(small.post(JOBS, content=b"small"), 400)
    for upload in uploads:
        upload.close()
    until(lambda: small.post(JOBS, content=large).status_code == 400)


def test_a_gzip_bomb_is_refused_without_being_held():
    bomb = gzip.compress(bytes(16 * MIB)) * 64
    tracemalloc.start()
    try:
        with pytest.raises(Problem, match="expands"):
            body.inflated_size(bomb, 128 * MIB)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 8 * MIB


def test_the_api_answers_while_a_large_body_is_parsed(site):
    serve, api = site.serve(workers=0)
    zeros = np.zeros((4096, 4, 4)).tolist()
    large = REQUEST | {"received": {"real": zeros, "imag": zeros}}
    refusal = problem(post(api, large | {"carrier_hz": 60}), 422)
    assert refusal["errors"][0]["pointer"] == "/carrier_hz"
    [parser] = serve.children("intake")

    parser.suspend()  # this parse takes as long as the test likes
    with ThreadPoolExecutor() as threads:
        parsing = threads.submit(post, api, large)
        for _ in range(20):
            assert api.get("/healthz").status_code == 200
            api.submit()
        assert not parsing.done()
        parser.resume()
        assert parsing.result().status_code == 202

        parser.suspend()
        parsing = threads.submit(post, api, large)
        time.sleep(0.5)
        parser.kill()
        assert parsing.result().status_code in (503, 202)  # 202 if it died before the body came
    assert post(api, large).status_code == 202


def test_samples_go_when_a_job_ends_and_the_rest_after_its_time(site):
    redis = site.redis()
    _, api = site.serve(redis_url=redis.url, result_ttl_s=2)
    key = {"idempotency-key": "once"}
    job = api.post(JOBS, json=REQUEST, headers=key, params={"wait": 60}).json()["id"]

    assert redis.client.keys(f"*{job}*") == [f"anmloc:job:{job}".encode()]
    assert redis.client.get("anmloc:bytes") == b"0"

    until(lambda: api.get(f"{JOBS}/{job}").status_code == 404)
    until(lambda: not redis.client.keys(f"*{job}*") + redis.client.keys("*idempotency*"))
    assert api.post(JOBS, json=REQUEST, headers=key).json()["id"] != job
