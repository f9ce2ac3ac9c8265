"""A calibration as text for people."""

from __future__ import annotations

import math
from collections.abc import Sequence

from anmloc.calibration.report import Calibration, Errors, StationResponse
from anmloc_service.cli import locate_summary as summary
from anmloc_service.cli.locate_input import Input

_MOST_LISTED = 16


def summarize(given: Input, calibration: Calibration) -> str:
    """What was read, what was learnt, the errors before and after, and the warnings."""
    places = ("places", str(calibration.places))
    blocks = [summary.as_lines([*summary.input_facts(given), places])]
    several, is_relative = len(calibration.stations) > 1, given.request.clock == "unknown"
    for number, station in enumerate(calibration.stations):
        title = [("station", str(number))] if several else []
        blocks.append(summary.as_lines([*title, *_response(station, is_relative)]))
    title_of_rows = f"on {summary.count(calibration.after.snapshots, 'snapshot')} left out"
    columns = {
        title_of_rows: ["with a fix", "median error (m)", "median error in direction (deg)"],
        "before": _errors(calibration.before),
        "after": _errors(calibration.after),
    }
    blocks.append(summary.as_table(columns, left=(title_of_rows,)))
    blocks += [summary.remark(f"warning ({w.code})", w.message) for w in calibration.warnings]
    return "\n\n".join(blocks)


def _response(station: StationResponse, is_relative: bool) -> list[summary.Fact]:
    cable = "not learnt, since the clock bias hides it"
    if station.delay_s is not None:
        cable = f"{station.delay_s * 1e9:z.2f} ns" + (" more than station 0" if is_relative else "")
        cable += f", modulo {station.window_s * 1e9:.0f} ns"
    chains = f"gains within {station.chain_spread_db:.1f} dB" + _dead(station.dead_antennas)
    band = f"gain within {station.band_spread_db:.1f} dB, "
    band += "alike in all chains" if station.is_separable else "each chain with its own response"
    return [("chains", chains), ("band", band + _dead(station.dead_subcarriers)), ("cable", cable)]


def _dead(numbers: Sequence[int]) -> str:
    if len(numbers) > _MOST_LISTED:
        return f"; {len(numbers)} dead"
    return f"; dead: {', '.join(map(str, numbers))}" if numbers else ""


def _errors(errors: Errors) -> list[str]:
    degrees = errors.direction_rad and math.degrees(errors.direction_rad)
    medians = ("-" if x is None else summary.rounded(x) for x in (errors.position_m, degrees))
    return [str(errors.fixes), *medians]
