"""The track of a batch."""

import numpy as np
import pytest

from anmloc.plot import Site, draw, render_svg
from plot import results
from plot.reading import Panel, words

BATCH = {
    "carrier_hz": 28e9,
    "bandwidth_hz": 1e8,
    "base_station": {"array": {"elements": 2}},
    "device": {"array": {"elements": 2}},
    "received": np.ones((7, 4, 2, 2)),
}
WALK = [
    results.result(position_m=(10, 0)),
    results.result(position_m=(11, 1)),
    results.no_fix(paths=[], warnings=results.warnings(2)),
    results.result(position_m=(13, 9), fix="unconfirmed", warnings=results.warnings(2)[1:]),
    results.result(position_m=(14, 4)),
    results.result(position_m=(900, 5), fix="unconfirmed"),
    results.result(position_m=(16, 6)),
]


def test_consistent_fixes_are_joined_and_the_others_stand_apart():
    figure = draw(BATCH, WALK)
    plan, y = Panel(figure, "plan"), Panel(figure, "y")
    assert plan.lines("Consistent fix") == [[10, 11 + 1j, 14 + 4j, 16 + 6j]]
    assert plan.places("Unconfirmed fix") == [13 + 9j, 900 + 5j]
    assert plan.axes.get_xlim()[1] < 30 and plan.axes.get_title("left").endswith("show: 1")
    assert y.lines("Consistent fix") == [[0, 1 + 1j, 4 + 4j, 6 + 6j]]
    assert [at.real for at in y.places("No fix")] == [2]


def test_the_captions_count_verdicts_and_warnings():
    shown = words(render_svg(Site(stations=[{"position_m": (0, 0)}]), WALK))
    assert "4 consistent, 2 unconfirmed and 1 without a fix." in shown
    starts = [line.split(":")[0] for line in shown if line.startswith("Warning")]
    assert starts == ["Warning (code_1) in 2 snapshots", "Warning (code_0) in 1 snapshot"]


@pytest.mark.parametrize("walk", [[], WALK[2:3], [results.result(position_m=(4, 5, 1.5))]])
def test_a_track_in_space_of_one_point_or_none_has_its_heights(walk):
    assert "z (m)" in words(render_svg(Site(stations=[{"position_m": (0, 0, 9)}]), walk))
