"""Stated limits on input. Each is checked before the memory is spent, and is listed in docs/files.md."""

from qslice.core.errors import InputError

MAX_FILE_BYTES = 64 * 2**20
MAX_TOML_BYTES = 16 * 2**20  # TOML is parsed some thirty times more slowly than JSON
MAX_NESTING = 32
MAX_VALUES = 8_000_000  # in one TOML or JSON document
MAX_NUMBER_DIGITS = 400
MAX_LINE_CHARACTERS = 1_000_000  # in a table
MAX_NAME_CHARACTERS = 200
MAX_CELLS = 50_000
MAX_LINKS = 500_000
MAX_SLICES = 64
MAX_RBS = 4_096
MAX_SLOTS = 640
MAX_RESERVATIONS = 200_000
MAX_PATTERN_STARTS = 400_000_000  # slots with different reservations × slices × RBs
MAX_GRID_RBS = 50_000_000  # cells × slots × RBs
MAX_QUBO_BITS = 1_000_000  # of a constrained problem
MAX_COUPLINGS = 30_000_000
MAX_SLOT_VARIABLES = 5_000  # of one cell; the QUBO's patterns are dense in them
MAX_PATTERN_COUPLINGS = 1_000_000  # in the one model of Qubo.to_pyqubo


def check_limit(count: int, limit: int, what: str, advice: str = "") -> None:
    if count > limit:
        raise InputError(f"{count:,} {what} is over the limit of {limit:,}{'; ' + advice if advice else ''}")
