"""The flags of `anmloc locate` that stand for fields of a request."""

from __future__ import annotations

import argparse
import re
from dataclasses import dataclass
from typing import Literal

_UNIT_OF_ENDING = {
    "_m_s": "m/s",
    "_hz": "hz",
    "_s": "s",
    "_rad": "rad",
    "_m": "m",
    "_db": "db",
    "_wavelengths": "wavelengths",
    "_variance": "linear",
    "origin": "deg",
}


@dataclass(frozen=True)
class Flag:
    name: str
    pointer: str  # of the field that it sets
    kind: Literal["number", "list", "grid", "choice", "array", "axes", "layout", "file"]
    metavar: str
    help: str

    @property
    def unit(self) -> str:
        """The unit of its numbers, which its field's name ends in."""
        return next((u for end, u in _UNIT_OF_ENDING.items() if self.pointer.endswith(end)), "")

    def value_in(self, args: argparse.Namespace) -> str | None:
        """The flag's text, if it was given."""
        text: str | None = getattr(args, self.name.lstrip("-").replace("-", "_"))
        return text


# fmt: off
def _angle_flags(end: str, field: str, default: str) -> list[Flag]:
    return [
        Flag(f"--{end}-angles-rad", f"/{field}/angles_rad", "list", "A,B,C",
             "orientation, tilt and roll at once, as Sionna has them"),
        Flag(f"--{end}-orientation-rad", f"/{field}/orientation_rad", "number", "A",
             f"broadside, counter-clockwise from +x (default: {default})"),
        Flag(f"--{end}-tilt-rad", f"/{field}/tilt_rad", "number", "A",
             f"how far it looks down (default: {default})"),
        Flag(f"--{end}-roll-rad", f"/{field}/roll_rad", "number", "A",
             f"its turn about broadside (default: {default})"),
    ]


def _array_flags(end: str, field: str) -> list[Flag]:
    array = f"/{field}/array"
    return [
        Flag(f"--{end}-array", array, "layout", "LAYOUT",
             "ula (default), ports, or a panel's ROWSxCOLUMNS, as in 4x8"),
        Flag(f"--{end}-elements", f"{array}/elements", "number", "N",
             "of a line, or the ports (default: from the shapes)"),
        Flag(f"--{end}-polarizations", f"{array}/polarizations", "number", "N", "1 (default) or 2"),
        Flag(f"--{end}-spacing-wavelengths", f"{array}/spacing_wavelengths", "number", "D",
             "distance between columns, or a line's elements (default: 0.5)"),
        Flag(f"--{end}-spacing-m", f"{array}/spacing_m", "number", "D", "the same in metres"),
        Flag(f"--{end}-row-spacing-wavelengths", f"{array}/row_spacing_wavelengths", "number", "D",
             "distance between rows (default: as between columns)"),
        Flag(f"--{end}-row-spacing-m", f"{array}/row_spacing_m", "number", "D",
             "the same in metres"),
        Flag(f"--{end}-element-map", f"{array}/element_map", "grid", "GRID",
             "element numbers, top row first, as in '2,3;0,1'"),
        Flag(f"--{end}-calibration", f"{array}/calibration", "list", "NAME",
             "each chain's response: (antenna) or (subcarrier, antenna)"),
    ]


