"""The flags of `anmloc locate` that stand for fields of a request."""

from __future__ import annotations

import argparse
import re
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Flag:
    name: str
    pointer: str  # of the field that it sets
    kind: Literal["number", "list", "choice", "array", "axes"]
    metavar: str
    help: str

    def value_in(self, args: argparse.Namespace) -> str | None:
        """The flag's text, if it was given."""
        text: str | None = getattr(args, self.name.lstrip("-").replace("-", "_"))
        return text


def _end_flags(end: str, field: str) -> list[Flag]:
    array = f"/{field}/array"
    return [
        Flag(f"--{end}-elements", f"{array}/elements", "number", "N", "default: from the shapes"),
        Flag(
            f"--{end}-spacing-wavelengths",
            f"{array}/spacing_wavelengths",
            "number",
            "D",
            "distance between elements (default: 0.5)",
        ),
        Flag(f"--{end}-spacing-m", f"{array}/spacing_m", "number", "D", "the same in metres"),
    ]


# fmt: off
_GROUPS = {
    "variables of a capture (default: those named received, pilots and combiners)": [
        Flag("--received", "/received", "array", "NAME", "the samples, or a channel estimate"),
        Flag("--pilots", "/pilots", "array", "NAME", "what was sent; none for a channel estimate"),
        Flag("--combiners", "/combiners", "array", "NAME", "analog receive beams"),
        Flag("--axes", "/received/axes", "axes", "A,B,C",
             "axes of received as saved (default: subcarrier,antenna,symbol, or "
             "subcarrier,rx_antenna,tx_antenna without pilots)"),
        Flag("--pilots-axes", "/pilots/axes", "axes", "A,B,C", "default: as --axes"),
        Flag("--combiners-axes", "/combiners/axes", "axes", "A,B,C",
             "default: antenna,chain,symbol"),
    ],
    "signal (a capture's variable may stand for any number: --carrier-hz fc)": [
        Flag("--carrier-hz", "/carrier_hz", "number", "F", "carrier frequency"),
        Flag("--subcarrier-spacing-hz", "/subcarrier_spacing_hz", "number", "F",
             "give this or --bandwidth-hz"),
        Flag("--bandwidth-hz", "/bandwidth_hz", "number", "F", "subcarriers times their spacing"),
        Flag("--subcarrier-indices", "/subcarrier_indices", "list", "LIST",
             "as in 0,2,5 or -64,-62,...,62 (default: 0 to N-1)"),
        Flag("--link", "/link", "choice", "LINK", "downlink (default) or uplink"),
        Flag("--steering", "/steering", "choice", "SIGN",
             "hermitian (default) or 3gpp; required on the uplink"),
        Flag("--speed-of-light-m-s", "/speed_of_light_m_s", "number", "C", "default: 299792458"),
    ],
    "station and device": [
        Flag("--station-position-m", "/base_station/position_m", "list", "X,Y", "default: 0,0"),
        Flag("--station-orientation-rad", "/base_station/orientation_rad", "number", "A",
             "broadside, counter-clockwise from +x (default: 0)"),
        *_end_flags("station", "base_station"),
        *_end_flags("device", "device"),
    ],
    "estimation": [
        Flag("--clock", "/clock", "choice", "CLOCK", "synchronized (default) or unknown"),
        Flag("--method", "/method", "choice", "METHOD", "anm (default), anm-sdp or dcs-somp"),
        Flag("--num-paths", "/num_paths", "number", "K", "default: estimated"),
        Flag("--noise-variance", "/noise_variance", "number", "V",
             "per sample, linear (default: estimated)"),
        Flag("--los-power-at-1m-db", "/los_path_loss/power_at_1m_db", "number", "DB",
             "a direct path's power at 1 m, which tells it from a reflection"),
        Flag("--los-exponent", "/los_path_loss/exponent", "number", "N",
             "its path-loss exponent (default: 2)"),
        Flag("--los-std-db", "/los_path_loss/std_db", "number", "DB", "its spread (default: 4)"),
    ],
}
# fmt: on
FLAGS = [flag for group in _GROUPS.values() for flag in group]


def add_flags(parser: argparse.ArgumentParser) -> None:
    # Left alone, argparse takes -3,4 and -1e-2 for unknown options.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    for title, flags in _GROUPS.items():
        group = parser.add_argument_group(title)
        for flag in flags:
            group.add_argument(flag.name, metavar=flag.metavar, help=flag.help)
