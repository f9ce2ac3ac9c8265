"""Two API processes and two pools on one Redis over TCP, with API keys."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from rq import Worker

from service.harness import JOBS, REQUEST, Api, Fault, capture, is_gone, problem, until

KEY, OTHER_KEY, PASSWORD = "first-secret-key", "second-secret-key", "a-redis-password"


@pytest.fixture(scope="module")
def fleet(module_site):
    site, redis = module_site, module_site.redis(PASSWORD)
    pools = [site.pool(redis_url=redis.url) for _ in range(2)]
    served = [site.serve(0, redis_url=redis.url, api_keys=f"{KEY}, {OTHER_KEY}") for _ in range(2)]
    apis = [site.enter_context(Api(api.base_url, KEY)) for _, api in served]
    apis[0].await_workers(2)
    return SimpleNamespace(
        redis=redis,
        pools=pools,
        commands=[*pools, *(command for command, _ in served)],
        apis=apis,
        keyless=served[0][1],
        stranger=site.enter_context(Api(apis[1].base_url, OTHER_KEY)),
    )


def job_lines(fleet, job_ids):
    return [line for one in fleet.commands for line in one.events("job") if line["id"] in job_ids]


def test_either_api_sees_each_job_and_each_pool_takes_one(fleet, module_site):
    module_site.close_gate()
    jobs = [api.submit(Fault.HELD) for api in fleet.apis]
    for job in jobs:
        fleet.apis[0].started(job)
    module_site.open_gate()

    for job, other_api in zip(jobs, reversed(fleet.apis), strict=True):
        other_api.assert_fix(job)
    until(lambda: len({line["pid"] for line in job_lines(fleet, jobs)}) == 2)
    assert len(Worker.all(fleet.redis.client)) == 2


def test_a_jobs_end_wakes_those_who_wait_at_either_api(fleet, module_site):
    module_site.close_gate()
    job = fleet.apis[0].submit(Fault.HELD)
    with ThreadPoolExecutor(4) as threads:
        waits = [threads.submit(api.job, job, wait=60) for api in fleet.apis * 2]
        time.sleep(0.5)  # for the waits to begin
        module_site.open_gate()
        answers = [wait.result(timeout=30) for wait in waits]  # unwoken, they would take 60 s
    assert answers == [fleet.apis[0].assert_fix(job)] * 4


def test_concurrent_repeats_of_an_idempotency_key_make_one_job(fleet):
    def post(api):
        return api.post(JOBS, json=REQUEST, headers={"idempotency-key": "*:\\ once"}).json()["id"]

    before = fleet.apis[0].metric("anmloc_jobs_total")
    with ThreadPoolExecutor(16) as threads:
        [job] = set(threads.map(post, fleet.apis * 16))

    fleet.apis[0].assert_fix(job)
    until(lambda: job_lines(fleet, [job]))
    assert fleet.apis[0].metric("anmloc_jobs_total") == before + 1
    assert fleet.stranger.assert_fix(post(fleet.stranger))["id"] != job


def test_metrics_are_the_totals_of_all_processes(fleet):
    def totals(api):
        return [
            api.metric("anmloc_http_requests_total", method="POST", route=JOBS, status="202"),
            api.metric("anmloc_jobs_total", kind="samples", status="succeeded"),
            api.metric("anmloc_fixes_total", verdict="consistent"),
            api.metric("anmloc_job_wait_seconds_count"),
            api.metric("anmloc_job_compute_seconds_bucket", method="anm", le="+Inf"),
        ]

    totals(fleet.apis[1])  # a scrape also sends that process's own counts
    expected = [total + 6 for total in totals(fleet.apis[0])]
    jobs = [api.assert_fix(api.submit())["id"] for api in fleet.apis * 3]

    until(lambda: totals(fleet.apis[0]) == expected)
    assert totals(fleet.apis[1]) == expected
    assert fleet.apis[0].metric("anmloc_job_compute_seconds_sum") > 0
    until(lambda: sorted(line["id"] for line in job_lines(fleet, jobs)) == sorted(jobs))


def test_large_jobs_leave_a_worker_for_short_ones(fleet, module_site):
    module_site.close_gate()
    api = fleet.apis[0]
    # Few samples over a wide band, but a search grid of 2²⁴ points.
    large = capture(3, 32, subcarrier_indices=[0, 1, 16_383], bandwidth_hz=None)
    slow = [api.submit(Fault.HELD, **large, subcarrier_spacing_hz=120e3) for _ in range(3)]
    until(lambda: api.metric("anmloc_jobs_running"))

    for _ in range(10):
        api.assert_fix(api.submit())

    assert sorted(api.job(job)["status"] for job in slow) == ["queued", "queued", "running"]
    for job in reversed(slow):
        api.delete(f"{JOBS}/{job}")
    until(lambda: any(pool.events("died") for pool in fleet.pools))
    until(lambda: not fleet.redis.client.exists("anmloc:cancelled"))
    api.await_workers(2)


@pytest.mark.parametrize(
    "header",
    [None, "Bearer", f"Bearer {KEY[:-1]}", f"Bearer {KEY}x", f"Basic {KEY}", b"Bearer \xe9"],
)
def test_every_v1_route_needs_a_key(fleet, header):
    paths = fleet.keyless.get("/openapi.json").json()["paths"]
    routes = [(verb, path) for path in paths for verb in paths[path] if path.startswith("/v1")]
    assert len(routes) == 8
    for verb, path in routes:
        response = fleet.keyless.request(
            verb, path, params={"wait": "x"}, headers={"authorization": header} if header else {}
        )
        assert problem(response, 401)["code"] == "unauthorized"
        assert response.headers["www-authenticate"] == "Bearer"


def test_probes_and_pages_need_no_key(fleet):
    for path in ("/healthz", "/readyz", "/metrics", "/", "/docs"):
        assert fleet.keyless.get(path).status_code == 200


def test_another_keys_job_is_unknown_on_every_route(fleet):
    job = fleet.apis[0].assert_fix(fleet.apis[0].submit())
    unknown = problem(fleet.stranger.get(f"{JOBS}/{'0' * 32}"), 404)

    for verb, suffix in (("GET", ""), ("GET", "?wait=60"), ("GET", "/plot.svg"), ("DELETE", "")):
        assert problem(fleet.stranger.request(verb, f"{JOBS}/{job['id']}{suffix}"), 404) == unknown
    assert fleet.apis[0].job(job["id"]) == job


def test_no_secret_or_sample_is_in_a_log_or_a_command_line(fleet):
    fleet.apis[0].assert_fix(fleet.apis[0].submit())
    text = "".join(command.log_file.read_text() for command in fleet.commands)
    text += str([child.cmdline() for one in fleet.commands for child in one.descendants()])

    for secret in (KEY, OTHER_KEY, PASSWORD, REQUEST["received"]["base64"][:16]):
        assert secret not in text


def test_one_pool_takes_over_from_a_killed_one_and_keeps_its_own_long_job(fleet, module_site):
    """It comes last, since it leaves the fleet a pool short."""
    module_site.close_gate()
    api = fleet.apis[0]
    jobs = [api.submit(Fault.HELD) for _ in range(2)]
    starts, retries = [api.started(job) for job in jobs], api.metric("anmloc_job_retries_total")
    victim = fleet.pools[0]
    family = victim.descendants()

    victim.stop(signal.SIGKILL)
    until(lambda: all(map(is_gone, family)))
    until(lambda: api.metric("anmloc_queue_depth"))  # so both jobs have outlasted a lease
    assert api.get("/readyz").status_code == 200
    until(lambda: Worker.count(fleet.redis.client) == 1)
    module_site.open_gate()

    ends = [api.assert_fix(job)["started_at"] for job in jobs]
    assert len(set(starts) & set(ends)) == 1
    assert api.metric("anmloc_job_retries_total") == retries + 1
