"""Surveys by a flawed station, written straight from the documented equations."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

C = 299_792_458.0


@dataclass
class Site:
    """A station with random chains, ripple and a cable, and a device with a line of elements."""

    rows: int = 1
    columns: int = 8
    polarizations: int = 1
    device_elements: int = 1
    link: str = "uplink"
    steering: str = "3gpp"
    clock: str = "synchronized"
    symbols: int = 0  # of random pilots; 0 for a channel estimate
    chains: int = 0
    cable_s: float = 40e-9
    skew_s: float = 0.0  # between the chains' own cables
    bounces: int = 3
    snr_db: float = 20
    subcarriers: int = 48
    spacing_hz: float = 2e6
    position: tuple = (3.0, -2.0, 6.0)
    facing: float = 0.7
    seed: int = 0

    def __post_init__(self):
        self.rng = rng = np.random.default_rng(self.seed)
        self.in_space = self.rows > 1
        self.origin = np.array(self.position) * [1, 1, self.in_space]
        self.angles = np.array([self.facing, 0.15, 0.05]) * [1, self.in_space, self.in_space]
        self.turn = Rotation.from_euler("ZYX", self.angles).as_matrix()
        self.indices = np.arange(self.subcarriers) - self.subcarriers // 2
        antennas, n = self.rows * self.columns * self.polarizations, self.indices[:, None]
        cables = self.cable_s + self.skew_s * rng.uniform(-1, 1, antennas)
        self.response = 10 ** rng.uniform(-0.15, 0.15, antennas) * self._phases(antennas)
        self.response = self.response * np.exp(-2j * np.pi * n * self.spacing_hz * cables)
        self.response *= np.exp(0.2 * np.sin(n / 4) + 0.4j * np.cos(n / 6))
        rx, tx = (antennas, self.device_elements)[:: 1 if self.link == "uplink" else -1]
        self.pilots = self._phases(self.subcarriers, tx, self.symbols) if self.symbols else None
        self.combiners = self._phases(rx, self.chains, self.symbols) if self.chains else None

    def places(self, count, sector=1.0, near=6, far=25):
        azimuths = self.facing + self.rng.uniform(-sector, sector, count)
        ranges = self.rng.uniform(near, far, count)
        heights = self.rng.uniform(1, 2, count) * self.in_space
        x, y = self.origin[:2, None] + ranges * [np.cos(azimuths), np.sin(azimuths)]
        return np.column_stack([x, y, heights])

    def hear(self, place, blocked=False, bias_s=None):
        rng = self.rng
        points = [] if blocked else [place]
        while len(points) < self.bounces + (not blocked):
            point = self.places(1, 1.2, 3, 30)[0] + [0, 0, rng.uniform(0, 8) * self.in_space]
            if self._length(point, place) > self._length(place, place) + 2:
                points.append(point)
        if bias_s is None:
            bias_s = rng.uniform(-200e-9, 200e-9) * (self.clock != "synchronized")
        heading = rng.uniform(-np.pi, np.pi)
        channel = sum(self._path(point, place, heading, bias_s) for point in points)
        channel = channel * self.response[:, :, None]
        y = channel if self.link == "uplink" else channel.transpose(0, 2, 1)
        if self.symbols:
            y = y @ self.pilots
        if self.chains:
            y = np.einsum("rcg,nrg->ncg", self.combiners.conj(), y)
        deviation = np.sqrt(np.mean(abs(y) ** 2) / 2) * 10 ** (-self.snr_db / 20)
        return y + deviation * (rng.standard_normal((*y.shape, 2)) @ [1, 1j])

    def station(self):
        array = {"elements": self.columns}
        if self.in_space:
            array = {"type": "upa", "rows": self.rows, "columns": self.columns}
        pose = dict(zip(("orientation_rad", "tilt_rad", "roll_rad"), self.angles, strict=True))
        array["polarizations"] = self.polarizations
        return {"position_m": self.known(self.origin).tolist(), **pose, "array": array}

    def radio(self):
        return {
            "carrier_hz": 28e9,
            "subcarrier_spacing_hz": self.spacing_hz,
            "subcarrier_indices": self.indices.tolist(),
            "link": self.link,
            "steering": self.steering,
            "clock": self.clock,
            "device": {"array": {"elements": self.device_elements}},
            "pilots": self.pilots,
            "combiners": self.combiners,
        }

    def survey(self, places, blocked=()):
        heard = [self.hear(place, number in blocked) for number, place in enumerate(places)]
        own = {"received": np.array(heard), "positions_m": self.known(places)}
        return self.radio() | {"base_station": self.station()} | own

    def known(self, places):
        return places[..., : 2 + self.in_space]

    def mismatch_db(self, calibration):
        """The energy of a learnt response's error, but for each polarization's own gain."""
        learnt, true = (
            each.reshape(self.subcarriers, self.polarizations, -1).swapaxes(0, 1)
            for each in (calibration, self.response * (calibration != 0))
        )
        delays = np.zeros(1) if self.clock == "synchronized" else np.arange(0, 1, 1 / 16384)
        ramps = np.exp(2j * np.pi * np.outer(self.indices, delays))
        products = abs((learnt.conj() * true).sum(axis=2) @ ramps) ** 2
        norms = (abs(learnt) ** 2).sum(axis=(1, 2)) * (abs(true) ** 2).sum(axis=(1, 2))
        return 10 * np.log10(1 - (products / norms[:, None]).mean(axis=0).max())

    def _length(self, point, place):
        return np.linalg.norm(point - self.origin) + np.linalg.norm(point - place)

    def _path(self, point, place, heading, bias_s):
        """(subcarrier, station antenna, device antenna)"""
        is_direct = point is place
        out, back = (point - self.origin) @ self.turn, (self.origin if is_direct else point) - place
        out, back = out / np.linalg.norm(out), back / np.linalg.norm(back)
        column, row = np.divmod(np.arange(self.rows * self.columns), self.rows)
        at_station = np.exp(1j * np.pi * (column * out[1] - row * out[2]))
        sideways = back[1] * np.cos(heading) - back[0] * np.sin(heading)
        at_device = np.exp(1j * np.pi * np.arange(self.device_elements) * sideways)
        if self.steering == "hermitian" and self.link == "uplink":
            at_station = at_station.conj()
        elif self.steering == "hermitian":
            at_device = at_device.conj()
        length = self._length(point, place)
        loss_db = 0 if is_direct else self.rng.uniform(2, 10)
        gains = 10 ** (-loss_db / 20) / length * self._phases(self.polarizations)
        delay = np.exp(-2j * np.pi * self.indices * self.spacing_hz * (length / C + bias_s))
        return np.einsum("n,a,d->nad", delay, np.kron(gains, at_station), at_device)

    def _phases(self, *shape):
        return np.exp(2j * np.pi * self.rng.random(shape))
