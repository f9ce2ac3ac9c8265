"""The scenes that come with anmloc. Each is a plain body for the simulator, in a JSON file."""

from __future__ import annotations

import json
from importlib.resources import files
from typing import Any

from anmloc.errors import InvalidRequest
from anmloc.request.messages import describe

SCENE_NAMES = ("paper", "mast", "three-stations", "street-corner")


def named_scene(name: str) -> dict[str, Any]:
    """The scene's fields, in a new dictionary that is the caller's to change."""
    if name not in SCENE_NAMES:
        message = f"expected a scene, or one of the names {', '.join(SCENE_NAMES)}"
        raise InvalidRequest.at("", f"{message}, got {describe(name)}")
    fields: dict[str, Any] = json.loads((files(__package__) / f"scenes/{name}.json").read_bytes())
    return fields
