"""`anm`: atomic-norm minimization without the lifting, then maximum likelihood."""

from __future__ import annotations

from dataclasses import replace

from anmloc.channel import clusters, frank_wolfe, ghosts, hidden, interference, likelihood
from anmloc.channel.estimate import Estimate, Options, no_paths, path_threshold
from anmloc.channel.slide import Problem
from anmloc.model.fisher import parameter_covariance
from anmloc.model.numerics import Complexes
from anmloc.model.sounding import Sounding


def minimize(
    sounding: Sounding, samples: Complexes, noise_variance: float | None
) -> frank_wolfe.Solution:
    """The atomic-norm problem's solution, before any refinement."""
    return frank_wolfe.minimize(Problem.of(sounding, samples), noise_variance)


def estimate(sounding: Sounding, samples: Complexes, options: Options) -> Estimate:
    problem, given = Problem.of(sounding, samples), options.noise_variance
    solution = frank_wolfe.minimize(problem, given)
    if solution.fit is None:
        found = no_paths(solution.noise_variance, ("pilot_mismatch",) * solution.interfered)
    else:
        found = _refined(problem, solution, options)
    return replace(
        found,
        iterations=found.iterations + solution.iterations,
        converged=solution.converged,
        dual_certificate=solution.certificate,
        objective=solution.objective,
    )


def _refined(problem: Problem, solution: frank_wolfe.Solution, options: Options) -> Estimate:
    assert solution.fit is not None
    sounding, variance = problem.sounding, solution.noise_variance
    threshold = path_threshold(sounding)
    fit, step, steps = likelihood.refine(problem, solution.fit, variance, threshold)
    flaws = ["residual_structure"] * solution.interfered
    if options.num_paths not in (None, fit.count):
        flaws.append("path_count_differs")
        fit, step, _ = likelihood.with_count(problem, fit, variance, options.num_paths or 0)
    estimated = problem.noise_variance(fit.residual_energy(problem), fit.count)
    variance = frank_wolfe.believed(problem, options.noise_variance, estimated)
    if options.noise_variance and variance > frank_wolfe.UNDERSTATED_NOISE * options.noise_variance:
        flaws.append("noise_understated")

    settled = step.decrease < likelihood.SETTLED * variance
    paths = clusters.merge(
        step.frequencies if settled else fit.frequencies,
        fit.gains,
        fit.gram[: fit.count, : fit.count],
        parameter_covariance(fit.gram, fit.gains, variance),
    )
    snr = paths.energies / variance
    twins = paths.merged is not None or hidden.is_tilted(fit, variance)
    shift = hidden.unseen_shift(float(snr.max()), threshold) / sounding.grid_shape[0]
    if interference.is_smeared(sounding, paths.frequencies, snr, problem.energy / variance):
        return no_paths(variance, ("pilot_mismatch",))
    least_energy = threshold * problem.working_variance(variance)
    copies, common_blur = ghosts.find(paths, sounding.grid_shape, least_energy) or (None, None)
    if common_blur is not None and common_blur.any():
        flaws.append("ghost_paths")
    return Estimate(
        frequencies=hidden.leading_edges(paths, shift),
        gains=paths.gains,
        covariance=paths.covariance,
        snr=snr,
        noise_variance=variance,
        iterations=steps,
        converged=True,
        blur=interference.blur(problem, fit, paths, variance)
        if solution.interfered
        else paths.blur,
        hidden_delay=shift * twins,
        ghosts=copies,
        common_blur=common_blur,
        merged=paths.merged,
        flaws=tuple(flaws),
    )
