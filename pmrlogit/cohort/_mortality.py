"""The table of all causes, with which a mortality study opens."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._history.history import ExposureHistory
from .._rates.grid import Grid
from .._rates.labels import in_full, says_cancers
from .._rates.nesting import outermost
from .._rates.outline import outline
from .._rates.table import RateTable, check_table
from .._util.arrays import Array
from .._util.inputs import as_frame, as_list, check_alpha
from .._util.messages import check_choice, count, listing, strict_keywords, warn
from ._counts import Counted, Request, ratios
from ._expected import Doses
from ._lexis import Lifelines
from ._mortality_table import COLUMNS, MortalityTable
from ._person_years import dose_edges

_TITLES = {
    "PMR": "Proportionate mortality ratios",
    "PCMR": "Proportionate cancer mortality ratios",
    "MOR": "Mortality odds ratios",
    "SMR": "Standardised mortality ratios",
}
_METHODS = {
    "pmr": "Clopper-Pearson's, which are slightly conservative",
    "mor": "exact for the controls' effective number",
    "smr": "exact Poisson",
}


def _names(causes: list[Any]) -> str:
    return listing(map(in_full, causes))


def _own_names(grid: Grid, causes: Any) -> list[Any]:
    """Write causes as the table does, and refuse any that it lacks or that overlap."""
    grid.total(causes := as_list(causes))
    return grid.named(causes)


def _every_cause(rates: RateTable) -> list[Any]:
    grid = rates._grid
    first = outermost(grid.simple, grid.inner)[:1]
    return grid.totals[:1] or first + rates.others(first)


def _rows(grid: Grid, order: list[Any], causes: Any, among: list[Any] | None) -> list[Any]:
    """Choose the table's causes: those asked for, or all that lie in the denominator."""
    if causes is not None:
        order = list(dict.fromkeys(_own_names(grid, [one])[0] for one in as_list(causes)))
        if not order:
            raise ValueError("causes= is empty. Name at least one, or leave it out.")
    whole = grid.span(among or [])
    inside = [cause for cause in order if among is None or grid.span([cause]) <= whole]
    if causes is not None and (outside := [cause for cause in order if cause not in inside]):
        raise ValueError(
            f"{_names(outside)} is not within {_names(among or [])}, among which the shares are "
            "taken. Leave it out of causes=, or widen among=."
        )
    return inside


def _index(causes: list[Any], labels: pd.DataFrame) -> pd.Index:
    if "cause" in labels:
        raise ValueError("A grouping in by= is called 'cause', as the table's rows are. Rename it.")
    names = pd.Index(causes, name="cause", tupleize_cols=False)
    if labels.columns.empty:
        return names
    groups = labels.iloc[np.tile(np.arange(len(labels)), len(causes))]
    return pd.MultiIndex.from_arrays([names.repeat(len(labels)), *(groups[n] for n in groups)])


def _explain_blanks(table: pd.DataFrame, meant: Array) -> list[str]:
    """Say why some rows have no ratio, and warn unless they have no deaths either."""
    causes, none = table.index.get_level_values("cause"), table["expected"] == 0
    notes = []
    for marks, reason, remedy in (
        (table["expected"].isna(), "the rate table lacks a rate that is needed", "Fill it in."),
        (none & (table["observed"] > 0), "deaths are observed and none expected", "Check them."),
        (none & (table["observed"] == 0), "no death is expected", ""),
    ):
        if (marks := marks.to_numpy() & ~meant).any():
            notes.append(f"No ratio where {reason}: {_names(causes[marks].unique())}.")
            if remedy:
                warn(f"{notes[-1]} {remedy}")
    return notes


