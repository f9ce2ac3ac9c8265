"""Every warning's code and message, and the checks on single paths that raise some of them."""

from __future__ import annotations

import numpy as np

from anmloc.channel import warnings as heard
from anmloc.geometry.locate import Location
from anmloc.geometry.observations import Observations
from anmloc.model.findings import Finding
from anmloc.model.numerics import Flags, wrap
from anmloc.result import ResultWarning

MESSAGES = {
    **{each.code: each.message for each in vars(heard).values() if isinstance(each, Finding)},
    "too_few_paths": "The paths do not fix a pose in front of the station. That takes a direct "
    "path or three single bounces, and one bounce more under an unknown clock. Synchronize the "
    "clocks, give los_path_loss, or raise the SNR to find more paths.",
    "position_unmeasured": "This sounding does not measure the delay or the angle at the station. "
    "Use several subcarriers, several station antennas, and beams or pilots that vary.",
    "orientation_unmeasured": "This sounding does not measure the angle at the device, so "
    "orientation_rad means nothing. Use several device antennas, and beams or pilots that vary.",
    "lone_path": "The fix rests on one path, taken to be direct. If it is a reflection, the device "
    "is elsewhere, and a linear array cannot tell front from back: see alternatives. Give "
    "los_path_loss, or raise the SNR to find more paths.",
    "no_spare_paths": "There are just enough paths for a pose, so any paths would have fitted. "
    "Treat it as a guess and see alternatives, or raise the SNR to find more paths.",
    "range_from_power": "The clock is unknown and no bounce gives the distance, so it comes from "
    "los_path_loss alone. Use the ellipse, or synchronize the clocks.",
    "weak_evidence": "The paths agree on this pose, but unrelated paths could have by chance. "
    "Confirm it with another snapshot, or raise the SNR.",
    "rival_positions": "Another position fits the paths about as well. See alternatives, and "
    "choose with a map or another snapshot.",
    "direct_path_power": "The path taken as direct does not have the power that los_path_loss "
    "gives. It may be a reflection, which puts the device behind the wall, or faded or obstructed. "
    "Check los_path_loss, and the position against a map.",
    "strong_path_unexplained": "A path stronger than every bounce does not fit this pose. That is "
    "typical when the path taken as direct is a reflection, which puts the device behind the wall. "
    "Check the position against a map.",
    "ambiguous_orientation": "Another orientation fits the paths about as well. See alternatives, "
    "or raise the SNR.",
    "grating_lobes": "Elements are over half a wavelength apart, and the geometry could not rule "
    "out the other lobes. See alternatives, which may not list all, or use a closer spacing.",
    "geometric_misfit": "The paths miss their geometry by more than their errors allow, so the "
    "ellipse is wider than the bound. Use the ellipse, and check the arrays' calibration and that "
    "both ends are at one height.",
    "close_paths": "A path that the fix rests on is too close to another to separate well, as with "
    "a ground bounce. Use the ellipse rather than the bound. More bandwidth would separate them.",
    "endfire": "A path that the fix rests on lies near an array's axis, where its angle is poorly "
    "measured and its bound unreliable. Turn the array if you can.",
    "delay_near_window_end": "A path lies near or past the end of the delay window, where delays "
    "wrap to zero. Use a smaller subcarrier spacing or comb step.",
}
WARNINGS = {code: ResultWarning(code=code, message=text) for code, text in MESSAGES.items()}

# Within 10° of the axis an angle is measured six times worse than at broadside.
ENDFIRE_SINE = float(np.sin(np.radians(80)))
# The last twentieth of the window, or its last resolution cell if that is less.
WINDOW_END = 0.05
# Two paths are close within this share of a resolution cell on every axis.
CLOSE = 0.5


def about_paths(observations: Observations, location: Location, merged: Flags | None) -> list[str]:
    """The warnings about the paths that a fix from samples rests on."""
    cells, periods, used = observations.cells, observations.periods, location.used
    if cells is None:
        return []
    values, codes = observations.values[used], []
    neighbours = abs(wrap(values[:, None] - observations.values, periods)) < CLOSE * cells
    if neighbours.all(axis=2).sum() > len(used) or (merged is not None and merged[used].any()):
        codes.append("close_paths")
    reach = abs(values[:, 1:]) + 3 * np.sqrt(observations.variances[used, 1:])
    if ((reach > ENDFIRE_SINE) & (cells[1:] < periods[1:])).any():
        codes.append("endfire")

    if location.lengths_m.max() > periods[0] - min(WINDOW_END * periods[0], cells[0]):
        codes.append("delay_near_window_end")
    return codes
