"""Limits on the queue, on what is kept, and on bodies."""

import gzip
import json
import socket
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from anmloc_service.api import body
from anmloc_worker.problem import Problem
from service.harness import JOBS, REQUEST, capture, problem, until

MIB = 2**20


@pytest.fixture(scope="module")
def small(module_site):
    """An API without workers, so that jobs stay queued."""
    limits = {"max_queued": 3, "max_queued_bytes": 100_000, "max_body_bytes": 2 * MIB}
    return module_site.serve(workers=0, **limits)[1]


@pytest.fixture(scope="module")
def working(module_site):
    redis = module_site.redis()
    return redis, *module_site.serve(redis_url=redis.url)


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


def test_posts_at_the_same_moment_do_not_overfill_the_queue(small):
    with ThreadPoolExecutor(12) as threads:
        answers = list(threads.map(lambda _: post(small, REQUEST), range(12)))
    assert sorted(answer.status_code for answer in answers) == [202] * 3 + [429] * 9
    for answer in filter(lambda answer: answer.is_success, answers):
        small.delete(answer.headers["location"])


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


def test_the_api_answers_while_a_large_body_is_parsed(working):
    _, serve, api = working
    zeros = np.zeros((4096, 4, 4)).tolist()
    large = REQUEST | {"received": {"real": zeros, "imag": zeros}}
    refusal = problem(post(api, large | {"carrier_hz": 60}), 422)
    assert refusal["errors"][0]["pointer"] == "/carrier_hz"
    [parser] = serve.children("intake")

    parser.suspend()  # this parse takes as long as the test likes
    with ThreadPoolExecutor() as threads:
        parsing = threads.submit(post, api, large)
        for _ in range(10):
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


def test_the_api_keeps_no_samples_of_a_post_that_waits_or_was_refused(site):
    size, waiting = 32 * MIB, 4
    serve, api = site.serve(workers=0, max_queued=waiting)
    [process] = serve.children("anmloc_service.api ")
    content = json.dumps(capture(1024, 64)).encode()
    before = process.memory_info().rss

    with ThreadPoolExecutor(waiting) as threads:
        posts = [threads.submit(api.post, f"{JOBS}?wait=60", content=content) for _ in range(4)]
        until(lambda: api.metric("anmloc_queue_bytes") > waiting * size)
        for _ in range(2):
            problem(api.post(JOBS, content=content), 429)
        until(lambda: process.memory_info().rss < before + 2 * size, patience_s=10)
        assert not any(post.done() for post in posts)
        process.terminate()  # which ends the waits
    assert [post.result().status_code for post in posts] == [202] * waiting


def test_samples_go_when_a_job_ends_and_the_rest_after_its_time(site):
    redis = site.redis()
    _, api = site.serve(redis_url=redis.url, result_ttl_s=2)
    key = {"idempotency-key": "once"}
    job = api.post(JOBS, json=REQUEST, headers=key, params={"wait": 60}).json()["id"]

    until(lambda: redis.client.get("anmloc:bytes") == b"0")
    assert not redis.client.keys("*payload*")

    until(lambda: api.get(f"{JOBS}/{job}").status_code == 404)
    until(lambda: not redis.client.keys(f"*{job}*") + redis.client.keys("*idempotency*"))
    until(lambda: not redis.client.keys("*site*"))
    assert api.post(JOBS, json=REQUEST, headers=key).json()["id"] != job


def test_the_api_answers_while_a_plot_is_drawn(working):
    _, serve, api = working
    link = f"{JOBS}/{api.assert_fix(api.submit())['id']}/plot.svg"
    assert "<svg" in api.get(link).text
    [plotter] = serve.children("api.plots")

    plotter.suspend()  # this plot takes as long as the test likes
    with ThreadPoolExecutor() as threads:
        drawing = threads.submit(api.get, link)
        for _ in range(5):
            api.assert_fix(api.submit())
        assert not drawing.done()
        plotter.resume()
        assert "<svg" in drawing.result().text


def test_jobs_share_one_copy_of_a_map_which_goes_with_the_last_of_them(working):
    redis, _, api = working
    walls = [{"points_m": [[x, 40.125], [x + 0.5, 41]]} for x in range(500)]
    jobs = [api.assert_fix(api.submit(map={"walls": walls}))["id"] for _ in range(3)]
    until(lambda: api.metric("anmloc_queue_bytes") == 0)

    def copies():
        stored = redis.client.keys("anmloc:*")
        return [key for key in stored if redis.client.memory_usage(key) > 10_000]

    for job in jobs:
        [copy] = copies()
        assert b"40.125" in redis.client.get(copy) and 0 < redis.client.ttl(copy) <= 3601
        api.delete(f"{JOBS}/{job}")
    assert copies() == []


def test_a_very_large_body_leaves_a_fresh_parser_waiting(site):
    serve, api = site.serve(workers=0)
    parsers = []
    for _ in range(2):
        content = json.dumps(REQUEST).ljust(33 * MIB)
        assert api.post(JOBS, content=content, params={"wait": 0}).status_code == 202
        parsers += serve.children("intake")
    first, second = parsers
    assert first.pid != second.pid