def _account(counted: Counted, grid: Grid) -> list[str]:
    """Say what became of the deaths that are not in a row of their own cause."""
    deaths, notes = counted.deaths, []

    def note(labels: list[Any], outcome: str, remedy: str = "") -> None:
        if labels:
            number = count(deaths.marks(labels).sum(), "death")
            notes.append(f"{number} from {listing(map(in_full, labels), 5)}, {outcome}.")
            if remedy:
                warn(f"{deaths.where(labels)}, {outcome}. {remedy}")

    lost = deaths.labels(~counted.used)
    recode = "Give them the table's causes, as with classify(), if they are known."
    lacking = [label for label in deaths.unlisted if label in lost]
    note(lacking, "which the rate table lacks: left out", recode)
    if others := [label for label in lost if label not in lacking]:
        number = count(deaths.marks(others).sum(), "death")
        notes.append(f"{number} from other causes than these: left out.")
    across = deaths.within(counted.partly)
    note(
        [label for label in deaths.unlisted if label not in lost + across],
        "which the rate table lacks: counted only in its total or its remaining causes",
    )
    rests = [x for x in deaths.found if grid.labels.find(x) in grid.remainders and x not in lost]
    note(rests, "which is none of the narrower causes")
    outcome = "which may be any of several causes: counted only in the rows that hold them all"
    note(across, outcome, recode)
    return notes


def _tabulate(request: Request, counted: Counted, alpha: float, rows: int) -> MortalityTable:
    """Give the ratios, with their notes and the deaths that were left out."""
    observed, sums, labels, deaths, partly, used, outside = counted
    grid, kind, shown = request.rates._grid, request.kind, [row[0] for row in request.rows]
    table = MortalityTable(ratios(kind, observed, sums, alpha), _index(shown, labels))
    spans, against = [grid.span([one]) for one in shown], grid.span(request.against)
    overlapping = np.array([kind == "mor" and not span.isdisjoint(against) for span in spans])
    untold = (partly.sum(axis=0) > 0).repeat(len(labels))
    blank = untold | overlapping.repeat(len(labels))
    table.loc[blank, COLUMNS[1:]] = np.nan
    if kind == "pmr":  # The whole of the denominator has a ratio of 1, whatever the deaths.
        whole = np.repeat([span == against for span in spans], len(labels))
        table.loc[whole, "expected"] = table.loc[whole, "observed"].astype(float)
        table.loc[whole, COLUMNS[2:]] = 1.0
    trials = table["observed"] + sums.size.ravel() if kind == "mor" else np.inf
    terms = {"linear": sums.linear.ravel(), "quadratic": sums.quadratic.ravel()}
    table._variances = pd.DataFrame(terms | {"trials": trials}, table.index)
    table["observed"] = table["observed"].mask(untold)
    size = sums.size[0].sum()
    basis = {
        "smr": f"{size:,.0f} person-years of {count(rows, 'row')}",
        "pmr": f"the reference's shares of its deaths from {_names(request.against)}",
        "mor": f"{count(size, 'control')} from {_names(request.against)}",
    }[kind]
    notes = [f"{count(used.sum(), 'death')}; the expected numbers rest on {basis}."]
    notes += _account(counted, grid)
    if without := int((deaths.codes < 0).sum()):
        notes.append(f"{count(without, 'row')} without a cause: not counted among the deaths.")
    if outside:
        notes.append(f"{count(outside, 'death')} outside the rate table: given its nearest rates.")
    if request.doses:
        notes.append(f"Doses are cumulative, and lagged {request.doses.lag:g} years.")
    if overlapping.any():
        notes.append("Causes that overlap the control causes have no ratio.")
    notes += _explain_blanks(table, blank)
    notes.append(
        f"Intervals and P values are {_METHODS[kind]}. They do not allow for the number of causes."
    )
    table.attrs = {"left_out": deaths.count(~used), "without_cause": without, "notes": notes}
    return table


