"""Paths through a radio that may be flawed: its response is found with them, undone and named.

    samples = factor(subcarrier) · factor(antenna) · factor(symbol) · Σ paths + noise

A factor turns each path into a crowd of atoms. When the plain search shows `signs` of that,
`pursuit` gives a rival account with factors in it, and the one with the higher evidence is kept.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

from anmloc.channel import anm, frank_wolfe, warnings
from anmloc.channel.estimate import Estimate, Options, no_paths
from anmloc.channel.fit import Problem
from anmloc.channel.radio import errors, findings, leftovers, pursuit, signs, unresolved
from anmloc.channel.radio.account import Account, Response, through
from anmloc.channel.radio.axes import axes_of
from anmloc.channel.radio.findings import SUBCARRIER_ORDER, Names
from anmloc.channel.radio.signs import Sign
from anmloc.model.numerics import Complexes, Integers
from anmloc.model.sounding import Sounding

__all__ = ["SUBCARRIER_ORDER", "Names", "estimate"]

# A search that is swamped by copies may be replaced from the first number of atoms on, and is
# given up at the second.
MANY_ATOMS, TOO_MANY_ATOMS = 12, 20
# The pursuit holds a dozen copies of the largest array. With this many values they stay under 2 GB.
MOST_VALUES = 2**22


class _Rival(NamedTuple):
    """It has no `estimate` if it takes the subcarriers in another order."""

    account: Account
    estimate: Estimate | None


def estimate(
    sounding: Sounding,
    samples: Complexes,
    options: Options,
    names: Names,
    fft_order: Integers | None = None,
) -> Estimate | None:
    """`anm.estimate` with the radio's response among the unknowns.

    `fft_order` is what `sounding.indices` would be if the subcarriers were in FFT order. The
    result is None if they are.
    """
    plain = Problem.of(sounding, samples)
    rival, was_asked = None, False
    for solution in frank_wolfe.passes(plain, options.noise_variance):
        if solution.fit is None:
            continue
        so_far = Account.plain(plain, solution.fit)
        if unresolved.is_cluster(so_far):
            return unresolved.as_one_path(so_far)
        if so_far.fit.count < MANY_ATOMS or not (columns := signs.swamp(so_far)):
            continue
        if not was_asked and any(axis.can_copy(columns) for axis in axes_of(sounding)):
            rival = _rival(plain, fft_order, options, Sign.SUSPECT)
        was_asked = True
        # More atoms would only raise the plain account's price further.
        if rival and rival.account.dominates(so_far):
            return rival.estimate and _told(rival.estimate, rival.account, names)
        if so_far.fit.count >= TOO_MANY_ATOMS:
            break

    found, account = _finished(plain, (), plain, solution, options)
    step = _oversize(plain)
    sign = signs.of(account, fft_order, step) if account else signs.without_paths(plain, solution)
    if solution.interfered:
        sign = max(sign, Sign.SUSPECT)
    if sign and not was_asked:
        rival = _rival(plain, fft_order, options, sign)
    if rival and _wins(rival, account, sign):
        return rival.estimate and _told(rival.estimate, rival.account, names)
    if sign and step > 1:
        found = replace(found, findings=(*found.findings, findings.TOO_LARGE))
    return _told(found, account, names) if account else found


def _oversize(plain: Problem) -> int:
    """How many times `MOST_VALUES` its largest array holds, rounded up."""
    arrays = plain.samples, plain.matched, plain.sounding.pilots, plain.sounding.combiners
    return math.ceil(max(array.size for array in arrays if array is not None) / MOST_VALUES)


def _finished(
    plain: Problem,
    response: Response,
    problem: Problem,
    solution: frank_wolfe.Solution,
    options: Options,
) -> tuple[Estimate, Account | None]:
    """The account ignores a given number of paths, which would hide the copies."""
    found = anm.finish(problem, solution, replace(options, num_paths=None))
    if found.fit is None:
        return found, None
    account = Account(response, problem, found.fit, plain)
    if options.num_paths not in (None, found.fit.count):
        found = anm.finish(problem, solution, options)
    return found, account


def _wins(other: _Rival, plain: Account | None, sign: Sign) -> bool:
    rival = other.account
    if plain is None:
        # Wrong pilots leave no paths either, and a factor can fit one path through any pilots.
        return other.estimate is None or (other.estimate.converged and not signs.swamp(rival))
    # An echo is as cheap in atoms as in a factor. But no room gives all paths the same one.
    is_echo = sign is Sign.SHARED and 2 * rival.fit.count <= plain.fit.count + 1
    return is_echo or rival.cost < plain.cost


def _rival(
    plain: Problem, fft_order: Integers | None, options: Options, sign: Sign
) -> _Rival | None:
    """The paths under the response that the pursuit finds. None if it finds none."""
    pursued = None if _oversize(plain) > 1 else pursuit.in_best_order(plain, fft_order)
    if pursued is None:
        return None
    if errors.has_lost_delay(pursued.response):
        return _Rival(pursued, no_paths(plain.sounding, pursued.variance, warnings.PILOT_MISMATCH))
    if pursued.problem.sounding.indices is not plain.sounding.indices:
        return _Rival(pursued, None)
    response = tuple(
        factor.pinned()
        for factor in pursued.response
        if factor.cost and (sign is Sign.SHARED or not factor.is_tilt)
    )
    if not response:
        return None
    problem = through(plain, response)
    for solution in frank_wolfe.passes(problem, options.noise_variance):
        fit = solution.fit
        if fit and fit.count >= MANY_ATOMS and signs.swamp(Account.plain(problem, fit)):
            return None
    found, account = _finished(plain, response, problem, solution, options)
    return _Rival(account, found) if account else None


def _told(found: Estimate, account: Account, names: Names) -> Estimate:
    """With the findings, and the errors that the flaws leave."""
    if not len(found.snr):
        return found
    sounding, told = account.problem.sounding, findings.of_response(account.response, names)
    if copies := leftovers.find(account):
        found = leftovers.marked(found, copies, sounding.grid_shape)
        told.append(findings.of_copies(copies, sounding, names))
    if not told:
        return found
    found = errors.with_common(found, errors.common_variances(account))
    return replace(found, findings=found.findings + findings.merged(told))
