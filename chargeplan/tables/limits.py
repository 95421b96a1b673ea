"""The largest input that is read. A national AFDC export has about 100,000 rows."""

from pathlib import Path

from chargeplan.errors import InputError

MOST_BYTES = 3_000_000_000
# Enough for the trips between every pair of US counties.
MOST_ROWS = 10_000_000
MOST_COLUMNS = 20_000
MOST_NESTING = 50
MOST_SCENARIO_BYTES = 5_000_000


def check_bytes(path: Path, size: int) -> None:
    """Refuse a file that is too large, packed or unpacked."""
    if size > MOST_BYTES:
        raise InputError(
            f"{path}: it holds more than the limit of {MOST_BYTES / 1e9:g} GB. "
            "Keep only the rows and columns that are needed."
        )


def check_rows(path: Path, rows: int) -> None:
    """Refuse a table that is too long."""
    if rows > MOST_ROWS:
        raise InputError(
            f"{path}: it has more than the limit of {MOST_ROWS:,} rows. Keep only those needed."
        )


def check_columns(path: Path, columns: int) -> None:
    """Refuse a table that is too wide."""
    if columns > MOST_COLUMNS:
        raise InputError(
            f"{path}: it has more than the limit of {MOST_COLUMNS:,} columns. "
            "Keep only those needed."
        )


def check_nesting(path: Path, depth: int) -> None:
    """Refuse lists and objects that lie too deep within each other."""
    if depth > MOST_NESTING:
        raise InputError(
            f"{path}: it is nested more than the limit of {MOST_NESTING} levels deep. Flatten it."
        )