_GROUPS = {
    "variables of a capture, as in y, run(3).y, data{2}, group/y or re,im": [
        Flag("--received", "/received", "array", "NAME",
             "the samples, or a channel estimate (default: received)"),
        Flag("--pilots", "/pilots", "array", "NAME",
             "what was sent (default: pilots; none for a channel estimate)"),
        Flag("--combiners", "/combiners", "array", "NAME",
             "analog receive beams (default: combiners, or none)"),
        Flag("--axes", "/received/axes", "axes", "A,B,C",
             "axes of received as saved (default: subcarrier,antenna,symbol, or "
             "subcarrier,rx_antenna,tx_antenna without pilots), with snapshot for a series and "
             "station for several stations"),
        Flag("--pilots-axes", "/pilots/axes", "axes", "A,B,C", "default: as --axes"),
        Flag("--combiners-axes", "/combiners/axes", "axes", "A,B,C",
             "default: antenna,chain,symbol"),
    ],
    "signal (any number may have a unit, as in 28GHz or 30deg, or be a capture's variable)": [
        Flag("--carrier-hz", "/carrier_hz", "number", "F", "carrier frequency"),
        Flag("--subcarrier-spacing-hz", "/subcarrier_spacing_hz", "number", "F",
             "give this or --bandwidth-hz"),
        Flag("--bandwidth-hz", "/bandwidth_hz", "number", "F", "subcarriers times their spacing"),
        Flag("--subcarrier-indices", "/subcarrier_indices", "list", "LIST",
             "as in 0,2,5 or -16:15 or -64:2:62, both ends included (default: 0 to N-1)"),
        Flag("--link", "/link", "choice", "LINK", "downlink (default) or uplink"),
        Flag("--steering", "/steering", "choice", "SIGN",
             "hermitian (default) or 3gpp; required on the uplink"),
        Flag("--speed-of-light-m-s", "/speed_of_light_m_s", "number", "C", "default: 299792458"),
    ],
    "station (for several, give one value for all or one for each, as in '0,0;40,5')": [
        Flag("--station", "/base_station", "file", "FILE",
             "a base_station object as JSON, as anmloc calibrate writes it"),
        Flag("--station-position-m", "/base_station/position_m", "list", "X,Y[,Z]",
             "with Z, the request is in space (default: 0,0)"),
        *_angle_flags("station", "base_station", "0"),
        *_array_flags("station", "base_station"),
    ],
    "device": [
        Flag("--device-height-m", "/device/height_m", "number", "Z", "its z, if it is known"),
        Flag("--device-height-std-m", "/device/height_std_m", "number", "D",
             "for a height that is only rough"),
        *_angle_flags("device", "device", "estimated"),
        *_array_flags("device", "device"),
    ],
    "paths in a CSV file": [
        Flag("--toa-std-s", "/path_std/toa_s", "number", "S", "standard deviation of each delay"),
        Flag("--angle-std-rad", "/path_std/angle_rad", "number", "A", "and of each angle"),
    ],
    "map": [
        Flag("--map", "/map", "file", "FILE", "walls, as a request's map or as GeoJSON"),
        Flag("--origin", "/map/origin", "list", "LAT,LON",
             "for GeoJSON in degrees: the place that is (0, 0), with x east and y north"),
        Flag("--floor-m", "/map/floor_m", "number", "Z", "a level floor or ground"),
        Flag("--ceiling-m", "/map/ceiling_m", "number", "Z", "a level ceiling"),
        Flag("--map-std-m", "/map/std_m", "number", "D",
             "how far a wall may be from its place (default: 0.1)"),
    ],
    "estimation": [
        Flag("--clock", "/clock", "choice", "CLOCK",
             "synchronized (default), unknown or per_station"),
        Flag("--method", "/method", "choice", "METHOD", "anm (default), anm-sdp or dcs-somp"),
        Flag("--num-paths", "/num_paths", "number", "K", "default: estimated"),
        Flag("--noise-variance", "/noise_variance", "number", "V",
             "per sample, linear unless it ends in dB (default: estimated)"),
        Flag("--los-power-at-1m-db", "/los_path_loss/power_at_1m_db", "number", "DB",
             "a direct path's power at 1 m, which tells it from a reflection"),
        Flag("--los-exponent", "/los_path_loss/exponent", "number", "N",
             "its path-loss exponent (default: 2)"),
        Flag("--los-std-db", "/los_path_loss/std_db", "number", "DB", "its spread (default: 4)"),
    ],
}
# fmt: on
FLAGS = [flag for group in _GROUPS.values() for flag in group]
FLAG_AT = {flag.pointer: flag for flag in FLAGS}

Given = dict[Flag, str]  # the flags on a command line, with their texts


def add_flags(parser: argparse.ArgumentParser) -> None:
    # Left alone, argparse takes -3,4 and -1e-2 for unknown options.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    for title, flags in _GROUPS.items():
        group = parser.add_argument_group(title)
        for flag in flags:
            group.add_argument(flag.name, metavar=flag.metavar, help=flag.help)


def given_flags(args: argparse.Namespace) -> Given:
    """In the order of `FLAGS`, in which a flag for a whole comes before those for its parts."""
    return {flag: text for flag in FLAGS if (text := flag.value_in(args)) is not None}
