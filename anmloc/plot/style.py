"""Colours, type and the figure that all pictures share."""

from __future__ import annotations

import io
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# After Okabe and Ito's palette, which colour-blind readers can tell apart. The page uses the same
# colours, and keeps orange for the truth.
INK = "#1c2430"
MUTED = "#5b6470"
DEVICE = "#0072b2"
ALTERNATIVE = "#b85c93"
WALL = "#6b7480"
BUILDING = "#e3e6ea"
PATHS = {
    "los": "#009e73",
    "single_bounce": "#3d9ad1",
    "multi_bounce": "#7b5cc4",
    "untraced": "#7b5cc4",
    "unexplained": "#7b8490",
    "blocked": "#b3261e",
}
VERDICTS = {"consistent": "#00704f", "unconfirmed": "#9a5b00", "none": "#b3261e"}

WIDTH_IN = 10.0
HALO = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "boxstyle": "round,pad=0.12"}

_FRAME = "#9aa3ad"
_SETTINGS: dict[str, Any] = {
    "font.size": 9.5,
    "text.color": INK,
    "text.parse_math": False,  # a dollar sign in a message is a dollar sign
    "axes.edgecolor": _FRAME,
    "axes.labelcolor": INK,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,  # map coordinates are read whole
    "axes.formatter.limits": (-7, 9),
    "grid.color": "#eceff2",
    "xtick.color": _FRAME,
    "ytick.color": _FRAME,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "legend.frameon": False,
    "savefig.dpi": 150,
    "svg.fonttype": "none",  # text can be searched and read aloud
    "svg.hashsalt": "anmloc",  # the same result gives the same file
    "pdf.fonttype": 42,
}
_NO_DATE: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_NOTEBOOK_DPI = 100
# matplotlib's settings belong to the process, so one thread at a time may change them.
_SETTINGS_LOCK = threading.RLock()


class Picture(Figure):
    """A figure that is laid out in inches from its top left, and shows itself in a notebook."""

    def panel(self, name: str, left: float, top: float, width: float, height: float) -> Axes:
        x, y = self.fraction(left, top + height)
        whole_width, whole_height = self.get_size_inches()
        return self.add_axes((x, y, width / whole_width, height / whole_height), label=name)

    def fraction(self, left: float, top: float) -> tuple[float, float]:
        width, height = self.get_size_inches()
        return left / width, 1 - top / height

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        write(self, image, "png", dpi=_NOTEBOOK_DPI)
        return image.getvalue()


@contextmanager
def applied() -> Iterator[None]:
    """Our settings in place of the caller's, which come back afterwards."""
    with _SETTINGS_LOCK, matplotlib.style.context(["default", _SETTINGS]):
        yield


def write(picture: Figure, to: Path | IO[bytes], format: str, dpi: float | None = None) -> None:
    with applied():
        picture.savefig(to, format=format, dpi=dpi, metadata=_NO_DATE.get(format))
