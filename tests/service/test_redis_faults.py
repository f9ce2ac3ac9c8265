"""A Redis that answers, but is full, demoted, out of disk or set up wrong."""

import resource
import time

import psutil
import pytest

from anmloc_worker.store.connections import connect
from anmloc_worker.store.fitness import examine
from service.harness import JOBS, REQUEST, Fault, problem, until

RULE = "~anmloc:* ~rq:* &anmloc:* &rq:* +@all -@dangerous +info"


def post(api):
    return api.post(JOBS, json=REQUEST, params={"wait": 0})


def outage_lines(command):
    """The events of each process that logged any."""
    events = {}
    lines = command.events("redis_away") + command.events("redis_back")
    for line in sorted(lines, key=lambda line: line["time"]):
        events.setdefault(line["pid"], []).append(line["event"])
    return list(events.values())


def test_a_backlog_that_fills_redis_drains(site):
    redis = site.redis()
    serve, api = site.serve(workers=0, redis_url=redis.url)
    jobs = [api.submit() for _ in range(10)]
    redis.client.config_set("maxmemory", redis.client.info()["used_memory"] + 100_000)
    while (response := post(api)).status_code == 202:
        jobs.append(response.json()["id"])
    assert "maxmemory" in problem(response, 503)["detail"]
    redis.client.config_set("maxmemory", 1)  # so that no freed sample makes room

    assert api.delete(f"{JOBS}/{jobs.pop()}").status_code == 204
    assert api.metric("anmloc_redis_up") == 1
    assert api.metric("anmloc_queue_depth") == len(jobs)
    pool = site.pool(2, redis_url=redis.url)

    for job in jobs:
        api.assert_fix(job)
    api.await_workers(2)
    until(lambda: api.metric("anmloc_queue_bytes") == 0)
    problem(post(api), 503)
    assert len(serve.events("redis_full")) == 1
    assert outage_lines(serve) + outage_lines(pool) + pool.events("died") == []
    redis.client.config_set("maxmemory", 0)
    api.assert_fix(api.submit())


def test_after_a_failover_all_follow_the_address_to_the_new_primary(site):
    old, new, address = site.redis(), site.redis(), site.folder / "primary"
    address.symlink_to(old.socket)  # as with DNS, open connections stay where they are
    new.client.replicaof("127.0.0.1", old.port)
    serve, api = site.serve(redis_url=f"unix://{address}")
    running = api.submit(Fault.HELD)
    first_start = api.started(running)
    until(lambda: new.client.hget(f"rq:job:{running}", "status") == b"started")

    new.client.replicaof("no", "one")
    old.client.replicaof("127.0.0.1", new.port)
    site.open_gate()
    until(lambda: outage_lines(serve) == [["redis_away"]] * 2)
    for _ in range(25):  # reads pass and writes fail, for some rounds of upkeep
        problem(post(api), 503)
        assert api.job(running)["status"] == "running"
        assert api.metric("anmloc_redis_up") == 1
        time.sleep(0.1)
    problem(api.get("/readyz"), 503)
    address.unlink()
    address.symlink_to(new.socket)

    assert api.assert_fix(running)["started_at"] == first_start
    until(api.is_ready)
    assert api.post(JOBS, json=REQUEST, params={"wait": 60}).status_code == 200
    until(lambda: outage_lines(serve) == [["redis_away", "redis_back"]] * 2)
    assert not serve.events("died")


def test_no_job_is_accepted_that_a_full_disk_did_not_take(site):
    serve, api = site.serve(workers=0)
    [server] = serve.children("valkey-server")
    with connect(f"unix://{site.folder}/redis/socket") as redis:
        redis.config_set("appendfsync", "no")  # during a slow sync, Redis holds writes back
    [log] = (site.folder / "redis").glob("appendonlydir/*.incr.aof")
    server.rlimit(psutil.RLIMIT_FSIZE, (log.stat().st_size + 10_000, resource.RLIM_INFINITY))

    jobs = []
    while (response := post(api)).status_code == 202:
        jobs.append(response.json()["id"])
    problem(response, 503)
    assert "MISCONF" in until(lambda: serve.events("redis_away"))[0]["message"]
    assert serve.stop() == 0

    _, api = site.serve(workers=0)
    assert jobs and [api.job(job)["status"] for job in jobs] == ["queued"] * len(jobs)


@pytest.fixture(scope="module")
def redis(module_site):
    return module_site.redis()


def as_user(redis, rule):
    redis.client.execute_command("ACL", "SETUSER", "anmloc", "reset", "on", ">word", *rule.split())
    return redis.url.replace("//", "//anmloc:word@")


@pytest.mark.parametrize(
    ("rule", "named"),
    [
        (RULE.replace("~rq:* ", ""), "SET rq:key"),
        (RULE.replace("&anmloc:* ", ""), "PUBLISH anmloc:ended"),
        (RULE.replace("&rq:* ", ""), "SUBSCRIBE rq:pubsub"),
        (f"{RULE} -@scripting", "EVAL"),
        (f"{RULE} -@stream -info", "XADD"),
    ],
)
def test_a_missing_right_is_named(redis, rule, named):
    with connect(as_user(redis, rule)) as client:
        [fault] = examine(client).faults
    assert named in fault and RULE in fault


def test_an_old_server_is_named(redis, monkeypatch):
    info = redis.client.info() | {"redis_version": "6.2.14"}
    monkeypatch.setattr(redis.client, "info", lambda: info)
    assert "6.2.14 is too old" in examine(redis.client).faults[0]


def test_a_start_on_an_unfit_redis_stops_with_one_line(redis, site):
    url = as_user(redis, "~anmloc:* &* +@all")
    for command, cause in (
        (site.run("serve", "--port=0", redis_url=url), "~rq:*"),
        (site.pool(redis_url=url.replace("word", "wrong")), "password"),
    ):
        assert command.process.wait(60) == 1
        [line] = command.log_file.read_text().splitlines()
        assert cause in line
    assert redis.client.keys() == []


def test_the_documented_rights_suffice_and_a_later_slip_refuses_jobs_whole(site):
    redis = site.redis()
    serve, api = site.serve(redis_url=as_user(redis, RULE))
    assert api.delete(f"{JOBS}/{api.assert_fix(api.submit())['id']}").status_code == 204
    assert not serve.events("redis_unfit") + serve.events("redis_away")

    redis.client.config_set("maxmemory", "1gb", "maxmemory-policy", "allkeys-lru")
    until(lambda: api.get("/readyz").status_code == 503)
    assert "allkeys-lru" in problem(post(api), 503)["detail"]
    assert "noeviction" in serve.events("redis_unfit")[0]["message"]
    redis.client.config_set("maxmemory-policy", "noeviction")
    until(api.is_ready)

    as_user(redis, RULE.replace("~rq:* ", ""))
    problem(post(api), 503)
    assert not redis.client.keys("*payload*")
