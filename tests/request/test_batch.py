"""A batch gives what each snapshot gives alone, here and through a service."""

import numpy as np
import pytest

import anmloc
from anmloc.pipeline import batch as batch_module
from request.bodies import RX, G, N, fields, miss, noise, space_fields


def series(count):
    """The same channel under other noise, with NaN in snapshot 1 and silence in snapshot 2."""
    received = fields()["received"] + 0.05 * noise(count, N, RX, G, seed=3)
    received[1, 3, 2, 1], received[2] = np.nan, 0
    return received


def check(results, received):
    assert len(results) == len(received)
    assert [result.fix for result in results[1:3]] == ["none", "none"]
    (warning,) = results[1].warnings
    assert (warning.code, "subcarrier 3, antenna 2" in warning.message) == ("snapshot_failed", True)
    for number in (0, 3, len(received) - 1):
        alone = anmloc.localize(fields(received=received[number]))
        assert results[number].position_m == pytest.approx(alone.position_m, abs=1e-6)
        assert miss(alone.position_m) < 0.05
    assert results[1].model_dump().keys() == alone.model_dump().keys()


def test_a_bad_snapshot_spoils_no_other():
    check(anmloc.localize_batch(fields(received=series(5))), series(5))


def test_processes_give_the_same_results_in_order(monkeypatch):
    monkeypatch.setattr(batch_module, "_START_S", 0)
    check(anmloc.localize_batch(fields(received=series(6)), processes=2), series(6))


def test_a_failed_snapshot_has_the_keys_of_its_kind_of_request():
    shared = space_fields(received=np.full((1, N, 6, 2), np.nan))
    capture = {name: shared.pop(name) for name in ("base_station", "received")}
    (result,) = anmloc.localize_batch(shared | {"captures": [capture] * 2})
    written = result.model_dump()
    assert (written["tilt_rad"], [s["used"] for s in written["stations"]]) == (None, [False] * 2)


def test_localize_names_localize_batch():
    with pytest.raises(anmloc.InvalidRequest, match="localize_batch"):
        anmloc.localize(anmloc.BatchRequest(**fields(received=series(3))))
