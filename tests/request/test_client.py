"""The client against the real service, with a relay between them where a call must go wrong."""

import json
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

import anmloc
from anmloc_service.launch import running_service
from request.bodies import fields, miss, noise, paths_fields, refusal
from request.relay import edited, relay

KEY = "a-key-for-these-tests"


@pytest.fixture(scope="module")
def idle_url():
    """A service that wants a key, takes small bodies only, and has no worker."""
    settings = {"ANMLOC_API_KEYS": KEY, "ANMLOC_MAX_BODY_BYTES": "9000", "ANMLOC_MAX_QUEUED": "1"}
    with running_service(workers=0, env=settings) as url:
        yield url


def failure(call, *args, **kwargs):
    with pytest.raises(anmloc.ServiceError) as caught:
        call(*args, **kwargs)
    return caught.value


@pytest.mark.parametrize("given", [fields(), paths_fields()], ids=["samples", "paths"])
def test_the_result_is_the_same_as_in_process(service_url, given):
    remote, local = anmloc.Client(service_url).localize(given), anmloc.localize(given)
    assert type(remote) is anmloc.Result
    assert miss(remote.position_m) < 0.02
    assert remote.position_m == pytest.approx(local.position_m, abs=1e-6)
    assert [path.kind for path in remote.paths] == [path.kind for path in local.paths]


def test_threads_share_a_client_and_get_their_own_results(service_url):
    places = [(10.0 * number, 0.0) for number in range(6)]
    requests = [paths_fields(base_station={"position_m": place}) for place in places]
    with anmloc.Client(service_url) as client, ThreadPoolExecutor(6) as pool:
        for (x, _), result in zip(places, pool.map(client.localize, requests), strict=True):
            assert miss((result.position_m[0] - x, result.position_m[1])) < 0.01
    assert "closed" in str(failure(client.localize, requests[0]))


def test_the_address_may_be_written_as_for_curl_and_loopback_skips_a_proxy(
    service_url, monkeypatch
):
    with relay(service_url) as (proxy, answers):
        monkeypatch.setenv("http_proxy", proxy)
        monkeypatch.setenv("no_proxy", "")
        for url in (f"{service_url}/v1/localizations/", service_url.removeprefix("http://")):
            assert miss(anmloc.Client(url).localize(paths_fields()).position_m) < 0.01
    assert answers == []


def test_a_job_that_has_not_ended_is_polled(service_url):
    with relay(service_url, lambda forward: forward(wait=0)) as (url, answers):
        assert miss(anmloc.Client(url).localize(fields()).position_m) < 0.02
    assert [(a.request.method, a.status_code) for a in answers] == [("POST", 202), ("GET", 200)]


def test_lost_answers_and_refusals_are_retried_and_the_job_runs_once(service_url):
    def lose(forward):
        forward()

    def refuse(status, **headers):
        return lambda forward: forward() and httpx.Response(status, headers=headers, text="busy")

    started = time.monotonic()
    with relay(service_url, lose, refuse(503), refuse(429, **{"Retry-After": "1"})) as (
        url,
        answers,
    ):
        assert miss(anmloc.Client(url).localize(fields()).position_m) < 0.02
    assert time.monotonic() - started > 1.3
    assert len(answers) == 4
    assert len({answer.json()["id"] for answer in answers}) == 1


def test_what_a_later_service_adds_is_kept(service_url):
    def add(job):
        job["priority"] = 1
        job["result"] |= {"height_m": 1.5, "warnings": [{"code": "new", "message": "", "x": 1}]}
        job["result"]["paths"][1] |= {"kind": "double_bounce", "doppler_hz": 3}

    with relay(service_url, edited(add)) as (url, _):
        result = anmloc.Client(url).localize(fields())
    assert (result.model_extra, result.paths[1].kind) == ({"height_m": 1.5}, "double_bounce")


def test_a_failed_job_raises_with_the_services_reason():
    large = fields(received=noise(15, 16, 16), pilots=None, method="anm-sdp", noise_variance=0.01)
    large["device"] = large["base_station"] = {"array": {"elements": 16}}
    with running_service(env={"ANMLOC_JOB_TIMEOUT_S": "0.01"}) as url:
        error = failure(anmloc.Client(url).localize, large)
    assert (type(error), error.code) == (anmloc.JobFailed, "timeout")


def test_a_wrong_key_is_not_retried_or_shown(idle_url):
    error = failure(anmloc.Client(idle_url, api_key="wrong-key").localize, paths_fields())
    assert (error.status, error.code, "wrong-key" in str(error)) == (401, "unauthorized", False)
    assert "secret" not in str(failure(anmloc.Client, idle_url, api_key="secret\nkey"))


def test_the_services_own_limit_is_an_invalid_request(idle_url):
    error = refusal(anmloc.Client(idle_url, api_key=f"{KEY}\n").localize, fields())
    assert (error.status, "9000" in str(error).replace(",", "")) == (413, True)


def test_a_job_is_cancelled_at_the_timeout_and_a_full_queue_is_reported(idle_url):
    client = anmloc.Client(idle_url, api_key=KEY, timeout_s=0.3)
    assert "still queued" in str(failure(client.localize, paths_fields()))
    filling = httpx.post(
        f"{idle_url}/v1/localizations/from-paths?wait=0",
        content=json.dumps(paths_fields()),
        headers={"authorization": f"Bearer {KEY}"},
        trust_env=False,
    )
    assert filling.status_code == 202  # so the queue's one place was given back
    assert failure(client.localize, paths_fields()).code == "queue_full"


def test_no_service_at_the_address():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        url = f"http://me:secret@127.0.0.1:{reserved.getsockname()[1]}"
        error = failure(anmloc.Client(url).localize, paths_fields())
    assert ("anmloc serve" in str(error), "secret" in str(error), error.status) == (
        True,
        False,
        None,
    )


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (httpx.Response(200, text="<html>"), "Is it an anmloc service?"),
        (httpx.Response(404, text="<html>"), "404: Not Found"),
        (httpx.Response(308, headers={"location": "/new/v1/localizations"}), "to /new"),
    ],
)
def test_something_else_at_the_address(service_url, answer, words):
    with relay(service_url, lambda _: answer) as (url, _):
        assert words in str(failure(anmloc.Client(url).localize, paths_fields()))


@pytest.mark.parametrize(
    "url", ["", "ftp://127.0.0.1", "127.0.0.1:port", "127.0.0.1:99999", "a..b"]
)
def test_a_malformed_url_is_refused_when_the_client_is_made(url):
    assert "expected a URL" in str(failure(anmloc.Client, url))
