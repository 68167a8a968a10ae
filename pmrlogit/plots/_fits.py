"""Plots of fits and of the deaths behind them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._analysis.controls.screen import ControlScreen
from .._analysis.sensitivity.table import Sensitivity
from .._inference.intervals import critical_values, normal_cutoff, parameter_limits
from .._inference.significance import PROFILE, prefers_profile
from .._models.results import ProportionateMortalityResults
from .._rates.table import RateTable
from .._util.inputs import as_frame, number_column, real
from .._util.messages import check_choice, strict_keywords
from .._util.report import p_value, percent
from .._util.rounding import rounding
from ..cohort import mortality_odds_ratio
from ._axes import GUIDE, LINE, POINTS, axes, check_type, log_scale, plain
from ._cohort import table_forest
from ._labels import heading, parameter, words


def _points(ax: Any, x: Any, table: pd.DataFrame, label: str) -> None:
    """Draw estimates with their confidence intervals. One without an end runs off the axes."""
    shown = table.where((table > 0) & np.isfinite(table))
    for name in ("lower", "upper"):
        ax.plot(x, shown[name], "_", color=POINTS)
    ax.plot(x, shown["estimate"], "o", color=POINTS, label=label)
    log_scale(ax)
    low, high = ax.get_ylim()
    ax.vlines(x, table["lower"].clip(lower=low), table["upper"].clip(upper=high), color=POINTS)
    if (none := (table["lower"] == 0).to_numpy()).any():
        floor = np.full(none.sum(), low)
        ax.plot(np.asarray(x)[none], floor, "v", color=POINTS, clip_on=False, label="No cases")
    ax.set_ylim(low, high)
    ax.legend(frameon=False, fontsize="small")


@strict_keywords
def forest(
    analyses: Sensitivity | ControlScreen | pd.DataFrame,
    term: str | None = None,
    *,
    alpha: float = 0.05,
    ax: Any = None,
) -> Any:
    """Plot a table's estimates and confidence intervals, one above another.

    Parameters
    ----------
    analyses : Sensitivity, ControlScreen or DataFrame
        What `sensitivity`, `screen_controls` or `cohort.mortality_table` returns. Of the last, any
        rows will do. An arrow marks an interval that goes beyond the axis.
    term : str, optional
        The term of a sensitivity table: by default, the first exposure.
    alpha : float
        For a sensitivity table. The others have their own.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ValueError
        If `analyses` is no such table, or has no such term.

    See Also
    --------
    pmrlogit.sensitivity : Run the analyses.
    pmrlogit.screen_controls : The estimates by control cause.
    pmrlogit.cohort.mortality_table : The table of all causes.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import pmrlogit as pmr
    >>> nickel = pmr.datasets.load_nickel()
    >>> rates = pmr.datasets.load_england_wales_rates().extend()
    >>> analyses = pmr.sensitivity(
    ...     "cause ~ exposure", nickel, rates=rates, case="lung", control="other"
    ... )
    >>> ax = pmr.plots.forest(analyses)
    >>> ax.get_xlabel()
    'Log relative risk per unit of exposure (95% CI)'
    >>> plt.close(ax.figure)
    """
    if isinstance(analyses, pd.DataFrame):
        if term is not None or alpha not in (0.05, analyses.attrs.get("alpha")):
            raise ValueError("A table of all causes has no term=, and mortality_table sets alpha=.")
        return table_forest(analyses, ax)
    if isinstance(analyses, ControlScreen):
        if term not in (None, analyses.term) or alpha not in (0.05, analyses._alpha):
            raise ValueError("screen_controls sets term= and alpha=. Give them to it.")
        return _controls_forest(analyses, ax)
    check_type(analyses, Sensitivity, "sensitivity() or screen_controls()")
    frame = analyses.to_frame(alpha)
    term = next(iter(analyses._exposures), None) if term is None else term
    check_choice(term, "term", list(frame.index.unique("term")))
    table = frame.xs(term, level="term").reindex(frame.index.unique("analysis"))
    fits = (result._fit for result in analyses.fits.values() if term in result.params)
    what = next((parameter(fit, fit.info.names.index(term)) for fit in fits), heading(words(term)))
    labels = [analyses._titles.get(name, heading(name)) for name in table.index]
    return _intervals(table, labels, f"{what} ({percent(alpha)} CI)", ax)


def _intervals(table: pd.DataFrame, labels: list[str], title: str, ax: Any) -> Any:
    """Draw a row for each estimate. Its label says why one has no ordinary value."""
    new, ax = ax is None, axes(ax, title, "")
    places = np.arange(len(table))
    figures = table[["estimate", "lower", "upper"]].astype(float)
    finite = figures.where(np.isfinite(figures))
    ax.axvline(0, color=GUIDE, linewidth=0.8)
    ax.plot(finite[["lower", "upper"]], places, "|", color=LINE)
    ax.plot(finite["estimate"], places, "s", color=LINE)
    low, high = ax.get_xlim()
    left, right = figures["lower"].clip(lower=low), figures["upper"].clip(upper=high)
    ax.hlines(places, left, right, color=LINE)
    for edge, beyond, mark in (
        (low, figures["lower"] < low, "<"),
        (high, figures["upper"] > high, ">"),
    ):
        if beyond.any():
            ax.plot(np.full(beyond.sum(), edge), places[beyond], mark, color=LINE, clip_on=False)
    states = table["status"].fillna("no such term").str.partition(":")[0]
    ax.set_yticks(
        places,
        [
            plain(label + f" ({state})" * (state != "estimated"))
            for label, state in zip(labels, states, strict=True)
        ],
    )
    ax.set(xlim=(low, high), ylim=(len(table) - 0.5, -0.5))
    if new:
        ax.figure.set_size_inches(8, 1.2 + 0.35 * len(table))
    return ax


def _controls_forest(screen: ControlScreen, ax: Any) -> Any:
    table, fit = screen.table, screen.fits["all"]._fit
    labels = [f"{name[0].upper()}{name[1:]}: {n:,}" for name, n in table["controls"].items()]
    what = parameter(fit, screen._at)
    ax = _intervals(table, labels, f"{what} ({percent(screen._alpha)} CI)", ax)
    ax.set_ylabel("Control causes: their deaths")
    for edge in (0.5, len(table) / 2):
        ax.axhline(edge, color="0.85", linewidth=0.8)
    if np.isfinite(overall := table["estimate"].iloc[0]):
        ax.axvline(overall, color=POINTS, linewidth=0.8, linestyle="--")
    pvalue = screen.homogeneity["pvalue"]
    test = (
        f"Test that they agree: p = {p_value(pvalue)}".replace("= <", "< ")
        if np.isfinite(pvalue)
        else "Not tested"
    )
    ax.set_title(f"{test}. An effect on them all cannot be seen.", loc="right", fontsize="small")
    return ax


@strict_keywords
def profile(
    result: ProportionateMortalityResults, param: str, *, alpha: float = 0.05, ax: Any = None
) -> Any:
    """Plot a profile likelihood beside the parabola that a Wald confidence interval assumes.

    Parameters
    ----------
    result : ProportionateMortalityResults
    param : str
    alpha : float
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ValueError
        If `result` is not a fit, or `param` is unknown or fixed.

    See Also
    --------
    pmrlogit.ProportionateMortalityResults.profile : The curve's figures.

    Examples
    --------
    The likelihood of an excess relative risk (ERR) is skewed:

    >>> import matplotlib.pyplot as plt
    >>> import pmrlogit as pmr
    >>> result = pmr.ProportionateMortalityLogit.from_formula(
    ...     "cause ~ 1", pmr.datasets.load_nickel(), case="lung", control="other",
    ...     rates=pmr.datasets.load_england_wales_rates().extend(),
    ...     risk=pmr.AdditiveExcess("exposure"),
    ... ).fit()
    >>> ax = pmr.plots.profile(result, "err[exposure]")
    >>> ax.get_legend_handles_labels()[1]
    ['Profile', 'Wald approximation', '95% confidence limits: 0.187 to 0.724']
    >>> plt.close(ax.figure)
    """
    check_type(result, ProportionateMortalityResults, "fit()")
    curve, cutoff = result.profile(param), normal_cutoff(alpha) ** 2
    fit = result._fit
    (at,) = fit.positions(param)
    ax = axes(ax, parameter(fit, at), "Likelihood-ratio statistic")
    ax.plot(curve["value"], curve["statistic"], color=LINE, label="Profile")
    estimate, se = fit.params[at], fit.bse[at]
    if np.isfinite(se):
        z = np.linspace(-1, 1, 101) * np.sqrt(2 * cutoff)
        ax.plot(estimate + se * z, z**2, "--", color=POINTS, label="Wald approximation")
    method = None if prefers_profile(fit)[at] else PROFILE
    heights = critical_values(fit, at, alpha, method) ** 2
    for height in np.unique(heights):
        ax.axhline(height, color=GUIDE, linewidth=0.8)
    limits = [limit for limit, _ in parameter_limits(fit, at, alpha, method)]
    label = f"{percent(alpha)} confidence limits: {limits[0]:.3g} to {limits[1]:.3g}"
    ax.plot(limits, heights, "o", color=LINE, label=label)
    ax.set_ylim(0, 2 * heights.max())
    ax.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, fontsize="small")
    return ax


@strict_keywords
def mortality_odds(
    data: pd.DataFrame,
    rates: RateTable,
    *,
    case: Any,
    control: Any,
    width: float = 10,
    alpha: float = 0.05,
    age: str = "age",
    year: str = "year",
    cause: str = "cause",
    ax: Any = None,
) -> Any:
    """Plot the cohort's odds of the case cause by age, against the reference population's.

    With constant healthy worker effects, and exposure unrelated to age, the two are parallel, and
    their ratio is the mortality odds ratio (MOR).

    Parameters
    ----------
    data, rates, case, control, alpha, age, year, cause
        As for `pmrlogit.cohort.mortality_odds_ratio`.
    width : float
        Of the age groups. One without control deaths has no odds, and is not drawn.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ValueError
        If no death is from a control cause, or `rates` does not cover the deaths.

    See Also
    --------
    pmrlogit.cohort.mortality_odds_ratio : The ratios, for any groups.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import pmrlogit as pmr
    >>> nickel = pmr.datasets.load_nickel()
    >>> rates = pmr.datasets.load_england_wales_rates().extend()
    >>> ax = pmr.plots.mortality_odds(nickel, rates, case="lung", control="other")
    >>> ax.get_legend_handles_labels()[1][:2]
    ['Reference population', 'The same times the overall odds ratio, 4.07']
    >>> plt.close(ax.figure)
    """
    data, width = as_frame(data), real(width, "width", above=0)
    ages = number_column(data, age, "age=")
    middles = ((ages + rounding(data[age], 100)) // width + 0.5) * width
    names = {"case": case, "control": control, "age": age, "year": year, "cause": cause}
    table = mortality_odds_ratio(data, rates, by=middles, alpha=alpha, **names)
    ratio, table = table["estimate"].iloc[-1], table.iloc[:-1].query("controls > 0")
    ages, odds = table.index.to_numpy(float), table["expected"] / table["controls"]
    ax = axes(ax, "Age at death", "Cases for each control death")
    ax.plot(ages, odds, "s-", color=LINE, label="Reference population")
    label = f"The same times the overall odds ratio, {ratio:.3g}"
    ax.plot(ages, odds * ratio, "--", color=GUIDE, label=label)
    found = table[["estimate", "lower", "upper"]].mul(odds, axis=0)
    _points(ax, ages, found, f"Cohort, with {percent(alpha)} confidence interval")
    return ax
