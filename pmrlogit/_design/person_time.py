"""A design for deaths in person-time, from a formula and a table of cells."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._formula.formula import Scope, evaluate
from .._likelihood.poisson import Poisson
from .._saved import register
from .._util.arrays import Array
from .._util.inputs import check_finite, check_not_negative, column, flag, numbers
from .._util.messages import count, rows
from . import matching
from .assemble import Extras, finish
from .design import Design
from .from_formula import Builder
from .response import whole_counts
from .sample import CohortInfo, Sample


@register("person-time")
@dataclass(frozen=True, eq=False, kw_only=True)
class PersonTime(Sample):
    """Cells, each with its `time`: person-years, or the deaths expected. There are no controls."""

    time: Array

    @property
    def sizes(self) -> Array:
        return self.time

    at_risk = sizes

    def likelihood(self) -> Poisson:
        return Poisson(self.cases, self.time, self.strata)


@register("poisson info")
@dataclass(frozen=True, eq=False, kw_only=True)
class PoissonInfo(CohortInfo):
    """`unit` is the argument that gave the time, and `time_column` its column if it has one."""

    title = "Poisson regression"

    unit: str
    time_column: Any
    timeless_cases: int

    @property
    def nobs(self) -> int:
        return self.n_rows

    @property
    def k_profiled(self) -> int:
        return self.n_rows - self.n_units


def poisson_design(formula: str, scope: Scope, subset: Any, options: dict[str, Any]) -> Design:
    """Build and check a design; `options` are the keyword arguments of ``from_formula``."""
    builder = Builder(formula, scope, subset, options)
    selection = builder.selection
    unit, given = _time_argument(options, builder)
    for name in [name for name in ("age", "year") if options[name] != name]:
        column(scope.data, options[name], f"each row's {name} ({name}=)")
    if len(builder.response) != 1:
        raise ValueError("The response must be one count of deaths, as in 'deaths ~ dose'.")
    scope.drop_incomplete(builder.response, selection)
    builder.drop_incomplete()
    extras = Extras(scope.data, selection, options)
    time = extras.read(scope.data, given, unit)
    assert time is not None
    response = evaluate(builder.response[0], selection.take(scope.data), scope)
    advice = "Give the number of deaths in each row, as cohort.person_years does."
    cases = whole_counts(response, f"The response {response.name!r}", advice=advice)
    what, time = f"{unit}=", selection.take(time)
    years = numbers(time, what)
    check_finite(years, time.index, what)
    check_not_negative(years, time.index, what)
    if not (cases.any() and years.any()):
        raise ValueError(
            f"There {'is no time' if cases.any() else 'are no deaths'} in the "
            f"{count(len(cases), 'row')} used. Check the response and {what}"
            + (f", and the rows left out: {selection.describe()}." if selection.dropped else ".")
        )
    some = (cases > 0) | (years > 0)
    selection.drop(selection.spread(~some), "with no time and no deaths")
    spec, parts = builder.learn(extras)
    named, years, offset = given if isinstance(given, str) else None, years[some], parts["offset"]
    logs = np.log(years[years > 0])
    if np.ptp(offset[years > 0] - logs) < 1e-3 * np.ptp(logs):
        raise ValueError(
            f"An offset repeats {what}, so the time would count twice. Remove the offset: the "
            "logarithm of the time is added for you."
        )
    if not flag(options["rate_offset"], "rate_offset"):
        _check_second_time(offset[years > 0], logs, what)
    cases = cases[some]
    sample = extras.sample(cases, np.zeros(len(cases)), PersonTime, time=years, **parts)
    likelihood = sample.likelihood()
    strata = likelihood.stratum_cases if sample.strata is not None else np.empty(0)
    if not likelihood.cases.any():
        raise ValueError("No stratum has both deaths and time. Stratify less finely.")
    return finish(
        sample,
        spec,
        likelihood,
        PoissonInfo,
        response=builder.title,
        dropped=selection.dropped,
        n_cases=int(likelihood.cases.sum()),
        n_controls=0,
        n_units=len(cases) - len(strata),
        n_rows=len(cases),
        time=float(years.sum()),
        strata_on=matching.describe(spec.strata),
        strata=(int((strata > 0).sum()), len(strata)),
        unit=unit,
        time_column=named,
        timeless_cases=_timeless(sample, likelihood, what),
    )


def _time_argument(options: dict[str, Any], builder: Builder) -> tuple[str, Any]:
    given = [name for name in ("person_years", "expected") if options.get(name) is not None]
    if len(given) != 1:
        raise ValueError(
            "Give either person_years= or expected=, and not both: the column of each row's time "
            "at risk, or of the deaths expected at reference rates."
        )
    if given == ["expected"] and any(risk._replaces_rate for risk, _ in builder.risks):
        raise ValueError(
            "This risk function models the rate over age itself, and expected deaths already have "
            "that. Give person_years= instead."
        )
    return given[0], options[given[0]]


def _check_second_time(offset: Array, logs: Array, what: str) -> None:
    wide = len(logs) > 10 and np.ptp(offset) > np.ptp(logs) / 2 > 0
    if wide and np.corrcoef(offset, logs)[0, 1] > 0.5:
        raise ValueError(
            f"The offset rises with {what}, whose logarithm is added for you. If it is one of "
            "person-years or of expected deaths, the time would count twice: remove it. If it is a "
            "log rate or a log relative risk, say so with rate_offset=True."
        )


def _timeless(sample: PersonTime, likelihood: Poisson, what: str) -> int:
    """Count the deaths that are fitted in rows with no time."""
    if (lost := sample.cases != likelihood.cases).any():
        raise ValueError(
            f"{what} is 0 throughout the strata of {rows(sample.index, lost)}, whose deaths could "
            "not be counted. Correct the time, stratify less finely, or leave the rows out."
        )
    return int(likelihood.cases @ (sample.time == 0))
