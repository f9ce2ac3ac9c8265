"""The largest request that is accepted. They hold one fix under 2 GB."""

MAX_ELEMENTS = 1024
MAX_SUBCARRIER_SPAN = 16_384  # from the lowest index to the highest, both counted
MAX_GRID_POINTS = 2**24  # that span in comb steps × receive × transmit elements, of all captures
MAX_SYMBOLS = 4096  # 36 ms at a spacing of 120 kHz, which is long for one snapshot
MAX_NUM_PATHS = 32
MAX_GIVEN_PATHS = 256
MAX_CAPTURES = 16
MAX_SEGMENTS = 20_000
MAX_SNAPSHOTS = 4096  # of one job; in Python a batch may be longer

# Wider than all of complex64. In double precision it leaves room to square a sample, and to
# divide it by a pilot and a combiner weight.
MIN_PEAK_MAGNITUDE = 1e-50
MAX_PEAK_MAGNITUDE = 1e50
