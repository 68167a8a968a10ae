"""The attributable fraction of a fit, with the variance of its influence function."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._design.new_rows import compare
from .._util.arrays import Array
from .._util.inputs import check_alpha
from .._util.messages import check_choice, rows, show
from .._util.report import percent
from .._util.result_table import ResultTable
from .attributable_limits import Parts, spread
from .attributable_variance import CohortInfluence, Error, InfluenceFunction
from .covariance import per_row
from .fit import Fit, two_sided
from .infinite import in_the_limit
from .irregular import warn_of_no_interval
from .regions import confidence_region, region_method
from .relative_risks import finite_log_risks, take_rows
from .robust import t_critical
from .significance import WALD, deviate, prefers_profile

_FEW_CASES = 20


class _Fraction(NamedTuple):
    """Some cases' number and mean inverse relative risk, with its error and its limits."""

    cases: float
    mean: float
    error: Error
    low: float
    high: float


def _fractions(
    fit: Fit,
    influence: InfluenceFunction | CohortInfluence,
    reference: Any,
    among: str,
    parts: dict[Any, Any],
    alpha: float,
) -> dict[Any, _Fraction]:
    comparison, params = compare(fit.design, None, reference), fit.params
    # Only the cases count, and another worker's risk at exit need not even be positive.
    cases = np.flatnonzero(influence.cases > 0)
    of_cases, counts = take_rows(comparison, cases), influence.cases[cases]
    gradient = of_cases.gradient(params) * fit.free
    log_risk = in_the_limit(fit, of_cases.log_risk(params), gradient)
    if among == "exposed":
        counts = counts * ((log_risk != 0) | gradient.any(axis=1))
        if not counts.any():
            raise ValueError(f"No case is exposed, compared with {reference or 'no dose'}.")
    weights = {
        k: counts * np.broadcast_to(own, len(influence.cases))[cases] for k, own in parts.items()
    }
    weights = {label: own for label, own in weights.items() if own.any()}
    totals = np.array([own.sum() for own in weights.values()])
    shares, inverse = np.array(list(weights.values())) / totals[:, None], np.exp(-log_risk)
    means = np.where(shares > 0, shares * inverse, 0.0).sum(axis=1)

    def error(at: int, through: bool = True) -> Error:
        counted, parts = np.zeros(len(influence.cases), dtype=bool), np.zeros(len(influence.cases))
        counted[cases], values = shares[at] > 0, np.where(shares[at] > 0, inverse, 0.0)
        parts[cases] = (values - means[at]) * (shares[at] > 0) / totals[at]
        slope = -(shares[at] * values) @ gradient * through
        runaway = through and gradient[shares[at] > 0][:, fit.irregular].any()
        return Error(np.nan, np.inf, ()) if runaway else influence.error(counted, parts, slope)

    errors = list(map(error, range(len(totals))))
    se, df = np.array([own[:2] for own in errors]).T
    with np.errstate(all="ignore"):
        limits = means * np.exp(np.outer([-1, 1], t_critical(alpha, df) * se / means))
        used = np.flatnonzero(gradient.any(axis=0))
        if (unsound := _unsound(fit, used, limits, shares @ gradient.any(axis=1) > 0, alpha)).any():
            own, own_df = np.array([error(at, through=False)[:2] for at in range(len(totals))]).T
            ratio, free = own / spread(shares, inverse, totals), np.maximum(totals - 1, 1)
            reach = t_critical(alpha, np.minimum(own_df, free)) * np.sqrt(totals / free)
            reach *= np.where((ratio > 1e-6) & (ratio < np.inf), ratio, 1.0)  # As for clusters.
            log_risks = finite_log_risks(of_cases, *[np.arange(len(cases))] * 2)
            following = Parts(shares, totals, reach).limits(
                confidence_region(fit, used, alpha), log_risks
            )
            limits = np.where(unsound, following, limits)
        if not (log_risk.any() or len(used)) and (comparison.gradient(params) * fit.free).any():
            # Only others are exposed, so the cases cannot show how much has been prevented.
            means, limits = means * np.nan, limits * np.nan
            errors = [own._replace(se=np.nan) for own in errors]
    rows = zip(totals, means, errors, *limits, strict=True)
    return {label: _Fraction(*row) for label, row in zip(weights, rows, strict=True)}


def _unsound(fit: Fit, used: Array, limits: Array, exposed: Array, alpha: float) -> Array:
    """Mark the limits on ln Q that will not do: a risk function's, or any against the effect's."""
    if region_method(fit, used) != WALD:
        return exposed
    if len(used) != 1:
        return np.zeros(len(exposed), dtype=bool)
    shown = two_sided(deviate(fit, int(used[0]))) < alpha
    return np.asarray(exposed & (((limits[0] > 1) | (limits[1] < 1)) != shown))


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
    """Estimate the fraction, with confidence limits."""
    check_choice(among, "among", ("all", "exposed"))
    check_alpha(alpha)
    with np.errstate(over="ignore", invalid="ignore"):  # A runaway's own slopes are not used.
        influence = CohortInfluence(fit) if fit.of_cohort else InfluenceFunction(fit)
    parts = {f"{among} cases": True} | ({} if by is None else _levels(fit, by))
    found = _fractions(fit, influence, reference, among, parts, alpha)
    if singly and reference is None:
        raise ValueError("singly=True needs reference=, to name the exposures.")
    for name, value in reference.items() if singly else ():
        found |= _fractions(fit, influence, {name: value}, among, {f"{name} alone": True}, alpha)

    figures = [(n, q, error.se, error.df, *ends) for n, q, error, *ends in found.values()]
    cases, mean, se, df, low, high = np.array(figures, dtype=float).T
    units = dict.fromkeys(unit for own in found.values() for unit in own.error.units)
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
    if cases.min() < _FEW_CASES and not prefers_profile(fit).any():
        notes.append(f"Intervals for under {_FEW_CASES} cases are rough, and tend to be narrow.")
    notes += ["Unmatched cases count too."] * bool(fit.info.matching)
    notes += ["Fractions for single exposures do not add up to the joint one."] * singly
    if (protective := mean > 1).any():
        for suffix, values in (("", mean), ("_lower", low), ("_upper", high)):
            with np.errstate(divide="ignore"):
                prevented = 1 - 1 / values
            frame[f"prevented{suffix}"] = np.where(protective, prevented, np.nan if suffix else 0)
        notes.append("Where the effect is protective, prevented is the share of the rate avoided.")
    if np.isnan(se).any() or not fit.stationary:
        notes.insert(
            0, "Warning: this rests on a parameter with no ordinary estimate (see status)."
        )
    if np.isnan([low, high]).any():
        warn_of_no_interval("The attributable fraction")
    names = ("estimate", "se", "lower", "upper", "prevented")
    whole = {name: float(frame.iloc[0].get(name, 0.0)) for name in names}
    return ResultTable("Attributable fraction", frame, notes, None, **whole)
