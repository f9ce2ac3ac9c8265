"""Localizes the devices of ray-traced sites, and prints the table of docs/accuracy.md.

    python tests/cities/survey.py FOLDER

FOLDER holds what trace.py wrote. Each capture is an uplink channel estimate on 256 subcarriers over
200 MHz, at 10 dB SNR at the station that hears best. The samples are made here, by the signal
equation of docs/conventions.md and with no code of anmloc's.
"""

import argparse
import json
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation
from threadpoolctl import threadpool_limits
from tqdm import tqdm

import anmloc
from anmloc.request.wire import as_request, to_json

C = 299_792_458.0
SUBCARRIERS, SPACING_HZ, SNR_DB, MAP_STD_M = 256, 781.25e3, 10, 0.05

PANEL = {"type": "upa", "rows": 8, "columns": 8}
# The station's array and the device's.
ARRAYS = {
    "Panel": (PANEL, {"type": "upa", "rows": 4, "columns": 4}),
    "Handset": (PANEL | {"polarizations": 2}, {"type": "ports", "elements": 2}),
}


@dataclass(frozen=True)
class Row:
    """`direct_path` chooses the devices: those that the first station sees, or the others."""

    device: str
    stations: int
    clock: str
    direct_path: str
    mapped: bool

    def cells(self):
        plan = "with" if self.mapped else "without"
        return self.device, str(self.stations), self.clock, self.direct_path, plan


ROWS = [
    Row(device, stations, clock, direct_path, mapped)
    for device, stations, clock, direct_path in [
        ("Panel", 1, "synchronized", "clear"),
        ("Panel", 1, "synchronized", "blocked"),
        ("Handset", 1, "unknown", "clear"),
        ("Handset", 1, "synchronized", "blocked"),
        ("Handset", 1, "unknown", "blocked"),
        ("Handset", 3, "unknown", "either"),
    ]
    for mapped in (False, True)
]
HEADINGS = (
    *("Device", "Stations", "Clock", "Direct path", "Map", "Fixes", "Median error", "Within 1 m"),
    *("Consistent", "Of those, in the ellipse", "Misleading"),
)


@dataclass(frozen=True)
class Score:
    """`radius` and `height` are 1 for a truth on the edge of the ellipse and the interval."""

    consistent: bool = False
    error_m: float = math.inf
    radius: float = math.inf
    height: float = math.inf

    @property
    def misleading(self):
        return self.consistent and self.error_m > 0.5 and max(self.radius, self.height) > 3


def score(result, truth_m):
    if result.fix == "none":
        return Score()
    error, ellipse = np.subtract(result.position_m, truth_m), result.uncertainty
    level = complex(*error[:2]) * np.exp(-1j * ellipse.major_axis_rad)
    radius = math.hypot(level.real / ellipse.semi_major_m, level.imag / ellipse.semi_minor_m)
    height = abs(error[2]) / ellipse.vertical_m
    return Score(result.fix == "consistent", math.hypot(*error), radius, height)


def responses(array, angles, directions):
    """(path, element), for directions in the world frame. All ports are at one place."""
    rows, columns = array.get("rows", 1), array.get("columns", 1)
    _, left, up = Rotation.from_euler("ZYX", angles).inv().apply(directions).T
    across, down = np.indices((columns, rows)).reshape(2, -1)
    return np.exp(1j * np.pi * (np.outer(left, across) - np.outer(up, down)))


def channel(site, device, station, arrays, bias_s):
    """(subcarrier, station's antenna, device's antenna). A handset's ports are V and H."""
    link, (panel, own) = (device, station), arrays
    rx = responses(panel, site["station_rad"][station], site["at_station"][link])
    tx = responses(own, site["device_rad"][device], site["at_device"][link])
    gains = site["gain"][link][:, : own.get("elements", 1), : panel.get("polarizations", 1)]
    cycles = np.outer(np.arange(SUBCARRIERS) * SPACING_HZ, site["toa_s"][link] + bias_s)
    planes = np.einsum("kdp,kr,kt->kprdt", gains, rx, tx)
    planes = planes.reshape(len(gains), gains.shape[2] * rx.shape[1], -1)
    return np.tensordot(np.exp(-2j * np.pi * cycles), planes, 1)


