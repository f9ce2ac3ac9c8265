"""One station's snapshots at known places, and its response, in the terms of the signal model."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from anmloc.model.arrays import Aperture
from anmloc.model.numerics import Complexes, Flags, Integers, Reals, energy
from anmloc.model.paths import AT_STATION, LENGTH, VALUES
from anmloc.model.rotations import from_angles
from anmloc.model.sounding import Sounding
from anmloc.pipeline.capture import Recording
from anmloc.request.types import BaseStation, BatchRequest, Capture


@dataclass(frozen=True, eq=False)
class Response:
    """C[n, a] = band[n] · chains[n or 0, a], on subcarrier n and the station's antenna a."""

    band: Complexes
    chains: Complexes

    @property
    def values(self) -> Complexes:
        return self.band[:, None] * self.chains

    @property
    def is_separable(self) -> bool:
        return len(self.chains) == 1


@dataclass(frozen=True, eq=False)
class Survey:
    """`sounding` has no calibration at the station.

    received:     (snapshots, …) as in the request, of which `rows` and `symbols` were sounded
    direct:       (snapshots, 1 + d) each direct path's frequencies: delay, then the station's axes
    window_s:     the delay of one whole cycle
    """

    sounding: Sounding
    received: Complexes
    rows: Integers
    symbols: Integers
    direct: Reals
    window_s: float
    is_uplink: bool
    is_synchronized: bool

    @classmethod
    def of(cls, batch: BatchRequest, capture: Capture, positions_m: Reals) -> Survey:
        station = with_calibration(capture.base_station, None)
        ever_heard = np.asarray(capture.received.any(axis=0), complex)
        plain = capture.unchecked_copy({"base_station": station, "received": ever_heard})
        recording, is_uplink = Recording.of(batch, plain), batch.link == "uplink"
        frequencies = direct_paths(station, positions_m) @ recording.radio.to_frequencies
        at_station = frequencies[:, recording.sounding.axes[1 if is_uplink else 2]]
        return cls(
            sounding=recording.sounding,
            received=capture.received,
            rows=recording.subcarriers,
            symbols=recording.symbols,
            direct=np.column_stack([frequencies[:, 0], at_station]),
            window_s=recording.radio.window_m / batch.speed_of_light_m_s,
            is_uplink=is_uplink,
            is_synchronized=batch.clock == "synchronized",
        )

    @property
    def station(self) -> Aperture:
        return self.sounding.rx if self.is_uplink else self.sounding.tx

    @property
    def mixes_chains(self) -> bool:
        """Whether the samples show the station's antennas only through beams."""
        return (self.sounding.combiners if self.is_uplink else self.sounding.pilots) is not None

    @cached_property
    def cells(self) -> Reals:
        """The number of resolution cells along each axis of `direct`."""
        return np.array(self.sounding.band.cells + self.station.cells, float)

    @cached_property
    def usable(self) -> Integers:
        """The snapshots that are finite, and not silent."""
        parts = map(self._sounded, range(len(self.received)))
        return np.flatnonzero([np.isfinite(part).all() and part.any() for part in parts])

    def samples(self, snapshot: int) -> Complexes:
        """With a mean power of 1."""
        samples = self._sounded(snapshot).astype(complex)
        return np.ascontiguousarray(samples / (energy(samples) / samples.size) ** 0.5)

    def heard(self, snapshot: int) -> Flags:
        """Which subcarriers a snapshot has: a sounding may hop over the band."""
        return np.asarray(self._sounded(snapshot).any(axis=(1, 2)))

    def calibrated(self, response: Response, snapshot: int) -> Sounding:
        sounding = self.sounding.scaled(subcarriers=response.band * self.heard(snapshot))
        station = self.station.scaled(response.chains)
        return replace(sounding, rx=station) if self.is_uplink else replace(sounding, tx=station)

    def at_station(self, frequencies: Reals) -> Reals:
        """From all of the paths' frequencies to those that `direct` has."""
        own = self.sounding.axes[1 if self.is_uplink else 2]
        return np.column_stack([frequencies[:, 0], frequencies[:, own]])

    def ramp(self, frequencies: Reals) -> Response:
        """The phases of a path with these frequencies, which are as in `direct`."""
        by_antenna = np.tile(self.station.factors(frequencies[1:]), self.station.looks)
        return Response(self.sounding.band.factors(frequencies[:1]), by_antenna[None])

    def channel(self, frequencies: Reals, gains: Complexes) -> Complexes:
        """(subcarrier, station antenna, device antenna) of these paths, before any chain."""
        rx, tx = (replace(aperture, response=None) for aperture in self._ends)
        bare = Sounding(self.sounding.indices, rx, tx)
        return self._turned(bare.synthesize(frequencies, gains))

    def measure(self, channel: Complexes) -> Complexes:
        """The samples of such a channel: Wᴴ · H · pilots, with the device's own calibration."""
        sounding, samples = self.sounding, self._turned(channel * self._at_device)
        if sounding.pilots is not None:
            samples = samples @ sounding.pilots
        if sounding.combiners is not None:
            samples = (sounding.combiners.conj().T @ samples.T).T
        return samples

    def back_project(self, samples: Complexes) -> Complexes:
        """The adjoint of `measure`."""
        sounding = self.sounding
        if sounding.combiners is not None:
            samples = (sounding.combiners.transpose(2, 0, 1) @ samples.T).T
        if sounding.pilots is not None:
            samples = samples @ sounding.pilots.conj().mT
        return self._turned(samples) * self._at_device.conj()

    @property
    def _ends(self) -> tuple[Aperture, Aperture]:
        return self.sounding.rx, self.sounding.tx

    @cached_property
    def _at_device(self) -> Complexes:
        """(subcarriers or 1, 1, device antennas or 1)."""
        known, response = np.ones((1, 1, 1), complex), self._ends[self.is_uplink].response
        if response is not None:
            known = known * response.swapaxes(0, 1).reshape(response.shape[1], 1, -1)
        band = self.sounding.band_response
        return known if band is None else known * band[:, None, None]

    def _turned(self, channel: Complexes) -> Complexes:
        """Between (…, rx, tx) and (…, station, device), either way."""
        return channel if self.is_uplink else channel.mT

    def _sounded(self, snapshot: int) -> Complexes:
        samples: Complexes = self.received[snapshot][self.rows][:, :, self.symbols]
        return samples


def direct_paths(station: BaseStation, positions_m: Reals) -> Reals:
    """(snapshots, 5): the direct paths' values, with 0 for those at the device."""
    rays = np.zeros((len(positions_m), 3))
    rays[:, : positions_m.shape[1]] = positions_m - station.position_m
    rays = rays @ from_angles(station.orientation_rad, station.tilt_rad, station.roll_rad)
    values = np.zeros((len(rays), VALUES))
    values[:, LENGTH] = np.linalg.norm(rays, axis=1)
    values[:, AT_STATION] = rays[:, 1:] / values[:, LENGTH, None]
    return values


def with_calibration(station: BaseStation, calibration: Complexes | None) -> BaseStation:
    array = station.array.model_copy(update={"calibration": calibration})
    return station.model_copy(update={"array": array})
