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

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from anmloc.model.layout import Layout, layout
from anmloc.model.numerics import Complexes, Integers, Reals

# Temporaries are built in blocks of about this many values, to bound memory and stay in cache.
BLOCK_VALUES = 1 << 16
# Each row that is correlated takes an Nr × Nt plane. More values than this go in several turns.
MOST_PLANE_VALUES = 1 << 22
_ALL = slice(None)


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
    def layout(self) -> Layout:
        return layout(self.indices, self.rx_elements, self.tx_elements)

    @property
    def grid_shape(self) -> tuple[int, int, int]:
        return self.layout.grid_shape

    @property
    def centre(self) -> Reals:
        return self.layout.centre

    @property
    def axes(self) -> tuple[slice, slice, slice]:
        return self.layout.axes

    @property
    def phase_slopes(self) -> Reals:
        return self.layout.phase_slopes

    @cached_property
    def sample_shape(self) -> tuple[int, int, int]:
        chains = self.rx_elements if self.combiners is None else self.combiners.shape[1]
        symbols = self.tx_elements if self.pilots is None else self.pilots.shape[2]
        return len(self.indices), chains, symbols

    def factors(self, frequencies: Reals) -> Complexes:
        """One row for each row of `frequencies`, which is (K, 3)."""
        rows: Complexes = np.exp(1j * (frequencies @ self.layout.phase_slopes))
        return rows

    def with_derivatives(self, rows: Complexes) -> Complexes:
        """4K rows: the K atoms, then their derivatives by f_delay, by f_rx and by f_tx."""
        return (self.layout.derivatives * rows).reshape(-1, rows.shape[1])

    def gram(self, rows: Complexes) -> Complexes:
        """⟨x_i, x_j⟩ of the rows' samples, as a product of small Gram matrices."""
        (delay, rx, tx), count = self._split(rows), len(rows)
        if self.pilots is None:
            return _inner(delay) * _inner(rx) * _inner(tx)
        shared, total = len(self.pilots) == 1, np.zeros((count, count), complex)
        if self.combiners is None:
            if shared:
                return _inner(delay) * _inner(rx) * _inner(tx @ self._pilots_by_antenna[:, 0])
            for block in self._blocks(count):
                total += _inner(self._send(delay, tx, block).reshape(count, -1))
            return total * _inner(rx)
        subcarriers, chains, symbols = self.sample_shape
        for block in self._slices(
            symbols, count * max(chains, 1 if shared else max(count, subcarriers))
        ):
            heard = self._combine(rx, block)
            if shared:
                heard *= (tx @ self._pilots_by_antenna[:, 0, block])[:, None]
                total += _inner(heard.reshape(count, -1))
            else:
                sent = self._send(delay, tx, _ALL, block).transpose(2, 0, 1)
                total += (_inner(sent) * _inner(heard.transpose(2, 0, 1))).sum(axis=0)
        return total * _inner(delay) if shared else total

    def synthesize(self, rows: Complexes, gains: Complexes) -> Complexes:
        """The noiseless samples of these atoms."""
        return np.concatenate([part for _, part in self._synthesized(rows, gains)])

    def residuals(
        self, samples: Complexes, rows: Complexes, gains: Complexes
    ) -> Iterator[tuple[slice, Complexes]]:
        """The samples less these atoms, in blocks of subcarriers, so as never to hold them all."""
        for block, part in self._synthesized(rows, gains):
            yield block, np.subtract(samples[block], part, out=part)

    def match(self, samples: Complexes) -> Complexes:
        """The adjoint: an (N, Nr, Nt) tensor Z with ⟨x, samples⟩ = ⟨x's three factors, Z⟩."""
        if self.pilots is None:
            return samples
        return self.match_blocks(self.in_blocks(samples), np.complex128)

    def in_blocks(self, samples: Complexes) -> Iterator[tuple[slice, Complexes]]:
        return ((block, samples[block]) for block in self._blocks(self.rx_elements))

    def match_blocks(self, parts: Iterator[tuple[slice, Complexes]], dtype: DTypeLike) -> Complexes:
        """`match` of samples that come in blocks of subcarriers, in the precision asked for."""
        matched = np.empty((len(self.indices), self.rx_elements, self.tx_elements), dtype)
        for block, part in parts:
            if self.pilots is None:
                matched[block] = part
                continue
            pilots = self._pilots_by_antenna[:, _ALL if len(self.pilots) == 1 else block]
            adjoint = np.conjugate(pilots.transpose(1, 2, 0), dtype=dtype, order="C")
            np.matmul(self.at_antennas(part).astype(dtype, copy=False), adjoint, out=matched[block])
        return matched

    def at_antennas(self, samples: Complexes) -> Complexes:
        """The combiners' adjoint: from (subcarriers, chains, G) to (subcarriers, Nr, G)."""
        if self.combiners is None:
            return samples
        by_symbol = self.combiners.transpose(2, 0, 1) @ samples.transpose(2, 1, 0)
        return np.ascontiguousarray(by_symbol.transpose(2, 1, 0))

    def correlate(self, rows: Complexes, matched: Complexes, derived: bool = False) -> Complexes:
        """⟨x, samples⟩ for each row, from `match(samples)`.

        `derived` says that the rows are `with_derivatives`, of which half share their delay factor.
        """
        if len(rows) > 1 and len(rows) * matched[0].size > MOST_PLANE_VALUES:
            return np.concatenate(
                [self.correlate(half, matched) for half in np.array_split(rows, 2)]
            )
        delay, rx, tx = self._split(rows.conj())
        distinct = len(rows) // 2 if derived else len(rows)
        planes = (delay[:distinct] @ matched.reshape(len(matched), -1)).reshape(
            -1, *matched.shape[1:]
        )
        if derived:
            planes = np.concatenate([planes, *[planes[: distinct // 2]] * 2])
        return (rx[:, None, :] @ planes @ tx[:, :, None]).ravel()

    def beam_gains(self, rx: Complexes) -> Reals:
        """(K, G): each receive factor's energy behind each symbol's combiners."""
        assert self.combiners is not None
        blocks = self._slices(self.combiners.shape[2], len(rx) * self.combiners.shape[1])
        return np.hstack([(abs(self._combine(rx, block)) ** 2).sum(axis=1) for block in blocks])

    def atom_energies(self, rx: Complexes, tx: Complexes) -> Reals:
        """‖atom‖² for each pair of receive factor (…, A, Nr) and transmit factor (…, B, Nt).

        The result is (…, A or 1, B). It does not depend on the delay.
        """
        if self.pilots is None:
            return np.full((*tx.shape[:-2], 1, tx.shape[-2]), float(math.prod(self.sample_shape)))
        if self.combiners is None:
            sent = np.vecdot(tx, tx @ self._pilot_covariance).real
            energies: Reals = self.rx_elements * sent[..., None, :]
            return energies
        flat_rx, flat_tx = rx.reshape(-1, self.rx_elements), tx.reshape(-1, self.tx_elements)
        heard, pilots = self.beam_gains(flat_rx), self._pilots_by_antenna
        sent = np.zeros((len(flat_tx), heard.shape[1]))
        for block in self._slices(pilots.shape[1], sent.size):
            sent += (np.abs(np.tensordot(flat_tx, pilots[:, block], 1)) ** 2).sum(axis=1)
        sent *= len(self.indices) / pilots.shape[1]
        heard, sent = heard.reshape(*rx.shape[:-1], -1), sent.reshape(*tx.shape[:-1], -1)
        return heard @ sent.mT

    @cached_property
    def _pilots_by_antenna(self) -> Complexes:
        """(Nt, N or 1, G), so that one matrix product steers all pilots."""
        assert self.pilots is not None
        return np.ascontiguousarray(self.pilots.transpose(1, 0, 2), dtype=complex)

    @cached_property
    def _pilot_covariance(self) -> Complexes:
        pilots = self._pilots_by_antenna
        flat = pilots.reshape(self.tx_elements, -1)
        total = np.zeros((self.tx_elements, self.tx_elements), complex)
        for block in self._slices(flat.shape[1], min(self.tx_elements, 64)):
            total += _inner(flat[:, block]).T
        covariance: Complexes = total * (len(self.indices) / pilots.shape[1])
        return covariance

    def _split(self, rows: Complexes) -> tuple[Complexes, Complexes, Complexes]:
        delay, rx, tx = self.layout.axes
        return rows[:, delay], rows[:, rx], rows[:, tx]

    def _synthesized(self, rows: Complexes, gains: Complexes) -> Iterator[tuple[slice, Complexes]]:
        delay, rx, tx = self._split(rows)
        rx = np.ascontiguousarray(rx.T * gains)
        for block in self._blocks(max(len(rows), self.rx_elements)):
            part = rx @ self._send(delay, tx, block).transpose(1, 0, 2)
            if self.combiners is not None:
                by_symbol = self.combiners.transpose(2, 1, 0) @ part.conj().transpose(2, 1, 0)
                part = np.conjugate(by_symbol.transpose(2, 1, 0), order="C")
            yield block, part

    def _combine(self, rx: Complexes, symbols: slice) -> Complexes:
        """Receive factors behind the combiners: (K, chains, symbols)."""
        assert self.combiners is not None
        combiners = self.combiners[:, :, symbols]
        flat = rx @ combiners.conj().reshape(self.rx_elements, -1)
        return flat.reshape(len(rx), *combiners.shape[1:])

    def _send(
        self, delay: Complexes, tx: Complexes, subcarriers: slice, symbols: slice = _ALL
    ) -> Complexes:
        """(K, subcarriers, symbols): what each path carries toward the receiver."""
        if self.pilots is None:
            return tx[:, None] * delay[:, subcarriers, None]
        pilots = self._pilots_by_antenna[:, _ALL if len(self.pilots) == 1 else subcarriers, symbols]
        steered = (tx @ pilots.reshape(self.tx_elements, -1)).reshape(len(tx), *pilots.shape[1:])
        return steered * delay[:, subcarriers, None]

    def _blocks(self, rows: int) -> Iterator[slice]:
        return self._slices(len(self.indices), rows * self.sample_shape[2])

    def _slices(self, length: int, values_each: int) -> Iterator[slice]:
        # A block of subcarriers reads all combiners, so large ones call for large blocks.
        values = (
            BLOCK_VALUES if self.combiners is None else max(BLOCK_VALUES, self.combiners.size // 8)
        )
        step = max(1, values // max(1, values_each))
        return (slice(start, start + step) for start in range(0, length, step))


def _inner(rows: Complexes) -> Complexes:
    return rows.conj() @ rows.mT