def request(site, device, row, rng):
    """The map comes last, so that rows with it and without it have the same samples."""
    panel, own = arrays = ARRAYS[row.device]
    bias_s = rng.uniform(-0.45, 0.45) / SPACING_HZ if row.clock == "unknown" else 0.0
    clean = np.array([channel(site, device, s, arrays, bias_s) for s in range(row.stations)])
    variance = (abs(clean) ** 2).mean(axis=(1, 2, 3)).max() / 10 ** (SNR_DB / 10)
    noisy = clean + rng.normal(0, math.sqrt(variance / 2), (*clean.shape, 2)) @ [1, 1j]
    captures = [
        {
            "base_station": {"position_m": position, "array": panel}
            | dict(zip(("orientation_rad", "tilt_rad", "roll_rad"), angles, strict=True)),
            "received": received.astype(np.complex64),
        }
        for received, position, angles in zip(
            noisy, site["station_m"], site["station_rad"], strict=False
        )
    ]
    return {
        "carrier_hz": float(site["carrier_hz"]),
        "subcarrier_spacing_hz": SPACING_HZ,
        "link": "uplink",
        "steering": "3gpp",
        "clock": row.clock,
        "device": {"array": own},
        **(captures[0] if row.stations == 1 else {"captures": captures}),
        "map": rough_map(site, rng) if row.mapped else None,
    }


def rough_map(site, rng):
    """Each wall is moved by an error of its own."""
    table = site["walls"]
    ends = table[:, :4].reshape(-1, 2, 2) + rng.normal(0, MAP_STD_M, (len(table), 1, 2))
    walls = [{"points_m": two, "top_m": top} for two, top in zip(ends, table[:, 4], strict=True)]
    return {"walls": walls, "floor_m": float(site["floor_m"]), "std_m": MAP_STD_M}


def devices(site, direct_path):
    clear = ((site["bounces"][:, 0] == 0) & (site["toa_s"][:, 0] > 0)).any(axis=1)
    chosen = {"clear": clear, "blocked": ~clear, "either": clear | ~clear}[direct_path]
    return np.flatnonzero(chosen)


def survey(sites, row, seeds, keep=None):
    """The score of each fix. `keep` is a folder for the requests whose fix was misleading."""
    fixes = [
        (name, device, seed)
        for name, site in sites.items()
        for device in devices(site, row.direct_path)
        for seed in seeds
    ]
    for name, device, seed in tqdm(fixes, unit="fix", disable=None, leave=False):
        site = sites[name]
        rng = np.random.default_rng([seed, device, *name.encode()])
        asked, truth_m = as_request(request(site, device, row, rng)), site["device_m"][device]
        outcome = score(anmloc.localize(asked), truth_m)
        if keep and outcome.misleading:
            case = {"request": to_json(asked), "truth": {"position_m": truth_m.tolist()}}
            label = "-".join([*row.cells(), name, f"device{device}", f"seed{seed}"])
            (keep / f"{label}.json").write_text(json.dumps(case))
        yield outcome


def figures(scores):
    def share(flags):
        return f"{100 * np.mean(flags):.0f} %" if flags else ""

    median_m = np.median([each.error_m for each in scores])
    median = f"{100 * median_m:.1f} cm" if median_m < 1 else f"{median_m:.1f} m"
    return (
        str(len(scores)),
        median if math.isfinite(median_m) else "no fix",
        share([each.error_m < 1 for each in scores]),
        share([each.consistent for each in scores]),
        share([each.radius <= 1 for each in scores if each.consistent]),
        str(sum(each.misleading for each in scores)),
    )


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("folder", type=Path, help="the .npz files that trace.py wrote")
    add("--seeds", type=int, nargs="+", default=[0], help="each draws noise, clock and map errors")
    add("--only", nargs="+", default=[], metavar="CELL", help="only the rows with all these cells")
    add("--keep", type=Path, metavar="FOLDER", help="where to write the misleading fixes' requests")
    args = parser.parse_args(arguments)
    sites = {file.stem: dict(np.load(file)) for file in sorted(args.folder.glob("*.npz"))}
    rows = [row for row in ROWS if set(args.only) <= set(row.cells())]
    if not sites:
        parser.error(f"no .npz file in {args.folder}: run tests/cities/trace.py first")
    if not rows:
        parser.error(f"no row has all of {', '.join(args.only)}")
    if args.keep:
        args.keep.mkdir(parents=True, exist_ok=True)
    print(f"| {' | '.join(HEADINGS)} |\n{'|---' * len(HEADINGS)}|")
    with threadpool_limits(1):
        for row in rows:
            if scores := list(survey(sites, row, args.seeds, args.keep)):
                print(f"| {' | '.join([*row.cells(), *figures(scores)])} |", flush=True)


if __name__ == "__main__":
    main()
