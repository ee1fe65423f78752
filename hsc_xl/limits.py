"""Size limits. Input past one is refused before any work starts."""

MAX_ROWS = 2_000_000
MAX_OFFERS = 250_000
MAX_FIXINGS = 20_000
MAX_YEARS = 100.0
MAX_PATHS = 1_000_000_000
MAX_SAMPLES = 20_000_000
MAX_STEPS = 1_000_000
MAX_SPILL_CELLS = 1_000_000
MAX_UNPACKED_BYTES = 1 << 30
MAX_MODEL_BYTES = 256 << 20

# Simulation work that one formula may start, so that a cell never holds Excel for long.
MAX_FORMULA_PATH_STEPS = 4e9
