"""A fitted relative risk corrected for assumed biases, with its sampling error kept apart."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from scipy.interpolate import PchipInterpolator

from .._design.new_rows import Comparison, compare
from .._util.arrays import Array
from .._util.inputs import random_generator, whole
from .._util.limits import MOST_DRAWS
from .._util.messages import listing, progress, rows
from .._util.report import Table, percent
from .._util.result_table import ResultTable, tabulate
from ..measures._bias import Confounder
from .assumptions import Assumptions, evenly, read_assumptions
from .causation import warn_if_irregular
from .fit import Fit, two_sided
from .intervals import normal_cutoff
from .relative_risks import log_risk_interval
from .robust import is_corrected

_SOURCES = ["uncorrected", "bias alone", "sampling error alone", "both"]
_DEVIATES = np.array([0.7, 1.4, 2.6, 3.4])  # Beside the interval's own, at which to profile.
_FIGURES = ["estimate", "lower", "upper"]
_TIPPED = ["estimate", "confidence limit"]
_TIPPING = ["unexposed", "exposed", "difference", "control_effect"]
_MEANING = (
    "uncorrected is the fit's own. The others are corrected: bias alone has no sampling error, "
    "and sampling error alone has the median correction. Only the data speak for the first: the "
    "rest are as good as the assumptions."
)
_MODEL = (
    "The prevalences are among those at risk at the ages of the deaths, exposed as in each row or "
    "as in the reference, and alike in the model's covariates. The confounder's effect multiplies "
    "the exposure's."
)


def bias_analysis(
    fit: Fit, data: Any, reference: Any, given: dict[str, Any], nrep: int, rng: Any, alpha: float
) -> BiasAnalysis:
    """Correct some rows' relative risks; `given` has the assumptions."""
    nrep, rng = whole(nrep, "nrep", 100, MOST_DRAWS), random_generator(rng)
    left_out = [name for name in ("exposed", "unexposed", "case_rr") if given[name] is None]
    if left_out and (len(left_out) < 3 or np.any(given["control_rr"] != 1)):
        raise ValueError(
            "A confounder needs exposed=, unexposed= and case_rr= together. Give "
            f"{listing(left_out)} too: 0 for a group in which nobody has it, or case_rr=1 if it "
            "has no such effect."
        )
    given = given | {name: int(name == "case_rr") for name in left_out}
    assumed = read_assumptions(given, nrep, rng)
    _check_assumptions(fit, assumed)
    notes = []
    comparison = compare(fit.design, data, reference)
    new = comparison.new
    if not new.complete.all():
        raise ValueError(f"A value is missing in {rows(new.index, ~new.complete)}. Fill it in.")
    logs, method = log_risk_interval(fit, comparison, alpha, None)
    warn_if_irregular(fit)
    exposed = (logs != 0).any(axis=1) | comparison.gradient(fit.params).any(axis=1)
    if not exposed.any():
        raise ValueError("No row differs from the reference. Give the exposed's values as data.")
    if not exposed.all():
        notes.append(f"Not corrected, as they are at the reference: {rows(new.index, ~exposed)}.")

    shifts = assumed.log_corrections()
    spread = np.quantile(shifts, levels := [0.5, alpha / 2, 1 - alpha / 2])
    both = logs + spread[0]
    if np.ptp(shifts):
        draws = _sampling_draws(fit, comparison, logs, method, alpha, nrep)
        both = np.array([np.quantile(own + shifts, levels, method="nearest") for own in draws])
    table = np.stack([logs, logs[:, :1] + spread, logs + spread[0], both], axis=1)
    with np.errstate(over="ignore"):
        table = np.exp(np.where(exposed[:, None, None], table, 0.0))

    notes += [_MEANING, f"Assumed: {assumed.described}. {_MODEL}"]
    notes.append(
        f"The limits hold {percent(alpha)}; the sampling error is the "
        f"{method.replace('wald', 'Wald')} interval's."
        + f" Each distribution was drawn from {nrep:,} times, apart from the others; estimates are "
        "medians, and limits that include bias are no confidence limits." * assumed.drawn
    )
    points = _tipping_points(table[exposed, 0], *assumed.medians(), fit.of_cohort)
    single, labels = len(new.index) == 1, new.index.to_flat_index().rename("row")
    frame = _labelled(table, labels, _SOURCES, _FIGURES, single)
    tipping = _labelled(points, labels[exposed], _TIPPED, _TIPPING, single)

    figures: dict[str, Any] = {
        name: float(table[0, -1, at]) if single else pd.Series(table[:, -1, at], new.index)
        for at, name in enumerate(_FIGURES)
    }
    notes += _tipping_notes(tipping, assumed, fit.of_cohort)
    return BiasAnalysis("Bias analysis", frame, notes, tipping_point=tipping, **figures)


