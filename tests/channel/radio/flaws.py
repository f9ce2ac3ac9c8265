"""Captures through flawed radios, written from the documented equations. No product code is used.

The station is at the origin and faces +x. There is a direct path, and bounces off upright walls.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from scenes import C, phases, random_world

SPACING_HZ = 2e6
INDICES = np.arange(-30, 30)
ACROSS = INDICES / 30
BAND, RX, TX = 0, 1, 2


@dataclass(frozen=True)
class Radio:
    """An uplink. Arrays are (rows, columns, polarizations), and a panel puts it in space."""

    station: tuple = (1, 12, 1)
    device: tuple = (1, 6, 1)
    pilots: str | None = None  # "random", "sweep", or None for a channel estimate
    chains: int | None = None

    @property
    def in_space(self):
        return self.station[0] > 1


LINES = Radio()
SMALL = Radio((1, 4, 1), (1, 4, 1))
RANDOM = Radio(pilots="random")
SWEEP = Radio((1, 8, 1), (1, 12, 1), "sweep")
HYBRID = Radio(pilots="random", chains=4)
PANELS = Radio((4, 4, 1), (2, 3, 1))
DUAL = Radio((4, 4, 2), (2, 2, 1))


@dataclass(frozen=True)
class Flaw:
    """`spoil(values, rng)` changes the noiseless samples, or with `in_channel` the channel.

    `code` is the warning that names it. `height_m` is the station's over the device.
    """

    radio: Radio
    spoil: Callable = lambda values, _: values
    code: str | None = None
    in_channel: bool = False
    height_m: float = 0.0
    fields: dict = field(default_factory=dict)


def capture(flaw, rng, snr_db=20.0, bounces=3):
    """A request's fields, and the world that they show."""
    radio, world = flaw.radio, random_world(rng, bounces)
    height_m = 3.0 if radio.in_space else flaw.height_m
    values, arrays = _channel(radio, world, height_m, rng), {}
    if flaw.in_channel:
        values = flaw.spoil(values, rng)
    if radio.pilots:
        arrays["pilots"] = _pilots(radio, rng)
        values = values @ arrays["pilots"]
    if radio.chains:
        arrays["combiners"] = phases(rng, values.shape[RX], radio.chains, values.shape[TX])
        values = np.einsum("rcg,nrg->ncg", arrays["combiners"].conj(), values)
    deviation = np.sqrt(np.mean(abs(values) ** 2) / 2 / 10 ** (snr_db / 10))
    if not flaw.in_channel:
        values = flaw.spoil(values, rng)
    position_m = [0, 0, height_m] if radio.in_space else [0, 0]
    request = {
        "carrier_hz": 28e9,
        "subcarrier_spacing_hz": SPACING_HZ,
        "subcarrier_indices": INDICES,
        "link": "uplink",
        "steering": "3gpp",
        "base_station": {"position_m": position_m, "array": _array(*radio.station)},
        "device": {"array": _array(*radio.device)},
        "received": values + deviation * (rng.standard_normal((*values.shape, 2)) @ [1, 1j]),
    }
    return request | arrays | flaw.fields, world


def _channel(radio, world, height_m, rng):
    rays, amplitudes = world.rays()
    lengths = np.hypot(rays[:, 0], height_m)
    sideways, upward = np.sin(rays[:, 1:].T) * rays[:, 0] / lengths, height_m / lengths
    at_station = _steering(radio.station, sideways[0], -upward, rng)
    at_device = _steering(radio.device, sideways[1], upward, rng)
    delays = np.exp(-2j * np.pi * np.outer(lengths / C, INDICES * SPACING_HZ))
    return np.einsum("k,kn,kr,kt->nrt", amplitudes, delays, at_station, at_device)


