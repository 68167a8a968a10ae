"""The classical comparisons of a cohort with a reference population."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._rates.deaths import Deaths, died_of
from .._rates.table import RateTable, distinct_causes, for_causes
from .._util.arrays import Array
from .._util.follow_up import read_causes
from .._util.inputs import as_frame, as_list, check_alpha
from .._util.messages import listing, strict_keywords, warn
from .._util.workers import check_repeats
from . import _exact
from ._groups import read_groups
from ._lexis import Lifelines

_Grouping = tuple[Array, pd.DataFrame]


def _totals(grouping: _Grouping, **columns: Array) -> pd.DataFrame:
    """Sum over each group, and then over all."""
    groups, labels = grouping
    values = pd.DataFrame(columns)
    whole = values.groupby(np.zeros(len(values), dtype=int)).sum()
    if labels.columns.empty:
        return whole.set_axis(["all"])
    keys = [*labels.itertuples(index=False, name=None), ("all",) * labels.shape[1]]
    if keys[-1] in keys[:-1]:
        raise ValueError("A group is called 'all', as the row of totals is. Rename it.")
    index = pd.MultiIndex.from_tuples(keys, names=list(labels))
    index = index if labels.shape[1] > 1 else index.get_level_values(0)
    return pd.concat([values.groupby(groups).sum(), whole]).set_axis(index)


def _columns(table: pd.DataFrame, *names: str) -> Any:
    return [table[name].to_numpy() for name in names]


def _ratio(table: pd.DataFrame, exact: _exact.Exact, **attrs: Any) -> pd.DataFrame:
    """Divide the observed deaths, and their confidence limits, by the expected."""
    if (none := table["expected"] == 0).any():
        warn(f"No death is expected in {listing(table.index[none])}: the ratio is NaN.")
    expected = table["expected"].mask(none)
    lower, upper = (np.asarray(limit) / expected for limit in exact[:2])
    table = table.assign(estimate=table["observed"] / expected, lower=lower, upper=upper)
    table.attrs.update(attrs)
    return table


@strict_keywords
def smr(
    data: pd.DataFrame,
    rates: RateTable,
    *,
    case: Any,
    by: Any = None,
    alpha: float = 0.05,
    entry: str = "age_entry",
    age: str = "age",
    year: str = "year",
    cause: str = "cause",
) -> pd.DataFrame:
    """Give the standardised mortality ratio (SMR), with an exact Poisson confidence interval.

    Parameters
    ----------
    data : DataFrame
        A row a worker, living or dead.
    rates : RateTable
    case : label or list
    by : str, list or Series, optional
        Add a row for each group, before the row ``"all"``.
    alpha : float
    entry, age, year, cause : str
        As for `person_years`.

    Returns
    -------
    DataFrame
        ``person_years``, ``observed``, ``expected``, ``estimate``, ``lower`` and ``upper``.

    Raises
    ------
    ValueError
        If an exit is before entry, or `rates` lacks the cause or does not cover the follow-up.

    Warns
    -----
    ValueWarning
        If no death is expected in a group, whose ratio is then NaN.

    See Also
    --------
    person_years : Observed and expected deaths by age, calendar period and dose.
    mortality_odds_ratio : For when only the deaths are known.

    Examples
    --------
    Lung cancer in the nickel refiners, against England and Wales:

    >>> import pmrlogit as pmr
    >>> nickel = pmr.datasets.load_nickel()
    >>> rates = pmr.datasets.load_england_wales_rates().extend()
    >>> table = pmr.cohort.smr(nickel, rates, case="lung", by=nickel["exposure"] > 0)
    >>> table.round(2)
              person_years  observed  expected  estimate  lower  upper
    exposure
    False          7801.74        42     15.24      2.76   1.99   3.72
    True           7546.32        95     12.29      7.73   6.25   9.45
    all           15348.06       137     27.54      4.98   4.18   5.88
    """
    check_alpha(alpha)
    rates = for_causes(rates, case)
    lifelines = Lifelines.read(data, entry, age, year)
    case = as_list(case)
    edges = lifelines.table_edges(rates)
    observed = died_of(lifelines.causes(cause), case, rates).astype(int)
    parts = []
    for _, some, pieces, _ in lifelines.in_pieces(*edges):
        placed = rates._place(some.at(pieces.row, pieces.middle, columns=rates._grid.by), age, year)
        parts.append(np.bincount(pieces.row, placed.rates(case) * pieces.length, len(some.data)))
    time, expected = lifelines.leave - lifelines.enter, np.concatenate(parts)
    groups = read_groups(lifelines.data, by)
    table = _totals(groups, person_years=time, observed=observed, expected=expected)
    observed, expected = _columns(table, "observed", "expected")
    return _ratio(table, _exact.poisson(observed, expected, alpha))


def _deaths(
    data: Any, rates: RateTable, case: Any, control: Any, by: Any, age: str, year: str, cause: str
) -> tuple[_Grouping, Array, Array, dict[Any, int]]:
    """Give the groups of the deaths used, which are cases, the reference odds, and the rest."""
    data, rates = as_frame(data), for_causes(rates, case, control)
    case, control = distinct_causes(case, control)
    rates._grid.total(case + control)
    deaths = Deaths(read_causes(data, cause), rates._grid)
    cases, controls = deaths.pick({"case": case, "control": control}).values()
    if not controls.any():
        raise ValueError(f"There are no controls: no death is from {listing(control)}.")
    used = cases | controls
    placed = rates._place(dead := data[used], age, year)
    rates._grid.check_selected(dead)
    check_repeats(dead, used[used], placed.ages, placed.ages, placed.years)
    groups = read_groups(data, by, used)
    odds = placed.rates(case) / placed.rates(control, positive=True)
    return groups, cases[used].astype(int), odds, deaths.count(~used)


@strict_keywords
def proportionate_mortality_ratio(
    data: pd.DataFrame,
    rates: RateTable,
    *,
    case: Any,
    control: Any,
    by: Any = None,
    alpha: float = 0.05,
    age: str = "age",
    year: str = "year",
    cause: str = "cause",
) -> pd.DataFrame:
    """Give the proportionate mortality ratio (PMR).

    It compares the share of deaths from a cause with the reference's, at the same ages and years.
    With the other cancers as controls, it is the proportionate cancer mortality ratio (PCMR).

    It equals the standardised mortality ratio (SMR) only if the SMR for the case and control causes
    together is 1, which an excess of the case cause itself upsets. Prefer `mortality_odds_ratio`.

    Parameters
    ----------
    data : DataFrame
        Only the deaths from the case and control causes are used. The result's
        ``attrs["left_out"]`` counts the others by cause.
    rates, case, by, alpha, age, year, cause
        As for `smr`.
    control : label or list
        The other causes in the denominator.

    Returns
    -------
    DataFrame
        ``deaths``, ``observed``, ``expected``, ``estimate``, ``lower`` and ``upper``. The
        confidence interval is Clopper-Pearson's, which is conservative as the deaths' expected
        shares differ.

    Raises
    ------
    ValueError
        If no death is from a control cause, a cause is both case and control, or `rates` does not
        cover the deaths.

    See Also
    --------
    mortality_odds_ratio : Not biased by an excess of the case cause.
    smr : For when the person-years are known.

    Examples
    --------
    The nickel refiners' PMR for lung cancer is well below their SMR of 4.98:

    >>> import pmrlogit as pmr
    >>> nickel = pmr.datasets.load_nickel()
    >>> rates = pmr.datasets.load_england_wales_rates().extend()
    >>> pmr.cohort.proportionate_mortality_ratio(
    ...     nickel, rates, case="lung", control=["nasal", "other"]
    ... ).round(2)
         deaths  observed  expected  estimate  lower  upper
    all     632       137     44.21       3.1   2.65   3.59
    """
    check_alpha(alpha)
    groups, cases, odds, rest = _deaths(data, rates, case, control, by, age, year, cause)
    table = _totals(groups, deaths=np.ones_like(cases), observed=cases, expected=odds / (1 + odds))
    observed, expected, deaths = _columns(table, "observed", "expected", "deaths")
    return _ratio(table, _exact.binomial(observed, expected, deaths, alpha), left_out=rest)


@strict_keywords
def mortality_odds_ratio(
    data: pd.DataFrame,
    rates: RateTable,
    *,
    case: Any,
    control: Any,
    by: Any = None,
    alpha: float = 0.05,
    age: str = "age",
    year: str = "year",
    cause: str = "cause",
) -> pd.DataFrame:
    """Give the mortality odds ratio (MOR).

    It compares the odds of the case cause against the control causes with the reference's. Each
    control death stands for RR(s,t) expected cases, where RR(s,t) is the reference rate ratio: the
    table's rate of the case cause over that of the control causes, at that age and year.

    The MOR equals the standardised mortality ratio (SMR) if the control causes have the reference's
    rates, and the ratio of the two SMRs if theirs is constant.

    Parameters
    ----------
    data, rates, case, control, by, alpha, age, year, cause
        As for `proportionate_mortality_ratio`.

    Returns
    -------
    DataFrame
        ``controls``, ``observed``, ``expected``, ``estimate``, ``lower`` and ``upper``. The
        confidence interval is exact if the reference rate ratio is constant, and otherwise uses the
        controls' effective number.

    Raises
    ------
    ValueError
        If no death is from a control cause, a cause is both case and control, or `rates` does not
        cover the deaths.

    See Also
    --------
    smr : For when the person-years are known.
    pmrlogit.ProportionateMortalityLogit : Model these odds by exposure.
    pmrlogit.plots.mortality_odds : Plot them by age.

    Examples
    --------
    Nasal cancer is left out of the controls, as nickel refining causes it too:

    >>> import pmrlogit as pmr
    >>> nickel = pmr.datasets.load_nickel()
    >>> rates = pmr.datasets.load_england_wales_rates().extend()
    >>> pmr.cohort.mortality_odds_ratio(nickel, rates, case="lung", control="other").round(2)
         controls  observed  expected  estimate  lower  upper
    all       439       137     33.66      4.07    3.3   4.99
    """
    check_alpha(alpha)
    groups, cases, odds, rest = _deaths(data, rates, case, control, by, age, year, cause)
    weights = odds * (1 - cases)
    table = _totals(
        groups, controls=1 - cases, observed=cases, expected=weights, squares=weights**2
    )
    observed, expected, squares = _columns(table, "observed", "expected", "squares")
    exact = _exact.against_controls(observed, expected, squares, alpha)
    return _ratio(table.drop(columns="squares"), exact, left_out=rest)
