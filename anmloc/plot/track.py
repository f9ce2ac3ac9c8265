"""A batch's results: the track from above, and each coordinate over the snapshots."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from anmloc.model.numerics import Flags, Reals
from anmloc.plot import scene, style
from anmloc.plot.site import Site
from anmloc.plot.sketch import Placed, lifted
from anmloc.result import Result

# An unconfirmed fix this many times farther out than most would shrink the track to a dot.
_FARTHEST_GUESS = 3
_LEAST_SPAN_M = 2.0
_MANY_SNAPSHOTS = 200


@dataclass(frozen=True)
class Track:
    """`positions` is (snapshots, 3), and NaN without a fix."""

    positions: Reals
    consistent: Flags
    unconfirmed: Flags

    @classmethod
    def of(cls, results: Sequence[Result]) -> Track:
        positions = [lifted(result.position_m or (np.nan,) * 3) for result in results]
        fixes = np.array([result.fix for result in results], str)
        return cls(np.reshape(positions, (-1, 3)), fixes == "consistent", fixes == "unconfirmed")

    def in_view(self, station: Reals) -> Flags:
        fixed = self.consistent | self.unconfirmed
        if not fixed.any():
            return fixed
        distances = np.linalg.norm(self.positions - station, axis=1)
        reach = _FARTHEST_GUESS * np.quantile(distances[fixed], 0.75, method="lower")
        near: Flags = self.consistent | (distances <= reach)
        return near


def draw_plan(axes: Axes, site: Site, track: Track) -> None:
    stations = [Placed.of(station) for station in site.stations]
    shown = track.in_view(stations[0].position)
    landmarks = np.vstack([track.positions[shown], *(station.position for station in stations)])
    scene.from_above(axes, site, landmarks, _LEAST_SPAN_M).draw_stations(stations)
    x, y, _ = track.positions.T
    _draw_fixes(axes, track, x, y)
    snapshots = np.flatnonzero(shown)
    for snapshot in sorted({*snapshots[:1], *snapshots[-1:]}):
        at = x[snapshot], y[snapshot]
        axes.annotate(f"#{snapshot}", at, (6, 6), textcoords="offset points", bbox=style.HALO)
    if hidden := (track.unconfirmed & ~shown).sum():
        axes.set_title(f"Unconfirmed fixes too far out to show: {hidden}", color=style.MUTED)


def draw_coordinate(axes: Axes, site: Site, track: Track, axis: int) -> None:
    snapshots = np.arange(len(track.positions))
    shown = track.in_view(lifted(site.stations[0].position_m))
    _draw_fixes(axes, track, snapshots, np.where(shown, track.positions[:, axis], np.nan))
    if (missing := snapshots[~(track.consistent | track.unconfirmed)]).size:
        look: dict[str, Any] = {"color": style.VERDICTS["none"], "ms": 8, "label": "No fix"}
        foot = np.full(len(missing), 0.04)
        axes.plot(missing, foot, "|", transform=axes.get_xaxis_transform(), **look)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axes.set_xlim(-0.5 - 0.02 * len(snapshots), 1.02 * len(snapshots) - 0.5 + (not len(snapshots)))
    axes.set(xlabel="Snapshot", title=f"{'xyz'[axis]} (m)")
    axes.grid()


def _draw_fixes(axes: Axes, track: Track, across: Reals | Any, up: Reals) -> None:
    """A line joins the consistent fixes alone, so that a wrong guess does not bend it."""
    size = 2.5 if len(up) > _MANY_SNAPSHOTS else 4.5
    if (sure := track.consistent).any():
        axes.plot(
            across[sure],
            up[sure],
            "o-",
            color=style.DEVICE,
            ms=size,
            lw=0.6,
            zorder=4,
            label="Consistent fix",
        )
    if (guessed := track.unconfirmed).any():
        colour = style.VERDICTS["unconfirmed"]
        axes.plot(
            across[guessed],
            up[guessed],
            "o",
            color=colour,
            mfc="none",
            ms=size + 1,
            zorder=3,
            label="Unconfirmed fix",
        )
