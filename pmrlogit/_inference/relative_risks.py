"""Fitted relative risks and their confidence intervals."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from .._design.new_rows import Comparison, compare
from .._likelihood.region import Region
from .._util.arrays import Array
from .._util.messages import check_choice
from .fit import Fit
from .infinite import in_the_limit
from .intervals import normal_cutoff
from .irregular import warn_of_no_interval
from .regions import confidence_region, effects_among, region_method
from .robust import wald_widths
from .significance import PROFILE, WALD, prefers_profile, read_method

_INFINITE = 35.0  # A log relative risk whose interval gets this far has no limit.


def take_rows(comparison: Comparison, some: Array) -> Comparison:
    """Keep some of the rows compared."""
    reference, new = comparison.reference, comparison.new
    return replace(
        comparison,
        new=new._replace(frame=new.frame.iloc[some, :0]),
        linear=comparison.linear.take(some),
        actual=comparison.actual.take(some),
        reference=None if reference is None else reference.take(some),
    )


def finite_log_risks(
    comparison: Comparison, numbers: Array, picked: Array
) -> Callable[[Array], Array]:
    """Give some rows' log relative risks, as a function that is finite for any parameters."""
    part = take_rows(comparison, numbers[picked])

    def log_risk(params: Array) -> Array:
        with np.errstate(all="ignore"):
            found = part.log_risk(params)
            if part.reference is not None and (lost := np.isnan(found)).any():
                found[lost & np.isfinite(part.actual.eta(params[part.places]))] = np.inf
        return np.clip(np.nan_to_num(found, nan=-np.inf), -_INFINITE, _INFINITE)

    return log_risk


def _ranges(
    region: Region | None, comparison: Comparison, some: Array, gradient: Array, estimate: Array
) -> Array:
    """Give some rows' intervals of the log relative risk, working out like rows once."""
    if region is None:
        return np.full((len(some), 2), np.nan)
    keys = pd.DataFrame(np.column_stack([estimate[some], gradient[some]]))
    kinds = pd.factorize(pd.util.hash_pandas_object(keys, index=False))[0]
    distinct = some[np.unique(kinds, return_index=True)[1]]
    logs = region.ranges(partial(finite_log_risks, comparison, distinct), len(distinct)).T[kinds]
    logs = np.where(np.abs(logs) >= _INFINITE, np.copysign(np.inf, logs), logs)
    return np.column_stack(
        [np.fmin(logs[:, 0], estimate[some]), np.fmax(logs[:, 1], estimate[some])]
    )


def log_risk_interval(
    fit: Fit, comparison: Comparison, alpha: float, method: str | None
) -> tuple[Array, str]:
    """Give the log relative risk and its confidence limits in columns, and the method used."""
    check_choice(method, "method", (None, WALD, PROFILE))
    method, cutoff = read_method(fit, method), normal_cutoff(alpha)
    gradient, last = comparison.gradient(fit.params) * fit.free, comparison.log_risk(fit.params)
    moves, table = gradient != 0, np.tile(in_the_limit(fit, last, gradient)[:, None], 3)
    profiled = moves[:, prefers_profile(fit) if method is None else fit.free & (method == PROFILE)]
    plain = ~profiled.any(axis=1)
    if method == WALD:
        table[:, 1:] += np.outer(fit.errors(gradient), [-cutoff, cutoff])
    else:
        table[plain, 1:] += np.outer(wald_widths(fit, gradient[plain], alpha), [-1, 1])
    # Rows that rest on one effect follow its own test. The others share one region.
    effects = effects_among(fit, np.arange(len(fit.params)))
    alone = moves[:, effects] & (moves[:, effects].sum(axis=1) == 1)[:, None]
    for family, several in product((*alone.T, ~alone.any(axis=1)), (False, True)):
        if len(some := np.flatnonzero(family & ~plain & ((moves.sum(axis=1) > 1) == several))):
            region = confidence_region(fit, np.flatnonzero(moves[some].any(axis=0)), alpha, method)
            table[some, 1:] = _ranges(region, comparison, some, gradient, last)
    table[table[:, 0] == -np.inf, 1] = -np.inf
    if np.isnan(table[:, 1:]).any():
        warn_of_no_interval("A relative risk")
    # Only one infinite limit shows which way an estimate runs.
    lost = np.isnan(table[:, 0]) & (np.isinf(table[:, 1:]).sum(axis=1) == 1)
    table[lost, 0] = table[lost, 1] + table[lost, 2]
    return table, method or region_method(fit, np.flatnonzero(moves.any(axis=0)))


def relative_risk(
    fit: Fit, data: Any, reference: Any, alpha: float, method: str | None
) -> pd.DataFrame:
    """Give each row's rate of the case cause, relative to the same row unexposed."""
    comparison = compare(fit.design, data, reference)
    table, method = log_risk_interval(fit, comparison, alpha, method)
    with np.errstate(over="ignore"):
        values = comparison.new.spread(np.exp(table))
    frame = pd.DataFrame(values, comparison.new.index, ["estimate", "lower", "upper"])
    frame.attrs["method"] = method
    return frame
