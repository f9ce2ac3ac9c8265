"""The survey's bookkeeping, on a site that is small enough to trace by hand."""

from types import SimpleNamespace

import numpy as np
import pytest

from cities import survey

ELLIPSE = SimpleNamespace(
    semi_major_m=1, semi_minor_m=0.1, major_axis_rad=np.pi / 4, vertical_m=0.2
)


@pytest.mark.parametrize(
    ("fix", "error_m", "misleading"),
    [
        ("consistent", (1, 1, 0), False),
        ("consistent", (1, -1, 0), True),
        ("consistent", (0.3, -0.3, 0), False),
        ("consistent", (0, 0, -0.7), True),
        ("unconfirmed", (9, -9, 0), False),
    ],
)
def test_a_misleading_fix_is_consistent_far_off_and_far_outside(fix, error_m, misleading):
    result = SimpleNamespace(fix=fix, position_m=np.add((5, 6, 7), error_m), uncertainty=ELLIPSE)
    assert survey.score(result, (5, 6, 7)).misleading == misleading


def test_a_missing_fix_counts_against_the_median_and_the_shares():
    scores = [survey.Score(), survey.Score(True, 0.2, 0.5, 0.5), survey.Score(True, 0.8, 4, 0)]
    assert survey.figures(scores) == ("3", "80.0 cm", "67 %", "67 %", "50 %", "1")


@pytest.mark.parametrize("device", ["Panel", "Handset"])
def test_a_device_between_two_walls_is_found(device, tmp_path, capsys):
    station, place = np.array([0, 2, 9]), np.array([30, -3, 1.5])
    mirrors = np.array([[1, 1, 1], [1, -1, 1], [1, -1, 1], [1, 1, -1]])
    rays = place * mirrors + [[0, 0, 0], [0, 40, 0], [0, -30, 0], [0, 0, 0]] - station
    lengths = np.linalg.norm(rays, axis=1)
    along = rays / lengths[:, None]
    paths = {
        "toa_s": lengths / survey.C,
        "bounces": np.array([0, 1, 1, 1]),
        "at_station": along,
        "at_device": -along * mirrors,
        "gain": np.multiply.outer([1, 0.3j, -0.3, 0.4], [[1, 0.2j], [-0.1, 0.8]]),
    }
    np.savez(
        tmp_path / "street.npz",
        **{name: values[None, None] for name, values in paths.items()},
        station_m=[station],
        station_rad=[[0.1, 0.2, -0.05]],
        device_m=[place],
        device_rad=[[2.8, -0.3, 0.2]],
        walls=[[-5, 20, 60, 20, 15], [-5, -15, 60, -15, 15]],
        floor_m=0,
        carrier_hz=28e9,
    )
    survey.main([str(tmp_path), "--only", device, "1", "with"])
    _, _, row = capsys.readouterr().out.splitlines()
    cells = dict(zip(survey.HEADINGS, row.strip("| ").split(" | "), strict=True))
    assert [cells[name] for name in ("Direct path", "Fixes", "Consistent")] == [
        "clear",
        "1",
        "100 %",
    ]
    assert float(cells["Median error"].removesuffix(" cm")) < 30
