"""Plots of exposure and response."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._analysis.dose_response import categories
from .._analysis.dose_response.categories import (
    FEW_CASES,
    Counts,
    category_table,
    default_edges,
    quantiles,
)
from .._analysis.dose_response.lags import LagScan
from .._analysis.dose_response.report import ExposureResponse
from .._analysis.dose_response.terms import doses_of
from .._design.new_rows import compare, with_values
from .._inference.fit import Fit
from .._inference.intervals import normal_cutoff
from .._likelihood.objective import Problem
from .._models.results import ProportionateMortalityResults
from .._util.arrays import Array
from .._util.inputs import as_list, increasing, real
from .._util.messages import check_choice, count, strict_keywords
from .._util.report import percent
from ._axes import GUIDE, LINE, POINTS, axes, check_type, legend_below, log_scale, plain
from ._labels import heading, words

_OTHERS = [
    ("#009E73", "--"),
    ("#CC79A7", "-."),
    ("0.25", ":"),
    ("#E69F00", (0, (6, 2, 1, 2, 1, 2))),
]
_SHAPES = {"linear": "Linear excess", "power": "Power of 1 + dose"}
_STRIP = 0.1  # The share of the height that the cases' histogram takes.


@strict_keywords
def dose_response(
    result: ProportionateMortalityResults | ExposureResponse,
    dose: str | None = None,
    *,
    unexposed: float = 0,
    at: dict[str, Any] | None = None,
    breaks: Any = None,
    alpha: float = 0.05,
    shapes: Any = None,
    scale: str | None = None,
    ax: Any = None,
) -> Any:
    """Plot the fitted relative risk with its confidence band, and estimates by dose category.

    Each category is at its mean dose, with its number of cases, and the reference category is on
    the curve. A histogram shows the exposed cases' doses; a long thin tail of them is cut off.

    Parameters
    ----------
    result : ProportionateMortalityResults or ExposureResponse
        Any fit; or what `exposure_response` returns, whose own categories are then drawn, with the
        curves relative to the reference category's mean dose.
    dose : str
        For a fit: a column that the model uses.
    unexposed : float
        Its reference value.
    at : dict, optional
        Values of other columns on which the curve depends, such as modifiers. The categories are
        estimated at them too.
    breaks : array_like, optional
        Where the dose categories start, after the first. By default the unexposed are one category,
        and the exposed cases' quartiles make four more. Their confidence intervals are from the
        profile likelihood.
    alpha : float
    shapes : str or list, optional
        Which curves of an `exposure_response` to draw; the first has the band. By default, the
        linear or, if that has no ordinary maximum, the log-linear.
    scale : {"linear", "log"}, optional
        That of the relative risk: by default linear for a risk function, and otherwise log, so
        that a linear or a log-linear curve is straight.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ValueError
        If `result` is not a fit, or the curve depends on a column that `at` does not give.

    See Also
    --------
    pmrlogit.ProportionateMortalityResults.relative_risk : The curve's figures.
    pmrlogit.exposure_response : The categories' figures.

    Examples
    --------
    A linear excess relative risk (ERR), against the unexposed and two dose categories:

    >>> import matplotlib.pyplot as plt
    >>> import pmrlogit as pmr
    >>> result = pmr.ProportionateMortalityLogit.from_formula(
    ...     "cause ~ 1", pmr.datasets.load_nickel(), case="lung", control="other",
    ...     rates=pmr.datasets.load_england_wales_rates().extend(),
    ...     risk=pmr.AdditiveExcess("exposure"),
    ... ).fit()
    >>> ax = pmr.plots.dose_response(result, "exposure", breaks=[0.01, 4])
    >>> ax.get_legend_handles_labels()[1][:2], ax.get_yscale()
    (['Fitted', '95% profile confidence band'], 'linear')
    >>> plt.close(ax.figure)
    """
    check_choice(scale, "scale", (None, "linear", "log"))
    if isinstance(result, ExposureResponse):
        own = dose in (None, result._dose) and alpha in (0.05, result._alpha)
        if not own or unexposed != 0 or at is not None or breaks is not None:
            raise ValueError("An exposure_response has its own dose, breaks, reference and alpha.")
        dose, alpha, table, fits = (
            result._dose,
            result._alpha,
            result.categories,
            _chosen(result, shapes),
        )
        unexposed = table["dose"][table["status"] == categories.REFERENCE].item()
    else:
        check_type(result, ProportionateMortalityResults, "fit() or exposure_response()")
        if dose is None or shapes is not None:
            raise ValueError("For a fit, name the column with dose=, and leave shapes= out.")
        where = "".join(f", {words(name)} = {value}" for name, value in (at or {}).items())
        table, fits, unexposed = None, {f"Fitted{where}": result}, real(unexposed, "unexposed")
    reference, fit = {dose: unexposed}, next(iter(fits.values()))._fit
    doses, cases = doses_of(fit, dose), Counts.of(fit.design).columns["cases"]

    def curve(result: Any, grid: Array, **options: Any) -> pd.DataFrame:
        rows = pd.DataFrame({**(at or {}), dose: grid})
        try:
            return result.relative_risk(rows, reference, alpha, **options)
        except ValueError as error:
            raise ValueError(
                f"{error} Give any other column that the curve needs in at=."
            ) from None

    if table is None:
        curve(result, doses[:1], method="wald" if fit.converged else None)
        edges = default_edges(doses, cases, unexposed)[0] if breaks is None else breaks
        edges = edges if breaks is None else np.append(-np.inf, increasing(breaks, "breaks"))
        table = category_table(fit.design, _without(fit, reference, at), doses, edges, alpha, True)
        first = table["dose"][table["status"] == categories.REFERENCE].to_numpy()
        table[["estimate", "lower", "upper"]] *= _estimates(fit, first, reference, at)[0]
    table = table[table["dose"].notna()]
    exposed = cases * (doses > min(unexposed, doses.min()) if unexposed <= doses.min() else True)
    low, high = min(doses.min(), unexposed), _right_end(doses, exposed, table["dose"].max())
    grid = np.union1d(
        np.linspace(low, high, 200), table["dose"][table["status"] == categories.REFERENCE]
    )
    (label, main), *others = fits.items()
    band = curve(main, grid)

    ax = axes(ax, heading(dose), "Relative risk")
    ax.axhline(1, color=GUIDE, linewidth=0.8)
    ax.plot(grid, band["estimate"], color=LINE, label=plain(label))
    for (name, other), (color, style) in zip(others, _OTHERS, strict=False):
        ax.plot(
            grid, _estimates(other._fit, grid, reference, at), color=color, ls=style, label=name
        )
    excess = any(dose in risk._columns for risk in fit.design.spec.risks)
    logged = not excess if scale is None else scale == "log"
    bottom, top = _limits(table, band, logged)
    how = f"{percent(alpha)} {band.attrs['method'].replace('wald', 'Wald')} confidence band"
    ends = band[["lower", "upper"]].clip(bottom, top)
    ax.fill_between(grid, ends["lower"], ends["upper"], color=LINE, alpha=0.15, lw=0, label=how)
    ax.set(xlim=(low - 0.03 * (high - low), high + 0.02 * (high - low)), ylim=(bottom, top))
    if logged:
        log_scale(ax)
    else:  # The histogram goes below the axis's 0.
        ax.set_yticks([tick for tick in ax.get_yticks() if 0 <= tick <= top])
        ax.set_ylim(-1.4 * _STRIP * top, top)
        ax.spines["left"].set_bounds(0, top)
    _categories(ax, table, bottom, top)
    _histogram(ax, doses, exposed, low, high)
    if (few := table["cases"][table["status"] == categories.REFERENCE].item()) < FEW_CASES:
        caution = f"Every point rests on the reference category's {count(few, 'case')}"
        ax.set_title(caution, loc="right", fontsize="small", pad=14)
    legend_below(ax)
    return ax


def _chosen(found: ExposureResponse, shapes: Any) -> dict[str, Any]:
    if shapes is None:
        linear = found.fits.get("linear")
        shapes = "linear" if linear is not None and linear.converged else "log-linear"
    for name in as_list(shapes) or [None]:
        check_choice(name, "shapes", list(found.fits))
    return {_SHAPES.get(name, heading(name)): found.fits[name] for name in as_list(shapes)}


def _estimates(fit: Fit, doses: Array, reference: dict[Any, float], at: Any) -> Array:
    """Give the curve without its band."""
    rows = pd.DataFrame({**(at or {}), next(iter(reference)): doses})
    return np.exp(compare(fit.design, rows, reference).log_risk(fit.params))


def _without(fit: Fit, reference: dict[Any, float], at: Any) -> Problem:
    """Take the curve out of a fit, and fix its parameters. All others are estimated again."""
    design, params = fit.design, fit.params
    frame = design.terms_frame(design.spec.risk_columns() + design.spec.offset_columns())
    held = np.flatnonzero(compare(design, frame, reference).gradient(params).any(axis=0))
    curve = compare(design, with_values(frame, at or {}), reference).log_risk(params)
    if not np.isfinite(curve).all():
        raise ValueError("With the values in at=, a fitted relative risk is not positive.")
    problem = fit.whole_problem.fixing(held, params[held])
    return replace(
        problem, predictor=replace(problem.predictor, offset=problem.predictor.offset - curve)
    )


def _right_end(doses: Array, cases: Array, last: float) -> float:
    """End the axis where the doses do, unless a few would crowd the rest into a corner."""
    most = max(quantiles(doses, cases, [0.95])[0] if cases.any() else 0.0, 1.15 * last)
    return float(most if doses.max() > 1.5 * most > 0 else doses.max())


def _limits(table: pd.DataFrame, band: pd.DataFrame, logged: bool) -> tuple[float, float]:
    """Take in every estimate, and the confidence limits unless they would dwarf these."""

    def finite(*parts: Any) -> Array:
        values = np.concatenate([[1.0], *map(np.ravel, parts)])
        return values[np.isfinite(values) & (values > 0)]

    estimates = finite(table["estimate"], band["estimate"])
    every = finite(estimates, table[["lower", "upper"]], band[["lower", "upper"]])
    if not logged:
        return 0.0, 1.06 * min(every.max(), 2.2 * estimates.max())
    low, high = max(every.min(), estimates.min() / 10), min(every.max(), estimates.max() * 10)
    span = max(high / low, 2.0)
    return low / span ** (1.6 * _STRIP), high * span**0.07


def _categories(ax: Any, table: pd.DataFrame, bottom: float, top: float) -> None:
    """Draw the estimates. An arrow marks an interval that goes beyond the axis."""
    x, estimate = table["dose"], table["estimate"]
    shown = estimate.where(np.isfinite(estimate) & (estimate >= bottom))
    label = "Dose categories, with their numbers of cases"
    ax.plot(x, shown, "o", color=POINTS, label=label, zorder=3)
    ends = table[["lower", "upper"]].clip(bottom, top)
    ax.vlines(x, ends["lower"], ends["upper"], color=POINTS, linewidth=1.2)
    for edge, beyond, mark in (
        (bottom, table["lower"] < bottom, "v"),
        (top, table["upper"] > top, "^"),
    ):
        if beyond.any():
            ax.plot(x[beyond], np.full(beyond.sum(), edge), mark, color=POINTS, ms=5, clip_on=False)
    for place, height, cases in zip(x, ends["upper"], table["cases"], strict=True):
        if np.isfinite(height):
            options = {
                "ha": "center",
                "fontsize": "x-small",
                "color": POINTS,
                "annotation_clip": False,
            }
            ax.annotate(
                f"{cases:,}", (place, height), (0, 5), textcoords="offset points", **options
            )


def _histogram(ax: Any, doses: Array, cases: Array, low: float, high: float) -> None:
    counts, edges = np.histogram(doses, 40, (low, high), weights=cases)
    beyond = float(cases @ (doses > high))
    label = "Exposed cases' doses" + f" ({count(beyond, 'more', 'more')} beyond the axis)" * bool(
        beyond
    )
    heights = _STRIP * counts / max(counts.max(), 1)
    ax.stairs(
        heights,
        edges,
        fill=True,
        color="0.8",
        transform=ax.get_xaxis_transform(),
        label=label,
        zorder=0,
    )


@strict_keywords
def lag_profile(scan: LagScan, *, ax: Any = None) -> Any:
    """Plot the likelihood over lags, with the best lag and its confidence interval.

    Parameters
    ----------
    scan : LagScan
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ValueError
        If `scan` is not what `scan_lags` returns.

    See Also
    --------
    pmrlogit.scan_lags : The figures that are drawn.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import pmrlogit as pmr
    >>> rates = pmr.datasets.load_england_wales_rates().extend()
    >>> workers, history = pmr.cohort.simulate_workers(2000, rng=1)  # Made-up workers.
    >>> cohort = pmr.cohort.simulate(workers, rates, case="lung", end_year=1990, rng=2)
    >>> scan = pmr.scan_lags(
    ...     "cause ~ dose", cohort, history, range(0, 21, 5), case="lung", control="other"
    ... )
    >>> ax = pmr.plots.lag_profile(scan)
    >>> ax.get_xlabel()
    'Lag (years)'
    >>> plt.close(ax.figure)
    """
    check_type(scan, LagScan, "scan_lags()")
    llf, cutoff = scan.table.iloc[:, 0], normal_cutoff(scan._alpha) ** 2 / 2
    fall = llf - llf.max()
    ax = axes(ax, "Lag (years)", "Log-likelihood, less its maximum")
    ax.plot(llf.index, fall, "o-", color=LINE, markersize=3, label="Lags tried")
    ax.plot([scan.best], [0], "o", color=POINTS, label=f"Best lag: {scan.best:g} years")
    interval = f"{percent(scan._alpha)} confidence interval: {scan.lower:g} to {scan.upper:g}"
    ax.axvspan(scan.lower, scan.upper, color=LINE, alpha=0.12, lw=0, label=interval)
    ax.axhline(-cutoff, color=GUIDE, linewidth=0.8, linestyle="--", label="Its cutoff")
    if llf.index.dtype.kind == "i":
        ax.locator_params(axis="x", integer=True, steps=[1, 2, 5, 10])
    legend_below(ax)
    return ax
