"""Power over delay and angle, with the paths that were found marked on it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from anmloc.model.numerics import Reals
from anmloc.plot import spectrum, style
from anmloc.plot.sketch import directions
from anmloc.plot.spectrum import ANGLES_DEG, Aperture, Channel
from anmloc.request.types import RadioRequest
from anmloc.result import Path, Result

# The colours span from the noise floor to the peak, but no less and no more than this.
_LEAST_RANGE_DB, _RANGE_DB = 6, 35
_NANOSECOND = 1e-9
# Delays are shown as far as there is a path, or power that is this far above the median and
# stronger than the taper's sidelobes. Beyond that come this many resolution cells.
_ABOVE_NOISE_DB, _ABOVE_SIDELOBES_DB = 10, -28
_MARGIN_CELLS = 6
_MOST_COLUMNS = 500
# Numbers nearer to each other than this share of the panel's width and height would overlap.
_NUMBER_SIZE = np.array([0.035, 0.08])


@dataclass(frozen=True)
class Panel:
    """`level_db` is (delays, angles). A mark is a path's (number, delay, angle, is in the fix)."""

    title: str
    angle_title: str | None
    delays_ns: Reals
    level_db: Reals
    marks: list[tuple[int, float, float, bool]]


def panels(request: RadioRequest, result: Result) -> Iterator[Panel]:
    """One for each axis of both arrays. With several stations, one for each station."""
    captures = request.resolved_captures
    for index, capture in enumerate(captures):
        channel, apertures = Channel.of(request, capture), spectrum.apertures(request, capture)
        numbered = enumerate(result.paths, 1)
        paths = {number: path for number, path in numbered if (path.station or 0) == index}
        station = f"S{index}" if len(captures) > 1 else "the station"
        shown = None
        for aperture in apertures[:1] if len(captures) > 1 else apertures:
            power = channel.power(aperture)
            level_db = 10 * np.log10(np.maximum(power / (power.max() or 1), 1e-12))
            shown = shown or _occupied(channel, level_db.max(axis=1), list(paths.values()))
            delays_ns, level_db = _pooled(channel.delays_s[shown] / _NANOSECOND, level_db[shown])
            marks = [
                (number, path.toa_s / _NANOSECOND, angle, path.kind != "unexplained")
                for number, path in paths.items()
                if (angle := _angle_deg(path, aperture, request.link)) is not None
            ]
            heard = f", heard by {station}" if len(captures) > 1 else ""
            title = f"At {station}" if aperture.at_station else f"At the device{heard}"
            yield Panel(title, _angle_title(aperture), delays_ns, level_db, marks)


def draw(axes: Axes, panel: Panel, colours: Normalize) -> None:
    first, last = panel.delays_ns[[0, -1]]
    marks = panel.marks
    if panel.angle_title is None:
        profile = np.maximum(panel.level_db[:, 0], -_RANGE_DB)
        axes.plot(panel.delays_ns, profile, color=style.INK, lw=1)
        axes.set(ylabel="Power (dB)", ylim=(-_RANGE_DB, 6))
        axes.grid()
        marks = [(n, at, np.interp(at, panel.delays_ns, profile), used) for n, at, _, used in marks]
    else:
        extent = first, last, ANGLES_DEG[0], ANGLES_DEG[-1]
        axes.imshow(
            panel.level_db.T, "viridis", colours, aspect="auto", origin="lower", extent=extent
        )
        axes.set(ylabel=panel.angle_title, ylim=extent[2:], yticks=range(-90, 91, 45))
    axes.set(title=panel.title, xlabel="Delay (ns)", xlim=(first, last))
    labelled: list[Reals] = []
    for number, delay, height, is_used in marks:
        marker, meaning = ("o", "Path in the fix") if is_used else ("X", "Unexplained path")
        look: dict[str, Any] = {"mfc": "white", "mec": style.INK, "zorder": 4}
        axes.plot(delay, height, marker, ms=5 if is_used else 7, label=meaning, **look)
        at = axes.transLimits.transform((delay, height)) / _NUMBER_SIZE
        if all(abs(at - other).max() >= 1 for other in labelled):
            labelled.append(at)
            axes.annotate(
                str(number),
                (delay, height),
                (0, 7),
                ha="center",
                textcoords="offset points",
                size=8,
                bbox=style.HALO,
            )


def scale(panels: Sequence[Panel]) -> Normalize:
    floor_db = min(float(np.median(panel.level_db)) for panel in panels)
    lowest_db = min(max(math.floor(floor_db), -_RANGE_DB), -_LEAST_RANGE_DB)
    return Normalize(lowest_db, 0)


def _angle_title(aperture: Aperture) -> str | None:
    if aperture.lines.shape[1] == 1:
        return None
    return "Elevation (°)" if aperture.is_vertical else "Azimuth (°)"


def _angle_deg(path: Path, aperture: Aperture, link: str) -> float | None:
    """As this axis sees the path: the arcsine of the cosine along it, which folds back to front."""
    if aperture.lines.shape[1] == 1:
        return 0.0
    at_station, at_device = directions(path, link)
    direction = at_station if aperture.at_station else at_device
    if direction is None:
        return None
    return math.degrees(math.asin(direction[2 if aperture.is_vertical else 1]))


def _occupied(channel: Channel, profile_db: Reals, paths: list[Path]) -> slice:
    count = len(profile_db)
    strong = profile_db > max(float(np.median(profile_db)) + _ABOVE_NOISE_DB, _ABOVE_SIDELOBES_DB)
    found = [int(path.toa_s / channel.window_s * count) for path in paths]
    if not (bins := [*np.flatnonzero(strong), *(each for each in found if 0 <= each < count)]):
        return slice(0, count)
    margin = _MARGIN_CELLS * count // channel.span
    return slice(max(min(bins) - margin, 0), max(bins) + margin + 1)


def _pooled(delays: Reals, level_db: Reals) -> tuple[Reals, Reals]:
    """No more delays than the picture has pixels. Each keeps its strongest, so no peak is lost."""
    step = math.ceil(len(delays) / _MOST_COLUMNS)
    starts = np.arange(0, len(delays), step)
    centres = delays[starts] + (step - 1) / 2 * (delays[1] - delays[0])
    return centres, np.maximum.reduceat(level_db, starts)
