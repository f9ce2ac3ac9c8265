"""Results as pictures. Nothing imports matplotlib until one is drawn."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, get_args

from anmloc.errors import Error
from anmloc.plot.site import Site
from anmloc.request.types import AnyRequest, BatchRequest, Request, StationsRequest
from anmloc.request.wire import as_batch, as_request
from anmloc.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["FORMATS", "Site", "draw", "render_svg", "save"]

FORMATS = (".svg", ".png", ".pdf")
View = Literal["all", "scene", "power"]


def draw(
    request: AnyRequest | BatchRequest | Mapping[str, Any],
    result: Result | Sequence[Result],
    *,
    view: View = "all",
) -> Figure:
    """A matplotlib figure of a result, or of the track that a batch's results make.

    `view` is `scene` for stations, walls, paths and device, `power` for the samples' power over
    delay and angle, or `all` for as much of both as the request allows.
    """
    from anmloc.plot import figure

    if view not in get_args(View):
        raise Error(f"view: expected all, scene or power, got {view!r}")
    if isinstance(request, Mapping):
        request = as_request(request) if isinstance(result, Result) else as_batch(request)
    samples = None
    if view != "scene" and isinstance(request, Request | StationsRequest):
        samples = request
    if view == "power" and (samples is None or not isinstance(result, Result)):
        raise Error(
            "view: power needs the samples and the result of one snapshot. Given paths have no "
            "samples. Of a batch, draw batch.snapshot(i) with results[i]"
        )
    return figure.compose(Site.of(request), result, samples, with_scene=view != "power")


def save(picture: Figure, path: Path) -> None:
    """Writes the format that the path's suffix names."""
    from anmloc.plot import style

    style.write(picture, path, path.suffix.lower().removeprefix("."))


def render_svg(site: Site, result: Result | Sequence[Result], *, captions: bool = True) -> str:
    """The scene or the track as an SVG document. It may be called from any thread.

    `captions` are the headline and the warnings.
    """
    from anmloc.plot import figure, style

    document = io.BytesIO()
    style.write(figure.compose(site, result, captions=captions), document, "svg")
    return document.getvalue().decode()
