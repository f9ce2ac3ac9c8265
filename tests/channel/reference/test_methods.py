"""All three methods, from a request to a pose."""

import subprocess
import sys

import numpy as np
import pytest

import anmloc
from anmloc.channel.reference import anm_sdp_program
from channel.reference import equations
from channel.reference.equations import DEVICE, ORIENTATION, paper_request

# In metres and radians. A grid of 8 beams leaves an angle off by up to an eighth in its sine.
TOLERANCES = {"anm": (0.1, 0.01), "anm-sdp": (0.1, 0.01), "dcs-somp": (1.0, 0.15)}
METHODS = list(TOLERANCES)


def assert_recovered(result, method):
    metres, radians = TOLERANCES[method]
    assert (result.diagnostics.method, result.diagnostics.converged) == (method, True)
    assert abs(complex(*result.position_m) - DEVICE) < metres
    assert abs(result.orientation_rad - ORIENTATION) < radians
    lengths = [path.toa_s * equations.C for path in result.paths]
    assert lengths == pytest.approx(equations.paper_paths()[:, 0], abs=metres)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("fields", [{}, {"num_paths": 3}], ids=["blind", "told"])
def test_each_method_recovers_the_same_scene(method, fields):
    request = paper_request(np.random.default_rng(0), 15, method=method, **fields)
    result = anmloc.localize(request)
    assert_recovered(result, method)
    assert result.line_of_sight
    assert abs(complex(*result.position_m) - DEVICE) < result.uncertainty.semi_major_m


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("indices", [range(6), [3, -3, 0, 1, -2]], ids=["even", "gaps"])
def test_on_any_subcarriers(method, indices):
    request = paper_request(np.random.default_rng(1), 15, indices, method=method)
    assert_recovered(anmloc.localize(request), method)


@pytest.mark.parametrize("method", METHODS)
def test_from_a_noiseless_channel_estimate_in_any_unit(method):
    gains = 1e-9 * equations.paper_gains(np.random.default_rng(2))
    estimate = equations.channel(range(7), 8, 8, equations.paper_frequencies(), gains)
    request = paper_request(np.random.default_rng(2), 0, received=estimate, pilots=None)
    assert_recovered(anmloc.localize(request | {"method": method}), method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("fields", [{}, {"num_paths": 3}], ids=["blind", "told"])
def test_noise_alone_gives_no_fix(method, fields):
    request = paper_request(np.random.default_rng(3), -100, method=method, **fields)
    result = anmloc.localize(request)
    assert result.fix == "none" and result.warnings


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("fields", [{}, {"num_paths": 3}], ids=["blind", "told"])
def test_wrong_pilots_give_no_fix_and_the_reason(method, fields):
    rng = np.random.default_rng(6)
    pilots, gains = equations.phases(rng, 5, 8, 64), [1, 0.1, 0.1]
    _, samples, variance = equations.observe(
        rng, equations.paper_frequencies(), gains, 20, range(5), pilots=pilots
    )
    request = paper_request(rng, 0, range(5), method=method, received=samples, **fields)
    request["noise_variance"] = variance
    assert anmloc.localize(request | {"pilots": pilots}).fix != "none"
    result = anmloc.localize(request | {"pilots": equations.phases(rng, 5, 8, 64)})
    assert result.fix == "none"
    assert "pilot_mismatch" in [warning.code for warning in result.warnings]


def test_a_solve_that_stopped_early_says_so_in_the_result(monkeypatch):
    monkeypatch.setattr(anm_sdp_program, "MOST_ITERATIONS", 20)
    result = anmloc.localize(paper_request(np.random.default_rng(4), 15, method="anm-sdp"))
    assert not result.diagnostics.converged
    assert "not_converged" in [warning.code for warning in result.warnings]


def test_cvxpy_is_imported_only_when_anm_sdp_runs():
    script = """
import sys, anmloc
array = {"array": {"elements": 4}}
request = anmloc.simulate({"base_station": array, "device": array}).request
for method in "anm", "dcs-somp", "anm-sdp":
    anmloc.localize(request.model_copy(update={"method": method}))
    print("cvxpy" in sys.modules)
"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.split() == ["False", "False", "True"]


@pytest.mark.parametrize("method", ["anm-sdp", "dcs-somp"])
def test_through_the_service(service_url, method):
    with anmloc.Client(service_url) as client:
        result = client.localize(paper_request(np.random.default_rng(5), 15, method=method))
    assert_recovered(result, method)