def _steering(array, sideways, upward, rng):
    """(paths, antennas), with a random phase for each path and polarization."""
    rows, columns, polarizations = array
    column, row = np.divmod(np.arange(rows * columns), rows)
    one = np.exp(1j * np.pi * (np.outer(sideways, column) - np.outer(upward, row)))
    return np.hstack([one * phases(rng, len(one), 1) for _ in range(polarizations)])


def _pilots(radio, rng):
    antennas = radio.device[1]
    if radio.pilots == "sweep":
        return np.exp(2j * np.pi * np.outer(range(antennas), range(antennas)) / antennas)
    return phases(rng, len(INDICES), antennas, 12)


def _array(rows, columns, polarizations):
    if rows == 1:
        return {"elements": columns}
    return {"type": "upa", "rows": rows, "columns": columns, "polarizations": polarizations}


def along(axis, factor):
    """Multiplies along one axis by `factor`: an array, or a function of the length and `rng`."""

    def spoil(values, rng):
        made = factor(values.shape[axis], rng) if callable(factor) else factor
        return values * np.expand_dims(made, [other for other in range(3) if other != axis])

    return spoil


def both(first, second):
    return lambda values, rng: second(first(values, rng), rng)


def errors(degrees, decibels=0.0):
    def factor(count, rng):
        gains = 10 ** (rng.normal(0, decibels, count) / 20)
        return gains * np.exp(1j * rng.normal(0, np.radians(degrees), count))

    return factor


def dead(count, rng):
    return np.arange(count) != rng.integers(count)


def turning(cycles):
    return lambda count, _: np.exp(2j * np.pi * cycles * np.arange(count))


def junk(axis, where, size):
    """Replaces what the indices `where` hold by noise of `size` times the samples' RMS."""

    def spoil(values, rng):
        spoiled = values.copy()
        part = np.moveaxis(spoiled, axis, 0)
        part[where] = size * values.std() * phases(rng, *part[where].shape)
        return spoiled

    return spoil


def late(delay_s):
    return along(BAND, np.exp(-2j * np.pi * INDICES * SPACING_HZ * delay_s))


def jitter(axis, deviation_s):
    def spoil(values, rng):
        delays = np.expand_dims(rng.normal(0, deviation_s, values.shape[axis]), (0, 3 - axis))
        return values * np.exp(-2j * np.pi * INDICES[:, None, None] * SPACING_HZ * delays)

    return spoil


def swapped(values, _):
    """The first two chains have each other's cables."""
    return values[:, [1, 0, *range(2, values.shape[RX])]]


def droop(decibels):
    return along(BAND, 10 ** (-decibels / 20 * ACROSS**4))


def in_fft_order(values, _):
    return np.fft.ifftshift(values, BAND)


SLOPE = along(BAND, 10 ** (1.5 / 20 * ACROSS))
RIPPLE = along(BAND, np.exp(0.1 * np.cos(11 * ACROSS) + 0.2j * np.sin(7 * ACROSS + 1)))
STEP = along(BAND, np.exp(2j * (INDICES > 9)))
ECHO = along(BAND, 1 + 0.2 * np.exp(-2j * np.pi * INDICES * SPACING_HZ * 30e-9))
GUARDS = junk(BAND, (abs(INDICES) > 26) | (INDICES == 0), 10)
DEFAULT_INDICES = {"subcarrier_indices": None}

