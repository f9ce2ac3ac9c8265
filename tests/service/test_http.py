"""The routes, as a client sees them."""

import gzip
import json
import re
from datetime import UTC, datetime
from xml.etree import ElementTree

import numpy as np
import pytest

import anmloc
from anmloc.request.wire import to_json
from service.harness import JOBS, REQUEST, problem, until

TEXT = json.dumps(REQUEST)
ZIPPED = gzip.compress(TEXT.encode())
GZIP = {"content-encoding": "gzip"}


def without_timings(result):
    return {name: value for name, value in result.items() if name != "diagnostics"}


def test_a_post_waits_for_the_result_that_the_library_gives(api):
    before = datetime.now(UTC)
    response = api.post(JOBS, json=REQUEST, params={"wait": 60})

    job = response.json()
    assert (response.status_code, job["status"], job["error"]) == (200, "succeeded", None)
    times = [
        datetime.fromisoformat(job[f"{name}_at"]) for name in ("created", "started", "finished")
    ]
    assert before <= times[0] <= times[1] <= times[2] <= datetime.now(UTC)
    local = anmloc.localize(anmloc.Request(**REQUEST))
    assert job["result"]["position_m"] == pytest.approx(local.position_m, abs=1e-6)
    assert api.assert_fix(job["id"]) == job


def test_a_batch_gives_what_each_snapshot_gives_alone_and_a_bad_one_spoils_no_other(api):
    scenes = [{"device": {"position_m": [20 - step, 5]}} for step in range(3)]
    requests = [anmloc.simulate(scene).request for scene in scenes]
    samples = np.stack([request.received for request in requests]).astype(np.complex128)
    samples = np.insert(samples, [1, 1], [0 * samples[0], 1e-60 * samples[0]], axis=0)
    body = to_json(anmloc.BatchRequest(**requests[0].given_fields() | {"received": samples}))
    key, fixes = {"idempotency-key": "batch"}, api.metric("anmloc_fixes_total")

    job = api.post(f"{JOBS}/batch?wait=60", json=body, headers=key).json()

    first, silent, unusable, *rest = job["results"]
    assert (job["status"], job["result"]) == ("succeeded", None)
    assert silent["fix"] == unusable["fix"] == "none"
    assert [warning["code"] for warning in unusable["warnings"]] == ["snapshot_failed"]
    for result, request in zip([first, *rest], requests, strict=True):
        assert result["position_m"] == pytest.approx(anmloc.localize(request).position_m, abs=1e-4)
    assert api.post(f"{JOBS}/batch", json=body, headers=key).json() == api.job(job["id"]) == job
    until(lambda: api.metric("anmloc_fixes_total") >= fixes + 5)
    assert "/batch" in problem(api.post(JOBS, json=body), 422)["detail"]


def test_a_job_is_accepted_fetched_and_deleted(api):
    accepted = api.post(JOBS, json=REQUEST, params={"wait": 0})
    link = accepted.headers["location"]

    assert (accepted.status_code, link) == (202, f"{JOBS}/{accepted.json()['id']}")
    assert api.get(link, params={"wait": 60}).json()["status"] == "succeeded"
    assert api.delete(link).status_code == 204
    for response in (api.get(link), api.delete(link), api.get(f"{link}/plot.svg")):
        assert problem(response, 404)["code"] == "not_found"


def test_an_idempotency_key_stands_for_one_body_while_its_job_is_kept(api):
    key = {"idempotency-key": "test_http"}
    job = api.post(JOBS, json=REQUEST, headers=key, params={"wait": 60}).json()

    again = api.post(JOBS, content=ZIPPED, headers=key | GZIP, params={"wait": 0})
    assert (again.status_code, again.json()) == (202, job)
    other = REQUEST | {"num_paths": 3}
    assert problem(api.post(JOBS, json=other, headers=key), 422)["code"] == "idempotency_key_reused"

    api.delete(f"{JOBS}/{job['id']}")
    assert api.post(JOBS, json=other, headers=key).json()["id"] != job["id"]


@pytest.mark.parametrize(
    ("content", "headers"),
    [
        (TEXT, {"content-type": "application/x-www-form-urlencoded"}),
        (TEXT, {"content-type": "multipart/form-data"}),
        (TEXT.encode("utf-8-sig"), {}),
        (TEXT.encode("utf-16"), {}),
        (ZIPPED, {"content-encoding": "GZIP"}),
        (ZIPPED, {}),
        (gzip.compress(TEXT[:99].encode()) + gzip.compress(TEXT[99:].encode()), GZIP),
        (gzip.compress(TEXT.ljust(9 * 2**20).encode("utf-16")), GZIP),
    ],
    ids=["form", "multipart", "bom", "utf-16", "gzip", "bare gzip", "two members", "large"],
)
def test_each_spelling_of_a_body_gives_the_same_result(api, content, headers):
    expected = api.assert_fix(api.submit())["result"]
    job = api.post(JOBS, content=content, headers=headers, params={"wait": 60}).json()
    assert without_timings(job["result"]) == without_timings(expected)


