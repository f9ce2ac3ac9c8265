"""What the channel stage hands to the geometry: one station's paths, with their covariance."""

from __future__ import annotations

from dataclasses import dataclass

from anmloc.model.numerics import Flags, Reals

# A path has five values: its length in metres with the clock bias in it, and at each end the
# cosines, along that array's own y and z, of the unit vector that points along it from the array.
LENGTH, STATION_Y, STATION_Z, DEVICE_Y, DEVICE_Z = range(5)
AT_STATION = slice(STATION_Y, STATION_Z + 1)
AT_DEVICE = slice(DEVICE_Y, DEVICE_Z + 1)
VALUES = 5


@dataclass(frozen=True, eq=False)
class Paths:
    """K ≥ 0 paths. A value that is not measured is 0, and its covariances mean nothing.

    values:     (K, 5) lengths from 0 to their period, and the cosines nearest to broadside
    measured:   (K, 5) whether the sounding says anything about a value
    periods:    (5,) modulo which each value is known
    cells:      (5,) the width of a resolution cell
    bound:      (5K, 5K) the values' CRLB, path by path
    covariance: (5K, 5K) of their real errors: `bound`, plus whatever noise does not account for
    powers_db:  (K,) 20·log10 |gain|, as the RMS over polarizations and ports
    spurious:   (K,) copies of other paths that the radio made, and not the room
    faint:      (K,) paths that were asked for by count, and may be noise
    merged:     (K,) paths that are made of several that could not be resolved
    weighting:  the covariance that EXIP is to assume, if the estimator prescribes its own
    """

    values: Reals
    measured: Flags
    periods: Reals
    cells: Reals
    bound: Reals
    covariance: Reals
    powers_db: Reals
    spurious: Flags
    faint: Flags
    merged: Flags
    weighting: Reals | None = None
