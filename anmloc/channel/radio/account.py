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
    sounding = problem.sounding
    for factor in response:
        sounding = factor.axis.scale(sounding, factor.values)
    return Problem.of(sounding, problem.samples) if response else problem


@dataclass(frozen=True, eq=False)
class Account:
    """`problem` has the response in it. `size` also counts the samples that this leaves out."""

    response: Response
    problem: Problem
    fit: Fit
    size: int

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
        # Leaving n sound samples out moves the first term by chance, with a deviation of √n.
        chance = 3 * math.sqrt(self.size - self.problem.size)
        return self.size * math.log(self.variance) + self.freedom + chance

    def dominates(self, other: Account) -> bool:
        """Whether it is both the simpler and the likelier one."""
        return self.freedom < other.freedom and self.cost < other.cost
