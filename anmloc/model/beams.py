"""How well a sounding hears each direction: pilots, combiners and responses favour some."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from anmloc.model.blocks import ALL
from anmloc.model.numerics import Complexes, Reals, inner
from anmloc.model.sounding import Sounding


@dataclass(frozen=True, eq=False)
class Beams:
    sounding: Sounding

    def atom_energies(self, rx_frequencies: Reals, tx_frequencies: Reals) -> Reals:
        """‖atom‖² for each pair of receive (…, A, d) and transmit frequencies (…, B, d).

        The result broadcasts to (…, looks, A, B). It does not depend on the delay.
        """
        sounding = self.sounding
        if sounding.pilots is None:
            return self._without_pilots
        tx = sounding.tx.factors(tx_frequencies)
        if sounding.combiners is None:
            energies: Reals = np.vecdot(tx, tx @ self._pilot_covariance).real[..., None, None, :]
            return energies
        rx = sounding.rx.factors(rx_frequencies)
        flat_rx, flat_tx = rx.reshape(-1, rx.shape[-1]), tx.reshape(-1, tx.shape[-1])

        def on(subcarriers: slice) -> Reals:
            heard = self._heard_energies(flat_rx, subcarriers).reshape(*rx.shape[:-1], -1)
            return heard @ self._sent_energies(flat_tx, subcarriers).reshape(*tx.shape[:-1], -1).mT

        parts = [ALL]
        if sounding.rx.varies_over_band:
            parts = [slice(row, row + 1) for row in range(len(sounding.indices))]
        return np.asarray(sum(map(on, parts)))[..., None, :, :]

    def powers(self, samples: Complexes, rx: Complexes) -> Reals:
        """(K,): the power per sample that each receive factor's beam hears in these samples."""
        sounding, heard, gains = self.sounding, np.zeros(len(rx)), np.zeros(len(rx))
        fixed = None if sounding.rx.varies_over_band else self._heard_energies(rx, ALL)
        weights = rx.conj().astype(samples.dtype)
        for block in sounding.subcarrier_blocks(max(sounding.rx.elements, len(rx))):
            part = samples[block]
            by_antenna = np.moveaxis(sounding.receiver.adjoint(part, block), 2, 0)
            beams = weights @ by_antenna.reshape(len(by_antenna), -1)
            heard += np.vecdot(beams, beams).real
            own = self._heard_energies(rx, block) if fixed is None else fixed
            gains += own.mean(axis=(0, 1, 3)) * (sounding.rx.looks * len(part) * part.shape[2])
        return heard / (gains + 1e-30)

    def _heard_energies(self, rx: Complexes, subcarriers: slice) -> Reals:
        """(looks or 1, subcarriers or 1, K, G or 1): receive factors' energies over all chains."""
        sounding, weighed = self.sounding, self.sounding.rx.weigh(rx, subcarriers)
        if sounding.combiners is None:
            return np.asarray((abs(weighed) ** 2).sum(axis=3, keepdims=True))
        _, chains, symbols = sounding.sample_shape
        blocks = sounding.blocks(symbols, math.prod(weighed.shape[:3]) * chains)
        combined = (sounding.receiver.combine(weighed, block) for block in blocks)
        return np.concatenate([(abs(each) ** 2).sum(axis=3) for each in combined], axis=3)

    def _sent_energies(self, tx: Complexes, subcarriers: slice) -> Reals:
        """(K, G): transmit factors' energies behind the pilots, summed over these subcarriers."""
        sounding, powers = self.sounding, self._band_powers
        transmitter, chosen = sounding.transmitter, range(len(powers))[subcarriers]
        if not transmitter.varies_over_band:
            return np.asarray(abs(transmitter.send(tx)[0, :, 0]) ** 2 * powers[subcarriers].sum())
        total = np.zeros((len(tx), sounding.sample_shape[2]))
        for block in sounding.blocks(len(chosen), total.size):
            own = slice(chosen[block].start, chosen[block].stop)
            total += powers[own] @ abs(transmitter.send(tx, own)[0]) ** 2
        return total

    @cached_property
    def _without_pilots(self) -> Reals:
        by_pair = (self._heard_powers[:, None] * self.sounding.tx.powers).sum(axis=2)
        return self.sounding.by_look(by_pair[:, :, None, None]).real

    @cached_property
    def _pilot_covariance(self) -> Complexes:
        """(Nt, Nt), summed over all subcarriers as the receiver hears them."""
        sounding, weights = self.sounding, self._heard_powers[0]
        if not sounding.transmitter.varies_over_band:
            weights = weights.sum(keepdims=True)
        elements = sounding.tx.elements
        total = np.zeros((elements, elements), complex)
        for block in sounding.blocks(len(weights), min(elements, 64) * sounding.sample_shape[2]):
            pilots = sounding.transmitter.pilots_on(block) * np.sqrt(weights[block, None])
            total += inner(pilots.reshape(elements, -1)).T
        return total

    @cached_property
    def _band_powers(self) -> Reals:
        flat = np.ones(len(self.sounding.indices), complex)
        return np.asarray(abs(self.sounding.over_band(flat)) ** 2)

    @cached_property
    def _heard_powers(self) -> Reals:
        """(rx looks or 1, N): the power that all receive elements give a subcarrier."""
        return self.sounding.rx.powers * self._band_powers
