"""The two ends of a sounding: antennas behind pilots, and antennas behind combiners."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from anmloc.model.arrays import Aperture
from anmloc.model.blocks import ALL
from anmloc.model.numerics import Complexes, Flags


@dataclass(frozen=True, eq=False)
class Transmitter:
    """`pilots` is (subcarriers or 1, Nt, G), or None if each antenna sends alone."""

    aperture: Aperture
    pilots: Complexes | None

    @property
    def varies_over_band(self) -> bool:
        return self.aperture.varies_over_band or (self.pilots is not None and len(self.pilots) > 1)

    @property
    def live(self) -> Flags:
        """(subcarriers or 1, symbols or 1): where anything is sent."""
        if self.pilots is None:
            return self.aperture.live
        if self._by_antenna[0].all():
            return np.ones((1, 1), bool)
        return np.asarray(self._by_antenna.any(axis=0))

    def pilots_on(self, subcarriers: slice) -> Complexes:
        """(Nt, subcarriers or 1, G), with the antennas' response in them."""
        return self._by_antenna[:, subcarriers if self.varies_over_band else ALL]

    def send(self, tx: Complexes, subcarriers: slice = ALL, symbols: slice = ALL) -> Complexes:
        """From factors (K, Nt) to (looks or 1, K, subcarriers or 1, symbols)."""
        if self.pilots is None:
            return self.aperture.weigh(tx, subcarriers).swapaxes(1, 2)
        pilots = self.pilots_on(subcarriers)[:, :, symbols]
        return (tx @ pilots.reshape(len(pilots), -1)).reshape(1, len(tx), *pilots.shape[1:])

    def adjoint(self, heard: Complexes, subcarriers: slice, out: Complexes) -> None:
        """From (subcarriers, rx looks, Nr, symbols) to `out`, (…, rx looks, tx looks, Nr, Nt)."""
        if self.pilots is not None:
            pilots = self.pilots_on(subcarriers).transpose(1, 2, 0)
            conjugate = np.conjugate(pilots, dtype=out.dtype, order="C")
            np.matmul(heard[:, 0].astype(out.dtype, copy=False), conjugate, out=out[:, 0, 0])
            return
        out[:] = heard.reshape(*heard.shape[:3], self.aperture.looks, -1).swapaxes(2, 3)
        if (response := self.aperture.response_on(subcarriers)) is not None:
            out *= response.conj().swapaxes(0, 1)[:, None, :, None]

    @cached_property
    def _by_antenna(self) -> Complexes:
        """With the antennas first, one product steers the pilots of all subcarriers."""
        assert self.pilots is not None
        pilots, response = self.pilots, self.aperture.response
        if response is not None:
            pilots = pilots * response[0, :, :, None]
        return np.ascontiguousarray(pilots.transpose(1, 0, 2), dtype=complex)


@dataclass(frozen=True, eq=False)
class Receiver:
    """`combiners` is (Nr, chains, G), or None if each antenna has its own chain."""

    aperture: Aperture
    combiners: Complexes | None

    @property
    def live(self) -> Flags:
        """(subcarriers or 1, chains or 1, symbols or 1): where anything is heard."""
        if self.combiners is None:
            return self.aperture.live[:, :, None]
        return np.asarray(self.combiners.any(axis=0))[None]

    def combine(self, rx: Complexes, symbols: slice = ALL) -> Complexes:
        """From weighed factors (…, Nr) to (…, chains, symbols)."""
        assert self.combiners is not None
        combiners = self.combiners[:, :, symbols]
        flat = rx @ combiners.conj().reshape(len(combiners), -1)
        return flat.reshape(*rx.shape[:-1], *combiners.shape[1:])

    def receive(self, arriving: Complexes, subcarriers: slice) -> Complexes:
        """From (subcarriers, looks, Nr, symbols) to samples."""
        if (response := self.aperture.response_on(subcarriers)) is not None:
            arriving = arriving * response.swapaxes(0, 1)[..., None]
        samples = arriving.reshape(len(arriving), -1, arriving.shape[3])
        if self.combiners is not None:
            by_symbol = self.combiners.transpose(2, 1, 0) @ samples.conj().transpose(2, 1, 0)
            samples = by_symbol.conj().transpose(2, 1, 0)
        return np.ascontiguousarray(samples)

    def adjoint(self, samples: Complexes, subcarriers: slice) -> Complexes:
        """That of `receive`."""
        if self.combiners is not None:
            by_symbol = self.combiners.transpose(2, 0, 1) @ samples.transpose(2, 1, 0)
            samples = np.ascontiguousarray(by_symbol.transpose(2, 1, 0))
        heard = samples.reshape(len(samples), self.aperture.looks, self.aperture.elements, -1)
        response = self.aperture.response_on(subcarriers)
        return heard if response is None else heard * response.conj().swapaxes(0, 1)[..., None]