@pytest.mark.parametrize(
    ("content", "headers", "cause"),
    [
        (b"", {}, "JSON|empty"),
        (TEXT[:-9], {}, "JSON"),
        ("[" * 200_000, {}, "JSON|nest"),
        (TEXT, GZIP, "not gzip"),
        (ZIPPED[:-5], GZIP, "ends early"),
        (ZIPPED[:-8] + bytes(8), GZIP, "damaged"),
        (ZIPPED + b"junk", GZIP, "damaged"),
        (gzip.compress(b"") * 20_000, GZIP, "members"),
        (TEXT, {"content-encoding": "br"}, "'br'"),
    ],
    ids=["empty", "cut", "deep", "plain", "cut gzip", "checksum", "junk", "members", "brotli"],
)
def test_a_body_that_is_not_json_gets_its_cause(api, content, headers, cause):
    refusal = problem(api.post(JOBS, content=content, headers=headers), 400)
    assert re.search(cause, refusal["detail"])


@pytest.mark.parametrize(
    ("path", "body", "pointer"),
    [
        (JOBS, REQUEST | {"carrier_hz": float("nan")}, "/carrier_hz"),
        (JOBS, REQUEST | {"device": {"array": {"elements": 0}}}, "/device/array/elements"),
        (f"{JOBS}/from-paths", {"paths": [{"aod_rad": 0, "aoa_rad": 0}]}, "/paths/0/toa_s"),
        ("/v1/simulations", {"snr_db": "loud"}, "/snr_db"),
        (f"{JOBS}?wait=61", REQUEST, "wait"),
        (f"{JOBS}?wait=nan", REQUEST, "wait"),
    ],
)
def test_a_refusal_names_its_field(api, path, body, pointer):
    refusal = problem(api.post(path, content=json.dumps(body)), 422)
    assert [error["pointer"] for error in refusal["errors"]] == [pointer]


@pytest.mark.parametrize("letter", ["x", "\x00", "😀", "\ud800"], ids=ascii)
def test_a_problem_stays_small_whatever_the_names_in_the_body(api, letter):
    body = {f"{number}{letter * 5000}": 1 for number in range(50)}
    response = api.post(JOBS, content=json.dumps(body))
    assert problem(response, response.status_code)["code"] in ("invalid_request", "not_json")


def test_unknown_routes_methods_and_ids_get_problems(api):
    for path in ("/v2", "/page/none.js", "/page/..%2f__init__.py", f"{JOBS}/*", f"{JOBS}/%00"):
        problem(api.get(path), 404)
    for verb, path, allowed in (
        ("GET", JOBS, "POST"),
        ("GET", f"{JOBS}/from-paths", "POST"),
        ("DELETE", f"{JOBS}/batch", "POST"),
        ("PUT", f"{JOBS}/{'0' * 32}", "DELETE, GET"),
    ):
        response = api.request(verb, path)
        assert problem(response, 405)["code"] == "method_not_allowed"
        assert response.headers["allow"] == allowed
    assert "none.js" not in api.get("/metrics").text


def test_a_simulation_can_be_posted_and_its_job_plotted(api):
    request = api.post("/v1/simulations").json()["request"]
    job = api.post(JOBS, json=request, params={"wait": 60}).json()
    assert job["result"]["position_m"] == pytest.approx((20, 5), abs=0.5)

    plot = api.get(f"{JOBS}/{job['id']}/plot.svg")
    assert plot.headers["content-type"] == "image/svg+xml"
    assert ElementTree.fromstring(plot.text).tag.endswith("svg")


def test_swagger_ui_needs_nothing_from_the_internet(api):
    links = re.findall(r'(?:src|href)="([^"]+)"', api.get("/docs").text)
    assert len(links) >= 2
    for link in links:
        assert link.startswith("/") and api.get(link).status_code == 200


@pytest.mark.parametrize("path", ["/", "/page/main.js"])
def test_the_page_may_load_nothing_foreign_and_never_goes_stale(api, path):
    response = api.get(path)
    assert response.headers["content-security-policy"].startswith("default-src 'self'")
    assert response.headers["cache-control"] == "no-cache"
    assert api.get(path, headers={"if-none-match": response.headers["etag"]}).status_code == 304


@pytest.mark.parametrize("path", ["/healthz", "/readyz"])
def test_a_probe_may_ask_by_head(api, path):
    assert api.head(path).status_code == 200
