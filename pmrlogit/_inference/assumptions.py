"""The figures that a bias analysis assumes: numbers, or distributions from which to draw them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from .._util.arrays import Array
from .._util.inputs import real
from .._util.messages import show
from ..measures._bias import PREVALENCES, Confounder

_TAIL = 1e-5  # A distribution may put so much on impossible values, as a narrow normal does.
_DIRICHLET = type(stats.dirichlet([1, 1]))


class Assumptions(NamedTuple):
    """A row for each draw, or one if all is fixed. `described` says in words what was given."""

    confounder: Confounder
    control_effect: Array
    described: str

    @property
    def drawn(self) -> bool:
        return len(self.control_effect) > 1

    def log_corrections(self) -> Array:
        return np.asarray(np.log(self.confounder.correction() * self.control_effect))

    def medians(self) -> tuple[Confounder, float]:
        middle = (np.median(part, axis=0) for part in self.confounder)
        return Confounder(*middle), float(np.median(self.control_effect))


def evenly(size: int) -> Array:
    """Give the middles of so many equal parts of the probability."""
    return (np.arange(size) + 0.5) / size


def _quantiles(value: Any) -> Any:
    """Give a distribution's quantile function, or None for anything else."""
    return getattr(value, "ppf", None) or getattr(value, "icdf", None)


def _describe(value: Any) -> str:
    if isinstance(value, _DIRICHLET):
        return f"dirichlet({', '.join(f'{part:g}' for part in value.alpha)})"
    if hasattr(value, "dist") and hasattr(value, "kwds"):
        given = [*map(show, value.args), *(f"{k}={show(v)}" for k, v in value.kwds.items())]
        return f"{value.dist.name}({', '.join(given)})"
    if isinstance(value, (list, tuple, np.ndarray, pd.Series)) and np.ndim(value):
        return f"[{', '.join(map(_describe, value))}]"
    return show(value) if _quantiles(value) is None else str(value)


def _draw(value: Any, name: str, size: int, rng: np.random.Generator) -> Array:
    """Give one number, or `size` quantiles of a distribution in a random order."""
    if (quantiles := _quantiles(value)) is None:
        return np.array([real(value.item() if isinstance(value, np.ndarray) else value, name)])
    try:
        ends = np.asarray(quantiles(np.array([_TAIL])), dtype=float)
        found = np.asarray(quantiles(np.append(evenly(size), [_TAIL, 1 - _TAIL])), dtype=float)
    except (TypeError, ValueError):
        ends = found = np.empty(0)
    if ends.shape != (1,) or value is getattr(stats, str(getattr(value, "name", "")), None):
        raise ValueError(
            f"{name} must be a distribution of one number, with its parameters given, such as "
            "stats.beta(6, 4). For several levels, give a list with one for each."
        )
    share = name in PREVALENCES
    possible = (found >= 0) & (found <= 1) if share else (found > 0) & np.isfinite(found)
    if not possible.all():
        must, instead = ("from 0 to 1", "beta") if share else ("above 0", "lognorm")
        raise ValueError(
            f"{name} = {_describe(value)} gives impossible values, such as "
            f"{found[~possible][-1]:.3g}: it must be {must}. Check its parameters, or use a "
            f"distribution that stays there, such as stats.{instead}, triang or uniform."
        )
    return np.asarray(rng.permutation(found[:size]))


def _levels(value: Any, name: str, size: int, rng: np.random.Generator) -> Any:
    """Give an argument's levels in columns, or as it is if it has no distribution."""
    if isinstance(value, _DIRICHLET) and name in PREVALENCES:
        return value.rvs(size, random_state=rng)[:, 1:]
    listed = isinstance(value, (list, tuple, np.ndarray, pd.Series)) and np.ndim(value) > 0
    parts = list(value) if listed else [value]
    if isinstance(value, pd.DataFrame) or any(np.ndim(part) for part in parts):
        raise ValueError(f"{name} must be one value, or a flat list with one for each level.")
    if not any(map(_quantiles, parts)):
        if any(hasattr(part, "rvs") for part in parts):
            raise ValueError(f"{name} takes distributions of one number each, or a dirichlet.")
        return value
    found = np.column_stack(np.broadcast_arrays(*(_draw(p, name, size, rng) for p in parts)))
    if name in PREVALENCES and (over := found.sum(axis=1) > 1 + 1e-9).any():
        raise ValueError(
            f"The prevalences in {name} add up to more than 1 in {over.mean():.2%} of the draws. "
            "Narrow their distributions, or give one stats.dirichlet with the reference level "
            "first."
        )
    return found


def read_assumptions(given: dict[str, Any], size: int, rng: np.random.Generator) -> Assumptions:
    """Check the confounder's four arguments and ``control_effect``, and draw what is to be."""
    parts = {name: _levels(given[name], name, size, rng) for name in Confounder._fields}
    if np.ndim(given["control_rr"]) == 0 and np.ndim(parts["control_rr"]) == 2:
        levels = np.shape(np.atleast_1d(parts["case_rr"]))[-1]  # One draw serves every level.
        parts["control_rr"] = parts["control_rr"].repeat(levels, axis=1)
    confounder = Confounder.read(**parts)
    effect = _draw(given["control_effect"], "control_effect", size, rng)
    real(effect[0], "control_effect", above=0)
    drawn = len(effect) > 1 or confounder.exposed.ndim > 1
    shape = (size if drawn else 1, confounder.exposed.shape[-1])
    return Assumptions(
        Confounder(*(np.broadcast_to(part, shape) for part in confounder)),
        np.broadcast_to(effect, shape[:1]),
        ", ".join(f"{name} = {_describe(value)}" for name, value in given.items()),
    )
