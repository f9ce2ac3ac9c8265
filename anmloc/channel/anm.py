"""`anm`: atomic-norm minimization without the lifting, then maximum likelihood."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from anmloc.channel import clusters, frank_wolfe, hidden, interference, likelihood, warnings
from anmloc.channel.estimate import Estimate, Options, no_paths
from anmloc.channel.fit import Fit, Problem, place
from anmloc.channel.thresholds import path_threshold
from anmloc.model.numerics import Complexes
from anmloc.model.sounding import Sounding


def minimize(
    sounding: Sounding, samples: Complexes, noise_variance: float | None
) -> frank_wolfe.Solution:
    """The atomic-norm problem's solution, before any refinement."""
    return frank_wolfe.minimize(Problem.of(sounding, samples), noise_variance)


def estimate(sounding: Sounding, samples: Complexes, options: Options) -> Estimate:
    problem = Problem.of(sounding, samples)
    return finish(problem, frank_wolfe.minimize(problem, options.noise_variance), options)


def finish(problem: Problem, solution: frank_wolfe.Solution, options: Options) -> Estimate:
    """The paths that the atomic-norm problem's solution leads to."""
    sounding = problem.sounding
    if solution.fit is not None and not solution.smeared:
        variance, threshold = solution.noise_variance, path_threshold(sounding)
        refined = likelihood.refine(problem, solution.fit, variance, threshold)
        if _was_crowded_out(solution, refined.fit):
            solution, refined = _continued(problem, solution, refined, options.noise_variance)
        found = _as_paths(problem, refined, solution, options)
    elif solution.interfered or solution.smeared:
        found = no_paths(sounding, solution.noise_variance, warnings.PILOT_MISMATCH)
    else:
        found = no_paths(sounding, solution.noise_variance)
    return replace(
        found,
        iterations=found.iterations + solution.iterations,
        converged=solution.converged,
        dual_certificate=solution.certificate,
        objective=solution.objective,
    )


def _was_crowded_out(solution: frank_wolfe.Solution, refined: Fit) -> bool:
    """Whether the search ended short because of atoms that only the penalty needed.

    Under a small λ, the least atomic norm of two paths within a cell can take any number of atoms.
    """
    surplus = solution.fit is not None and solution.fit.count >= 2 * refined.count
    return surplus and not solution.converged


def _continued(
    problem: Problem, first: frank_wolfe.Solution, refined: likelihood.Refined, given: float | None
) -> tuple[frank_wolfe.Solution, likelihood.Refined]:
    """Solves the problem again for what the refined paths leave, so that none is missed."""
    sounding, fit = problem.sounding, refined.fit
    variance = frank_wolfe.believed(problem, given, fit.noise_variance(problem))
    left = Problem.of(sounding, fit.residual(problem).astype(complex))
    rest = frank_wolfe.minimize(left, problem.working_variance(variance))
    if rest.fit is not None:
        atoms = np.vstack([fit.frequencies, rest.fit.frequencies])[: problem.most_paths]
        both = place(problem, atoms, fit).refitted()
        refined = likelihood.refine(problem, both, variance, path_threshold(sounding))
    steps = first.iterations + rest.iterations
    whole = replace(rest, noise_variance=variance, objective=first.objective, iterations=steps)
    return whole, refined


def _as_paths(
    problem: Problem, refined: likelihood.Refined, solution: frank_wolfe.Solution, options: Options
) -> Estimate:
    sounding, variance, given = problem.sounding, solution.noise_variance, options.noise_variance
    threshold, findings = path_threshold(sounding), []
    fit, step, steps = refined
    if solution.interfered:
        findings.append(warnings.RESIDUAL_STRUCTURE)
    if options.num_paths is not None and options.num_paths != fit.count:
        findings.append(warnings.PATH_COUNT_DIFFERS)
        fit, step, _ = likelihood.with_count(problem, fit, variance, options.num_paths)
    estimated = problem.noise_variance(fit.residual_energy(problem), fit.count)
    variance = frank_wolfe.believed(problem, given, estimated)
    if given and variance > frank_wolfe.UNDERSTATED_NOISE * given:
        findings.append(warnings.NOISE_UNDERSTATED)

    settled = step.decrease < likelihood.SETTLED * variance
    paths = clusters.merge(fit, step.frequencies if settled else fit.frequencies, variance)
    snr = paths.energies / variance
    if interference.is_smeared(sounding, paths.frequencies, snr, problem.energy / variance):
        return no_paths(sounding, variance, warnings.PILOT_MISMATCH)

    # The errors that white noise does not account for.
    covariance = paths.bound + np.diag(paths.spreads.ravel() ** 2)
    if solution.interfered:
        covariance += interference.surplus_covariance(problem, fit, paths, variance)
    shift = hidden.unseen_shift(float(snr.max()), threshold) / sounding.grid_shape[0]
    frequencies = hidden.leading_edges(paths, shift)
    if (np.triu(fit.overlaps, 1) > clusters.COHERENT).any() or hidden.is_tilted(fit, variance):
        covariance += hidden.twin_covariance(sounding, frequencies, shift, options.synchronized)
    return Estimate(
        frequencies=frequencies,
        gains=paths.gains,
        bound=paths.bound,
        covariance=covariance,
        snr=snr,
        spurious=np.zeros(len(snr), bool),
        merged=paths.merged,
        noise_variance=variance,
        findings=tuple(findings),
        iterations=steps,
        fit=fit,
    )
