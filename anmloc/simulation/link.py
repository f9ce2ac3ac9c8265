"""The link between one station and the device: its sounding, and its paths' noiseless samples."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from anmloc.model import fisher
from anmloc.model.arrays import comb
from anmloc.model.gram import derivative_gram, path_energies
from anmloc.model.numerics import TURN, Complexes, Flags, Reals
from anmloc.model.paths import LENGTH, VALUES
from anmloc.model.radio import Radio
from anmloc.model.sounding import Sounding
from anmloc.request.modelled import antennas_of
from anmloc.simulation.parts import ListedStation
from anmloc.simulation.propagation import Arrival
from anmloc.simulation.request import SimulationRequest


@dataclass(frozen=True, eq=False)
class Link:
    """
    values: (K, 5) of the arrivals, with the clock bias in the lengths
    gains:  (looks, K)
    """

    station: ListedStation
    arrivals: Sequence[Arrival]
    radio: Radio
    sounding: Sounding
    values: Reals
    gains: Complexes

    @property
    def frequencies(self) -> Reals:
        return self.values @ self.radio.to_frequencies

    @property
    def measured(self) -> Flags:
        """Which of a path's five values the samples depend on."""
        return np.asarray(self.radio.to_frequencies.any(axis=1))

    @cached_property
    def clean(self) -> Complexes:
        if not self.arrivals:
            return np.zeros(self.sounding.sample_shape, complex)
        return self.sounding.synthesize(self.frequencies, self.gains)

    @cached_property
    def energies(self) -> Reals:
        return path_energies(self.sounding, self.frequencies, self.gains)

    def first_gains(self, lowest_index: float) -> Complexes:
        """At subcarrier index 0 and element 0, where the model has them at the centres.

        `lowest_index` is that of the lowest subcarrier, in comb steps.
        """
        _, rx, tx = self.sounding.factors(self.frequencies)
        delays = self.frequencies[:, 0]
        cycles = delays * self.sounding.band.centre + delays % 1 * lowest_index
        gains: Complexes = self.gains[0] * np.exp(1j * TURN * cycles) * rx[:, 0] * tx[:, 0]
        return gains

    def covariance(self, noise_variance: float) -> Reals:
        """The CRLB of all values, (5K, 5K) path by path, with the gains unknown."""
        if not self.arrivals:
            return np.zeros((0, 0))
        bound = fisher.parameter_covariance(self._derivative_gram, self.gains, noise_variance)
        return self.radio.to_values(fisher.frequency_part(bound, len(self.arrivals)))

    @cached_property
    def _derivative_gram(self) -> Complexes:
        atoms = self.sounding.factors(self.frequencies)
        return derivative_gram(self.sounding, self.sounding.with_derivatives(atoms))


def sound(
    setup: SimulationRequest,
    station: ListedStation,
    arrivals: Sequence[Arrival],
    for_pilots: np.random.Generator,
    for_gains: np.random.Generator,
) -> Link:
    """Each path gets a random phase for each pair of polarizations or ports."""
    here, there = (antennas_of(end.array, setup.wavelength_m) for end in (station, setup.device))
    radio = Radio(setup.window_m, here, there, setup.link, setup.steering)
    sounding = _sounding(setup, radio, for_pilots)
    values = np.reshape([arrival.traced.values for arrival in arrivals], (-1, VALUES))
    values[:, LENGTH] += (station.clock_bias_s or 0.0) * setup.speed_of_light_m_s
    amplitudes = np.array([arrival.amplitude for arrival in arrivals])
    gains = amplitudes * _random_phases(for_gains, len(arrivals), sounding.looks).T
    return Link(station, arrivals, radio, sounding, values, gains)


def _sounding(setup: SimulationRequest, radio: Radio, rng: np.random.Generator) -> Sounding:
    steps, rx, tx = comb(setup.indices)[0], radio.rx.size, radio.tx.size
    symbols = setup.symbol_count
    pilots: Complexes | None = None
    if setup.sounding == "random-pilots":
        pilots = _random_phases(rng, len(steps), tx, symbols)
    elif setup.sounding == "beam-sweep":
        pilots = np.exp(-1j * TURN * np.outer(np.arange(tx), np.arange(symbols) / symbols))[None]
    combiners = _random_phases(rng, rx, setup.chains, symbols) if setup.chains else None
    return Sounding(steps, radio.rx.aperture(), radio.tx.aperture(), pilots, combiners)


def _random_phases(rng: np.random.Generator, *shape: int) -> Complexes:
    """Values uniform on the unit circle: the paper's pilots."""
    phases: Complexes = np.exp(1j * TURN * rng.random(shape))
    return phases
