"""A request's estimated time chooses its queue, or has it refused."""

import numpy as np
import pytest
from rq import Queue

import anmloc
from anmloc.request import cost
from anmloc_service.benchmark.cases import CASES, STATIONS, WALLS
from service.harness import JOBS, REQUEST, capture, problem, until

PATH = {"toa_s": 1e-7, "aod_rad": 0.1}
PATHS = {"paths": [PATH], "path_std": {"toa_s": 1e-10, "aod_rad": 0.01}}
MAP = {"walls": [{"points_m": [[x, 40 + x % 2] for x in range(20_000)]}]}


def stations(count, body):
    own = {name: body[name] for name in ("base_station", "received")}
    return {name: body[name] for name in body.keys() - own} | {"captures": [own] * count}


def wide(antennas):
    """Few samples, but a large search grid."""
    band = {"subcarrier_indices": [0, 1, 4095], "subcarrier_spacing_hz": 120e3}
    return capture(3, antennas, bandwidth_hz=None, **band)


def series(snapshots, **fields):
    return capture(8, snapshots=[snapshots], **fields)


@pytest.fixture(scope="module")
def idle(module_site):
    redis = module_site.redis()
    return redis, module_site.serve(workers=0, redis_url=redis.url)[1]


IN_SPACE = {"base_station": {"position_m": [0, 0, 5], "array": {"elements": 4}}}
QUEUE_OF = {
    "one fix": ("", REQUEST, "anmloc"),
    "a large grid": ("", wide(64), "anmloc-slow"),
    "the paper's program": ("", capture(15, 16, method="anm-sdp"), "anmloc-slow"),
    "a tiny program": ("", capture(3, 2, method="anm-sdp"), "anmloc"),
    "one station": ("/from-stations", stations(1, wide(32)), "anmloc-medium"),
    "four of them": ("/from-stations", stations(4, wide(32)), "anmloc-slow"),
    "a few paths": ("/from-paths", PATHS, "anmloc"),
    "many paths": ("/from-paths", PATHS | {"paths": [PATH] * 256}, "anmloc-medium"),
    "a short series": ("/batch", series(150), "anmloc-medium"),
    "the same in space": ("/batch", series(150, **IN_SPACE), "anmloc-slow"),
    "the same with a map": ("/batch", series(150, map=MAP), "anmloc-slow"),
    "the same at four stations": ("/batch", stations(4, series(150)), "anmloc-slow"),
}


@pytest.mark.parametrize("name", QUEUE_OF)
def test_the_whole_request_chooses_the_queue(idle, name):
    (redis, api), (route, body, queue) = idle, QUEUE_OF[name]
    response = api.post(f"{JOBS}{route}?wait=0", json=body)
    assert response.status_code == 202, response.text
    assert response.json()["id"] in Queue(queue, redis.client).job_ids


def test_limits_count_over_all_captures_and_snapshots(idle):
    _, api = idle
    for route, body, cause in (
        ("from-stations", stations(2, wide(64)), "their sum"),
        ("from-stations", stations(17, REQUEST), "16"),
        ("batch", series(4097), "4096"),
        ("batch", capture(15, 16, snapshots=[100], method="anm-sdp"), "ANMLOC_JOB_TIMEOUT_S"),
    ):
        assert cause in problem(api.post(f"{JOBS}/{route}?wait=0", json=body), 422)["detail"]

    before = api.metric("anmloc_queue_bytes")
    api.post(f"{JOBS}/batch?wait=0", json=stations(3, series(100)))
    assert api.metric("anmloc_queue_bytes") - before > 3 * 100 * 8 * 4 * 4 * 8


def test_the_time_limit_that_refuses_a_job_is_that_of_the_workers(site):
    redis = site.redis()
    _, api = site.serve(workers=0, redis_url=redis.url)
    redis.client.set("rq:suspended", 1)

    def post():
        return api.post(f"{JOBS}/batch?wait=0", json=series(4096))

    assert post().status_code == 202
    site.pool(redis_url=redis.url, job_timeout_s=5)
    until(lambda: post().status_code == 422)
    assert "within 5 s" in problem(post(), 422)["detail"]
    api.submit()


def test_the_largest_combiners_are_past_the_default_limit_and_the_largest_grid_is_not():
    def least_s(n_rx, n_tx, **shapes):
        ends = {"device": {"array": {"elements": n_rx}}}
        ends["base_station"] = {"array": {"elements": n_tx}}
        arrays = {name: np.ones(shape, np.complex64) for name, shape in shapes.items()}
        return cost.estimate(anmloc.Request(**REQUEST | ends | arrays)).least_s

    beams = {"pilots": (1024, 1400), "combiners": (1024, 16, 1400)}
    assert least_s(1024, 1024, received=(16, 16, 1400), **beams) > 300
    assert least_s(64, 256, received=(1024, 64, 380), pilots=(256, 380)) < 30


@pytest.mark.parametrize(
    "case",
    [CASES["paper"], CASES["handset"], CASES["panels"], STATIONS["2 stations"], WALLS["200 walls"]],
    ids=["paper", "handset", "panels", "stations", "city"],
)
def test_a_real_stations_fix_is_fast_and_fits_a_tenth_of_a_second(case):
    usual_s, least_s = cost.estimate(case(np.random.default_rng(0)).request)
    assert usual_s <= 0.3 and least_s < 0.1
