"""The largest file that gtlib reads."""

from gtlib.checks import InputError

MAX_BYTES = 250 * 2**20
MAX_ROWS = 5_000_000
MAX_CELLS = 60_000_000


def require_within(found: int, limit: int, unit: str) -> None:
    if found > limit:
        raise InputError(f"the file holds {found:,} {unit}, and the limit is {limit:,}; split it")
