"""Tables of person-years, with observed and expected deaths."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._history.history import ExposureHistory
from .._rates.deaths import Deaths
from .._rates.grid import Grid
from .._rates.intervals import interval_labels, locate
from .._rates.labels import folded
from .._rates.table import RateTable
from .._util.arrays import Array
from .._util.inputs import as_list, flag, increasing, real
from .._util.messages import listing, strict_keywords
from .._util.rounding import ROUNDING
from ._groups import read_groups
from ._lexis import LEAP_DAYS, Lifelines

_MEANS = ["mean_age", "mean_year", "mean_dose"]


def _edges(
    given: Any, name: str, table: Array | None, low: float, high: float, slack: float = ROUNDING
) -> Array:
    """Give the edges of age groups, calendar periods or dose categories that leave nothing out."""
    if given is not None:
        edges = increasing(given, name)
    elif table is not None:
        edges = table[np.isfinite(table)]
    else:
        edges = np.arange(low // 5, high // 5 + 2) * 5
    return np.concatenate([[np.floor(low)] * int(low < edges[0] - slack), edges, [np.inf]])


def _observed(deaths: Deaths, grid: Grid | None, causes: Any) -> dict[Any, Array | None]:
    """Mark the deaths from each cause, or give None for one of the table's that cannot be told."""
    if grid is None:
        if causes is None:
            causes = sorted(
                {folded(label): label for label in deaths.found[::-1]}.values(), key=str
            )
            return {
                c: deaths.marks(x for x in deaths.found if folded(x) == folded(c)) for c in causes
            }
        return {cause: deaths.pick({"death": [cause]})["death"] for cause in as_list(causes)}
    given = grid.causes if causes is None else as_list(causes)
    for cause in () if causes is None else given:
        grid.total([cause])  # It refuses one that the table lacks.
    wholly, partly = deaths.members([[cause] for cause in grid.named(given)])
    deaths.check(grid.named(given), deaths.unlisted, deaths.within(wholly))
    if causes is not None:
        deaths.refuse_coarse(deaths.within(partly))
    marks = np.vstack([wholly.toarray() > 0, np.zeros(len(given), dtype=bool)]).T
    told = partly.sum(axis=0) == 0
    return {
        c: own[deaths.codes] if sure else None
        for c, own, sure in zip(given, marks, told, strict=True)
    }


def dose_edges(history: Any, dose_breaks: Any, lag: Any) -> Array:
    """Check the options for categories of cumulative dose, and give their edges."""
    if (history is None) != (dose_breaks is None) or (lag and history is None):
        raise ValueError("Give both history= and dose_breaks= (with any lag=), or neither.")
    if history is None:
        return np.empty(0)
    if not isinstance(history, ExposureHistory):
        raise ValueError("history must be an ExposureHistory: pmr.ExposureHistory(periods).")
    real(lag, "lag", least=0)
    return _edges(dose_breaks, "dose_breaks", None, 0, 0)


