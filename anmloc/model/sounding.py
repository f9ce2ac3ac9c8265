"""The one measurement model behind every kind of sounding, in normalized frequencies.

A path is an atom with frequencies (f_delay, f_rx, f_tx), in cycles per step of each axis:

    H[n, r, t]        = Σ_k gain_k · exp(−j2π (n·f_delay + r·f_rx + t·f_tx))
    received[n, :, g] = W[:, :, g]ᴴ · H[n] · pilots[n, :, g]

n, r and t count from the centre of their axis, which decouples a gain's phase from the
frequencies. Without pilots or combiners, the missing matrix is the identity.

An atom is the product of one short factor per axis. `factors` lays the three side by side in one
row, and everything else works on such rows, so no atom is ever formed at the size of the samples.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from anmloc.model.numerics import TURN, Complexes, Integers, Reals

# Temporaries are built in blocks of about this many values, to bound memory and stay in cache.
BLOCK_VALUES = 1 << 16


@dataclass(frozen=True, eq=False)
class Sounding:
    """How the channel was observed.

    indices:   (N,) distinct subcarrier positions in comb steps, the lowest 0
    pilots:    (N, Nt, G), or (1, Nt, G) if all subcarriers share them, or None
    combiners: (Nr, chains, G) or None
    """

    indices: Integers
    rx_elements: int
    tx_elements: int
    pilots: Complexes | None = None
    combiners: Complexes | None = None

    @cached_property
    def grid_shape(self) -> tuple[int, int, int]:
        """Resolution cells along delay, receive angle and transmit angle."""
        return int(self.indices.max()) + 1, self.rx_elements, self.tx_elements

    @cached_property
    def sample_shape(self) -> tuple[int, int, int]:
        chains = self.rx_elements if self.combiners is None else self.combiners.shape[1]
        symbols = self.tx_elements if self.pilots is None else self.pilots.shape[2]
        return len(self.indices), chains, symbols

    @cached_property
    def centre(self) -> Reals:
        """The point of each axis at which a gain's phase is taken."""
        return np.array(
            [self.indices.mean(), (self.rx_elements - 1) / 2, (self.tx_elements - 1) / 2]
        )

    @cached_property
    def axes(self) -> tuple[slice, slice, slice]:
        """Where each axis lies in a row of factors."""
        first, second = len(self.indices), len(self.indices) + self.rx_elements
        return slice(0, first), slice(first, second), slice(second, second + self.tx_elements)

    @cached_property
    def phase_slopes(self) -> Reals:
        """(3, row length): the phase of each entry of a row, per unit of each frequency."""
        slopes = np.zeros((3, self.axes[2].stop))
        steps = self.indices, np.arange(self.rx_elements), np.arange(self.tx_elements)
        for axis, where in enumerate(self.axes):
            slopes[axis, where] = -TURN * (steps[axis] - self.centre[axis])
        return slopes

    @cached_property
    def _derivative_weights(self) -> Complexes:
        weights = np.ones((4, 1, self.axes[2].stop), complex)
        for axis, where in enumerate(self.axes):
            weights[1 + axis, 0, where] = 1j * self.phase_slopes[axis, where]
        return weights

    @cached_property
    def _pilots_by_antenna(self) -> Complexes:
        """(Nt, N or 1, G), so that one matrix product steers all pilots."""
        if self.pilots is None:
            return np.eye(self.tx_elements, dtype=complex)[:, None, :]
        return np.ascontiguousarray(self.pilots.transpose(1, 0, 2), dtype=complex)

    @property
    def _shares_pilots(self) -> bool:
        return self.pilots is None or len(self.pilots) == 1

    def factors(self, frequencies: Reals) -> Complexes:
        """One row for each row of `frequencies`, which is (K, 3)."""
        rows: Complexes = np.exp(1j * (frequencies @ self.phase_slopes))
        return rows

    def with_derivatives(self, rows: Complexes) -> Complexes:
        """4K rows: the K atoms, then their derivatives by f_delay, by f_rx and by f_tx."""
        return (self._derivative_weights * rows).reshape(-1, rows.shape[1])

    def gram(self, rows: Complexes) -> Complexes:
        """⟨x_i, x_j⟩ of the rows' samples, as a product of small Gram matrices."""
        delay, rx, tx = (rows[:, where] for where in self.axes)
        if self._shares_pilots:
            sent = tx if self.pilots is None else tx @ self._pilots_by_antenna[:, 0]
            if self.combiners is None:
                return _inner(delay) * _inner(rx) * _inner(sent)
            spatial = self.combine(rx) * sent[:, None, :]
            return _inner(delay) * _inner(spatial.reshape(len(rows), -1))
        total = np.zeros((len(rows), len(rows)), complex)
        if self.combiners is None:
            for block in self._blocks(len(rows)):
                total += _inner(self._send(delay, tx, block).reshape(len(rows), -1))
            return total * _inner(rx)
        combined = self.combine(rx)
        for block in _blocks(combined.shape[2], len(rows) * max(len(rows), len(self.indices))):
            sent = self._send(delay, tx, slice(None), block).transpose(2, 0, 1)
            total += (_inner(sent) * _inner(combined[:, :, block].transpose(2, 0, 1))).sum(axis=0)
        return total

    def synthesize(self, rows: Complexes, gains: Complexes) -> Complexes:
        """The noiseless samples of these atoms."""
        delay, rx, tx = (rows[:, where] for where in self.axes)
        rx = rx * gains[:, None]
        combined = None if self.combiners is None else self.combine(rx).transpose(2, 1, 0)
        samples = np.empty(self.sample_shape, complex)
        for block in self._blocks(len(rows)):
            sent = self._send(delay, tx, block)
            if combined is None:
                np.matmul(rx.T, sent.transpose(1, 0, 2), out=samples[block])
            else:
                samples[block] = (combined @ sent.transpose(2, 0, 1)).transpose(2, 1, 0)
        return samples

    def match(self, samples: Complexes) -> Complexes:
        """The adjoint: an (N, Nr, Nt) tensor Z with ⟨x, samples⟩ = ⟨x's three factors, Z⟩."""
        if self.pilots is None:
            return samples
        matched = np.empty((len(samples), self.rx_elements, self.tx_elements), complex)
        for block in self._blocks(self.rx_elements):
            at_antennas = samples[block]
            if self.combiners is not None:
                by_symbol = self.combiners.transpose(2, 0, 1) @ at_antennas.transpose(2, 1, 0)
                at_antennas = np.ascontiguousarray(by_symbol.transpose(2, 1, 0))
            pilots = self._pilots_by_antenna[:, slice(None) if self._shares_pilots else block]
            np.matmul(at_antennas.conj(), pilots.transpose(1, 2, 0), out=matched[block])
        np.conjugate(matched, out=matched)
        return matched

    def correlate(self, rows: Complexes, matched: Complexes) -> Complexes:
        """⟨x, samples⟩ for each row, from `match(samples)`."""
        conjugate = rows.conj()
        delay, rx, tx = (conjugate[:, where] for where in self.axes)
        planes = (delay @ matched.reshape(len(matched), -1)).reshape(-1, *matched.shape[1:])
        return (rx[:, None, :] @ planes @ tx[:, :, None]).ravel()

    def combine(self, rx: Complexes) -> Complexes:
        """Receive factors behind the combiners: (K, chains, G), or (K, Nr, 1) without any."""
        if self.combiners is None:
            return rx[:, :, None]
        flat = (rx.conj() @ self.combiners.reshape(self.rx_elements, -1)).conj()
        return flat.reshape(len(rx), *self.combiners.shape[1:])

    def atom_energies(self, rx: Complexes, tx: Complexes) -> Reals:
        """‖atom‖² for each pair of receive factor (…, A, Nr) and transmit factor (…, B, Nt).

        The result is (…, A or 1, B). It does not depend on the delay.
        """
        if self.combiners is None:
            sent = ((tx @ self._pilot_covariance) * tx.conj()).real.sum(axis=-1)
            energies: Reals = self.rx_elements * sent[..., None, :]
            return energies
        flat_rx, flat_tx = rx.reshape(-1, self.rx_elements), tx.reshape(-1, self.tx_elements)
        heard = (abs(self.combine(flat_rx)) ** 2).sum(axis=1)
        sent = np.zeros((len(flat_tx), heard.shape[1]))
        pilots = self._pilots_by_antenna
        for block in _blocks(pilots.shape[1], sent.size):
            sent += (abs(np.tensordot(flat_tx, pilots[:, block], 1)) ** 2).sum(axis=1)
        sent *= len(self.indices) / pilots.shape[1]
        heard, sent = heard.reshape(*rx.shape[:-1], -1), sent.reshape(*tx.shape[:-1], -1)
        return heard @ sent.swapaxes(-1, -2)

    @cached_property
    def _pilot_covariance(self) -> Complexes:
        pilots = self._pilots_by_antenna
        flat = pilots.reshape(self.tx_elements, -1)
        total = np.zeros((self.tx_elements, self.tx_elements), complex)
        for block in _blocks(flat.shape[1], self.tx_elements):
            total += _inner(flat[:, block]).T
        covariance: Complexes = total * (len(self.indices) / pilots.shape[1])
        return covariance

    def _send(
        self, delay: Complexes, tx: Complexes, subcarriers: slice, symbols: slice = slice(None)
    ) -> Complexes:
        """(K, subcarriers, symbols): what each path carries toward the receiver."""
        where = slice(None) if self._shares_pilots else subcarriers
        pilots = self._pilots_by_antenna[:, where, symbols]
        steered = (tx @ pilots.reshape(self.tx_elements, -1)).reshape(len(tx), *pilots.shape[1:])
        return steered * delay[:, subcarriers, None]

    def _blocks(self, rows: int) -> Iterator[slice]:
        return _blocks(len(self.indices), rows * self.sample_shape[2])


def _blocks(length: int, values_each: int) -> Iterator[slice]:
    step = max(1, BLOCK_VALUES // max(1, values_each))
    return (slice(start, start + step) for start in range(0, length, step))


def _inner(rows: Complexes) -> Complexes:
    return rows.conj() @ rows.swapaxes(-1, -2)
