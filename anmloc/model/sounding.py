"""The one measurement model behind every kind of sounding, in normalized frequencies.

A path is an atom with D frequencies, in cycles per step: its delay, then one for each axis of the
receive array, then of the transmit array. For each look, a pair of polarizations or ports,

    H[n, r, t]        = Σ_k gain_k · exp(−j2π (n·f_delay + r·f_rx + t·f_tx)) · response[n, r, t]
    received[n, :, g] = W[:, :, g]ᴴ · H[n] · pilots[n, :, g]

n, r and t count from the centres of their apertures, and `response` is the product of those
apertures' own. Without pilots or combiners, the missing matrix is the identity.

Samples are (subcarrier, receive antenna or chain, transmit antenna or symbol), with an array's
looks one after the other. Gains are (looks, K), and look = rx look · tx looks + tx look.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from anmloc.model.arrays import Aperture
from anmloc.model.blocks import ALL, BLOCK_VALUES, Blocks, blocks
from anmloc.model.ends import Receiver, Transmitter
from anmloc.model.numerics import Complexes, Flags, Integers, Reals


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

    @cached_property
    def transmitter(self) -> Transmitter:
        return Transmitter(self.tx, self.pilots)

    @cached_property
    def receiver(self) -> Receiver:
        return Receiver(self.rx, self.combiners)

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

    def on(self, subcarriers: slice) -> Sounding:
        """The sounding of these subcarriers alone, which start at the first."""
        pilots, band = self.pilots, self.band_response
        return replace(
            self,
            indices=self.indices[subcarriers],
            rx=replace(self.rx, response=self.rx.response_on(subcarriers)),
            tx=replace(self.tx, response=self.tx.response_on(subcarriers)),
            pilots=None if pilots is None else pilots[subcarriers],
            band_response=None if band is None else band[subcarriers],
        )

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
        masks = [self.receiver.live, self.transmitter.live[:, None]]
        if self.band_response is not None:
            masks.append(self.band_response[:, None, None] != 0)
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

    def synthesize(self, frequencies: Reals, gains: Complexes) -> Complexes:
        """The noiseless samples of these paths."""
        return np.concatenate([part for _, part in self._synthesized(frequencies, gains)])

    def residual(self, samples: Complexes, frequencies: Reals, gains: Complexes) -> Complexes:
        """The samples less these paths. The difference is rounded to single precision."""
        residual = np.empty(samples.shape, np.complex64)
        for block, part in self._synthesized(frequencies, gains):
            residual[block] = np.subtract(samples[block], part, out=part)
        return residual

    def match(self, samples: Complexes) -> Complexes:
        """The adjoint: Z (N, looks, Nr, Nt), with ⟨atom, samples⟩ = ⟨its three factors, Z⟩.

        It has the samples' precision, and may share their memory.
        """
        rx, tx = self.rx, self.tx
        shape = len(samples), rx.looks, tx.looks, rx.elements, tx.elements
        known = self.pilots, self.combiners, self.band_response, rx.response, tx.response
        matched = samples
        if tx.looks > 1 or any(each is not None for each in known):
            matched = np.empty(shape, samples.dtype)
            for block in self.subcarrier_blocks(rx.elements):
                heard = self.receiver.adjoint(samples[block], block)
                self.transmitter.adjoint(heard, block, matched[block])
        if self.band_response is not None:
            matched *= self.band_response[:, None, None, None, None].conj()
        return matched.reshape(len(samples), self.looks, rx.elements, tx.elements)

    def over_band(self, delay: Complexes) -> Complexes:
        """Delay factors with `band_response` in them."""
        return delay if self.band_response is None else delay * self.band_response

    def carry(self, atoms: Factors, subcarriers: slice, symbols: slice = ALL) -> Complexes:
        """(tx looks or 1, K, subcarriers, symbols): what each path carries to the receiver."""
        sent = self.transmitter.send(atoms.tx, subcarriers, symbols)
        return sent * atoms.delay[:, subcarriers, None]

    def by_look(self, values: Complexes) -> Complexes:
        """From (rx looks or 1, tx looks or 1, …) to (looks or 1, …)."""
        if values.shape[:2] != (1, 1):
            shape = self.rx.looks, self.tx.looks, *values.shape[2:]
            values = np.broadcast_to(values, shape).copy()  # callers write to it
        return values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])

    def blocks(self, length: int, values_each: int) -> Iterator[slice]:
        # A block of subcarriers reads all combiners, so large ones call for large blocks.
        size = 1 if self.combiners is None else max(1, self.combiners.size / (8 * BLOCK_VALUES))
        return blocks(length, values_each, size)

    def subcarrier_blocks(self, rows: int) -> Iterator[slice]:
        """For temporaries that hold `rows` values for each subcarrier and symbol."""
        return self.blocks(len(self.indices), rows * self.sample_shape[2])

    def _synthesized(self, frequencies: Reals, gains: Complexes) -> Blocks:
        atoms, count = self.factors(frequencies), len(frequencies)
        atoms = atoms._replace(delay=self.over_band(atoms.delay))
        rx_looks, elements, symbols = self.rx.looks, self.rx.elements, self.sample_shape[2]
        # (rx looks, tx looks, Nr, K)
        rx = np.reshape(gains, (rx_looks, self.tx.looks, 1, count)) * atoms.rx.T
        planes = None
        # Where all subcarriers share a path's plane of antennas × symbols, one product adds them.
        fits = count * elements <= math.prod(self.sample_shape[:2])
        if fits and not self.transmitter.varies_over_band:
            sent = self.transmitter.send(atoms.tx)[:, :, 0].swapaxes(0, 1)[:, None, None]
            planes = rx.transpose(3, 0, 2, 1)[..., None] * sent
            planes = planes.reshape(count, rx_looks * elements * symbols)
        for block in self.subcarrier_blocks(max(count, rx_looks * elements)):
            if planes is not None:
                part = atoms.delay[:, block].T @ planes
            else:
                sent = self.carry(atoms, block)
                part = rx @ sent.reshape(len(sent), count, math.prod(sent.shape[2:]))
                part = part.reshape(*part.shape[:3], *sent.shape[2:]).transpose(3, 0, 2, 1, 4)
            arriving = part.reshape(len(part), rx_looks, elements, symbols)
            yield block, self.receiver.receive(arriving, block)
