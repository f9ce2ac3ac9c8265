"""The client cuts a series into jobs, and one bad snapshot spoils no other."""

import numpy as np
import pytest
from rq import Queue

import anmloc
from anmloc_worker.store.keys import SLOW_QUEUE
from service.harness import REQUEST, Fault, until

SHARED = anmloc.Request(**REQUEST).given_fields()
LARGEST_BODY = 30_000


@pytest.fixture(scope="module")
def deployment(module_site):
    redis = module_site.redis()
    serve, api = module_site.serve(2, redis_url=redis.url, max_body_bytes=LARGEST_BODY)
    api.await_workers(2)
    with anmloc.Client(str(api.base_url)) as client:
        yield redis.client, serve, api, client


def series(snapshots):
    return np.stack([SHARED["received"]] * snapshots)


def walk(steps):
    """A device on its way from (20, 5) to the west, with few antennas."""
    small = {"array": {"elements": 8}}
    scenes = [
        {"device": small | {"position_m": [20 - step / 8, 5]}, "base_station": small, "snr_db": 40}
        for step in range(steps)
    ]
    requests = [anmloc.simulate(scene | {"symbols": 8}).request for scene in scenes]
    return requests[0].given_fields() | {"received": np.stack([r.received for r in requests])}


def test_the_workers_share_a_series_whose_results_keep_their_order(deployment):
    redis, serve, _, client = deployment
    batch, unusable = walk(24), slice(8, 20)  # so that whole jobs have no usable snapshot
    batch["received"][8:14], batch["received"][14:20] = np.nan, 0
    assert batch["received"][:4].nbytes > LARGEST_BODY  # the service refuses the first cut

    results = client.localize_batch(batch)

    assert {result.fix for result in results[unusable]} == {"none"}
    for step in (*range(8), *range(20, 24)):
        assert results[step].position_m == pytest.approx((20 - step / 8, 5), abs=0.05)
    assert len(results) == 24
    ran = [line for line in serve.events("job") if line["status"] == "succeeded"]
    assert len({line["pid"] for line in ran}) == 2
    assert not redis.keys("rq:results:*")


def test_a_long_series_goes_in_short_jobs_which_stopping_early_cancels(deployment):
    redis, _, api, client = deployment
    results = client.each_result(SHARED | {"received": series(5000)})

    assert next(results).position_m == pytest.approx((8, 2), abs=0.1)
    assert api.metric("anmloc_queue_depth") > 0 and Queue(SLOW_QUEUE, redis).count == 0
    results.close()

    assert api.metric("anmloc_queue_depth") == 0
    until(lambda: api.metric("anmloc_queue_bytes") == 0)


def test_a_job_that_fails_whole_is_tried_again_snapshot_by_snapshot(deployment):
    _, _, _, client = deployment
    received = series(3)
    received[1, 0, 0, 0] = Fault.OUT_OF_MEMORY

    first, failed, last = client.localize_batch(SHARED | {"received": received})

    assert first.position_m == last.position_m == pytest.approx((8, 2), abs=0.1)
    assert (failed.fix, [warning.code for warning in failed.warnings]) == (
        "none",
        ["snapshot_failed"],
    )
