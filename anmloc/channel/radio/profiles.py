"""Samples against the paths' model of them, summed for each index along one axis."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from anmloc.channel.fit import Fit, Problem
from anmloc.channel.radio.axes import Axis
from anmloc.model.arrays import Aperture
from anmloc.model.numerics import Complexes, Reals, energy
from anmloc.model.sounding import Sounding

# Steps of steepest descent for antennas whose signals are mixed before they are sampled.
MIXED_STEPS = 2


@dataclass(frozen=True, eq=False)
class Profile:
    """With m the model and y the samples at each of n indices:

    energies: (n,) ‖m‖²
    products: (subcarriers or 1, n) ⟨m, y⟩, kept apart by subcarrier where an index can be delayed
    powers:   (n,) ‖y‖²
    """

    energies: Reals
    products: Complexes
    powers: Reals

    @property
    def factor(self) -> Complexes:
        """The least-squares one."""
        factor: Complexes = self.products.sum(axis=0) / (self.energies + 1e-300)
        return factor

    def residuals(self, factor: Complexes) -> Reals:
        """‖y − factor · m‖². The factor's size must not vary over the band."""
        sizes = abs(np.atleast_2d(factor)[0])
        pulls = (factor.conj() * self.products).real.sum(axis=0)
        return np.asarray(np.maximum(self.powers - 2 * pulls + sizes**2 * self.energies, 0))


def of_samples(problem: Problem, fit: Fit) -> list[Profile]:
    """Along each of the samples' three axes."""
    residual, parts = fit.residual(problem), []
    for block in problem.sounding.subcarrier_blocks(residual.shape[1]):
        model = problem.samples[block] - residual[block]
        products = model.conj() * problem.samples[block]
        parts.append((*powers(model), _sum(products, 2), _sum(products, 1)))
    over_band, at_chains, at_symbols, by_chain, by_symbol = zip(*parts, strict=True)
    energies = np.concatenate(over_band), np.sum(at_chains, axis=0), np.sum(at_symbols, axis=0)
    chains, symbols = np.concatenate(by_chain), np.concatenate(by_symbol)
    sums = chains.sum(axis=1)[None], chains, symbols
    return list(map(Profile, energies, sums, powers(problem.samples)))


def powers(samples: Complexes) -> tuple[Reals, Reals, Reals]:
    """The energy at each index of the three axes."""
    parts = np.ascontiguousarray(samples).view(float).reshape(len(samples), -1)
    plane = np.einsum("ni,ni->i", parts, parts).reshape(samples.shape[1], -1, 2).sum(axis=2)
    return np.vecdot(parts, parts), plane.sum(axis=1), plane.sum(axis=0)


def _sum(values: Complexes, axis: int) -> Complexes:
    """As a matrix product, which is several times faster than `sum` over a short axis."""
    ones = np.ones(values.shape[axis], complex)
    return values @ ones if axis == 2 else ones @ values


def along(axis: Axis, problem: Problem, fit: Fit, start: Complexes) -> Profile:
    """`problem` has no factor along `axis`, and `start` is the best guess of one."""
    if axis.of_samples is not None:
        return of_samples(problem, fit)[axis.of_samples]
    sounding = problem.sounding
    own, others = (sounding.rx, (0, 2)) if axis.name == "rx" else (sounding.tx, (0, 1))
    bare = Sounding(sounding.indices, Aperture(sounding.rx.steps), Aperture(sounding.tx.steps))
    channel = bare.synthesize(fit.frequencies, fit.gains)

    def model(factor: Complexes) -> Complexes:
        return axis.scale(sounding, factor).synthesize(fit.frequencies, fit.gains)

    # The normal equations are nearly diagonal for pilots and combiners that treat antennas alike.
    energies = (abs(channel) ** 2).sum(axis=others)
    if own.response is not None:
        energies *= (abs(own.response) ** 2).mean(axis=(0, 1))
    energies *= energy(model(np.ones(axis.size, complex))) / energies.sum()
    factor, residual = start, problem.samples - model(start)
    for _ in range(MIXED_STEPS):
        pulls = (channel.conj() * sounding.match(residual)[:, 0]).sum(axis=others)
        step = pulls / (energies + 1e-300)
        change = model(step)
        length = np.vdot(change, residual).real / (energy(change) + 1e-300)
        factor, residual = factor + length * step, residual - length * change
    return Profile(energies, (energies * factor)[None], energies * abs(factor) ** 2)
