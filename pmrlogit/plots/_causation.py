"""Plots of a contrast over age."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._attribution.compensation import PAIRS
from .._attribution.contrast import Contrast
from .._util.arrays import Array
from .._util.inputs import vector
from .._util.messages import strict_keywords
from .._util.report import percent
from ._axes import GUIDE, LINE, POINTS, axes, check_type, plain


def _ages(contrast: Contrast, ages: Any, cause: str, horizon: float = np.inf) -> Array:
    """By default, span all but the earliest and latest of the exposed's deaths from the cause."""
    check_type(contrast, Contrast, "Contrast() or result.contrast()")
    if ages is not None:
        return np.sort(vector(ages, "ages"))
    levels = contrast._levels
    end = min(float(levels.rate(-1).inverse(np.array([4.0]))[0]), contrast._known_to, horizon)
    end = min(end, max(contrast._closed_at, levels.breaks[0] + 10))
    grid = np.linspace(levels.breaks[0], end if end < np.inf else levels.breaks[-1], 400)
    return grid[levels.rate(-1, cause)(grid) > 0]


def _caption(ax: Any, contrast: Contrast, ages: Array) -> None:
    ax.set_xlim(ages.min(), ages.max())
    if contrast._origin is not None:
        ax.set_title(
            plain(contrast._origin.caption.replace("_", " ")), loc="right", fontsize="small"
        )


@strict_keywords
def causation_bounds(
    contrast: Contrast,
    ages: Any = None,
    *,
    independent: bool = False,
    alpha: float = 0.05,
    ax: Any = None,
) -> Any:
    """Plot the bounds on the probability of causation, and the assigned share, by age.

    Parameters
    ----------
    contrast : Contrast
    ages : array_like, optional
    independent, alpha
        As for `Contrast.probability_of_causation`.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ValueError
        If `contrast` is not a `Contrast`.

    See Also
    --------
    pmrlogit.Contrast.probability_of_causation : The figures that are drawn.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import pmrlogit as pmr
    >>> exposed = pmr.Hazards([40], disease=0.006, other=0.03)  # Made-up rates, from age 40.
    >>> unexposed = pmr.Hazards([40], disease=0.002, other=0.03)
    >>> contrast = pmr.Contrast(exposed, unexposed)
    >>> ax = pmr.plots.causation_bounds(contrast, ages=range(40, 91))
    >>> ax.get_legend_handles_labels()[1]
    ['Values that the rates allow', 'Lower bound', 'Assigned share, (R-1)/R']
    >>> plt.close(ax.figure)
    """
    ages = _ages(contrast, ages, "disease")
    table = contrast.probability_of_causation(ages, independent, alpha=alpha).to_frame()
    ax = axes(ax, "Age at death", "Probability of causation")
    label = "Values that the rates allow"
    ax.fill_between(
        ages, table["lower_bound"], table["upper_bound"], color=LINE, alpha=0.15, lw=0, label=label
    )
    ax.plot(ages, table["lower_bound"], color=LINE, label="Lower bound")
    ax.plot(ages, table["assigned_share"], "--", color=POINTS, label="Assigned share, (R-1)/R")
    if "lower_bound_lower" in table:
        lines = ax.plot(ages, table[["lower_bound_lower", "lower_bound_upper"]], ":", color=LINE)
        lines[0].set_label(f"{percent(alpha)} confidence limits of the lower bound")
    ax.axhline(0.5, color=GUIDE, linewidth=0.8)
    ax.set_ylim(0, 1)
    ax.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=2)
    _caption(ax, contrast, ages)
    return ax


@strict_keywords
def life_lost(
    contrast: Contrast,
    ages: Any = None,
    *,
    cause: str = "disease",
    horizon: float = np.inf,
    quality: Any = None,
    ax: Any = None,
) -> Any:
    """Plot the years lost by a death at each age, under each pair of mechanisms.

    Parameters
    ----------
    contrast : Contrast
    ages : array_like, optional
    cause, horizon, quality
        As for `Contrast.years_of_life_lost`.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ValueError
        If `contrast` is not a `Contrast`.

    See Also
    --------
    pmrlogit.Contrast.years_of_life_lost : The figures that are drawn.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import pmrlogit as pmr
    >>> exposed = pmr.Hazards([40], disease=0.006, other=0.03)  # Made-up rates, from age 40.
    >>> unexposed = pmr.Hazards([40], disease=0.002, other=0.03)
    >>> contrast = pmr.Contrast(exposed, unexposed)
    >>> ax = pmr.plots.life_lost(contrast, horizon=85)
    >>> ax.get_legend_handles_labels()[1]
    ['Disease additive', 'Disease rank-preserving']
    >>> plt.close(ax.figure)
    """
    ages = _ages(contrast, ages, cause, horizon)
    years = {
        (d, c): contrast.years_of_life_lost(ages, cause, d, c, horizon, quality) for d, c in PAIRS
    }
    unit = "Years" if quality is None else "Weighted years"
    ax = axes(ax, "Age at death", f"{unit} of life lost")
    # If exposure leaves other causes alone, their mechanism does not matter.
    alike = not contrast._levels.excess("other").rates.any()
    for (disease, other), values in years.items():
        if other == "additive" or not alike:
            label = f"Disease {disease}" + f", other causes {other}" * (not alike)
            style = "-" if other == "additive" else "--"
            color = LINE if disease == "additive" else POINTS
            ax.plot(ages, values, style, color=color, label=label)
    ax.set_ylim(0, (1.1 if alike else 1.35) * ax.get_ylim()[1])
    ax.legend(frameon=False, fontsize="small", loc="upper right")
    breaks = contrast._levels.breaks
    if (breaks > ages.min()).any():
        note = (
            "Any steps or kinks come from rates that are constant within groups of age or period."
        )
        place = {"xycoords": ax.xaxis.label, "textcoords": "offset points", "va": "top"}
        ax.annotate(note, (0.5, 0), (0, -6), ha="center", fontsize="small", color=GUIDE, **place)
    _caption(ax, contrast, ages)
    return ax
