"""The saved form of models and results. Classes register with it, and it imports none of them.

A saved result is a pickle of one call, ``pmrlogit._saved.restore(state)``, so that name must never
move. The state is made of Python's own types alone, so it does not depend on the versions of numpy,
pandas or patsy, nor on where our classes live. Changing the fields of a registered class changes
the format: raise `FORMAT`, add a migration, and keep files of each format in the tests.
"""

from __future__ import annotations

from typing import Any

from .._version import __version__
from .migrations import MIGRATIONS
from .values import decode, encode, register

__all__ = ["FORMAT", "reduce", "register", "restore"]

FORMAT = 5


def reduce(value: Any) -> tuple[Any, ...]:
    """Give pickle the call that rebuilds an object of a registered class."""
    return restore, ({"format": FORMAT, "written_by": __version__, "value": encode(value)},)


def restore(state: dict[str, Any]) -> Any:
    """Rebuild what `reduce` described, in this or any earlier format."""
    if state["format"] > FORMAT:
        raise ValueError(
            f"This was saved by pmrlogit {state['written_by']} in format {state['format']}, and "
            f"pmrlogit {__version__} reads formats up to {FORMAT}. Upgrade pmrlogit."
        )
    for version in range(state["format"], FORMAT):
        state = MIGRATIONS[version](state)
    return decode(state["value"])
