"""The response that best explains the samples, by weighted least squares, given their paths."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from anmloc.calibration.survey import Response, Survey
from anmloc.model.numerics import Complexes, Reals, energy

# A channel estimate's equations are diagonal and take one step. Pilots and combiners take more.
_MOST_STEPS, _TOLERANCE = 10, 1e-2


@dataclass(frozen=True, eq=False)
class Explained:
    """A snapshot's paths, and the variance of what they leave unexplained."""

    snapshot: int
    frequencies: Reals
    gains: Complexes
    shares: Reals  # of the snapshot's energy, for each path
    variance: float


def fit_response(survey: Survey, explained: Sequence[Explained], start: Response) -> Response:
    """A product of band and chains, unless the chains clearly differ over the band.

    The choice is Akaike's: each further unknown must explain twice the noise variance.
    """
    equations, live = _Equations(survey, explained), start.values != 0
    left, strengths, right = np.linalg.svd(start.values, full_matrices=False)
    band = left[:, :1] * live.any(axis=1, keepdims=True)
    chains = strengths[0] * right[:1] * live.any(axis=0)
    chains = equations.solved(chains, band * live)
    band = equations.solved(band, chains * live)
    product = Response(band[:, 0], chains)

    samples = len(explained) * np.prod(survey.sounding.sample_shape) * live.mean()
    further = live.sum() - np.count_nonzero(band) - np.count_nonzero(chains) + 1
    if not 0 < further < samples / 2:
        return product
    free = equations.solved(start.values, live + 0j)
    misfit = equations.misfit(free)
    if equations.misfit(product.values) - misfit < 2 * further * misfit / (samples - live.sum()):
        return product
    return Response(live.any(axis=1) + 0j, free)


@dataclass(frozen=True, eq=False)
class _Equations:
    """samples = measure(C · channel) for each snapshot, which is linear in C."""

    survey: Survey
    explained: Sequence[Explained]

    def misfit(self, response: Complexes) -> float:
        return sum(
            energy(self._residual(each, channel, response)) / each.variance
            for each, channel in self._channels()
        )

    def solved(self, start: Complexes, known: Complexes) -> Complexes:
        """The best x in C = x · known, by conjugate gradients. x has the shape of `start`."""
        survey = self.survey
        shared = tuple(axis for axis in range(2) if start.shape[axis] == 1)

        def pulled(each: Explained, channel: Complexes, samples: Complexes) -> Complexes:
            pulls = np.vecdot(channel, survey.back_project(samples)) * known.conj()
            return np.asarray(pulls.sum(axis=shared).ravel() / each.variance)

        def normal(x: Complexes) -> Complexes:
            response, total = (x.reshape(start.shape) * known)[:, :, None], np.zeros_like(x)
            for each, channel in self._channels():
                total += pulled(each, channel, survey.measure(channel * response))
            return total

        gradient, powers = np.zeros(start.size, complex), np.zeros(known.shape)
        for each, channel in self._channels():
            gradient += pulled(each, channel, self._residual(each, channel, start * known))
            powers += np.vecdot(channel, channel).real / each.variance
        diagonal = (powers * abs(known) ** 2).sum(axis=shared).ravel()
        scales = np.divide(1, diagonal, out=np.zeros(start.size), where=diagonal > 0)
        shape = start.size, start.size
        step, _ = cg(
            LinearOperator(shape, normal, dtype=complex),
            gradient,
            rtol=_TOLERANCE,
            maxiter=_MOST_STEPS,
            M=LinearOperator(shape, lambda x: scales * x, dtype=complex),
        )
        return np.asarray(start + step.reshape(start.shape))

    def _residual(self, each: Explained, channel: Complexes, response: Complexes) -> Complexes:
        modelled = self.survey.measure(channel * response[:, :, None])
        residual = self.survey.samples(each.snapshot) - modelled
        return np.asarray(residual * (modelled != 0))

    def _channels(self) -> Iterator[tuple[Explained, Complexes]]:
        """Made anew at each use: together they can be far larger than the samples."""
        for each in self.explained:
            channel = self.survey.channel(each.frequencies, each.gains)
            yield each, channel * self.survey.heard(each.snapshot)[:, None, None]
