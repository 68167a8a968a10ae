"""Several fits, of which one may fail or warn without stopping the others."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from .._util.messages import warn


@dataclass(frozen=True, eq=False)
class Analysis:
    """A fit, or the reason that there is none, with any warnings."""

    fit: Any
    error: Exception | None = None
    caught: list[warnings.WarningMessage] = field(default_factory=list)


def attempt(work: Callable[[], Any]) -> Analysis:
    """Run one analysis without letting it stop the others."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for category in (DeprecationWarning, PendingDeprecationWarning, FutureWarning):
            warnings.simplefilter("ignore", category)  # Other libraries' plans are no finding.
        try:
            return Analysis(work(), None, caught)
        except (ValueError, ArithmeticError, MemoryError) as error:
            return Analysis(None, error, caught)


def pass_on(analyses: Mapping[str, Analysis]) -> list[str]:
    """Give each warning of the analyses that ran once, naming them unless all gave it."""
    ran = {name: found for name, found in analyses.items() if found.error is None}
    said: dict[tuple[str, Any], dict[str, None]] = {}
    for name, found in ran.items():
        for warning in found.caught:
            said.setdefault((str(warning.message), warning.category), {})[name] = None
    notes = []
    for (text, category), names in said.items():
        text = text if len(names) == len(ran) else f"{', '.join(names)}: {text}"
        notes.append(f"Warning: {text}")
        warn(text, category)
    return notes
