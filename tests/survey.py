"""The table of simulated scenes in docs/accuracy.md: python tests/survey.py [TRIALS]."""

import sys

import numpy as np

from anmloc import localize
from scenes import WIDE, Setup, as_length, capture, ellipse_radius, error_m, is_right, random_world


def miscalibrated(request, rng):
    for name in ("received", "pilots"):
        request[name] *= np.exp(1j * np.radians(5) * rng.standard_normal((16, 1)))


# Single bounces, double bounces, direct path, unknown clock, the radio, and what is wrong with it.
SCENES = {
    "Direct path, 1 single bounce": (1, 0, True, False, Setup(), None),
    "Direct path, 3 single bounces": (3, 0, True, False, Setup(), None),
    "The same, and 3 double bounces": (3, 3, True, False, Setup(), None),
    "Direct path, 3 single bounces, unknown clock": (3, 0, True, True, WIDE, None),
    "Direct path, 3 single bounces, 5° antenna errors": (3, 0, True, False, Setup(), miscalibrated),
    "Blocked, 2 single bounces": (2, 0, False, False, WIDE, None),
    "Blocked, 4 single bounces": (4, 0, False, False, WIDE, None),
    "Blocked, 5 single bounces": (5, 0, False, False, WIDE, None),
    "Blocked, 6 single bounces, unknown clock": (6, 0, False, True, WIDE, None),
}


def trial(rng, singles, doubles, direct, unknown_clock, setup, spoil):
    bias_m = rng.uniform(-70, 70) * unknown_clock
    world = random_world(rng, singles, doubles, direct, bias_m=bias_m)
    request = capture(world, rng, rng.uniform(5, 20), setup)
    if spoil:
        spoil(request, rng)
    result = localize(request)
    radius, consistent = ellipse_radius(result, world), result.fix == "consistent"
    misleading = consistent and radius > 3 and error_m(result, world) > 0.5
    return error_m(result, world), is_right(result, world), radius <= 1, consistent, misleading


def main(trials=1000):
    print("| Scene | Median error | Within 4 bounds | In the ellipse | Consistent | Misleading |")
    print("|---" * 6 + "|")
    for name, scene in SCENES.items():
        rng = np.random.default_rng(0)
        errors, *shares = np.transpose([trial(rng, *scene) for _ in range(trials)])
        cells = [as_length(np.median(errors)), *(f"{100 * s.mean():.1f} %" for s in shares)]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
