"""Paths through a radio that may be flawed: its response is found with them, undone and named.

    samples = factor(subcarrier) · factor(antenna) · factor(symbol) · Σ paths + noise

A factor turns each path into a crowd of atoms. When the plain search shows such `crowds`, `pursuit`
gives a rival account with factors in it, and the one with the higher evidence is kept.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from anmloc.channel import anm, frank_wolfe, warnings
from anmloc.channel.estimate import Estimate, Options, no_paths
from anmloc.channel.fit import Problem
from anmloc.channel.radio import errors, factors, findings, leftovers, pursuit, unresolved
from anmloc.channel.radio.account import Account, through
from anmloc.channel.radio.axes import axes_of
from anmloc.channel.radio.findings import SUBCARRIER_ORDER, Names
from anmloc.channel.radio.signs import Sign, Watch
from anmloc.model.numerics import Complexes, Integers
from anmloc.model.sounding import Sounding

__all__ = ["SUBCARRIER_ORDER", "Names", "estimate"]

# A plain search is cheap up to this many atoms, so no rival is asked to cut it short.
MANY_ATOMS = 12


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
    plain, axes = Problem.of(sounding, samples), axes_of(sounding)
    rival = cache(lambda: _rival(plain, fft_order, options, watch.sign))
    watch = Watch(axes, fft_order, Sign(bool(factors.without_loud(plain.samples, axes))))

    for solution in _passes(plain, options):
        if solution.fit is not None:
            so_far = Account((), plain, solution.fit, plain.size)
            if unresolved.is_cluster(so_far):
                return unresolved.as_one_path(so_far)
            watch.atoms(so_far)
            if so_far.fit.count < MANY_ATOMS:
                continue
            # More atoms would only raise the plain account's price further.
            if watch.sign and (other := rival()) and other.account.dominates(so_far):
                return other.estimate and _told(other.estimate, other.account, names)

    # A given number of paths would hide the copies that give a flaw away.
    found = anm.finish(plain, solution, replace(options, num_paths=None))
    account = Account((), plain, found.fit, plain.size) if found.fit else None
    if solution.interfered or warnings.PILOT_MISMATCH in found.findings:
        watch.sign = max(watch.sign, Sign.SUSPECT)
    elif account:
        watch.residual(account)
    if watch.sign and (other := rival()) and _wins(other.account, account, watch.sign):
        return other.estimate and _told(other.estimate, other.account, names)
    if account and options.num_paths not in (None, account.fit.count):
        found = anm.finish(plain, solution, options)
    return _told(found, account, names) if account else found


def _wins(rival: Account, plain: Account | None, sign: Sign) -> bool:
    if plain is None or rival.cost < plain.cost:
        return True
    # An echo is as cheap in atoms as in a factor. But no room gives all paths the same one.
    return sign is Sign.SHARED and 2 * rival.fit.count <= plain.fit.count + 1


def _passes(problem: Problem, options: Options) -> Iterator[frank_wolfe.Solution]:
    """The search, until it has converged or finds nothing but copies."""
    for solution in frank_wolfe.passes(problem, options.noise_variance):
        yield solution
        if solution.fit and leftovers.are_endless(Account((), problem, solution.fit, problem.size)):
            return


def _rival(
    plain: Problem, fft_order: Integers | None, options: Options, sign: Sign
) -> _Rival | None:
    pursued = _in_best_order(plain, fft_order)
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
    *_, solution = _passes(problem, options)
    found = anm.finish(problem, solution, replace(options, num_paths=None))
    if found.fit is None:
        return None
    account = Account(response, problem, found.fit, plain.size)
    if options.num_paths not in (None, account.fit.count):
        found = anm.finish(problem, solution, options)
    return _Rival(account, found)


def _in_best_order(plain: Problem, fft_order: Integers | None) -> Account | None:
    """Pursues the order that suits the strongest path, and the other if that leaves any doubt."""
    problems, starts, results = [plain], [], []
    if fft_order is not None:
        problems.append(replace(plain, sounding=replace(plain.sounding, indices=fft_order)))
    for problem in problems:
        axes = axes_of(problem.sounding)
        if account := pursuit.start(problem, axes):
            price = 0.0 if problem is plain else account.threshold
            starts.append((price, problem, axes, account))
    for price, problem, axes, account in sorted(starts, key=lambda each: each[0] + each[3].cost):
        account, is_whole = pursuit.pursue(problem, axes, account)
        results.append((price + account.cost, account))
        # A step of phase in the middle of the band would make up for the wrong order.
        has_phase = any(each.axis.name == "band" and each.phase.cost for each in account.response)
        if is_whole and (problem is plain or not has_phase):
            break
    return min(results, key=lambda each: each[0])[1] if results else None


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
