"""The radio's flaws in words: what was found, how large it is, and what to do."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from anmloc.channel.radio import errors
from anmloc.channel.radio.account import Response
from anmloc.channel.radio.axes import Axis
from anmloc.channel.radio.factors import Factor
from anmloc.channel.radio.leftovers import Copies
from anmloc.model.findings import Finding
from anmloc.model.numerics import Integers, Reals
from anmloc.model.sounding import Sounding

# Antennas whose phases scatter by more than this have not been calibrated at all. Their linear
# part is then unrelated to the rest, and may be far larger.
UNCALIBRATED_RAD = np.radians(20)
MOST_RUNS = 12
_DB_PER_NEPER = 20 / np.log(10)

SUBCARRIER_ORDER = Finding(
    "subcarrier_order",
    "The subcarriers are in FFT order, with the upper half of the band first, and were put in "
    "order. Apply fftshift to them, or give subcarrier_indices in the order of the samples.",
)
TOO_LARGE = Finding(
    "radio_unchecked",
    "The samples show signs of a flaw in the radio, or of interference, but the capture is too "
    "large to search for it. Send every second or fourth subcarrier, or calibrate the arrays.",
    casts_doubt=True,
)


@dataclass(frozen=True, eq=False)
class Names:
    """The request's own terms: each row's subcarrier index, each symbol's number, the two ends,
    and the delay that turns the phase once from one subcarrier to the next."""

    subcarriers: Integers
    symbols: Integers
    rx: str
    tx: str
    window_s: float


def of_response(response: Response, names: Names) -> list[Finding]:
    found = []
    for factor in response:
        if not factor.live.all():
            found.append(_left_out(factor.axis, factor, names))
        if factor.amplitude.cost or factor.phase.cost:
            found.append(_undone(factor.axis, factor, names))
        if factor.delay.cost:
            found.append(_retimed(factor, names))
    return found


def of_copies(copies: Copies, sounding: Sounding, names: Names) -> Finding:
    end = (
        names.rx
        if sounding.axes[1].start <= copies.columns[-1] < sounding.axes[1].stop
        else names.tx
    )
    if 0 in copies.columns:
        where = f"other delays, and other angles at the {end}"
        cause = "a timing that differs between its beams or chains"
    else:
        where, cause = f"other angles at the {end}", "chains that are in another order, or coupled"
    return Finding(
        "ghost_paths",
        f"Paths have copies at {where}, which hold {copies.share:.1%} of those paths' "
        f"energy. The usual cause is {cause}. This cannot be undone from one snapshot, so the "
        "copies were left out and the ellipse widened. Check the wiring, element_map and timing.",
        casts_doubt=copies.casts_doubt,
    )


def of_cluster(outside: float) -> Finding:
    return Finding(
        "unresolved_multipath",
        "The band and the arrays are too small to separate this channel's paths. They were taken "
        f"as one, in the strongest beam, and the {outside:.0%} of the power that lies outside that "
        "beam widened the ellipse. Use more bandwidth, antennas or stations.",
        casts_doubt=True,
    )


def merged(findings: list[Finding]) -> tuple[Finding, ...]:
    """One finding for each code."""
    by_code: dict[str, list[Finding]] = {}
    for finding in findings:
        by_code.setdefault(finding.code, []).append(finding)
    return tuple(
        Finding(code, " ".join(f.message for f in same), any(f.casts_doubt for f in same))
        for code, same in by_code.items()
    )


def _left_out(axis: Axis, factor: Factor, names: Names) -> Finding:
    dropped = np.flatnonzero(~factor.live)
    was, them = ("was", "it") if len(dropped) == 1 else ("were", "them")
    what = f"held no channel and {was} left out"
    if axis.name == "band":
        return Finding(
            "bad_subcarriers",
            f"{_listed('Subcarrier', names.subcarriers[dropped])} {what}. DC and guard bins and "
            f"interferers do this. Set {them} to 0 in received or in the calibration.",
        )
    if axis.name == "symbols":
        return Finding(
            "bad_symbols",
            f"{_listed('Symbol', names.symbols[dropped])} (counted from 0) {what}. Check for lost "
            f"or overwritten symbols, or set the pilots of {them} to 0.",
        )
    noun, mark = ("Chain", "combiners") if axis.name == "chains" else ("Antenna", "calibration")
    return Finding(
        "bad_antenna",
        f"{_listed(noun, dropped)} of the {_end(axis, names)} (counted from 0) {what}. Check the "
        f"cables, their order and the front end, or mark {them} with 0 in the {mark}.",
    )


def _undone(axis: Axis, factor: Factor, names: Names) -> Finding:
    gains_db = _DB_PER_NEPER * factor.amplitude.values[factor.live]
    phases_deg = np.degrees(factor.phase.values[factor.live])
    roughness = errors.roughness_rad(factor)
    if axis.name == "band":
        return Finding(
            "band_response",
            f"All paths share a response over the band, which spans {_spans(gains_db, phases_deg)}"
            f"{_jump(phases_deg, 'subcarrier', names.subcarriers[factor.live])}. It was undone, "
            "but a delay in it cannot be seen. Measure it with `anmloc calibrate`.",
        )
    if axis.name == "symbols":
        return Finding(
            "phase_drift",
            f"From symbol to symbol, all paths change by {_spans(gains_db, phases_deg)} in all"
            f"{_jump(phases_deg, 'symbol', names.symbols[factor.live])}. It was undone. Correct "
            "the carrier frequency offset, and hold the gain during a sounding.",
        )
    is_doubtful = axis.name != "chains" and roughness > UNCALIBRATED_RAD
    then = "which may be large" if is_doubtful else "so the ellipse was widened"
    return Finding(
        "ghost_paths",
        f"The {_end(axis, names)}'s chains differ by {_spans(gains_db, phases_deg)}, which makes "
        f"copies of each path. That was undone, but for a turn of all angles, {then}. Measure the "
        "chains with `anmloc calibrate`.",
        casts_doubt=is_doubtful,
    )


def _retimed(factor: Factor, names: Names) -> Finding:
    axis, spread_ns = factor.axis, 1e9 * names.window_s * factor.delay.values[factor.live].std()
    what = "symbols" if axis.name == "symbols" else f"{_end(axis, names)}'s chains"
    return Finding(
        "timing_jitter",
        f"The timing differs between the {what}, by {spread_ns:.2g} ns RMS. That was undone, but "
        "for the mean delay, so the ellipse was widened. Sample them all on one trigger, or "
        "measure fixed delays with `anmloc calibrate`.",
    )


def _end(axis: Axis, names: Names) -> str:
    return names.tx if axis.name == "tx" else names.rx


def _spans(gains_db: Reals, phases_deg: Reals) -> str:
    gain, phase = f"{np.ptp(gains_db):.1f} dB", f"{np.ptp(phases_deg):.1f}°"
    if gains_db.any() and phases_deg.any():
        return f"{gain} and {phase}"
    return gain if gains_db.any() else phase


def _jump(phases_deg: Reals, noun: str, numbers: Integers) -> str:
    """Names the place where most of the phase's span is gained in one step, if there is one."""
    steps = abs(np.diff(phases_deg))
    if steps.max() <= np.ptp(phases_deg) / 2 or np.count_nonzero(steps > steps.max() / 2) > 1:
        return ""
    return f", with a step at {noun} {numbers[steps.argmax() + 1]}"


def _listed(noun: str, numbers: Integers) -> str:
    """As in "Subcarriers -32 to -29, 0, 29 to 31"."""
    numbers = np.sort(numbers)
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    texts = [f"{run[0]} to {run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs[:MOST_RUNS]]
    if more := sum(map(len, runs[MOST_RUNS:])):
        texts[-1] += f" and {more} more"
    return f"{noun}{'s' if len(numbers) > 1 else ''} {', '.join(texts)}"
