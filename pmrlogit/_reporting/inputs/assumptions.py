"""A study's assumptions for a bias analysis: numbers, and distributions by name."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from ..._inference.assumptions import read_assumptions
from ..._util.inputs import whole
from ..._util.limits import MOST_DRAWS
from ..._util.messages import check_choice, show
from .keys import ASSUMED, is_number
from .settings import Settings

_DEFAULTS = {"exposed": 0, "unexposed": 0, "case_rr": 1, "control_rr": 1, "control_effect": 1}
_Z = stats.norm.ppf(0.975)


def _lognormal(low: float, high: float) -> Any:
    return stats.lognorm(np.log(high / low) / (2 * _Z), scale=np.sqrt(low * high))


def _triangular(low: float, mode: float, high: float) -> Any:
    return stats.triang((mode - low) / (high - low), low, high - low)


# The numbers that each takes, what must be true of them, and the distribution.
_DISTRIBUTIONS: dict[str, tuple[str, Callable[..., bool], Callable[..., Any]]] = {
    "uniform": ("[low, high]", lambda a, b: a < b, lambda a, b: stats.uniform(a, b - a)),
    "triangular": ("[low, mode, high]", lambda a, m, b: a <= m <= b and a < b, _triangular),
    "lognormal": ("its 95% limits, [low, high], above 0", lambda a, b: 0 < a < b, _lognormal),
    "beta": ("[a, b], above 0", lambda a, b: min(a, b) > 0, stats.beta),
    "dirichlet": (
        "a count above 0 for each level",
        lambda a, *b: min(a, *b) > 0,
        lambda *a: stats.dirichlet(a),
    ),
}


def _read(value: Any, nested: bool = False) -> Any:
    if isinstance(value, list) and value and not nested:
        return [_read(part, True) for part in value]
    if is_number(value):
        return value
    if not isinstance(value, dict) or len(value) != 1:
        raise ValueError(
            f"It must be a number, a distribution such as {{ uniform = [0.5, 0.7] }}, or a list "
            f"with one for each level; not {show(value)}."
        )
    ((name, figures),) = value.items()
    check_choice(name, "The distribution", list(_DISTRIBUTIONS))
    takes, valid, make = _DISTRIBUTIONS[name]
    try:
        if all(map(is_number, figures)) and valid(*figures):
            return make(*figures)
    except TypeError:  # Too many numbers, or too few.
        pass
    raise ValueError(f"{name} takes {takes}, not {show(figures)}.")


def describe(value: Any) -> str:
    """Write an assumption in words."""
    if isinstance(value, list):
        return "; ".join(map(describe, value))
    if not isinstance(value, dict):
        return f"{value:g}"
    ((name, figures),) = value.items()
    return (
        f"{name}{' with 95% limits' * (name == 'lognormal')} ({', '.join(map(describe, figures))})"
    )


def read_bias(settings: Settings) -> dict[str, Any] | None:
    """Give the arguments of ``bias_analysis``, if the study has any."""
    if "bias" not in settings:
        return None
    given = settings.pick("bias", ASSUMED)
    found = {key: settings.tried("bias", key, partial(_read, own)) for key, own in given.items()}
    nrep = settings["bias"].get("nrep", 10_000)
    settings.tried("bias", "nrep", partial(whole, nrep, "nrep", 100, MOST_DRAWS))
    if confounder := {"exposed", "unexposed", "case_rr", "control_rr"} & set(given):
        for key in ("exposed", "unexposed", "case_rr"):
            settings.require("bias", key, "A confounder needs exposed, unexposed and case_rr.")
    if not confounder and not given:
        settings.require(
            "bias", "exposed", "Give a confounder or control_effect, or remove [bias]."
        )
    if settings.sound("bias"):
        rng = np.random.default_rng(0)
        settings.tried("bias", "", partial(read_assumptions, _DEFAULTS | found, nrep, rng))
    return found | {"nrep": nrep}
