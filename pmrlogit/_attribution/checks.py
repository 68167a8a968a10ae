"""What a contrast's assumptions rule out, and what its data do not reach."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._util.arrays import Array
from .._util.inputs import real
from .._util.messages import listing, show, warn
from ..exceptions import SpecificationWarning, ValueWarning
from .curves import Levels

_ROUNDING = 1e-12


def survives_better(levels: Levels, cause: str = "all", level: int = 0) -> float | None:
    """Give the time from which the exposed first survive better than a lower level, if they do."""
    excess = levels.excess(cause, level)
    noise = _ROUNDING * levels.rate(level, cause).rates[-1]
    ends = np.append(excess.at_breaks[1:], -np.inf if excess.rates[-1] < -noise else 0.0)
    if not (ends < -_ROUNDING).any():
        return None
    at = int((ends < -_ROUNDING).argmax())
    return float(levels.breaks[at] - max(excess.at_breaks[at], 0.0) / excess.rates[at])


def _signs_of_prevention(levels: Levels, causes: list[str]) -> list[str]:
    signs = []
    for cause in causes:
        lower = levels.excess(cause).rates < -_ROUNDING * levels.rate(0, cause).rates
        if lower.any():
            signs.append(f"the rate ratio for {cause!r} is below 1 at {levels.breaks[lower][0]:g}")
    for level in range(len(levels.disease) - 1):
        if (time := survives_better(levels, level=level)) is not None:
            who = f"intermediate level {level}" if level else "the unexposed"
            signs.append(f"the exposed survive better than {who} after {time:.4g}")
    return signs


def prevention(strata: dict[Any, Levels], causes: list[str], returned: str) -> list[str]:
    """Warn if exposure appears to prevent, and give the warning for a result's notes."""
    signs = [
        sign if label is None else f"in level {show(label)}, {sign}"
        for label, levels in strata.items()
        for sign in _signs_of_prevention(levels, causes)
    ]
    signs = signs[:4] + ["..."] * (len(signs) > 4)
    if not signs:
        return []
    text = (
        f"Exposure appears to prevent: {'; '.join(signs)}. The assumption that it never does "
        f"fails or is in doubt. {returned}"
    )
    return caution([text], SpecificationWarning)


def below_unexposed(levels: Levels, level: int) -> str | None:
    """Say how an intermediate level appears to prevent, if it does."""
    pair = Levels(levels.breaks, levels.disease[[0, level]], levels.other[[0, level]])
    if (time := survives_better(pair)) is not None:
        return f"survives better than the unexposed after {time:.4g}"
    if (lower := pair.excess("disease").rates < -_ROUNDING * pair.disease[0]).any():
        return f"has a lower rate of the disease than the unexposed at {pair.breaks[lower][0]:g}"
    return None


def caution(texts: Sequence[str], category: type[Warning] = ValueWarning) -> list[str]:
    """Warn once of some caveats, if there are any, and give the warning for a result's notes."""
    if not texts:
        return []
    warn(text := " ".join(texts), category)
    return [f"Warning: {text}"]


def check_horizon(horizon: float, end: float, source: str) -> None:
    """Refuse to count all the years of life from rates that stop."""
    if horizon == np.inf and end < np.inf:
        raise ValueError(
            f"{source} ends at age {end:.4g}, and says nothing of how long life lasts after that. "
            f"Give horizon={end:.4g} to count the years before it. A later horizon carries the "
            "rates on."
        )


def no_deaths(times: Any, what: str, returned: str) -> None:
    """Warn of the times, if there are any, at which the exposed have no such deaths."""
    if len(times):
        warn(f"The exposed have no {what} {listing(times, 3)}, so {returned}.")


def read_horizon(strata: dict[Any, Levels], horizon: Any, needed: tuple[int, ...] = (0,)) -> float:
    """Check that lives end, or are cut off."""
    if not (np.ndim(horizon) == 0 and horizon == np.inf):
        return real(horizon, "horizon", least=min(own.breaks[0] for own in strata.values()))
    for levels in strata.values():
        if not all(levels.rate(level).rates[-1] > 0 for level in needed):
            raise ValueError(
                f"Both rates are zero from {levels.breaks[-1]:g} on, so life would never end. Give "
                "a finite horizon=, or a positive rate in the last piece."
            )
    return np.inf


def fewer_cases(t: Array, excess: Array) -> None:
    """Warn of a negative excess fraction."""
    if (fewer := excess < -_ROUNDING).any():
        warn(
            f"The exposed have fewer cases up to {listing(t[fewer], 3)}: exposure appears to "
            "prevent, or kills first from other causes. The negative excess x was returned; the "
            "prevented fraction is x / (x - 1).",
            SpecificationWarning,
        )
