"""The classical comparisons of a cohort with a reference population."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._rates.table import RateTable, check_table, distinct_causes
from .._util.inputs import as_list, check_alpha
from .._util.messages import strict_keywords
from ._counts import Counted, Request, ratios
from ._expected import Expected
from ._lexis import Lifelines

_SIZES = {"smr": "person_years", "pmr": "deaths", "mor": "controls"}


def _table(kind: str, counted: Counted, alpha: float) -> pd.DataFrame:
    """Give one cause's ratio in each group, and then in all."""
    observed, sums, labels = counted[:3]
    index = pd.Index(["all"])
    if not labels.columns.empty:
        keys = [*labels.itertuples(index=False, name=None), ("all",) * labels.shape[1]]
        if keys[-1] in keys[:-1]:
            raise ValueError("A group is called 'all', as the row of totals is. Rename it.")
        index = pd.MultiIndex.from_tuples(keys, names=list(labels))
        index = index if labels.shape[1] > 1 else index.get_level_values(0)
        observed, *parts = (np.append(part, part.sum()) for part in (observed, *sums))
        sums = Expected(*parts)
    size = sums.size.ravel().astype(float if kind == "smr" else int)
    table = pd.DataFrame({_SIZES[kind]: size} | ratios(kind, observed, sums, alpha), index)
    table = table.drop(columns="pvalue")
    if kind != "smr":
        rest = counted.deaths.count(~counted.used)
        table.attrs = {"left_out": rest, "kind": kind}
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
    exact_times: bool = False,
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
    entry, age, year, cause, exact_times
        As for `person_years`.

    Returns
    -------
    DataFrame
        ``person_years``, ``observed``, ``expected``, ``estimate``, ``lower`` and ``upper``. The
        ratio is NaN where no death is expected.

    Raises
    ------
    ValueError
        If an exit is before entry, or `rates` lacks the cause or does not cover the follow-up.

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
    request = Request(rates, "smr", [check_table(rates)._grid.named(as_list(case))], single=True)
    lifelines = Lifelines.read(data, entry, age, year, exact_times)
    return _table("smr", request.count(lifelines.data, by, cause, lifelines, age, year), alpha)


def _request(kind: str, rates: RateTable, case: Any, control: Any) -> Request:
    case, control = map(check_table(rates)._grid.named, distinct_causes(case, control))
    rates._grid.total(case + control)
    return Request(rates, kind, [case], case + control if kind == "pmr" else control, single=True)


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
    request = _request("pmr", rates, case, control)
    return _table("pmr", request.count(data, by, cause, None, age, year), alpha)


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
    request = _request("mor", rates, case, control)
    return _table("mor", request.count(data, by, cause, None, age, year), alpha)
