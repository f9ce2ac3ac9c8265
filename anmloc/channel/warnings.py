"""What the channel stage can find wrong with a capture, or with its own answer."""

from anmloc.model.findings import Finding

SILENCE = Finding("silence", "Every received sample is zero. Check that the capture was filled.")
NO_PATHS = Finding(
    "no_paths",
    "No path stands out of the noise. Check that the pilots are those sent, or raise the SNR with "
    "more power, symbols or subcarriers.",
)
PILOT_MISMATCH = Finding(
    "pilot_mismatch",
    "There is signal, but it does not follow the pilots. Check that they are those sent, in the "
    "same order of subcarriers, antennas and symbols, and not conjugated. Arrays that are far out "
    "of calibration do this too.",
)
RESIDUAL_STRUCTURE = Finding(
    "residual_structure",
    "The paths leave more than white noise: interference, or partly wrong pilots. Weak paths may "
    "be missed. Use the ellipse, not the bound, and check the pilots.",
)
NOISE_UNDERSTATED = Finding(
    "noise_understated",
    "The paths leave over twice the given noise_variance, so the estimated variance was used. "
    "Check its unit, or leave it out.",
)
PATH_COUNT_DIFFERS = Finding(
    "path_count_differs",
    "The samples show another number of paths than num_paths. Paths left out bias the rest, and "
    "extra ones are noise. Leave num_paths out to have it estimated.",
)
NOT_CONVERGED = Finding(
    "not_converged",
    "The solver stopped before it met its optimality conditions, so paths may be missing or off. "
    "Compare with another snapshot or method.",
    casts_doubt=True,
)
