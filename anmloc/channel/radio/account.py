"""One explanation of the samples: atoms, and a response that multiplies them all."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

from anmloc.channel.fit import Fit, Problem
from anmloc.channel.radio.factors import Factor
from anmloc.channel.thresholds import path_threshold

Response = tuple[Factor, ...]


def through(problem: Problem, response: Response) -> Problem:
    """The same samples, with paths that have passed through this response as well."""
    sounding, samples = problem.sounding, problem.samples
    for factor in response:
        sounding = factor.axis.scale(sounding, factor.values)
        if factor.delay.cost:
            # Taken out of the samples, which leaves the noise white and the sounding separable.
            ramps = factor.ramps.conj()
            samples = samples * (
                ramps[:, :, None] if factor.axis.of_samples == 1 else ramps[:, None]
            )
    return Problem.of(sounding, samples) if response else problem


@dataclass(frozen=True, eq=False)
class Account:
    """`problem` is `given` with the response in it, less the samples that it leaves out."""

    response: Response
    problem: Problem
    fit: Fit
    given: Problem

    @classmethod
    def plain(cls, problem: Problem, fit: Fit) -> Account:
        return cls((), problem, fit, problem)

    @cached_property
    def variance(self) -> float:
        return self.problem.working_variance(self.fit.noise_variance(self.problem))

    @property
    def threshold(self) -> float:
        return path_threshold(self.problem.sounding)

    def price(self, factor: Factor) -> float:
        """An atom costs its detection threshold. A factor costs as much on top of its shapes, so
        that it never wins against a single close path, such as a ground bounce."""
        return factor.cost + self.threshold if factor.cost else 0.0

    @property
    def freedom(self) -> float:
        """Minus the logarithm of the Occam factor."""
        return self.fit.count * self.threshold + sum(map(self.price, self.response))

    @property
    def cost(self) -> float:
        """Minus the logarithm of the evidence."""
        # Samples that are left out count as noise, within what chance allows it.
        count = self.given.size - self.problem.size
        energy = self.given.energy - self.problem.energy
        chance = 3 * math.sqrt(count)
        left_out = min(max(energy / self.variance - count, -chance), chance)
        return self.given.size * math.log(self.variance) + self.freedom + left_out

    def dominates(self, other: Account) -> bool:
        """Whether it is both far simpler and likelier."""
        return 3 * self.fit.count <= 2 * other.fit.count and self.cost < other.cost
