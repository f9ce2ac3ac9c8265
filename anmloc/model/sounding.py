"""The one measurement model behind every kind of sounding, in normalized frequencies.

A path is an atom with D frequencies, in cycles per step: its delay, then one for each axis of the
receive array, then of the transmit array. For each look, a pair of polarizations or ports,

    H[n, r, t]        = Σ_k gain_k · exp(−j2π (n·f_delay + r·f_rx + t·f_tx)) · response[n, r, t]
    received[n, :, g] = W[:, :, g]ᴴ · H[n] · pilots[n, :, g]

n, r and t count from the centres of their apertures, and `response` is the product of those
apertures' own. Without pilots or combiners, the missing matrix is the identity.

Samples are (subcarrier, receive antenna or chain, transmit antenna or symbol), with an array's
looks one after the other. Gains are (looks, K), and look = rx look · tx looks + tx look.

An atom is the product of three short factors, so none is ever formed at the size of the samples.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from anmloc.model.arrays import Aperture
from anmloc.model.numerics import Complexes, Flags, Integers, Reals

# Temporaries are built in blocks of about this many values, to bound memory and stay in cache.
BLOCK_VALUES = 1 << 16
# Each delay factor that is correlated leaves a plane of all antennas. At most this many values.
MOST_PLANE_VALUES = 1 << 20
_ALL = slice(None)

Blocks = Iterator[tuple[slice, Complexes]]


class Factors(NamedTuple):
    """Each is (K, elements), or (K, variants, elements) for several versions of every atom."""

    delay: Complexes
    rx: Complexes
    tx: Complexes


@dataclass(frozen=True, eq=False)
class Sounding:
    """How the channel was observed. Several looks come without pilots, and combiners with them.

    indices:       (N,) distinct subcarrier positions in comb steps, the lowest 0
    pilots:        (N, Nt, G), or (1, Nt, G) if all subcarriers share them, or None
    combiners:     (Nr, chains, G) or None
    band_response: (N,) a known factor on each subcarrier, or None
    """

    indices: Integers
    rx: Aperture
    tx: Aperture
    pilots: Complexes | None = None
    combiners: Complexes | None = None
    band_response: Complexes | None = None

    @cached_property
    def band(self) -> Aperture:
        return Aperture(self.indices[:, None])

    @property
    def apertures(self) -> tuple[Aperture, Aperture, Aperture]:
        return self.band, self.rx, self.tx

    @cached_property
    def axes(self) -> tuple[slice, slice, slice]:
        """Which of the frequencies belong to each aperture."""
        first_tx = 1 + self.rx.axes
        return slice(0, 1), slice(1, first_tx), slice(first_tx, first_tx + self.tx.axes)

    @cached_property
    def grid_shape(self) -> tuple[int, ...]:
        """Resolution cells along each of the D axes."""
        return self.band.cells + self.rx.cells + self.tx.cells

    @property
    def centre(self) -> Reals:
        return np.concatenate([aperture.centre for aperture in self.apertures])

    @property
    def looks(self) -> int:
        return self.rx.looks * self.tx.looks

    @cached_property
    def live_looks(self) -> int:
        """Those that are not wholly dead."""
        rx, tx = (
            each.looks if each.response is None else each.response.any(axis=(1, 2)).sum()
            for each in (self.rx, self.tx)
        )
        return max(int(rx * tx), 1)

    @cached_property
    def sample_shape(self) -> tuple[int, int, int]:
        rx, tx = self.rx.looks * self.rx.elements, self.tx.looks * self.tx.elements
        chains = rx if self.combiners is None else self.combiners.shape[1]
        symbols = tx if self.pilots is None else self.pilots.shape[2]
        return len(self.indices), chains, symbols

    def scaled(
        self,
        subcarriers: Complexes | None = None,
        chains: Complexes | None = None,
        symbols: Complexes | None = None,
    ) -> Sounding:
        """With known factors along the samples' three axes. A factor of 0 leaves samples out."""
        scaled = self
        if subcarriers is not None:
            known = 1 if self.band_response is None else self.band_response
            scaled = replace(scaled, band_response=subcarriers * known)
        if chains is not None and self.combiners is not None:
            scaled = replace(scaled, combiners=self.combiners * chains.conj()[:, None])
        elif chains is not None:
            scaled = replace(scaled, rx=self.rx.scaled(chains))
        if symbols is not None and self.pilots is not None:
            scaled = replace(scaled, pilots=self.pilots * symbols)
        elif symbols is not None:
            scaled = replace(scaled, tx=self.tx.scaled(symbols))
        return scaled

    @cached_property
    def live(self) -> Flags:
        """Which samples a path can reach. It broadcasts to their shape."""
        masks = []
        if self.band_response is not None:
            masks.append(self.band_response[:, None, None] != 0)
        if self.combiners is not None:
            masks.append(self.combiners.any(axis=0))
        elif self.rx.response is not None:
            masks.append(_by_antenna(self.rx.response)[:, :, None] != 0)
        if self.pilots is not None and not self._pilots_by_antenna[0].all():
            masks.append(np.expand_dims(self._pilots_by_antenna.any(axis=0), 1))
        elif self.pilots is None and self.tx.response is not None:
            masks.append(_by_antenna(self.tx.response)[:, None] != 0)
        live = np.ones((1, 1, 1), bool)
        for mask in masks:
            live = live if mask.all() else live & mask
        return live

    def factors(self, frequencies: Reals) -> Factors:
        """Of frequencies (…, D)."""
        pairs = zip(self.apertures, self.axes, strict=True)
        return Factors(*(aperture.factors(frequencies[..., own]) for aperture, own in pairs))

    def with_derivatives(self, atoms: Factors) -> Factors:
        """Each factor's variants are itself, and its derivatives by its aperture's frequencies."""
        pairs = zip(self.apertures, atoms, strict=True)
        return Factors(*(factor[:, None] * aperture.derivatives for aperture, factor in pairs))

    @cached_property
    def derivative_variants(self) -> Integers:
        """(3, 1 + D): the variants of `with_derivatives` that make an atom and its derivatives."""
        variants = np.zeros((3, 1 + len(self.grid_shape)), int)
        for row, own in zip(variants, self.axes, strict=True):
            row[1:][own] = 1 + np.arange(own.stop - own.start)
        return variants

    def derivative_gram(self, derived: Factors) -> Complexes:
        """`gram` of the K atoms of `with_derivatives`, then their derivatives by each frequency."""
        pairs = zip(derived, self.derivative_variants, strict=True)
        rows = (each.swapaxes(0, 1)[own].reshape(-1, each.shape[2]) for each, own in pairs)
        return self.gram(Factors(*rows))

    def gram(self, atoms: Factors) -> Complexes:
        """(looks, K, K): ⟨x_i, x_j⟩ of the atoms' samples. Looks that are alike share one."""
        atoms = atoms._replace(delay=self._over_band(atoms.delay))
        if self.rx.varies_over_band:
            gram = self._gram_by_subcarrier(atoms)
        elif self.combiners is not None:
            gram = self._gram_by_symbol(atoms)[None, None]
        else:
            gram = _inner(self.rx.weigh(atoms.rx)) * self._sent_gram(atoms)
        return self._by_look(gram)

    def path_energies(self, frequencies: Reals, gains: Complexes) -> Reals:
        """(K,): each path's own, over all samples."""
        squared_norms = self.gram(self.factors(frequencies)).diagonal(0, 1, 2).real
        energies: Reals = (squared_norms * abs(gains) ** 2).sum(axis=0)
        return energies

    def synthesize(self, frequencies: Reals, gains: Complexes) -> Complexes:
        """The noiseless samples of these paths."""
        return np.concatenate([part for _, part in self._synthesized(frequencies, gains)])

    def residuals(self, samples: Complexes, frequencies: Reals, gains: Complexes) -> Blocks:
        """The samples less these paths, in blocks of subcarriers, so as never to hold them all."""
        for block, part in self._synthesized(frequencies, gains):
            yield block, np.subtract(samples[block], part, out=part)

    def in_blocks(self, samples: Complexes) -> Blocks:
        return ((block, samples[block]) for block in self._blocks(self.rx.elements))

    def match(self, samples: Complexes) -> Complexes:
        """The adjoint: Z (N, looks, Nr, Nt), with ⟨atom, samples⟩ = ⟨its three factors, Z⟩."""
        return self.match_blocks(self.in_blocks(samples), np.complex128)

    def match_blocks(self, parts: Blocks, dtype: DTypeLike) -> Complexes:
        """`match` of samples that come in blocks of subcarriers, in the precision asked for."""
        rx, tx = self.rx, self.tx
        matched = np.empty((len(self.indices), rx.looks, tx.looks, rx.elements, tx.elements), dtype)
        for block, part in parts:
            heard, out = self._at_antennas(part, block), matched[block]
            if self.pilots is not None:
                pilots = self._pilots_on(block).transpose(1, 2, 0)
                adjoint = np.conjugate(pilots, dtype=dtype, order="C")
                np.matmul(heard[:, 0].astype(dtype, copy=False), adjoint, out=out[:, 0, 0])
            else:
                out[:] = heard.reshape(*heard.shape[:3], tx.looks, -1).swapaxes(2, 3)
                if (response := tx.response_on(block)) is not None:
                    out *= response.conj().swapaxes(0, 1)[:, None, :, None]
            if self.band_response is not None:
                out *= self.band_response[block, None, None, None, None].conj()
        return matched.reshape(len(matched), self.looks, rx.elements, tx.elements)

    def beam_powers(self, parts: Blocks, rx: Complexes) -> Reals:
        """(K,): the power per sample that each receive factor's beam hears in these samples."""
        heard, gains = np.zeros(len(rx)), np.zeros(len(rx))
        fixed = None if self.rx.varies_over_band else self._beam_gains(rx, _ALL)
        for block, part in parts:
            beams = (rx.conj() @ self._at_antennas(part, block)).view(float)
            heard += np.einsum("npkg,npkg->k", beams, beams)
            own = self._beam_gains(rx, block) if fixed is None else fixed
            gains += own.mean(axis=(0, 1, 3)) * (self.rx.looks * len(part) * part.shape[2])
        return heard / (gains + 1e-30)

    def atom_energies(self, rx_frequencies: Reals, tx_frequencies: Reals) -> Reals:
        """‖atom‖² for each pair of receive (…, A, d) and transmit frequencies (…, B, d).

        The result broadcasts to (…, looks, A, B). It does not depend on the delay.
        """
        if self.pilots is None:
            sent = _powers(self.tx)[None] * self._heard_powers[:, None]
            return self._by_look(sent.sum(axis=2)[:, :, None, None]).real
        tx = self.tx.factors(tx_frequencies)
        if self.combiners is None:
            energies: Reals = np.vecdot(tx, tx @ self._pilot_covariance).real[..., None, None, :]
            return energies
        rx = self.rx.factors(rx_frequencies)
        flat_rx, flat_tx = rx.reshape(-1, rx.shape[-1]), tx.reshape(-1, tx.shape[-1])

        def by_pair(heard: Reals, sent: Reals) -> Reals:
            return heard.reshape(*rx.shape[:-1], -1) @ sent.reshape(*tx.shape[:-1], -1).mT

        if not self.rx.varies_over_band:
            heard = self._beam_gains(flat_rx, _ALL)[0, 0]
            return by_pair(heard, self._sent_energies(flat_tx, _ALL))[..., None, :, :]
        each = (
            by_pair(self._beam_gains(flat_rx, one)[0, 0], self._sent_energies(flat_tx, one))
            for one in self._slices(len(self.indices), None)
        )
        return np.asarray(sum(each))[..., None, :, :]

    def _sent_gram(self, atoms: Factors) -> Complexes:
        """(tx looks or 1, K, K) of what the atoms carry toward the receiver."""
        if not self._sent_varies:
            return _inner(atoms.delay) * _inner(self._send(atoms.tx, _ALL)[:, :, 0])
        count = len(atoms.delay)
        carried = (self._carry(atoms, block) for block in self._blocks(count))
        return np.asarray(sum(_inner(each.reshape(len(each), count, -1)) for each in carried))

    def _gram_by_symbol(self, atoms: Factors) -> Complexes:
        count, (subcarriers, chains, symbols) = len(atoms.delay), self.sample_shape
        total, rx = np.zeros((count, count), complex), self.rx.weigh(atoms.rx)[0, 0]
        widest = max(chains, count, subcarriers) if self._sent_varies else chains
        for block in self._slices(symbols, count * widest):
            heard = self._combine(rx, block)
            if self._sent_varies:
                sent = self._carry(atoms, _ALL, block)[0].transpose(2, 0, 1)
                total += (_inner(sent) * _inner(heard.transpose(2, 0, 1))).sum(axis=0)
            else:
                heard *= self._send(atoms.tx, _ALL, block)[0]
                total += _inner(heard.reshape(count, -1))
        return total if self._sent_varies else total * _inner(atoms.delay)

    def _gram_by_subcarrier(self, atoms: Factors) -> Complexes:
        count, (_, chains, symbols) = len(atoms.delay), self.sample_shape
        total = np.zeros((self.rx.looks, self.tx.looks, count, count), complex)
        widest = max(count, chains, symbols) if self.combiners is None else chains * symbols
        for block in self._slices(len(self.indices), self.looks * count * widest):
            rx, sent = self.rx.weigh(atoms.rx, block), self._carry(atoms, block).swapaxes(1, 2)
            if self.combiners is None:
                total += (_inner(rx)[:, None] * _inner(sent)).sum(axis=2)
            else:
                samples = self._combine(rx[0], _ALL) * sent[0, :, :, None]
                total += _inner(samples.swapaxes(0, 1).reshape(count, -1))
        return total

    def _synthesized(self, frequencies: Reals, gains: Complexes) -> Blocks:
        atoms, count = self.factors(frequencies), len(frequencies)
        atoms = atoms._replace(delay=self._over_band(atoms.delay))
        by_pair = np.reshape(gains, (self.rx.looks, self.tx.looks, 1, count))
        rx = by_pair * atoms.rx.T  # (rx looks, tx looks, Nr, K)
        for block in self._blocks(max(count, self.rx.looks * self.rx.elements)):
            sent = self._carry(atoms, block)
            part = rx @ sent.reshape(len(sent), count, math.prod(sent.shape[2:]))
            part = part.reshape(*part.shape[:3], *sent.shape[2:]).transpose(3, 0, 2, 1, 4)
            if (response := self.rx.response_on(block)) is not None:
                part = part * response.swapaxes(0, 1)[..., None, None]
            part = part.reshape(len(part), self.rx.looks * self.rx.elements, -1)
            if self.combiners is not None:
                by_symbol = self.combiners.transpose(2, 1, 0) @ part.conj().transpose(2, 1, 0)
                part = by_symbol.conj().transpose(2, 1, 0)
            yield block, np.ascontiguousarray(part)

    def _at_antennas(self, samples: Complexes, subcarriers: slice) -> Complexes:
        """The receiver's adjoint: from (subcarriers, chains, G) to (subcarriers, looks, Nr, G)."""
        if self.combiners is not None:
            by_symbol = self.combiners.transpose(2, 0, 1) @ samples.transpose(2, 1, 0)
            samples = np.ascontiguousarray(by_symbol.transpose(2, 1, 0))
        heard = samples.reshape(len(samples), self.rx.looks, self.rx.elements, -1)
        response = self.rx.response_on(subcarriers)
        return heard if response is None else heard * response.conj().swapaxes(0, 1)[..., None]

    def _combine(self, rx: Complexes, symbols: slice) -> Complexes:
        """Receive factors (…, Nr) behind the combiners: (…, chains, symbols)."""
        assert self.combiners is not None
        combiners = self.combiners[:, :, symbols]
        flat = rx @ combiners.conj().reshape(self.rx.elements, -1)
        return flat.reshape(*rx.shape[:-1], *combiners.shape[1:])

    def _beam_gains(self, rx: Complexes, subcarriers: slice) -> Reals:
        """(looks or 1, subcarriers or 1, K, G or 1): receive factors' energies over all chains."""
        weighed = self.rx.weigh(rx, subcarriers)
        if self.combiners is None:
            return np.asarray((abs(weighed) ** 2).sum(axis=3, keepdims=True))
        _, chains, symbols = self.sample_shape
        blocks = self._slices(symbols, math.prod(weighed.shape[:3]) * chains)
        gains = [(abs(self._combine(weighed, block)) ** 2).sum(axis=3) for block in blocks]
        return np.concatenate(gains, axis=3)

    def _send(self, tx: Complexes, subcarriers: slice, symbols: slice = _ALL) -> Complexes:
        """(tx looks or 1, K, subcarriers or 1, symbols): transmit factors behind the pilots."""
        if self.pilots is None:
            return self.tx.weigh(tx, subcarriers).swapaxes(1, 2)
        pilots = self._pilots_on(subcarriers)[:, :, symbols]
        return (tx @ pilots.reshape(self.tx.elements, -1)).reshape(1, len(tx), *pilots.shape[1:])

    def _carry(self, atoms: Factors, subcarriers: slice, symbols: slice = _ALL) -> Complexes:
        """`_send` with the delays: what each path carries toward the receiver."""
        return self._send(atoms.tx, subcarriers, symbols) * atoms.delay[:, subcarriers, None]

    def _sent_energies(self, tx: Complexes, subcarriers: slice) -> Reals:
        """(K, G): transmit factors' energies behind the pilots, summed over these subcarriers."""
        powers, chosen = self._band_powers, range(len(self.indices))[subcarriers]
        if not self._sent_varies:
            return np.asarray(abs(self._send(tx, _ALL)[0, :, 0]) ** 2 * powers[subcarriers].sum())
        total = np.zeros((len(tx), self.sample_shape[2]))
        for block in self._slices(len(chosen), total.size):
            own = slice(chosen[block].start, chosen[block].stop)
            total += powers[own] @ abs(self._send(tx, own)[0]) ** 2
        return total

    @property
    def _sent_varies(self) -> bool:
        return self.tx.varies_over_band or (self.pilots is not None and len(self.pilots) > 1)

    @cached_property
    def _pilots_by_antenna(self) -> Complexes:
        """(Nt, N or 1, G) with the transmitter's response, so one product steers all pilots."""
        assert self.pilots is not None
        pilots = self.pilots
        if self.tx.response is not None:
            pilots = pilots * self.tx.response[0, :, :, None]
        return np.ascontiguousarray(pilots.transpose(1, 0, 2), dtype=complex)

    def _pilots_on(self, subcarriers: slice) -> Complexes:
        return self._pilots_by_antenna[:, subcarriers if self._sent_varies else _ALL]

    @cached_property
    def _pilot_covariance(self) -> Complexes:
        """(Nt, Nt), summed over all subcarriers as the receiver hears them."""
        weights, elements = self._heard_powers[0], self.tx.elements
        if not self._sent_varies:
            weights = weights.sum(keepdims=True)
        total = np.zeros((elements, elements), complex)
        for block in self._slices(len(weights), min(elements, 64) * self.sample_shape[2]):
            pilots = self._pilots_by_antenna[:, block] * np.sqrt(weights[block, None])
            total += _inner(pilots.reshape(elements, -1)).T
        return total

    @cached_property
    def _band_powers(self) -> Reals:
        return np.asarray(abs(self._over_band(np.ones(len(self.indices), complex))) ** 2)

    @cached_property
    def _heard_powers(self) -> Reals:
        """(rx looks or 1, N): the power that all receive elements give a subcarrier."""
        return _powers(self.rx) * self._band_powers

    def _over_band(self, delay: Complexes) -> Complexes:
        return delay if self.band_response is None else delay * self.band_response

    def _by_look(self, values: Complexes) -> Complexes:
        """From (rx looks or 1, tx looks or 1, …) to (looks or 1, …)."""
        if values.shape[:2] != (1, 1):
            values = np.broadcast_to(values, (self.rx.looks, self.tx.looks, *values.shape[2:]))
        return values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])

    def _blocks(self, rows: int) -> Iterator[slice]:
        return self._slices(len(self.indices), rows * self.sample_shape[2])

    def _slices(self, length: int, values_each: int | None) -> Iterator[slice]:
        # A block of subcarriers reads all combiners, so large ones call for large blocks.
        values = max(BLOCK_VALUES, 0 if self.combiners is None else self.combiners.size // 8)
        return slices(length, 1 if values_each is None else values // max(1, values_each))


def correlate(variants: Factors, matched: Complexes) -> Complexes:
    """⟨x, samples⟩ from `Sounding.match`, for each combination x of an atom's factors' variants.

    The result is (K, delay variants, looks, rx variants, tx variants).
    """
    delay, rx, tx = (factor.conj().astype(matched.dtype, copy=False) for factor in variants)
    flat, parts = matched.reshape(len(matched), -1), []
    for some in slices(len(delay), MOST_PLANE_VALUES // (delay.shape[1] * flat.shape[1])):
        planes = delay[some].reshape(-1, len(flat)) @ flat
        lines = planes.reshape(len(tx[some]), -1, tx.shape[2]) @ tx[some].mT
        lines = lines.reshape(len(lines), delay.shape[1], *matched.shape[1:3], tx.shape[1])
        parts.append(rx[some, None, None] @ lines)
    return np.concatenate(parts)


def slices(length: int, step: int) -> Iterator[slice]:
    step = max(1, step)
    return (slice(start, start + step) for start in range(0, length, step))


def _inner(rows: Complexes) -> Complexes:
    return rows.conj() @ rows.mT


def _powers(aperture: Aperture) -> Reals:
    """(looks or 1, subcarriers or 1): the energy of any of its factors."""
    if aperture.response is None:
        return np.full((1, 1), float(aperture.elements))
    return np.asarray((abs(aperture.response) ** 2).sum(axis=2))


def _by_antenna(response: Complexes) -> Complexes:
    return response.swapaxes(0, 1).reshape(response.shape[1], -1)
