"""Captures for these tests, made from the signal equation alone."""

import base64

import numpy as np
import pytest

import anmloc

C = 299_792_458.0
POSITION, ORIENTATION = np.array([12.0, 3.0]), 2.9
SCATTERERS = np.array([[5.0, 7.0], [7.0, -6.0]])
N, RX, TX, G = 12, 6, 8, 9
SPACING_HZ = 5e6


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal((*shape, 2)) @ [1, 1j]


def paths():
    """(length, angle at the station, angle at the device) of the direct path and each bounce."""
    device, points = complex(*POSITION), SCATTERERS @ [1, 1j]
    turn = np.exp(-1j * ORIENTATION)
    direct = abs(device), np.angle(device), np.angle(-device * turn)
    bounces = [
        (abs(s) + abs(s - device), np.angle(s), np.angle((s - device) * turn)) for s in points
    ]
    return [direct, *bounces]


def channel(indices=range(N), *, spacing_hz=SPACING_HZ, uplink=False, sign=-1):
    """H as (subcarrier, rx, tx), with TX elements at the station and RX at the device."""
    n, r, t = np.ix_(np.array(indices), range(TX if uplink else RX), range(RX if uplink else TX))
    total = 0
    for length, at_station, at_device in paths():
        aod, aoa = (at_device, at_station) if uplink else (at_station, at_device)
        turns = -n * spacing_hz * length / C + sign * r * np.sin(aoa) / 2 + t * np.sin(aod) / 2
        total = total + np.exp(2j * np.pi * turns) * 10 / length
    return total


def fields(**changes):
    """A valid downlink request whose four sizes all differ, as NumPy arrays."""
    pilots = noise(N, TX, G, seed=1)
    return {
        "carrier_hz": 28e9,
        "subcarrier_spacing_hz": SPACING_HZ,
        "base_station": {"array": {"elements": TX}},
        "device": {"array": {"elements": RX}},
        "received": channel() @ pilots + 0.02 * noise(N, RX, G, seed=2),
        "pilots": pilots,
    } | changes


def space_fields(**changes):
    """A valid uplink request from two ports to a 2 × 3 panel, with noise for samples."""
    panel = {"type": "upa", "rows": 2, "columns": 3}
    return (
        fields(
            link="uplink",
            steering="3gpp",
            base_station={"position_m": [0, 0, 8], "tilt_rad": 0.1, "array": panel},
            device={"array": {"type": "ports", "elements": 2}},
            received=noise(N, 6, 2),
            pilots=None,
        )
        | changes
    )


def stations_fields(second=(), **changes):
    """`fields` heard twice by the same station. `second` changes the second capture."""
    shared = fields()
    capture = {name: shared.pop(name) for name in ("base_station", "received")}
    return shared | {"captures": [capture, capture | dict(second)]} | changes


def paths_fields(**changes):
    return {
        "paths": [{"toa_s": d / C, "aod_rad": aod, "aoa_rad": aoa} for d, aod, aoa in paths()],
        "path_std": {"toa_s": 1e-10, "aod_rad": 0.01, "aoa_rad": 0.01},
    } | changes


def in_base64(values, dtype="complex128", order="C"):
    data = values.astype(np.dtype(dtype).newbyteorder("<")).tobytes(order)
    return {"base64": base64.b64encode(data).decode(), "dtype": dtype, "shape": list(values.shape)}


def in_parts(values):
    return {"real": values.real.tolist(), "imag": values.imag.tolist()}


def in_pairs(values):
    return np.stack([values.real, values.imag], axis=-1).tolist()


def json_fields(form=in_base64, **changes):
    plain = fields()
    return plain | {name: form(plain[name]) for name in ("received", "pilots")} | changes


def refusal(call, *args, **kwargs):
    with pytest.raises(anmloc.InvalidRequest) as caught:
        call(*args, **kwargs)
    return caught.value


def miss(position):
    return float(np.linalg.norm(np.subtract(position, POSITION)))
