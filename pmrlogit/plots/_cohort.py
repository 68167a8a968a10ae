"""Pictures of a cohort's records: the table of all causes, and one worker's exposure."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._history.history import ExposureHistory
from .._util.inputs import real
from .._util.messages import show, strict_keywords
from .._util.report import group_label, percent
from ..cohort._mortality_table import indented
from ._axes import GUIDE, LINE, POINTS, axes, check_type, log_scale, plain

_RATIOS = {
    "SMR": "Standardised mortality ratio",
    "PMR": "Proportionate mortality ratio",
    "MOR": "Mortality odds ratio",
}


def table_forest(table: pd.DataFrame, ax: Any) -> Any:
    """Plot the rows of a table of all causes that have a ratio."""
    if "ratio" not in table.attrs or not {"estimate", "lower", "upper"} <= set(table):
        raise ValueError("This plot takes what sensitivity() or cohort.mortality_table() returns.")
    about, table = table.attrs, table[table["estimate"].notna()]
    if table.empty:
        raise ValueError("No row of the table has a ratio to draw.")
    groups = table.index.to_frame(index=False).drop(columns="cause", errors="ignore")
    labels = [", ".join(map(group_label, row)) for row in groups.astype(object).to_numpy()]
    if "cause" in table.index.names:
        labels = [
            f"{cause}: {labels[at]}" if labels[at] else cause
            for at, cause in enumerate(indented(table))
        ]
    new = ax is None
    ratio = _RATIOS.get(about["ratio"], about["ratio"])
    ax = axes(ax, f"{ratio}, with {percent(about['alpha'])} confidence interval", "")
    estimate, lower, upper = (
        table[name].to_numpy(float) for name in ("estimate", "lower", "upper")
    )
    # A ratio of 0 has no place on a log axis, and a rare cause's interval would dwarf the rest.
    seen = estimate > 0
    low = max(lower[seen].min(initial=0.5), min(estimate[seen].min(initial=1), 1) / 10) / 1.2
    high = min(upper[seen].max(initial=2), max(estimate.max(), 1) * 10) * 1.2
    places = np.arange(len(table))
    ax.axvline(1, color=GUIDE, linewidth=0.8)
    ax.hlines(places, lower.clip(low, high), upper.clip(low, high), color=LINE, linewidth=1)
    ax.plot(estimate[seen], places[seen], "s", color=LINE, markersize=4)
    for edge, beyond, mark in ((low, lower < low, "<"), (high, upper > high, ">")):
        ax.plot(np.full(beyond.sum(), edge), places[beyond], mark, color=LINE, ms=4, clip_on=False)
    ax.set(xlim=(low, high), ylim=(len(table) - 0.5, -0.5))
    log_scale(ax, "x")
    ax.set_yticks(places, [plain(label) for label in labels], ha="left", fontsize="small")
    widths = [label.get_window_extent().width for label in ax.get_yticklabels()]
    points = max(widths) * 72 / ax.figure.dpi
    ax.tick_params(axis="y", length=0, pad=points + 8)
    if "observed" in table:
        deaths = ax.secondary_yaxis("right")
        deaths.set_yticks(
            places, ["" if pd.isna(n) else f"{n:,.0f}" for n in table["observed"]], fontsize="small"
        )
        deaths.tick_params(length=0, pad=8)
        deaths.spines["right"].set_visible(False)
        deaths.set_ylabel("Deaths")
    if new:
        ax.figure.set_size_inches(5.5 + points / 72, 1.2 + 0.2 * len(table))
    return ax


@strict_keywords
def exposure_history(
    history: ExposureHistory, id: Any, *, lag: float = 0, age: float | None = None, ax: Any = None
) -> Any:
    """Plot one worker's intensity of exposure by age, and the cumulative dose.

    Parameters
    ----------
    history : ExposureHistory
    id : label
        The worker.
    lag : float, default 0
        Draw the dose lagged by so many years too.
    age : float, optional
        Where to stop, such as the age at death.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
        Those of the intensity. The dose has a second axis, on the right.

    Raises
    ------
    ValueError
        If the history has no such worker.

    See Also
    --------
    pmrlogit.ExposureHistory.from_jobs : Build a history from a personnel file.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import pmrlogit as pmr
    >>> made_up = {"id": [1, 1], "start": [20, 32], "stop": [30, 45], "intensity": [2.0, 0.5]}
    >>> ax = pmr.plots.exposure_history(pmr.ExposureHistory(made_up), 1, lag=10, age=60)
    >>> ax.get_title()
    'Worker 1'
    >>> plt.close(ax.figure)
    """
    check_type(history, ExposureHistory, "ExposureHistory()")
    lag, ids = real(lag, "lag", least=0), pd.Series([id], name=history._id)
    if np.ndim(id) or history._workers(ids)[0] < 0:
        raise ValueError(f"The history has no worker {show(id)}. Give one of its ids.")
    periods = history._periods_of(ids)
    times = np.concatenate([periods.start, periods.stop[np.isfinite(periods.stop)]])
    end = times.max(initial=20) + lag + 5 if age is None else real(age, "age", above=0)
    periods = periods.before(np.array([end])).merged()
    first = max(min(times.min(initial=end), end - 5) - 2, 0)
    ax = axes(ax, "Age", "Intensity")
    width = periods.stop - periods.start
    ax.bar(periods.start, periods.intensity, width, align="edge", color=LINE, alpha=0.35)
    work = ax.hlines(periods.intensity, *periods[1:3], LINE, linewidth=2.5, clip_on=False)
    work.set_label("Intensity while at work")
    ax.set(title=plain(f"Worker {id}"), xlim=(first, end), ylim=(0, None))
    right, lines = ax.twinx(), [work]
    for years in sorted({0, lag}):
        ages = np.unique(np.append(times + years, [first, end]).clip(first, end))
        dose = history.cumulative({history._id: [id] * len(ages), "age": ages}, years)
        label = f"Lagged {years:g} years" if years else "Cumulative dose"
        lines += right.plot(ages, dose, "--" if years else "-", color=POINTS, label=label)
    right.set(ylabel="Cumulative dose (intensity \xd7 years)", ylim=(0, None))
    right.spines["top"].set_visible(False)
    ax.legend(
        handles=lines, frameon=False, ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.12)
    )
    return ax
