"""One trial in the paper's scene: a seeded capture, a method's errors on it, and their bounds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

import anmloc
from anmloc.model.numerics import TURN, Reals, wrap
from anmloc.result import Path, Result
from anmloc.simulation import Simulation, SimulationRequest, simulate

QUANTITIES = ("toa_s", "aoa_rad", "aod_rad", "orientation_rad", "position_m")

_PAPER_SPEED_OF_LIGHT_M_S = 3e8
# The RMS of a uniform draw, as a share of its range.
_UNIFORM = 1 / np.sqrt(12)


@dataclass(frozen=True)
class Trial:
    """The same seed, SNR and number give every method the same capture."""

    method: str
    snr_db: float
    number: int
    seed: int


@dataclass(frozen=True)
class Outcome:
    """`errors` and `bounds` follow `QUANTITIES`. The first three are the RMS over the paths."""

    errors: Reals
    bounds: Reals
    has_fix: bool
    converged: bool


def capture(trial: Trial) -> Simulation:
    """Pilots, gain phases and noise are fresh for each SNR, so that SNRs can be pooled."""
    entropy = [trial.seed, trial.number, round(trial.snr_db * 1000) % 2**32]
    seed = int(np.random.SeedSequence(entropy).generate_state(1)[0])
    return simulate(
        SimulationRequest(
            snr_db=trial.snr_db, seed=seed, speed_of_light_m_s=_PAPER_SPEED_OF_LIGHT_M_S
        )
    )


def run(trial: Trial) -> Outcome:
    """As in the paper, the method is told the number of paths and the noise variance."""
    simulation = capture(trial)
    told = {
        "method": trial.method,
        "num_paths": len(simulation.truth.paths),
        "noise_variance": simulation.truth.noise_variance,
    }
    try:
        result = anmloc.localize(simulation.request.model_copy(update=told))
    except anmloc.SolverError:
        result = None
    return score(simulation, result)


def score(simulation: Simulation, result: Result | None) -> Outcome:
    """What a method did not report costs it the error of a blind guess, so refusing never pays."""
    truth, crlb = simulation.truth, simulation.crlb
    assert crlb is not None
    station = simulation.request.resolved_captures[0].base_station
    position, orientation = station.position_m, TURN * _UNIFORM
    has_fix = False
    if result and result.position_m is not None and result.orientation_rad is not None:
        has_fix, position = True, result.position_m
        orientation = abs(wrap(result.orientation_rad - truth.orientation_rad))
    window_s = 1 / simulation.request.spacing_hz
    path_errors = _path_errors(truth.paths, result.paths if result else [], window_s)
    path_bounds = np.array([(p.crlb.toa_s, p.crlb.aoa_rad, p.crlb.aod_rad) for p in truth.paths])
    distance = np.linalg.norm(np.subtract(position, truth.position_m))
    return Outcome(
        errors=np.array([*root_mean_square(path_errors), orientation, distance]),
        bounds=np.array([*root_mean_square(path_bounds), crlb.orientation_rad, crlb.position_m]),
        has_fix=has_fix,
        converged=result is not None and result.diagnostics.converged,
    )


def root_mean_square(rows: Reals) -> Reals:
    result: Reals = np.sqrt(np.mean(np.square(rows), axis=0))
    return result


def _path_errors(true: list[Path], found: list[Path], window_s: float) -> Reals:
    """A row for each true path, against the found one that it pairs with best.

    An array cannot tell an angle from its mirror, so both are folded to the front. The side that
    the geometry chose shows in the orientation's error.
    """
    ranges = np.array([window_s, np.pi, np.pi])
    errors = _folded(found)[None] - _folded(true)[:, None]
    errors[..., 0] = wrap(errors[..., 0], window_s)
    rows, columns = linear_sum_assignment(np.square(errors / ranges).sum(axis=2))
    paired = np.tile(ranges * _UNIFORM, (len(true), 1))
    paired[rows] = errors[rows, columns]
    return paired


def _folded(paths: list[Path]) -> Reals:
    values = np.array([(p.toa_s, p.aoa_rad, p.aod_rad) for p in paths]).reshape(-1, 3)
    values[:, 1:] = np.arcsin(np.sin(values[:, 1:]))
    return values
