"""The speed benchmark's cases and bookkeeping. No test here judges a time."""

import numpy as np
import pytest

from anmloc import simulate
from anmloc_service.benchmark import cases, scenes, speed
from anmloc_service.benchmark.speed_tables import speed_report
from anmloc_service.cli import main


def rng():
    return np.random.default_rng(0)


def tables(report):
    """Title, then case, then column."""
    found = {}
    for section in report.split("## ")[1:]:
        title, _, header, _, *rows = section.strip().splitlines()
        names, *rows = ([c.strip() for c in line.split("|")[1:-1]] for line in [header, *rows])
        found[title] = {row[0]: dict(zip(names, row, strict=True)) for row in rows}
    return found


def number(cell):
    return float(cell.split()[0].replace(",", ""))


@pytest.mark.parametrize(
    ("case", "received", "padded"),
    [
        ("paper", (15, 16, 16), (1, 30, 32, 32)),
        ("tenfold", (150, 16, 16), (1, 300, 32, 32)),
        ("uplink", (792, 64, 4), (1, 1584, 128, 8)),
        ("carrier", (3276, 4, 8), (1, 6552, 8, 64)),
        ("room", (64, 16, 16), (1, 128, 32, 32)),
        ("handset", (256, 128, 2), (4, 512, 16, 16)),
        ("city", (256, 128, 2), (4, 512, 16, 16)),
        ("panels", (256, 64, 16), (1, 512, 16, 16, 8, 8)),
        ("office", (256, 64, 16), (1, 512, 16, 16, 8, 8)),
    ],
)
def test_each_case_has_its_size_and_its_yardstick(case, received, padded):
    request = cases.CASES[case](rng()).request
    grid = speed.padded_grid(request)
    assert (request.received.shape, grid.shape, grid.dtype) == (received, padded, np.complex64)
    assert request.num_paths is None and request.noise_variance is None


@pytest.mark.parametrize(
    ("scene", "paths"),
    [(scenes.flat_room, 13), (scenes.handset, 4), (scenes.panels, 4), (scenes.office, 25)],
)
def test_each_scene_has_its_number_of_paths(scene, paths):
    assert len(simulate(scene(rng())).truth.paths) == paths


def test_a_larger_city_has_more_walls_around_the_same_blocked_handset():
    small, large = (cases.WALLS[name](rng()).request for name in ("200 walls", "20,000 walls"))
    assert (len(small.map.segments), len(large.map.segments)) == (200, 20_000)
    np.testing.assert_array_equal(small.map.segments, large.map.segments[:200])
    np.testing.assert_array_equal(small.received, large.received)
    assert not simulate(scenes.side_street(rng())).truth.line_of_sight


def test_percentiles_and_ratios_are_those_of_the_timings():
    request = cases.CASES["handset"](rng()).request
    flaw = next(iter(cases.FLAWED))

    def measured(seconds):
        timings = [speed.Timing(s, s / 2, s / 4, s, 4, 0.05) for s in seconds]
        return speed.Measurement(request, [0.01], {"anm": timings})

    times = np.linspace(0, 0.1, 101)
    report = tables(speed_report({"handset": measured(times), flaw: measured(3 * times)}, ["anm"]))
    assert list(report["One fix"]["handset"].values())[1:] == [
        *("256; 8 × 8 × 2; 2 ports", "25 ms", "12 ms", "50 ms", "99 ms", "10 ms", "5.0"),
        *("4", "5.0 cm"),
    ]
    flawed = report["A flawed radio, or wrong pilots"][flaw]
    assert (flawed["Median"], flawed["That over the usual median"]) == ("150 ms", "5.9 ×")


def test_the_command_reports_each_stage_and_leaves_out_what_a_method_cannot_take(capsys):
    options = "--cases room --methods anm anm-sdp dcs-somp --captures 1"
    assert main(["benchmark", "speed", *options.split()]) == 0
    report = tables(capsys.readouterr().out)
    assert report["The reference methods"]["room"]["Method"] == "`dcs-somp`"
    times, memory = report["One fix"]["room"], report["Memory"]["room"]
    channel, geometry, median, fft = (
        number(times[name]) for name in ("Channel", "Geometry", "Median", "FFT")
    )
    assert min(channel, geometry) > 0 and max(channel, geometry) <= median
    assert number(times["Median in FFTs"]) == pytest.approx(median / fft, rel=0.15)
    assert number(times["Paths"]) >= 12 and number(times["Error"]) < 5
    assert number(memory["Samples"]) == pytest.approx(64 * 16 * 16 * 8 / 1e6, abs=0.005)
    assert number(memory["Samples"]) < number(memory["Channel"]) <= number(memory["Peak"])
    assert 0 < number(memory["Geometry"]) <= number(memory["Peak"])
