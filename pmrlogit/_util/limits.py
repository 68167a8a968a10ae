"""The largest inputs that are taken. Each is far above real use; see the manual's limits."""

from __future__ import annotations

OLDEST = 150  # Beyond this an "age" is in other units, or is a code for unknown.
MOST_REPLICATES = 100_000
MOST_DRAWS = 1_000_000  # Of a bias analysis, which fits nothing again.
MOST_LAGS = 1000
MOST_BREAKS = 1000
MOST_LEVELS = 1000
MOST_COLUMNS = 2000
MOST_ROWS = 20_000_000  # That are drawn or simulated.
MOST_NESTING = 20


def check_limit(size: int, most: int, what: str, advice: str = "Use fewer.") -> None:
    """Refuse more of something than we would try to hold in memory, or to wait for."""
    if size > most:
        raise ValueError(f"{what}: {size:,} is past the limit of {most:,}. {advice}")
