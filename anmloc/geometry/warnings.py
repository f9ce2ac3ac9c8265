"""The geometry's warnings, by code. A message says what was found and what to do."""

from __future__ import annotations

from anmloc.model.findings import Finding

MESSAGES = {
    "too_few_paths": "The paths are too few to fix a position in front of the station. With "
    "synchronized clocks, that takes a direct path or three single bounces. With an unknown clock "
    "it takes one reflection more. Raise the SNR to find more paths, or give the device's "
    "height_m, los_path_loss, a map or another station.",
    "position_unmeasured": "This sounding does not measure enough for a position. One station "
    "needs several subcarriers, several antennas, and beams or pilots that vary. In space, a line "
    "of antennas also needs the device's height_m. Otherwise, add stations.",
    "orientation_unmeasured": "The data leave the device free to rotate, so its orientation is "
    "unknown. The position is not affected. {advice}",
    "lone_path": "The fix rests on one path, and nothing checks it. If a reflection was taken for "
    "the direct path, the device is elsewhere. An array cannot tell its front from its back "
    "either, so see alternatives. Give los_path_loss or a map, or raise the SNR to find more "
    "paths.",
    "no_spare_paths": "There are just enough paths for a pose, so any paths would have fitted. "
    "Treat it as a guess and see alternatives, or raise the SNR to find more paths.",
    "range_from_power": "The clock is unknown and no reflection gives the distance, so it comes "
    "from los_path_loss alone. Use the ellipse, or synchronize the clocks.",
    "weak_evidence": "The paths agree on this pose, but unrelated paths could have agreed as well "
    "by chance. Confirm it with another snapshot, or raise the SNR.",
    "rival_positions": "Another position fits the paths about as well. See alternatives, and "
    "choose with a map, another station or another snapshot.",
    "direct_path_power": "The path taken as direct does not have the power that los_path_loss "
    "predicts. It may be faded or obstructed. It may also be a reflection, and then the fix is the "
    "device's mirror image behind a wall. Check los_path_loss, or give a map.",
    "strong_path_unexplained": "Strong paths do not fit this pose. That is typical when a "
    "reflection was taken for the direct path, and the fix is then the device's mirror image "
    "behind a wall. Give a map, or check the position against one.",
    "ambiguous_orientation": "Another orientation fits the paths about as well. See alternatives, "
    "or raise the SNR.",
    "grating_lobes": "Elements are over half a wavelength apart, and the geometry could not rule "
    "out the other lobes. See alternatives, which may not list all, or use a closer spacing.",
    "geometric_misfit": "The paths miss their geometry by more than their errors allow, so the "
    "ellipse is wider than the CRLB. Use the ellipse. Check the station's pose and calibration, "
    "and in a flat request that both ends are at one height.",
    "close_paths": "A path that the fix rests on is too close to another to separate well, as with "
    "a ground bounce. Use the ellipse rather than the CRLB. More bandwidth would separate them.",
    "endfire": "A path that the fix rests on is nearly at right angles to an array's broadside, "
    "where its angle is poorly measured and its CRLB unreliable. Turn the array if you can.",
    "delay_near_window_end": "A path lies near or past the end of the delay window, where delays "
    "wrap to zero. Use a smaller subcarrier spacing or comb step.",
    "map_mismatch": "The map contradicts the paths. {sign}. The fix may be the device's mirror "
    "image behind a wall. Check that the map is not shifted or turned, that it is in metres, and "
    "that it does not put the station inside a building.",
    "lone_route": "All paths that place the device meet the same walls of the map, so nothing "
    "checks that those walls are where the map has them. Raise the SNR to find more paths, or add "
    "a station.",
    "station_contradicts": "The paths at {which} contradict the position that the other stations "
    "give: they come too early, or on time from another direction. Check position_m, the three "
    "angles, the order of the antennas and the clock there.",
    "station_out_of_sight": "No path at {which} leads to this position. The view may be blocked, "
    "which does no harm. If it is not, the pose given there contradicts the other stations: check "
    "position_m and the three angles.",
    "clock_offset": "The clocks are said to be synchronized, but every path is {metres:.3g} m too "
    "{way}. A cable, a timing offset or a simulator's normalized delays do that. The bias was "
    'fitted and is given in clock_bias_s. Calibrate the station, or send "clock": "unknown".',
    "height_difference": "The paths show that the station and the device differ in height by "
    "{metres:.3g} m. That was fitted, and the position is the one seen from above. Send the "
    "request in space, with the station's z and the device's height_m.",
    "angle_offset": "The sine of every angle along the {axis} of the {end}'s array is off by "
    "{sine:+.3g}, which is {degrees:.2g}° at broadside. That was fitted. A phase that grows from "
    "element to element does this, as a frequency offset over switched antennas. Correct the "
    "frequency offset, or calibrate the array.",
    "conjugated": "The paths make sense only in reverse order. Either I and Q are swapped, or the "
    "subcarriers run from high to low. The two give positions that mirror each other, so this fix "
    "may be the wrong one. Conjugate the samples, or give subcarrier_indices in their true order.",
}
NO_DEVICE_ANGLES = "Measuring it takes an array of known layout at the device, sounded in full."
FEW_DEVICE_ANGLES = "It takes a panel and two paths, or the device's tilt_rad and roll_rad."


def remark(code: str, **sizes: object) -> Finding:
    return Finding(code, MESSAGES[code].format(**sizes))


def doubt(code: str, **sizes: object) -> Finding:
    return Finding(code, MESSAGES[code].format(**sizes), casts_doubt=True)
