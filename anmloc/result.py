"""What a localization returns. The types mirror the JSON, field for field.

A field with a default belongs to requests in space, with several stations or with a map. It is in
the JSON if and only if it was given, so that a flat result from one station keeps its keys.
"""

from __future__ import annotations

import math
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, SerializerFunctionWrapHandler, model_serializer

# [x, y], or [x, y, z] in space.
Point = Annotated[tuple[float, ...], Field(min_length=2, max_length=3)]


class _Output(BaseModel):
    # A later server may send fields that this release does not know.
    model_config = ConfigDict(frozen=True, extra="allow", allow_inf_nan=False)


class _GrowingOutput(_Output):
    """An output with fields that only some results have."""

    # With a return type, pydantic would put that in the JSON Schema in place of the fields.
    @model_serializer(mode="wrap")
    def _without_absent_fields(self, serialize: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        fields = serialize(self)
        for name in self.__pydantic_fields__.keys() - self.__pydantic_fields_set__:
            fields.pop(name, None)
        return fields


class Gain(_Output):
    """A path's complex gain at subcarrier index 0 and element 0 of both arrays."""

    real: float = Field(description="Real part, in sample units per pilot unit.")
    imag: float = Field(description="Imaginary part, in sample units per pilot unit.")

    def __complex__(self) -> complex:
        return complex(self.real, self.imag)


class PathBound(_GrowingOutput):
    """Cramér-Rao bounds of one path, as standard deviations. Null where none exists."""

    toa_s: float | None = Field(description="Of the time of arrival, in seconds.")
    aod_rad: float | None = Field(description="Of the angle of departure, in radians.")
    aoa_rad: float | None = Field(description="Of the angle of arrival, in radians.")
    aod_elevation_rad: float | None = Field(
        default=None, description="Of the elevation of departure, in radians. In space only."
    )
    aoa_elevation_rad: float | None = Field(
        default=None, description="Of the elevation of arrival, in radians. In space only."
    )


class Path(_GrowingOutput):
    """One propagation path as measured, each angle on the side that the geometry chose."""

    kind: str = Field(
        description="`los`, `single_bounce`, `multi_bounce` or `unexplained`. Later releases may "
        "add kinds."
    )
    station: int | None = Field(
        default=None, description="The index of its capture. With several stations only."
    )
    toa_s: float = Field(description="Time of arrival with the clock bias in it, in seconds.")
    aod_rad: float | None = Field(
        description="Azimuth from the transmitter's broadside, in radians. Null if not measured."
    )
    aoa_rad: float | None = Field(
        description="Azimuth from the receiver's broadside, in radians. Null if not measured."
    )
    aod_elevation_rad: float | None = Field(
        default=None,
        description="Upward in the transmitter's frame, in radians. In space only, and null if "
        "not measured.",
    )
    aoa_elevation_rad: float | None = Field(
        default=None,
        description="Upward in the receiver's frame, in radians. In space only, and null if not "
        "measured.",
    )
    gain: Gain | None = Field(description="Complex gain. Null for a given path.")
    snr_db: float | None = Field(
        description="Energy over all samples over the noise variance, in dB. Null for a given path."
    )
    scatterer_m: Point | None = Field(
        description="Where a single bounce took place, in world metres. Otherwise null."
    )
    bounces_m: list[Point] | None = Field(
        default=None,
        description="The points of reflection from the station on, in world metres, of a path "
        "that the map explains. With a map only.",
    )
    crlb: PathBound = Field(description="Bounds on this path's delay and angles.")


class Pose(_GrowingOutput):
    """A position and an orientation in the world frame."""

    position_m: Point = Field(description="[x, y] or [x, y, z] of the array's centre, in metres.")
    orientation_rad: float | None = Field(
        description="Direction of broadside from +x, in radians. Null if a rotation is left free."
    )
    tilt_rad: float | None = Field(
        default=None, description="How far broadside looks down, in radians. In space only."
    )
    roll_rad: float | None = Field(
        default=None, description="Turn about broadside, in radians. In space only."
    )


class PoseBound(_Output):
    """Cramér-Rao bounds of a pose. Null where none exists."""

    position_m: float | None = Field(description="Root of the covariance's trace, in metres.")
    orientation_rad: float | None = Field(
        description="RMS angle of the rotation between estimate and truth, in radians."
    )
    clock_bias_s: float | None = Field(
        description="Standard deviation, in seconds. Null when the clocks are synchronized."
    )
    position_covariance_m2: tuple[Point, ...] | None = Field(
        description="2×2 covariance of [x, y], or 3×3 of [x, y, z], in square metres."
    )


class Uncertainty(_GrowingOutput):
    """An ellipse seen from above: the bound's where the model fits, wider where not."""

    confidence: float = Field(description="Probability that the ellipse holds the device: 0.95.")
    semi_major_m: float = Field(description="Half of the long axis, in metres.")
    semi_minor_m: float = Field(description="Half of the short axis, in metres.")
    major_axis_rad: float = Field(description="Direction of the long axis from +x, in radians.")
    vertical_m: float | None = Field(
        default=None, description="Half of the 95 % interval in z, in metres. In space only."
    )


class StationResult(_Output):
    """What one of several stations contributed."""

    line_of_sight: bool | None = Field(
        description="Whether it has a direct path to the fix. Null without a fix."
    )
    clock_bias_s: float | None = Field(
        description="The bias on its delays, in seconds. Null when synchronized or not found."
    )
    noise_variance: float | None = Field(
        description="Per received sample, as given or estimated, in squared sample units."
    )
    used: bool = Field(description="Whether the fix rests on any of its paths.")


class ResultWarning(_Output):
    """Something that limits trust in the result."""

    code: str = Field(description="A stable name. Later releases may add codes.")
    message: str = Field(description="What was seen, and what you can do about it.")


class Diagnostics(_Output):
    """How the result was computed."""

    method: str = Field(description="The channel estimator, or `from-paths`.")
    compute_s: float = Field(description="From decoded arrays to this result, in seconds.")
    channel_s: float = Field(description="The part spent on finding paths, in seconds.")
    geometry_s: float = Field(description="The part spent on finding the pose, in seconds.")
    iterations: int = Field(description="Steps that the solver took, a count.")
    converged: bool = Field(description="Whether the solver met its optimality conditions.")
    dual_certificate: float | None = Field(
        description="The dual polynomial's peak over λ, a ratio: at most 1, within the solver's "
        "tolerance, at the optimum. Null for a method that has none."
    )


class Result(_GrowingOutput):
    """Where the device is, which way it faces, and how far to trust that."""

    fix: Literal["consistent", "unconfirmed", "none"] = Field(
        description="`consistent`: spare measurements confirm the position and no rival fits as "
        "well. `unconfirmed`: a best guess that nothing cross-checks. `none`: no position."
    )
    position_m: Point | None = Field(
        description="World [x, y] of the device, or [x, y, z] in space, in metres."
    )
    orientation_rad: float | None = Field(
        description="Direction of the device's broadside from +x, in radians. In space, all three "
        "angles are null if a rotation is left free."
    )
    tilt_rad: float | None = Field(
        default=None, description="How far broadside looks down, in radians. In space only."
    )
    roll_rad: float | None = Field(
        default=None, description="Turn about broadside, in radians. In space only."
    )
    alternatives: list[Pose] = Field(
        description="At most four other poses that the data cannot exclude."
    )
    clock_bias_s: float | None = Field(
        description="The bias on every delay, in seconds. Null when synchronized."
    )
    line_of_sight: bool | None = Field(
        description="Whether the fix rests on a direct path. Null without a fix."
    )
    paths: list[Path] = Field(description="The paths, in order of arrival.")
    stations: list[StationResult] | None = Field(
        default=None, description="One for each capture, in order. With several stations only."
    )
    crlb: PoseBound | None = Field(description="Bounds at the estimate. Null without a fix.")
    uncertainty: Uncertainty | None = Field(
        description="Where the device really is. Null without a fix."
    )
    noise_variance: float | None = Field(
        description="Per received sample, as given or estimated, in squared sample units. "
        "Null for given paths."
    )
    warnings: list[ResultWarning] = Field(description="What limits trust in this result.")
    diagnostics: Diagnostics = Field(description="How the result was computed.")


def failed_snapshot(cause: str, method: str, *, in_space: bool, stations: int) -> Result:
    """What stands in a batch for a snapshot that could not be computed.

    `stations` is the number of `captures`, or 0 if the batch has none.
    """
    message = f"This snapshot could not be computed, and the others are not affected: {cause}"
    unknown = ["position_m", "orientation_rad", "clock_bias_s", "line_of_sight", "crlb"]
    unknown += ["uncertainty", "noise_variance"]
    if in_space:
        unknown += ["tilt_rad", "roll_rad"]
    fields: dict[str, object] = dict.fromkeys(unknown)
    if stations:
        idle = StationResult(line_of_sight=None, clock_bias_s=None, noise_variance=None, used=False)
        fields["stations"] = [idle] * stations
    diagnostics = Diagnostics(
        method=method,
        compute_s=0,
        channel_s=0,
        geometry_s=0,
        iterations=0,
        converged=False,
        dual_certificate=None,
    )
    warnings = [ResultWarning(code="snapshot_failed", message=message)]
    return Result.model_validate(
        {"fix": "none", "alternatives": [], "paths": [], **fields}
        | {"warnings": warnings, "diagnostics": diagnostics}
    )


def without_unmeasured_orientation(result: Result) -> Result:
    """A flat result always has an orientation. If it has no bound, showing it would mislead."""
    position, crlb = result.position_m, result.crlb
    if position is None or len(position) == 3 or crlb is None or crlb.orientation_rad is not None:
        return result
    reach_m = result.uncertainty.semi_major_m if result.uncertainty else 0.0
    elsewhere = [
        pose.model_copy(update={"orientation_rad": None})
        for pose in result.alternatives
        if math.dist(pose.position_m, position) > reach_m
    ]
    return result.model_copy(update={"orientation_rad": None, "alternatives": elsewhere})
