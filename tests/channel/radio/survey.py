"""The table in docs/radios.md: PYTHONPATH=tests python tests/channel/radio/survey.py [TRIALS]."""

import sys
import time

import numpy as np

from anmloc import localize
from channel.radio import flaws
from scenes import as_length, codes


def misses(result, world):
    """The error seen from above, in metres and in radii of the ellipse."""
    if result.fix == "none":
        return np.inf, np.inf
    ellipse, error = result.uncertainty, complex(*result.position_m[:2]) - world.device
    turned = error * np.exp(-1j * ellipse.major_axis_rad)
    radius = np.hypot(turned.real / ellipse.semi_major_m, turned.imag / ellipse.semi_minor_m)
    return abs(error), radius


def trial(flaw, rng):
    request, world = flaws.capture(flaw, rng)
    started = time.process_time()
    result = localize(request)
    seconds = time.process_time() - started
    (error_m, radius), consistent = misses(result, world), result.fix == "consistent"
    named = flaw.code in codes(result) if flaw.code else bool(flaws.RADIO_CODES & codes(result))
    misleading = consistent and radius > 3 and error_m > 0.5
    return error_m, seconds, radius <= 1, named, consistent, misleading


def row(name, flaw, trials):
    rng = np.random.default_rng(0)
    errors_m, seconds, *shares = np.transpose([trial(flaw, rng) for _ in range(trials)])
    error_m = np.median(errors_m)
    cells = [name, as_length(error_m) if np.isfinite(error_m) else "No fix"]
    cells += [f"{100 * share.mean():.0f} %" for share in shares]
    return f"| {' | '.join(cells)} | {1000 * np.median(seconds):.0f} ms |"


def main(trials=25):
    print("| Flaw | Median error | In the ellipse | Named | Consistent | Misleading | Time |")
    print("|---" * 7 + "|")
    groups = {
        "Sound": flaws.SOUND,
        "Undone": flaws.MENDABLE,
        "Undone, but for a shift of all paths": flaws.BLURRING,
        "Shifts of all paths": flaws.SHIFTS,
        "Beyond repair": flaws.HOPELESS,
    }
    for title, group in groups.items():
        print(f"| **{title}** |{' |' * 6}")
        for name, flaw in group.items():
            print(row(name, flaw, trials), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
