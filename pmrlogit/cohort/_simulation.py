"""Simulated cohorts, for planning a study and for checking methods."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._formula.formula import Scope
from .._history.history import ExposureHistory
from .._rates.birth_cohort import competing_causes
from .._rates.table import RateTable, check_table
from .._risk.base import Risk
from .._util.arrays import Array
from .._util.inputs import (
    aligned,
    array,
    as_frame,
    as_list,
    finite_column,
    random_generator,
    real,
    whole,
)
from .._util.limits import MOST_ROWS
from .._util.messages import caller_variables, check_choice, listing, rows, strict_keywords
from ._lexis import Lifelines

_OLDEST = 110.0
_Factor = Callable[[pd.DataFrame], Any]


@strict_keywords
def simulate_workers(
    size: int,
    *,
    hired: tuple[float, float] = (1935, 1955),
    age_hired: tuple[float, float] = (20, 40),
    years_worked: float = 15,
    exposed: float = 0.7,
    rng: Any = None,
) -> tuple[pd.DataFrame, ExposureHistory]:
    """Make up a workforce, each member with one job, for `simulate`.

    Parameters
    ----------
    size : int
    hired, age_hired : (float, float)
        The ranges over which the year and the age of hire are uniform.
    years_worked : float
        The mean of the job's exponential duration. All retire by 65.
    exposed : float
        The share of jobs that are exposed. Their intensity is gamma, of shape 2 and mean 1.
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    workers : DataFrame
        ``id``, ``birth_year`` and ``age_entry``, which is the age at hire.
    history : ExposureHistory

    Raises
    ------
    ValueError
        If `hired` or `age_hired` is not a pair in order, or `exposed` is not from 0 to 1.

    See Also
    --------
    simulate : Follow the workers until they die.

    Examples
    --------
    A made-up workforce, and the share of it with any dose by age 65:

    >>> import pmrlogit as pmr
    >>> workers, history = pmr.cohort.simulate_workers(1000, exposed=0.4, rng=1)
    >>> dose = history.cumulative(workers.assign(age=65))
    >>> round(float((dose > 0).mean()), 2)
    0.37
    """
    size, rng = whole(size, "size", 1, MOST_ROWS), random_generator(rng)
    ranges = [array(hired, "hired", least=0), array(age_hired, "age_hired", least=0)]
    if any(ends.shape != (2,) or ends[0] > ends[1] for ends in ranges):
        raise ValueError("hired and age_hired must each be a pair: the earliest and the latest.")
    year, start = (rng.uniform(ends[0], ends[1], size) for ends in ranges)
    stop = start + rng.exponential(real(years_worked, "years_worked", above=0), size)
    stop = np.minimum(stop, np.maximum(start, 65))
    share = array(exposed, "exposed", least=0, most=1)
    level = rng.gamma(2, 0.5, size) * (rng.random(size) < share)
    ids = np.arange(1, size + 1)
    workers = pd.DataFrame({"id": ids, "birth_year": year - start, "age_entry": start})
    periods = pd.DataFrame({"id": ids, "start": start, "stop": stop, "intensity": level})
    return workers, ExposureHistory(periods)


def _from_risk(risk: Risk, params: Any, frame: pd.DataFrame) -> _Factor:
    scope = Scope(frame, caller_variables())
    risk._find_columns(scope, "age")
    risk = risk._learn(frame, scope, "age")
    for formula in risk._formulas():
        formula.check_portable()
    if not isinstance(params, (Mapping, pd.Series)) or not set(risk._names) <= set(params.keys()):
        raise ValueError(f"params= must give a value for each of {listing(risk._names, 20)}.")
    theta = np.array([real(params[name], f"params[{name!r}]") for name in risk._names])

    def relative(at: pd.DataFrame) -> Array:
        term = risk._bind(at)
        return np.asarray(term.value(theta) / np.exp(term.without_dose(theta)[0]))

    return relative


def _factor(given: Any, frame: pd.DataFrame, name: str) -> Array:
    values = given(frame) if callable(given) else given
    return array(aligned(values, frame.index, name) if np.ndim(values) else values, name, least=0)


@strict_keywords
def simulate(
    workers: pd.DataFrame,
    rates: RateTable,
    *,
    case: Any,
    end_year: float,
    risk: Any = None,
    params: Any = None,
    exposures: Any = None,
    healthy_worker: Any = 1,
    other: Any = None,
    step: float = 0.5,
    rng: Any = None,
) -> pd.DataFrame:
    """Follow workers until death, the end of the study, or age 110.

    Parameters
    ----------
    workers : DataFrame
        With ``birth_year``, ``age_entry`` and whatever the other arguments read.
    rates : RateTable
    case : label or list
        The causes on which `risk` acts.
    end_year : float
    risk : callable, AdditiveExcess, Multistage or CustomRisk, optional
        A function of the workers' rows at some ``age`` and ``year`` that gives the relative risk;
        or a model, whose dose multiplies the table's rate.
    params : dict, optional
        The model's parameters, as in ``{"err[dose]": 0.1}``.
    exposures : dict, optional
        Columns that change with age, as for `risk_sets`.
    healthy_worker : float, callable or dict
        A multiple of the table's rates, or a function of the rows; or one of these for each cause.
    other : label or list, optional
        The competing causes. By default, all others in the table.
    step : float
        The functions are taken at the middle of steps of so many years.
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    DataFrame
        `workers` with ``age``, ``year``, ``cause`` and the `exposures` at exit. These data are
        simulated, and ``.attrs["simulated"]`` says so.

    Raises
    ------
    ValueError
        If a worker enters after `end_year`, `rates` does not cover the follow-up, or `params` lacks
        one of the model's parameters.

    See Also
    --------
    simulate_workers : Make up the workers and their exposure periods.

    Examples
    --------
    >>> import pmrlogit as pmr
    >>> workers, history = pmr.cohort.simulate_workers(500, rng=1)
    >>> cohort = pmr.cohort.simulate(
    ...     workers, pmr.datasets.load_england_wales_rates(), case="lung", end_year=1980,
    ...     exposures={"dose": history.cumulative}, risk=lambda rows: 1 + 0.2 * rows["dose"], rng=2,
    ... )
    >>> list(cohort.columns)
    ['id', 'birth_year', 'age_entry', 'age', 'year', 'dose', 'cause']
    """
    workers, rng, case = as_frame(workers, "workers"), random_generator(rng), as_list(case)
    born = finite_column(workers, "birth_year", "the simulation")
    last = np.minimum(real(end_year, "end_year") - born, _OLDEST)
    if (late := finite_column(workers, "age_entry", "the simulation") > last).any():
        raise ValueError(
            f"Entry is after end_year in {rows(workers.index, late)}. Leave them out, or end later."
        )
    survivors = workers.assign(age=last, year=born + last)
    lifelines = Lifelines.read(survivors, "age_entry", "age", "year", exact=True)
    causes = case + competing_causes(check_table(rates), case, other)
    if not isinstance(healthy_worker, Mapping):
        healthy_worker = dict.fromkeys(causes, healthy_worker)
    for cause in healthy_worker:
        check_choice(cause, "A cause in healthy_worker", causes)
    everyone = np.arange(len(workers))
    if isinstance(risk, Risk):
        risk = _from_risk(risk, params, lifelines.at(everyone, last, exposures))
    elif params is not None or not (risk is None or callable(risk)):
        raise ValueError("risk= is a function of the rows, or a risk model with its params=.")
    ages, years = lifelines.table_edges(rates)
    if risk is not None or any(map(callable, healthy_worker.values())):
        ages = np.union1d(ages, np.arange(0, _OLDEST, real(step, "step", least=0.01)))

    exits, died = last.copy(), np.full(len(workers), None, dtype=object)
    thresholds, shares = rng.exponential(size=len(workers)), rng.random(len(workers))
    for at, some in lifelines.chunks(2000):
        pieces = some.split(ages, years)
        frame = some.at(pieces.row, pieces.middle, exposures)
        placed = rates._place(frame, "age", "year")
        relative = _factor(risk or 1, frame, "risk")
        hazards = np.cumsum(
            [
                placed.rates([c])
                * _factor(healthy_worker.get(c, 1), frame, "healthy_worker")
                * (relative if c in case else 1)
                for c in causes
            ],
            axis=0,
        )
        reached = pd.Series(hazards[-1] * pieces.length).groupby(pieces.row).cumsum().to_numpy()
        beyond = reached - thresholds[at][pieces.row]
        passed = np.flatnonzero(beyond > 0)
        dead, first = np.unique(pieces.row[passed], return_index=True)
        fatal = passed[first]
        exits[at][dead] = pieces.stop[fatal] - beyond[fatal] / hazards[-1, fatal]
        which = (hazards[:, fatal] <= shares[at][dead] * hazards[-1, fatal]).sum(axis=0)
        died[at][dead] = pd.Series(causes, dtype=object).to_numpy()[which]
    cohort = lifelines.at(everyone, exits, exposures).assign(cause=died)
    cohort.attrs["simulated"] = True
    return cohort