@strict_keywords
def mortality_table(
    data: pd.DataFrame,
    rates: RateTable,
    *,
    kind: str = "pmr",
    causes: Any = None,
    among: Any = None,
    control: Any = None,
    by: Any = None,
    history: ExposureHistory | None = None,
    dose_breaks: Any = None,
    lag: float = 0,
    alpha: float = 0.05,
    entry: str = "age_entry",
    age: str = "age",
    year: str = "year",
    cause: str = "cause",
    exact_times: bool = False,
) -> MortalityTable:
    """Give the observed and expected deaths from every cause and sum, with their ratio.

    Parameters
    ----------
    data : DataFrame
        The deaths; or a row a worker, living or dead, as an SMR needs.
    rates : RateTable
    kind : {"pmr", "mor", "smr"}
        The proportionate mortality ratio, the mortality odds ratio or the standardised mortality
        ratio.
    causes : label or list, optional
        The rows, in this order. By default all, in the source's order, each sum before its parts.
    among : label or list, optional
        The causes among which a PMR's shares are taken: by default all. ``"All cancers"`` gives the
        proportionate cancer mortality ratio (PCMR).
    control : label or list, optional
        The control causes, which an MOR needs. A cause that overlaps them has no ratio.
    by : str, list or Series, optional
        Groups that are constant for each worker. For an SMR they must be settled at entry: give a
        dose that grows during follow-up as `history`.
    history, dose_breaks, lag : optional
        Categories of cumulative dose, as for `person_years`, which become the level ``dose_band``.
    alpha : float
    entry, age, year, cause, exact_times
        As for `person_years`. Only an SMR needs `entry`.

    Returns
    -------
    DataFrame
        On cause, and then the groups: ``observed``, ``expected``, ``estimate``, ``lower``,
        ``upper`` and ``pvalue``. It prints with its notes, and has ``summary()``, ``trend_test()``
        and ``to_frame()``. ``attrs["left_out"]`` counts, by cause, the deaths that were not used,
        and ``attrs["without_cause"]`` the rows with no cause.

    Raises
    ------
    ValueError
        If `rates` lacks a cause asked for or does not cover the rows, or an option is not one of
        this `kind`.

    Warns
    -----
    ValueWarning
        If a death's cause is not in the table or is a sum, or a rate that is needed is missing.

    See Also
    --------
    proportionate_mortality_ratio, mortality_odds_ratio, smr : The same for one cause.
    pmrlogit.plots.forest : Draw the table.

    Examples
    --------
    >>> import pmrlogit as pmr
    >>> rates = pmr.datasets.load_england_wales_rates().extend()
    >>> rates = rates.combine(respiratory=["lung", "nasal"])
    >>> pmr.cohort.mortality_table(pmr.datasets.load_nickel(), rates)
    Proportionate mortality ratios (PMR)
    ====================================
    <BLANKLINE>
    Cause        Observed  Expected     PMR         95% CI        P
    ---------------------------------------------------------------
    respiratory       193     44.56    4.33      3.82-4.86  <0.0001
      lung            137     44.21    3.10      2.65-3.59  <0.0001
      nasal            56      0.35  159.07  121.41-203.80  <0.0001
    other             439    587.44    0.75      0.71-0.79  <0.0001
    <BLANKLINE>
    632 deaths; the expected numbers rest on the reference's shares of its deaths from
      'lung', 'nasal', 'other'.
    47 rows without a cause: not counted among the deaths.
    9 deaths outside the rate table: given its nearest rates.
    Intervals and P values are Clopper-Pearson's, which are slightly conservative. They do
      not allow for the number of causes.
    """
    check_choice(kind := kind.lower() if isinstance(kind, str) else kind, "kind", list(_METHODS))
    check_alpha(alpha)
    if (among is not None and kind != "pmr") or (control is None) == (kind == "mor"):
        raise ValueError(
            "kind='mor' needs control=, and no other kind takes it. among= is for kind='pmr' alone."
        )
    data, grid = as_frame(data), check_table(rates)._grid
    edges = dose_edges(history, dose_breaks, lag)
    doses = None if history is None else Doses(history, edges, float(lag))
    control = [] if control is None else _own_names(grid, control)
    if kind == "pmr":
        among = _every_cause(rates) if among is None else _own_names(grid, among)
    holders = outline(grid)
    shown = _rows(grid, list(holders), causes, among)
    request = Request(rates, kind, [[one] for one in shown], among or control, doses=doses)
    lifelines = Lifelines.read(data, entry, age, year, exact_times) if kind == "smr" else None
    table = _tabulate(
        request, request.count(data, by, cause, lifelines, age, year), alpha, len(data)
    )
    ratio = "PCMR" if among and all(map(says_cancers, among)) else kind.upper()
    table.attrs |= {
        "kind": kind,
        "ratio": ratio,
        "title": f"{_TITLES[ratio]} ({ratio})",
        "alpha": alpha,
        "part_of": {one: wider[-1] for one, wider in holders.items() if wider},
    }
    return table
