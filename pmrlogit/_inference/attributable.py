"""The attributable fraction of a fit, with the variance of its influence function."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._design.new_rows import compare
from .._util.arrays import Array
from .._util.inputs import check_alpha
from .._util.messages import check_choice, rows, show
from .._util.report import percent
from .._util.result_table import ResultTable
from .attributable_variance import CohortInfluence, Error, InfluenceFunction
from .covariance import per_row
from .fit import Fit
from .irregular import warn_of_no_interval
from .relative_risks import take_rows

_FEW_CASES = 20


def _fractions(
    fit: Fit,
    influence: InfluenceFunction | CohortInfluence,
    reference: Any,
    among: str,
    parts: dict[Any, Any],
) -> dict[Any, tuple[float, float, Error]]:
    """Give the number of cases, their mean inverse relative risk and its error, by part."""
    comparison, params = compare(fit.design, None, reference), fit.params
    counted = influence.cases > 0
    # Only the cases count, and another worker's risk at exit need not even be positive.
    of_cases = take_rows(comparison, np.flatnonzero(counted))
    log_risk, gradient = np.zeros(len(counted)), np.zeros((len(counted), len(params)))
    log_risk[counted], gradient[counted] = of_cases.log_risk(params), of_cases.gradient(params)
    if among == "exposed":
        counted &= (log_risk != 0) | gradient.any(axis=1)
        if not counted.any():
            raise ValueError(f"No case is exposed, compared with {reference or 'no dose'}.")
    found = {}
    for label, inside in parts.items():
        some = counted & inside
        if total := influence.cases @ some:
            inverse = np.exp(-np.where(some, log_risk, 0.0)) * some
            mean = influence.cases @ inverse / total
            slope = -(influence.cases * inverse) @ gradient / total
            own = (inverse - mean) * some / total
            found[label] = total, mean, influence.error(some, own, slope)
    return found


def _levels(fit: Fit, by: Any) -> dict[str, Array]:
    values = per_row(fit.design, by, "the levels (by=)")
    if values.isna().any():
        where = rows(values.index, values.isna().to_numpy())
        raise ValueError(f"by is missing in {where}. Give those rows a level of their own.")
    codes, levels = pd.factorize(values, sort=True)
    name = "level" if values.name is None else values.name
    return {f"{name} = {level}": codes == at for at, level in enumerate(levels)}


def attributable_fraction(
    fit: Fit, reference: Any, among: str, alpha: float, by: Any, singly: bool
) -> ResultTable:
    """Estimate the fraction, with confidence limits set on the logarithm of its complement."""
    check_choice(among, "among", ("all", "exposed"))
    check_alpha(alpha)
    influence = CohortInfluence(fit) if fit.of_cohort else InfluenceFunction(fit)
    parts = {f"{among} cases": True} | ({} if by is None else _levels(fit, by))
    found = _fractions(fit, influence, reference, among, parts)
    if singly and reference is None:
        raise ValueError("singly=True needs reference=, to name the exposures.")
    for name, value in reference.items() if singly else ():
        found |= _fractions(fit, influence, {name: value}, among, {f"{name} alone": True})

    cases, mean, se, df = np.array([(n, q, e.se, e.df) for n, q, e in found.values()]).T
    units = dict.fromkeys(unit for *_, error in found.values() for unit in error.units)
    cutoff = stats.t.isf(alpha / 2, df)
    with np.errstate(all="ignore"):
        low, high = (mean * np.exp(side * cutoff * se / mean) for side in (-1, 1))
    columns = {"cases": cases.astype(int), "excess": cases * (1 - mean), "estimate": 1 - mean}
    frame = pd.DataFrame(columns | {"se": se, "lower": 1 - high, "upper": 1 - low}, list(found))
    against = "no dose"
    if reference is not None:
        against = ", ".join(f"{name} = {show(value)}" for name, value in reference.items())
    assumed = "" if fit.of_cohort else ", exposure leaves the control cause alone"
    notes = [
        f"1 less the cases' mean inverse relative risk, against {against}; {percent(alpha)} "
        f"confidence limits, with the variance summed over {' and '.join(units) or 'deaths'}.",
        f"It is a fraction of the rate, identified if the study is unconfounded{assumed} and the "
        "cases are representative. The column excess is that "
        "fraction of the cases, at the same time at risk: it is not how many fewer would have died "
        "unexposed. It is the share of cases that exposure caused only under further assumptions, "
        "such as that exposure acts independently of the other causes of the disease.",
    ]
    if df.min() < 100:
        span = " to ".join(dict.fromkeys(f"{d:.1f}" for d in (df.min(), df[df < 100].max())))
        notes.append(f"As the units are few, intervals use t with {span} degrees of freedom.")
    if cases.min() < _FEW_CASES:
        notes.append(f"Intervals for under {_FEW_CASES} cases are rough, and tend to be narrow.")
    notes += ["Unmatched cases count too."] * bool(fit.info.matching)
    notes += ["Fractions for single exposures do not add up to the joint one."] * singly
    if (protective := mean > 1).any():
        for suffix, values in (("", mean), ("_lower", low), ("_upper", high)):
            frame[f"prevented{suffix}"] = np.where(
                protective, 1 - 1 / values, np.nan if suffix else 0
            )
        notes.append("Where the effect is protective, prevented is the share of the rate avoided.")
    if np.isnan(se).any() or not fit.stationary:
        notes.insert(
            0, "Warning: this rests on a parameter with no ordinary estimate (see status)."
        )
        warn_of_no_interval("The attributable fraction")
    names = ("estimate", "se", "lower", "upper", "prevented")
    whole = {name: float(frame.iloc[0].get(name, 0.0)) for name in names}
    return ResultTable("Attributable fraction", frame, notes, None, **whole)
