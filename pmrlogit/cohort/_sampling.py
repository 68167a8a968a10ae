"""Living controls for a cohort's cases."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._rates.deaths import died_of
from .._rates.table import RateTable, check_table
from .._util.arrays import Array
from .._util.follow_up import at_risk_between, warn_of_never_at_risk
from .._util.inputs import as_list, random_generator, real, whole
from .._util.limits import MOST_ROWS
from .._util.messages import listing, strict_keywords
from ._groups import read_groups
from ._lexis import Lifelines

_CELLS = 4_000_000  # Sets times workers that are compared at once.


def _check_free(data: pd.DataFrame, names: list[str]) -> None:
    if clash := [name for name in names if name in data]:
        raise ValueError(f"The result adds a column {listing(clash)}. Rename yours first.")


def draw_sets(
    lifelines: Lifelines, died: Array, groups: Array, controls: Any, birth_within: Any, rng: Any
) -> tuple[Array, Array, Array, Array]:
    """Give each member's worker, set, age and whether it is a case, with cases first in a set."""
    within = np.inf if birth_within is None else real(birth_within, "birth_within", least=0)
    wanted = None if controls is None else whole(controls, "controls", 1)
    rng = random_generator(rng)
    enter, leave = at_risk_between(lifelines.enter if lifelines.late else None, lifelines.leave)
    warn_of_never_at_risk(lifelines.data.index, died & (enter == leave))
    died = died & (enter < leave)
    cases = np.flatnonzero(died)
    cases = cases[np.lexsort((groups[cases], leave[cases]))]
    sets = np.arange(len(cases))
    if tied := wanted is None and within == np.inf:  # Tied cases share one risk set.
        ties = np.diff(leave[cases], prepend=-1) != 0
        sets = np.cumsum(ties | (np.diff(groups[cases], prepend=-1) != 0)) - 1
    heads = cases[np.unique(sets, return_index=True)[1]]
    members, total = [(sets, cases)], 0
    born, size = lifelines.born, max(1, _CELLS // len(groups))
    for first in range(0, len(heads), size):
        # Mark, for a few cases at a time, the other workers who could have been that case.
        some = heads[first : first + size]
        age = leave[some, None]
        marks = (enter < age) & (leave >= age) & (groups == groups[some, None])
        if within < np.inf:
            marks &= np.abs(born - born[some, None]) <= within + 1e-9
        marks[np.arange(len(some)), some] = False
        if tied:
            marks &= ~(died & (leave == age))
        number, worker = np.nonzero(marks)
        if wanted is not None:
            order = np.argsort(number + rng.random(len(number)) / 2)
            place_in_set = np.arange(len(number)) - np.searchsorted(number, number)
            chosen = np.sort(order[place_in_set < wanted])
            number, worker = number[chosen], worker[chosen]
        members.append((first + number, worker))
        if (total := total + len(worker)) > MOST_ROWS:
            raise ValueError(
                f"The risk sets would have more than {MOST_ROWS:,} rows. Sample them with "
                "controls=100, say, which loses little precision."
            )
    number, worker = map(np.concatenate, zip(*members, strict=True))
    order = np.argsort(number, kind="stable")
    number, is_case = number[order], 1 * (order < len(cases))
    return worker[order], number, lifelines.leave[heads][number], is_case


def _rows(
    lifelines: Lifelines, worker: Array, ages: Array, case: Array, cause: Any, exposures: Any
) -> pd.DataFrame:
    frame = lifelines.at(worker, ages, lifelines.with_measures(exposures)).reset_index(drop=True)
    frame[cause] = frame[cause].where(case == 1)  # A control is alive, whatever came later.
    if "worker" not in frame:
        frame["worker"] = lifelines.workers[worker]
    frame["case"] = case
    return frame


@strict_keywords
def risk_sets(
    data: pd.DataFrame,
    *,
    case: Any,
    controls: int | None = None,
    birth_within: float | None = None,
    match: Any = None,
    exposures: Any = None,
    rng: Any = None,
    entry: str = "age_entry",
    age: str = "age",
    year: str | None = "year",
    cause: str = "cause",
) -> pd.DataFrame:
    """Match each case with those who were under follow-up at its age.

    Fit the result with ``from_formula("case ~ ...", sets, strata="set")``. Whole risk sets give
    Cox's model on the scale of age, with exact ties and any risk function.

    Parameters
    ----------
    data : DataFrame
        A row a worker, who is at risk after the age at entry and up to the age at exit.
    case : label or list
    controls : int, optional
        Sample so many for each case, or all if there are fewer. By default take all.
    birth_within : float, optional
        Take only those born within so many years of the case.
    match : str or list, optional
        Columns that must equal the case's.
    exposures : dict, optional
        Columns to compute again at the case's age, as in
        ``{"dose": lambda rows: history.cumulative(rows, lag=5)}``. A column that an
        `ExposureHistory` made needs none. All others are copied as they are.
    rng : int or numpy.random.Generator, optional
    entry, age, year, cause : str
        As for `person_years`. `year` may be None without `birth_within`.

    Returns
    -------
    DataFrame
        A row a member, with the age and year of its set, ``worker``, ``case`` (1 or 0) and
        ``set``. ``worker`` numbers the workers, unless the data have such a column. A robust
        covariance needs it: ``fit(cov_type="cluster", cov_kwds={"groups": "worker"})``.

    Raises
    ------
    ValueError
        If the data already have a column ``set`` or ``case``, or the sets would have more than 20
        million rows.

    Warns
    -----
    ValueWarning
        If a case dies at its age at entry, and so is in no risk set, as in `CohortCox`.

    See Also
    --------
    person_time_controls : Controls that are not matched.

    Examples
    --------
    A nested case-control study, with four controls for each lung cancer:

    >>> import pmrlogit as pmr
    >>> sets = pmr.cohort.risk_sets(pmr.datasets.load_nickel(), case="lung", controls=4, rng=1)
    >>> sets["case"].value_counts().to_dict()
    {0: 548, 1: 137}
    >>> model = pmr.ProportionateMortalityLogit.from_formula("case ~ exposure", sets, strata="set")
    >>> model.fit().params.round(3).to_dict()
    {'exposure': 0.112}
    """
    lifelines = Lifelines.read(
        data, entry, age, year, exact=True, any_scale=True
    )  # Only their order matters.
    _check_free(lifelines.data, ["set", "case"])
    if year is None and birth_within is not None:
        raise ValueError("birth_within= needs the column of the year at exit (year=).")
    died = died_of(lifelines.causes(cause), as_list(case), None)
    groups = read_groups(lifelines.data, match)[0]
    worker, sets, ages, is_case = draw_sets(lifelines, died, groups, controls, birth_within, rng)
    return _rows(lifelines, worker, ages, is_case, cause, exposures).assign(set=sets)


@strict_keywords
def person_time_controls(
    data: pd.DataFrame,
    size: int,
    *,
    case: Any,
    rates: RateTable | None = None,
    exposures: Any = None,
    rng: Any = None,
    entry: str = "age_entry",
    age: str = "age",
    year: str = "year",
    cause: str = "cause",
    exact_times: bool = False,
) -> pd.DataFrame:
    """Give the cases, and controls drawn as random moments of the cohort's person-time.

    This is the design at the end of Robins & Blevins' appendix. Fit it without matching, as
    ``"case ~ dose + offset(ln_rate)"``, or with a model for the background rate.

    Parameters
    ----------
    data : DataFrame
    size : int
        The number of controls in all.
    rates : RateTable, optional
        Adds ``ln_rate``, the log of the case cause's rate at each row's age and year.
    case, exposures, rng, entry, age, year, cause
        As for `risk_sets`.
    exact_times : bool
        As for `person_years`.

    Returns
    -------
    DataFrame
        A row for each case or moment, with ``worker`` and ``case``, as for `risk_sets`.

    Raises
    ------
    ValueError
        If the cohort has no person-time, or already has a column that the result adds.

    See Also
    --------
    risk_sets : Controls that are matched on age.

    Examples
    --------
    >>> import pmrlogit as pmr
    >>> nickel = pmr.datasets.load_nickel()
    >>> rates = pmr.datasets.load_england_wales_rates().extend()
    >>> sample = pmr.cohort.person_time_controls(nickel, 1000, case="lung", rates=rates, rng=1)
    >>> result = pmr.ProportionateMortalityLogit.from_formula(
    ...     "case ~ exposure + offset(ln_rate)", sample
    ... ).fit()
    >>> round(float(result.params["exposure"]), 3)  # The log relative risk for each unit.
    0.13
    """
    rates = None if rates is None else check_table(rates)
    lifelines = Lifelines.read(data, entry, age, year, exact_times)
    rng, case = random_generator(rng), as_list(case)
    _check_free(lifelines.data, ["case"] + ["ln_rate"] * (rates is not None))
    cases = np.flatnonzero(died_of(lifelines.causes(cause), case, rates))
    time = lifelines.leave - lifelines.enter
    if not time.any():
        raise ValueError("The cohort has no person-time: every exit is at entry.")
    drawn = rng.choice(len(time), whole(size, "size", 1, MOST_ROWS), p=time / time.sum())
    moments = lifelines.enter[drawn] + time[drawn] * rng.random(size)
    ages = np.append(lifelines.leave[cases], moments)
    is_case = np.repeat([1, 0], [len(cases), size])
    frame = _rows(lifelines, np.append(cases, drawn), ages, is_case, cause, exposures)
    if rates is not None:
        frame["ln_rate"] = np.log(lifelines.place(rates, frame).rates(case, positive=True))
    return frame
