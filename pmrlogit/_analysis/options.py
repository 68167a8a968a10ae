"""One set of options, shared between building a logit and fitting it."""

from __future__ import annotations

import inspect
from typing import Any

from .._models.logit import ProportionateMortalityLogit
from .._util.messages import suggest

_MODEL = list(inspect.signature(ProportionateMortalityLogit.from_formula).parameters)
_FIT = list(inspect.signature(ProportionateMortalityLogit.fit).parameters)[1:]


def check_options(options: Any, owner: str, own: str = "terms") -> None:
    """Refuse what neither building nor fitting a model takes, nor is the caller's `own`."""
    known = [own, *_MODEL, *_FIT]
    for name in options:
        if name not in known:
            raise ValueError(f"{owner} has no option {name!r}. {suggest(name, known)}")


def build_with(options: dict[str, Any]) -> ProportionateMortalityLogit:
    """Build a model from those options that are its arguments, with any more ``terms``."""
    building = {name: value for name, value in options.items() if name in _MODEL}
    if options.get("terms"):
        building["formula"] = f"{building['formula']} + {options['terms']}"
    return ProportionateMortalityLogit.from_formula(**building)


def fit_options(options: dict[str, Any]) -> dict[str, Any]:
    """Pick the options that are arguments of ``fit``."""
    return {name: value for name, value in options.items() if name in _FIT}


def fit_with(options: dict[str, Any]) -> Any:
    """Build a model, and fit it with the other options."""
    return build_with(options).fit(**fit_options(options))