class BiasAnalysis(ResultTable):
    """A corrected relative risk, as returned by ``result.bias_analysis``.

    Attributes
    ----------
    estimate, lower, upper : float or Series
        With both sampling error and assumed bias. ``to_frame()`` has each apart too.
    tipping_point : DataFrame
        For the estimate, and for the confidence limit nearer to 1: the confounder's prevalence
        among the ``exposed`` that would bring it to 1, its ``difference`` from that among the
        ``unexposed``, and the ``control_effect`` that would do so at the prevalences assumed.

    Examples
    --------
    >>> import pmrlogit as pmr
    >>> result = pmr.CohortCox.from_formula(
    ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung"
    ... ).fit()
    >>> smoking = {"exposed": 0.5, "unexposed": 0.4, "case_rr": 10}  # Made-up figures.
    >>> found = result.bias_analysis({"exposure": 5}, {"exposure": 0}, **smoking)
    >>> found.tipping_point["difference"].round(2).to_dict()
    {'estimate': 0.25, 'confidence limit': 0.12}
    """

    def _tables(self, frame: pd.DataFrame) -> list[Table]:
        points = self.tipping_point[: len(frame)]
        points = points.drop(columns=["control_effect"] * bool(points.iloc[:, -1].isna().all()))
        return [tabulate(frame, "Relative risk"), tabulate(points, "Tipping point")]


def _check_assumptions(fit: Fit, assumed: Assumptions) -> None:
    """Refuse assumptions that do not suit the fit."""
    confounder, on_controls = assumed.confounder, (assumed.control_effect != 1).any()
    if fit.of_cohort and (on_controls or (confounder.control_rr != 1).any()):
        raise ValueError(
            "A Poisson or Cox fit has no control cause. Leave control_rr and control_effect out."
        )
    if on_controls and -1 in fit.design.spec.signs:
        raise ValueError(
            "The fit allows for a control_risk already, so control_effect would count exposure's "
            "effect on the control cause twice. Leave one of them out."
        )


def _sampling_draws(
    fit: Fit, comparison: Comparison, logs: Array, method: str, alpha: float, size: int
) -> Iterator[Array]:
    """Yield each row's log relative risks, spread as its confidence limits at every level are."""
    cutoff, wanted = normal_cutoff(alpha), special.ndtri(evenly(size))
    if method == "wald" and not is_corrected(fit):
        yield from (estimate + (high - estimate) / cutoff * wanted for estimate, _, high in logs)
        return
    others = _DEVIATES[np.abs(_DEVIATES - cutoff) > 0.2]
    limits = [
        log_risk_interval(fit, comparison, float(two_sided(z)), None)[0][:, 1:]
        for z in progress("Profile limits", " levels", others)
    ]
    deviates = np.append(0.0, np.outer([cutoff, *others], [-1, 1]))
    order = np.argsort(deviates)
    for own in np.column_stack([logs, *limits])[:, order]:
        yield _between(deviates[order], own, wanted)


def _between(deviates: Array, logs: Array, wanted: Array) -> Array:
    """Interpolate rising limits, on a scale on which infinite ones are 0 and 1."""
    if np.isnan(logs).any():
        return np.full(len(wanted), np.nan)
    finite = logs[np.isfinite(logs)]
    centre, width = np.median(finite), np.clip(np.ptp(finite), 1e-12, 5.0)
    squeezed = np.maximum.accumulate(special.expit((logs - centre) / width))
    found = PchipInterpolator(deviates, squeezed)(wanted.clip(deviates[0], deviates[-1]))
    return np.asarray(centre + width * special.logit(found.clip(0, 1)))


def _tipping_points(risks: Array, confounder: Confounder, effect: float, cohort: bool) -> Array:
    """Find the prevalence among the exposed that brings each estimate, and its limit, to 1.

    Among the exposed who have the confounder, its levels keep their proportions. NaN is for none.
    """
    mix = next(p for p in (*confounder[:2], np.ones(len(confounder.exposed))) if p.any())
    case, control = confounder.mean_risks(mix / mix.sum())
    case_0, control_0 = confounder.mean_risks(confounder.unexposed)
    estimate, lower, upper = (risks * effect).T
    targets = np.column_stack([estimate, np.where(estimate > 1, lower, upper)])
    settled = np.column_stack([estimate == 1, (lower <= 1) & (upper >= 1)])
    with np.errstate(all="ignore"):
        k = targets * case_0 / control_0
        shares = (k - 1) / (case - 1 - k * (control - 1))
        on_controls = np.where(cohort, np.nan, effect / (targets * confounder.correction()))
    known = np.full_like(shares, confounder.unexposed.sum())
    shares = np.where(settled, known, np.where((shares >= 0) & (shares <= 1), shares, np.nan))
    return np.stack([known, shares, shares - known, on_controls], axis=2)


def _tipping_notes(points: pd.DataFrame, assumed: Assumptions, cohort: bool) -> list[str]:
    text = (
        "The tipping point is the confounder's prevalence among the exposed at which the estimate, "
        "or its confidence limit nearer to 1, would be corrected to 1."
    )
    text += " Its levels keep their proportions." * (assumed.confounder.exposed.shape[1] > 1)
    text += " The other assumptions are at their medians." * assumed.drawn
    text += " Where it is blank, no prevalence from 0 to 1 would do." * bool(
        points["exposed"].isna().any()
    )
    text += " A difference of 0 means that the interval includes 1 already." * bool(
        (points["difference"] == 0).any()
    )
    return [text + " control_effect would do the same at the prevalences assumed." * (not cohort)]


def _labelled(
    values: Array, labels: pd.Index, kinds: list[str], columns: list[str], single: bool
) -> pd.DataFrame:
    index = pd.Index(kinds) if single else pd.MultiIndex.from_product([labels, kinds])
    return pd.DataFrame(values.reshape(-1, len(columns)), index, columns)