SOUND = {
    "lines": Flaw(LINES),
    "4 × 4 elements": Flaw(SMALL),
    "random pilots": Flaw(RANDOM),
    "beam sweep": Flaw(SWEEP),
    "combiners": Flaw(HYBRID),
    "panels": Flaw(PANELS),
    "two polarizations": Flaw(DUAL),
}
# These can be undone whole.
MENDABLE = {
    "1 dB of droop": Flaw(LINES, droop(1), "band_response"),
    "10 dB of droop, panels": Flaw(PANELS, droop(10), "band_response"),
    "3 dB of slope": Flaw(LINES, SLOPE, "band_response"),
    "Ripple, random pilots": Flaw(RANDOM, RIPPLE, "band_response"),
    "A step of 115°, two polarizations": Flaw(DUAL, STEP, "band_response"),
    "An echo in a cable": Flaw(LINES, ECHO, "band_response"),
    "Junk in the DC and guard bins": Flaw(LINES, GUARDS, "bad_subcarriers"),
    "A weak spur, panels": Flaw(PANELS, junk(BAND, [17], 1), "bad_subcarriers"),
    "FFT order": Flaw(LINES, in_fft_order, "subcarrier_order", fields=DEFAULT_INDICES),
    "FFT order and droop, panels": Flaw(PANELS, both(droop(3), in_fft_order), "subcarrier_order"),
    "A dead antenna of 4": Flaw(SMALL, along(RX, dead), "bad_antenna"),
    "A dead antenna, panels": Flaw(PANELS, along(RX, dead), "bad_antenna"),
    "A dead antenna behind pilots": Flaw(RANDOM, along(TX, dead), "bad_antenna", True),
    "A noisy antenna": Flaw(LINES, junk(RX, [5], 2), "bad_antenna"),
    "Two of 12 chains swapped": Flaw(LINES, swapped, "bad_antenna"),
    "A dead antenna and ripple": Flaw(LINES, both(RIPPLE, along(TX, dead)), "bad_antenna"),
    "Antenna gains off by 2 dB": Flaw(LINES, along(RX, errors(0, 2)), "ghost_paths"),
    "Drift of 10° a symbol, beam sweep": Flaw(SWEEP, along(TX, turning(1 / 36)), "phase_drift"),
    "Drift of 20° a symbol, combiners": Flaw(HYBRID, along(TX, turning(1 / 18)), "phase_drift"),
    "Phase noise of 30°, random pilots": Flaw(RANDOM, along(TX, errors(30)), "phase_drift"),
    "A lost symbol": Flaw(RANDOM, along(TX, dead), "bad_symbols"),
}
# These also shift all paths, by an amount that can only be bounded.
BLURRING = {
    "Antenna phases off by 5°": Flaw(LINES, along(RX, errors(5)), "ghost_paths"),
    "Antenna phases off by 15°, panels": Flaw(PANELS, along(RX, errors(15, 1)), "ghost_paths"),
    "The same behind combiners": Flaw(HYBRID, along(RX, errors(15, 1)), "ghost_paths", True),
    "Chains' delays off by 1 ns": Flaw(LINES, jitter(RX, 1e-9), "timing_jitter"),
    "2 ns of jitter, random pilots": Flaw(RANDOM, jitter(TX, 2e-9), "timing_jitter"),
}
# These cannot be undone from one snapshot.
HOPELESS = {
    "Any phase on 4 antennas": Flaw(SMALL, along(RX, errors(180))),
    "Any phase on 16 antennas": Flaw(PANELS, along(RX, errors(180))),
    "Two of 4 chains swapped": Flaw(SMALL, swapped),
    "5 ns of jitter, beam sweep": Flaw(SWEEP, jitter(TX, 5e-9)),
    "Any phase on each subcarrier": Flaw(LINES, along(BAND, errors(180)), "pilot_mismatch"),
}
# No sample shows these. The geometry finds them.
SHIFTS = {
    "4 ns in a cable": Flaw(LINES, late(4e-9), "clock_offset"),
    "150 ns of timing offset, panels": Flaw(PANELS, late(150e-9), "clock_offset"),
    "A station 6 m higher, flat": Flaw(LINES, code="height_difference", height_m=6.0),
    "Drift of 10° over switched antennas": Flaw(LINES, along(RX, turning(1 / 36)), "angle_offset"),
    "I and Q swapped": Flaw(LINES, lambda values, _: 1j * values.conj(), "conjugated"),
}
RADIO_CODES = {
    "subcarrier_order",
    "unresolved_multipath",
    "radio_unchecked",
    *(flaw.code for flaw in (MENDABLE | BLURRING).values()),
}