@strict_keywords
def person_years(
    data: pd.DataFrame,
    rates: RateTable | None = None,
    *,
    causes: Any = None,
    by: Any = None,
    age_breaks: Any = None,
    year_breaks: Any = None,
    history: ExposureHistory | None = None,
    dose_breaks: Any = None,
    lag: float = 0,
    entry: str = "age_entry",
    age: str = "age",
    year: str = "year",
    cause: str = "cause",
    means: bool = False,
    exact_times: bool = False,
) -> pd.DataFrame:
    """Split follow-up by age, calendar period and cumulative exposure.

    No time and no death is lost.

    Parameters
    ----------
    data : DataFrame
        A row a worker.
    rates : RateTable, optional
        For the expected deaths. Interpolated rates are taken at the middle of each year of age.
    causes : label or list, optional
        The causes to count: by default the table's or, without one, the data's.
    by : str, list or Series, optional
        Columns that are constant for each worker.
    age_breaks, year_breaks : array_like, optional
        The left edges of the age groups and calendar periods: by default the table's, or every five
        years. The last is open, and one is added below the first if follow-up starts earlier.
    history : ExposureHistory, optional
    dose_breaks : array_like, optional
        Left edges of categories of cumulative dose. To set the unexposed apart, add a tiny one.
    lag : float
        Years by which the dose is lagged.
    entry, age, year, cause : str
        The columns of age at entry, of age and year at exit, and of the cause of death.
    means : bool
        Add ``mean_age`` and ``mean_year``, for a background rate or a modifier that is smooth.
    exact_times : bool
        Take whole ages as birthdays, and whole years as 1 January. By default, a column in which no
        value has a fraction holds completed years, and each is taken at its middle.

    Returns
    -------
    DataFrame
        A row for each cell with any time or death: the `by` columns, ``age_band``, ``period``,
        ``dose_band``, ``person_years``, ``mean_dose``, ``deaths``, and ``observed_x`` and
        ``expected_x`` for each cause x. A death on an edge is in the cell that starts there.
        Means are weighted by time or, in a cell with none, are those of its deaths. Without
        `causes`, ``observed_x`` is NaN if the deaths' labels cannot tell x from other causes.

    Raises
    ------
    ValueError
        If an exit is before entry, `rates` does not cover the follow-up, or only one of `history`
        and `dose_breaks` is given.

    See Also
    --------
    smr : Observed over expected deaths, with a confidence interval.

    Examples
    --------
    >>> import pmrlogit as pmr
    >>> rates = pmr.datasets.load_england_wales_rates().extend()
    >>> table = pmr.cohort.person_years(pmr.datasets.load_nickel(), rates)
    >>> table[["person_years", "observed_lung", "expected_lung"]].sum().round(2).tolist()
    [15348.06, 137.0, 27.54]
    """
    lifelines = Lifelines.read(data, entry, age, year, exact_times)
    doses = dose_edges(history, dose_breaks, lag)
    of_death = lifelines.causes(cause, "id" if history is None else history._id)
    cut_ages, cut_years = (np.empty(0),) * 2 if rates is None else lifelines.table_edges(rates)
    grid = rates._grid if rates else None
    marks = _observed(Deaths(of_death, grid), grid, causes)
    causes = list(marks)
    untold = [f"observed_{c}" for c, own in marks.items() if own is None]
    observed = {f"observed_{c}": own for c, own in marks.items() if own is not None}
    counted = {"deaths": of_death.notna().to_numpy()} | observed
    groups, labels = read_groups(lifelines.data, by)
    age_edges, year_edges = (grid.age_edges, grid.year_edges) if grid else (None, None)
    youngest, oldest = lifelines.enter.min(), lifelines.leave.max()
    first, last = np.round(lifelines.born + lifelines.enter, 9).min(), lifelines.years.max()
    scales = {
        "age_band": _edges(age_breaks, "age_breaks", age_edges, youngest, oldest),
        "period": _edges(
            year_breaks,
            "year_breaks",
            year_edges,
            first + LEAP_DAYS,
            last,
            lifelines.slack - LEAP_DAYS,
        ),
    }
    # No period ends before follow-up surely had begun.
    scales["period"] = scales["period"][locate(scales["period"], first + LEAP_DAYS) :]
    if history is not None:
        scales["dose_band"] = doses
    shape = (len(labels), *(len(edges) - 1 for edges in scales.values()))
    cut_ages = np.union1d(cut_ages, scales["age_band"])
    cut_years = np.union1d(cut_years, scales["period"])

    # An age or year a hair below an edge is on it. An edge of dose may itself be a hair above 0.
    lowered = [edges - ROUNDING * (name != "dose_band") for name, edges in scales.items()]

    def cells(groups: Array, values: list[Array]) -> Array:
        places = (locate(e, v) for e, v in zip(lowered, values, strict=True))
        return np.asarray(np.ravel_multi_index((groups, *places), shape))

    names = ["mean_age", "mean_year"] * flag(means, "means") + ["mean_dose"] * (history is not None)
    parts, curved = [], None if history is None else (history, float(lag), doses)
    for at, some, pieces, curves in lifelines.in_pieces(cut_ages, cut_years, curved):
        frame = some.at(pieces.row, pieces.middle, columns=grid.by if grid else [])
        dead = np.flatnonzero(counted["deaths"][at])
        lived = [pieces.middle, frame[year].to_numpy()]
        ended = [some.leave[dead], some.years[dead]]
        if curves:
            # Rounded, so that a dose that stops on an edge is not a hair below it.
            lived.append(np.round(curves(pieces.row, pieces.middle), 11))
            ended.append(np.round(curves(dead, some.leave[dead]), 11))
        averaged = {name: _MEANS.index(name) for name in names}
        sums = {"person_years": pieces.length}
        sums |= {name: lived[place] * pieces.length for name, place in averaged.items()}
        if rates is not None:
            placed = some.place(rates, frame)
            sums |= {f"expected_{c}": placed.rates([c]) * pieces.length for c in as_list(causes)}
        time = pd.DataFrame(sums).groupby(cells(groups[at][pieces.row], lived)).sum()
        died = {name: marks[at][dead] * 1 for name, marks in counted.items()}
        died |= {f"{name} at death": ended[place] for name, place in averaged.items()}
        parts += [time, pd.DataFrame(died).groupby(cells(groups[at][dead], ended)).sum()]
    table = pd.concat(parts).groupby(level=0).sum().astype(dict.fromkeys(counted, int))
    for name in names:
        of_deaths = table[f"{name} at death"] / table["deaths"]
        table[name] = (table[name] / table["person_years"]).fillna(of_deaths)
    if history is not None:
        # The moment that a dose takes to pass a tiny edge must not make the unexposed exposed.
        lowest = table.index.to_numpy() % shape[-1] == 0
        table.loc[lowest & (table["mean_dose"] < 1e-6 * table["mean_dose"].mean()), "mean_dose"] = (
            0.0
        )
    table = table.assign(**dict.fromkeys(untold, np.nan))
    return _label(table, labels, scales, shape, ["deaths", *(f"observed_{c}" for c in causes)])


def _label(
    table: pd.DataFrame,
    labels: pd.DataFrame,
    scales: dict[str, Array],
    shape: Any,
    counts: list[str],
) -> pd.DataFrame:
    group, *places = np.unravel_index(table.index.to_numpy(int), shape)
    order = [
        name for count in counts for name in (count, count.replace("observed_", "expected_", 1))
    ]
    order = [name for name in dict.fromkeys(["person_years", *_MEANS, *order]) if name in table]
    if clash := [name for name in labels if name in (*scales, *order)]:
        raise ValueError(f"The table has a column {listing(clash)} of its own. Rename yours.")
    keys = {
        name: pd.Categorical.from_codes(
            place, interval_labels(edges), True
        ).remove_unused_categories()
        for (name, edges), place in zip(scales.items(), places, strict=True)
    }
    parts = [labels.iloc[group], pd.DataFrame(keys), table[order]]
    return pd.concat([part.reset_index(drop=True) for part in parts], axis=1)
