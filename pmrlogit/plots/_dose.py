"""Plots of exposure and response."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._analysis.dose_response import categories
from .._analysis.dose_response.categories import (
    FEW_CASES,
    Counts,
    among,
    category_table,
    default_edges,
    quantiles,
)
from .._analysis.dose_response.lags import LagScan
from .._analysis.dose_response.report import ExposureResponse
from .._analysis.dose_response.terms import doses_of, state_of
from .._design.design import Specification
from .._design.new_rows import compare, with_values
from .._inference.fit import Fit
from .._inference.intervals import normal_cutoff
from .._likelihood import diagnosis
from .._models.results import ProportionateMortalityResults
from .._util.arrays import Array
from .._util.inputs import as_list, increasing, real
from .._util.messages import check_choice, count, listing, strict_keywords, suggest
from .._util.report import percent
from ._axes import GUIDE, LINE, POINTS, axes, check_type, legend_below, log_scale, plain
from ._labels import column, heading

_LEVELS = 20  # A column with more values than this is a measurement, even if it is cut in groups.
_STYLES = [
    (LINE, "-"),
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
        Values of other columns on which the curve depends, such as modifiers. The categories are a
        group's own, or are adjusted to a continuous modifier's value by its fitted effect.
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
            raise ValueError(
                "An exposure_response has its own dose, unexposed, breaks and alpha, and no at=. "
                "To choose these, plot one of its fits."
            )
        dose, alpha, fits = result._dose, result._alpha, _chosen(result, shapes)
        fit, table = result.fits["log-linear"]._fit, result.categories
        curve = _Curve(dose, _reference(table)["dose"], {})
        doses, cases = doses_of(fit, dose), Counts.of(fit.design).columns["cases"]
    else:
        check_type(result, ProportionateMortalityResults, "fit() or exposure_response()")
        if dose is None or shapes is not None:
            raise ValueError("For a fit, name the column with dose=, and leave shapes= out.")
        curve = _Curve(dose, real(unexposed, "unexposed"), _used(result._fit, at or {}))
        where = "".join(f", {column(name)} = {value}" for name, value in curve.at.items())
        fits = {f"Fitted{where}": result}
        table, doses, cases = _categories_of(result._fit, curve, breaks, alpha)
    spec = next(iter(fits.values()))._fit.design.spec
    logged = scale == "log" if scale else not any(dose in risk._columns for risk in spec.risks)
    lost = [name for name, own in fits.items() if not _has_curve(own._fit, dose)]
    fits = {name: own for name, own in fits.items() if name not in lost}
    table, first = table[table["dose"].notna()], _reference(table)
    exposed = cases * ((doses > unexposed) | (doses.min() < unexposed))
    low = min(doses.min(), curve.unexposed)
    high = _right_end(doses, exposed, table["dose"].max())
    grid = np.union1d(np.linspace(low, high, 200), first["dose"])
    main = next(iter(fits.values()), None)
    band = (
        table[:0] if main is None else main.relative_risk(curve.rows(grid), curve.reference, alpha)
    )
    bottom, top = _limits(table, band, logged)

    ax = axes(ax, heading(dose), "Relative risk")
    ax.axhline(1, color=GUIDE, linewidth=0.8)
    for (name, own), (color, style) in zip(fits.items(), _STYLES, strict=False):
        ax.plot(grid, curve.of(own._fit, grid), color=color, ls=style, label=plain(name))
    if main is not None:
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
    _points(ax, table, bottom, top)
    _histogram(ax, doses, exposed, low, high)
    cautions = [plain(f"{name}: no finite estimate, so no curve") for name in lost]
    if first["cases"] < FEW_CASES:
        cautions.append(f"Every point rests on the reference's {count(first['cases'], 'case')}")
    if cautions:
        ax.set_title("\n".join(cautions), loc="right", fontsize="small", pad=14)
    legend_below(ax)
    return ax


class _Curve(NamedTuple):
    """The relative risk of a dose against `unexposed`, with other columns as in `at`."""

    dose: Any
    unexposed: float
    at: dict[Any, Any]

    @property
    def reference(self) -> dict[Any, float]:
        return {self.dose: self.unexposed}

    def rows(self, doses: Any) -> pd.DataFrame:
        return pd.DataFrame({**self.at, self.dose: doses})

    def of(self, fit: Fit, doses: Any) -> Array:
        try:
            comparison = compare(fit.design, self.rows(doses), self.reference)
        except ValueError as error:
            raise ValueError(
                f"{error} Give any other column that the curve needs in at=."
            ) from None
        with np.errstate(over="ignore"):
            return comparison.new.spread(np.exp(comparison.log_risk(fit.params)))


def _reference(table: pd.DataFrame) -> pd.Series:
    return table[table["status"] == categories.REFERENCE].iloc[0]


def _has_curve(fit: Fit, dose: Any) -> bool:
    return state_of(fit, dose) in (diagnosis.ESTIMATED, diagnosis.BOUNDARY)


def _chosen(found: ExposureResponse, shapes: Any) -> dict[str, Any]:
    if shapes is None:
        ordinary = found.shapes.loc["linear", "status"] == diagnosis.ESTIMATED
        shapes = "linear" if ordinary else "log-linear"
    for name in as_list(shapes) or [[]]:
        check_choice(name, "shapes", list(found.fits))
    return {_SHAPES.get(name, heading(name)): found.fits[name] for name in as_list(shapes)}


def _categories_of(
    fit: Fit, curve: _Curve, breaks: Any, alpha: float
) -> tuple[pd.DataFrame, Array, Array]:
    """Put categories in the place of a fit's curve: their table, and their rows' doses and cases.

    The curve's own parameters are fixed, and all others are estimated again.
    """
    design, params, doses = fit.design, fit.params, doses_of(fit, curve.dose)
    curve.of(fit, doses[:1])
    frame = design.terms_frame(design.spec.risk_columns() + design.spec.offset_columns())
    held = np.flatnonzero(compare(design, frame, curve.reference).gradient(params).any(axis=0))
    logs = compare(design, with_values(frame, curve.at), curve.reference).log_risk(params)
    if not np.isfinite(logs).all():
        raise ValueError("With the values in at=, a fitted relative risk is not positive.")
    whole = fit.whole_problem.fixing(held, params[held])
    predictor = replace(whole.predictor, offset=whole.predictor.offset - logs)
    some = _in_group(fit, frame, curve.at)
    if (problem := among(replace(whole, predictor=predictor), some)) is None:
        raise ValueError(f"The rows at {curve.at} have no cases, or no controls, to draw.")
    doses, counts = doses[some], Counts.of(design).take(some)
    cases = counts.columns["cases"]
    if breaks is None:
        edges = default_edges(doses, cases, curve.unexposed)[0]
    else:
        edges = np.append(-np.inf, increasing(breaks, "breaks"))
    table = category_table(counts, problem, doses, edges, alpha, True)
    if _has_curve(fit, curve.dose):
        table[["estimate", "lower", "upper"]] *= curve.of(fit, [_reference(table)["dose"]])[0]
    return table, doses, cases


def _exact_strata(spec: Specification) -> list[Any]:
    return [name for name, width in (spec.strata or {}).items() if width is None]


def _used(fit: Fit, at: dict[Any, Any]) -> dict[Any, Any]:
    """Refuse a column of `at` that the model does not know of."""
    spec = fit.design.spec
    known = [*spec.risk_columns(), *spec.offset_columns(), *_exact_strata(spec)]
    if idle := [name for name in at if name not in known]:
        raise ValueError(
            f"at= names {listing(idle)}, which the model does not use. {suggest(idle[0], known)}"
        )
    return at


def _in_group(fit: Fit, frame: pd.DataFrame, at: dict[Any, Any]) -> Array:
    """Find the rows that have those values of `at` which are levels, and not measurements."""
    marks, design, spec = np.ones(len(frame), dtype=bool), fit.design, fit.design.spec
    for name, value in at.items():
        if name in _exact_strata(spec) and name not in spec.risk_columns():
            same = (design.frame()[name] == value).to_numpy(bool, na_value=False)
            marks &= design.spread(same)
        elif name in spec.risk_columns():
            values = frame[name]
            same = (values == value).to_numpy(bool, na_value=False)
            levelled = any(formula.categories(name) for formula in spec.formulas())
            few = values.nunique() <= (_LEVELS if levelled else 2)
            if (few and same.any()) or values.dtype.kind == "O":
                marks &= same
    return np.flatnonzero(marks)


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


def _points(ax: Any, table: pd.DataFrame, bottom: float, top: float) -> None:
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
    interval = f"{percent(scan._alpha)} interval, among those: {scan.lower:g} to {scan.upper:g}"
    ax.axvspan(scan.lower, scan.upper, color=LINE, alpha=0.12, lw=0, label=interval)
    ax.axhline(-cutoff, color=GUIDE, linewidth=0.8, linestyle="--", label="Its cutoff")
    if len(failed := llf.index[llf.isna()]):
        place = {"transform": ax.get_xaxis_transform(), "label": "No fit"}
        ax.plot(failed, np.full(len(failed), 0.03), "x", color=GUIDE, **place)
    if llf.index.dtype.kind == "i":
        ax.locator_params(axis="x", integer=True, steps=[1, 2, 5, 10])
    legend_below(ax)
    return ax
