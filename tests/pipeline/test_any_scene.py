"""Whatever valid request in space comes, the answer is a verdict with its reason."""

import os

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from anmloc import localize
from space import (
    ANGLES,
    ANTENNA,
    FLOOR,
    LINE,
    NORTH,
    PANEL,
    PORTS,
    SOUTH,
    End,
    capture,
    given_paths,
    radio,
)

EXAMPLES = settings(
    max_examples=int(os.environ.get("EXAMPLES", 40)), derandomize=True, deadline=None, database=None
)

ARRAYS = st.sampled_from([PANEL, LINE, PORTS, ANTENNA, PANEL | {"rows": 3, "columns": 1}])
TURNS = st.tuples(*[st.sampled_from([0.0, 0.3, np.pi / 2, -np.pi / 2, np.pi])] * 3)
STATIONS = st.builds(
    End, st.sampled_from([(0.0, 0.0, 6.0), (0.0, 12.0, 1.5), (30.0, 0.0, 9.0)]), TURNS, ARRAYS
)
DEVICES = st.builds(
    End, st.sampled_from([(20.0, 0.0, 1.5), (0.0, 0.0, 0.0), (0.01, 0.0, 6.0)]), TURNS, ARRAYS
)
ROUTES = st.lists(
    st.sampled_from([(), (FLOOR,), (NORTH,), (SOUTH, NORTH), (SOUTH, FLOOR), (9.0, 7.0, 3.0)]),
    min_size=1,
    unique=True,
)
KNOWN = st.fixed_dictionaries(
    {}, optional={"height_m": st.sampled_from([0, 1.5, 6]), **dict.fromkeys(ANGLES, st.just(0.3))}
)
WALLS = [{"points_m": [[-50, y], [90, y]]} for y in (12, -9, 0)]
FIELDS = st.fixed_dictionaries(
    {"device": KNOWN},
    optional={
        "los_path_loss": st.just({"power_at_1m_db": 0}),
        "map": st.fixed_dictionaries(
            {"walls": st.lists(st.sampled_from(WALLS), min_size=1, max_size=4)},
            optional={"floor_m": st.just(0), "ceiling_m": st.just(9), "std_m": st.just(3)},
        ),
    },
)
CLOCKS = st.sampled_from(["synchronized", "unknown", "per_station"])


def assert_has_its_reason(result):
    assert result.fix == "consistent" or result.warnings
    assert result.fix == "none" or np.isfinite(result.position_m).all()


@EXAMPLES
@given(st.lists(STATIONS, min_size=1, max_size=3), DEVICES, ROUTES, CLOCKS, FIELDS)
def test_from_samples(stations, device, routes, clock, fields):
    rng = np.random.default_rng(0)
    captures = [capture(station, device, routes, rng) for station in stations]
    assert_has_its_reason(localize(radio(device, clock=clock, captures=captures, **fields)))


@EXAMPLES
@given(STATIONS, DEVICES, ROUTES, st.sampled_from([0.0, 20.0]), FIELDS)
def test_from_paths(station, device, routes, bias_m, fields):
    device = End(device.position, device.angles, None if device.array is PORTS else device.array)
    fields = {name: value for name, value in fields.items() if name != "los_path_loss"}
    assert_has_its_reason(localize(given_paths(station, device, routes, bias_m, **fields)))
