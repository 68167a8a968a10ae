"""Bounds and awards for every case in a study, each at its own age and with its own covariates."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._attribution import bounds, checks
from .._attribution.compensation import PAIRS, SCHEMES, all_or_nothing
from .._attribution.lives import Lives
from .._attribution.quality import read_quality
from .._design.new_rows import compare, with_values
from .._design.risk_sets import CoxInfo
from .._formula.trials import agree
from .._rates import old_age
from .._rates.table import check_table
from .._util.arrays import Array
from .._util.follow_up import OLDEST, at_ages, with_exposures
from .._util.inputs import (
    check_finite,
    check_not_negative,
    finite_column,
    flag,
    number_column,
    real,
)
from .._util.messages import count, listing, progress, rows, show
from .._util.result_table import ResultTable
from ..exceptions import SpecificationWarning
from .baseline import clocks, covariates, with_floats
from .causation import warn_if_irregular
from .fit import Fit
from .life_course import Setting
from .summary import describe_dropped

_CELLS = 400_000  # Cases times pieces of age, evaluated at once.
_ESTIMATES = (
    "These are at the fit's estimates, without sampling error. contrast() gives one person's "
    "confidence limits."
)


class _Cases:
    """A fit's cases as they were at death, and the means to follow each from an earlier age."""

    def __init__(self, fit: Fit, reference: Any, options: dict[str, Any]) -> None:
        design, spec, reference = fit.design, fit.design.spec, with_floats(reference)
        warn_if_irregular(fit)
        self._fit = fit
        self._table = check_table(options["rates"])
        self._exposures = given = options["exposures"]
        known = clocks(fit) | (design.sample.measures or {})
        if known and (given is None or isinstance(given, Mapping)):
            self._exposures = known | dict(given or {})
        own = design.sample.cases > 0
        self.frame = design.frame()[own]
        self.deaths = (design.sample.cases * design.sample.repeats)[own]
        purpose = "each case's age and year at death (see from_formula's age= and year=)"
        self.age, years = (finite_column(self.frame, n, purpose) for n in (spec.age, spec.year))
        self.frame = with_values(self.frame, {spec.age: self.age, spec.year: years})
        self._born = years - self.age
        self._last = real(options["last_age"], "last_age", above=0)
        self._step = real(options["step"], "step", least=1e-3)
        self._check_exposures()
        comparison = compare(design, self.frame, reference)
        self.setting = Setting(fit, self.frame, reference, self._table, options)
        self._table._grid.check_selected(self.frame)
        self._table._grid.check_unit()
        self._log_risk = self.setting.course(self.frame, comparison, np.zeros((3, own.sum())))[1][0]
        self._reference, self.start = reference, self._read_start(options["start_age"])

    def _read_start(self, given: Any) -> Array:
        if isinstance(given, Real):
            start = np.full(len(self.age), real(given, "start_age", least=0))
        elif isinstance(given, Hashable):
            start = number_column(self.frame, given, "the ages at first exposure (start_age=)")
            # The unexposed have none. A dose that is given as a function may have come and gone.
            instead = np.fmin.reduce(start, initial=np.inf) if self._exposures else np.inf
            never = np.isnan(start) & (self._log_risk == 0)
            start = np.where(never, np.minimum(instead, self.age), start)
            check_finite(start, self.frame.index, f"Column {show(given)}, for start_age=,")
            check_not_negative(start, self.frame.index, f"Column {show(given)}")
        else:
            raise ValueError(
                "start_age must be one age, or the name of a column of the fit's data."
            )
        if (late := start > self.age + 1e-9).any():
            raise ValueError(
                f"start_age is after the age at death in {rows(self.frame.index, late)}. Lower it, "
                "or name a column of the ages at first exposure, which the unexposed may lack."
            )
        return np.minimum(start, self.age)

    def _check_exposures(self) -> None:
        """Refuse functions that are not those behind the fit, or their absence if it had some."""
        spec, given = self._fit.design.spec, {} if self._exposures is None else self._exposures
        sources = self._fit.info.sources if isinstance(self._fit.info, CoxInfo) else {}
        if replaced := [name for name, read in sources.items() if name in read]:
            raise ValueError(
                f"The exposure {listing(replaced)} replaced the column that it reads, which the "
                "fit no longer has. Fit again with another name for it."
            )
        again = with_exposures(self._at(np.arange(len(self.age)), self.age), given)
        read = [*spec.risk_columns(), *spec.offset_columns()]
        changing = self._fit.design.changing(read)
        if lacking := [n for n in changing if n not in (*given, spec.age, spec.year)]:
            raise ValueError(
                f"{listing(dict.fromkeys(lacking))} changes with age, and the fit does not keep "
                "its function. Give the same exposures= as to from_formula."
            )
        if given and set(given).isdisjoint(read):
            raise ValueError(f"The model reads none of exposures=, {listing(given)}. Rename them.")
        for name in [name for name in given if name in read]:
            numeric = all(frame[name].dtype.kind == "f" for frame in (again, self.frame))
            same = agree(again[name], self.frame[name], len(again))
            same |= numeric and np.isclose(
                again[name].to_numpy(float), self.frame[name].to_numpy(float), 1e-4
            )
            if not same.all():
                raise ValueError(
                    f"At death, exposures[{show(name)}] is not what the fit had in "
                    f"{rows(self.frame.index, ~same)}. Give the function behind that column, with "
                    "the same lag."
                )

    def _common_edges(self, more: Array, smooth: bool) -> Array:
        """Give the ages at which everyone's life is cut: finely, if a relative risk can change."""
        spec, grid = self._fit.design.spec, self._table._grid
        read = [*spec.formula.involving(covariates(spec)).columns, *spec.offset_columns()]
        read += [name for risk in spec.risks for name in risk._columns]
        varies = self._exposures or smooth or grid.interpolated or {spec.age, spec.year} & set(read)
        steps = np.arange(self.start.min() // self._step, self._last / self._step) * self._step
        ages = np.concatenate([grid.age_edges, more, [self._last], steps if varies else []])
        ages = np.append(ages, old_age.steps(grid))
        return np.unique(np.round(ages[ages < OLDEST - 1], 9))

    def lives(self, horizon: float = 0.0, quality: Any = None) -> Iterator[Lives]:
        """Yield blocks of the cases, with their hazards up to death or, if later, the horizon."""
        spec, grid, ends = self._fit.design.spec, self._table._grid, np.maximum(horizon, self.age)
        for ages in (self.start, np.maximum(np.minimum(ends, self._last) - 1e-6, self.age)):
            self._table._place(self._at(np.arange(len(ages)), ages), spec.age, spec.year)
        weights = read_quality(quality, self.start.min(), min(ends.max(), 2 * OLDEST))
        common = self._common_edges(weights.steps.breaks, weights.smooth is not None)
        size = max(1, _CELLS // (len(common) + len(grid.year_edges)))
        with progress("Cases", " cases", total=len(ends)) as bar:
            for some in np.split(np.arange(len(ends)), range(size, len(ends), size)):
                start, end = self.start[some, None], ends[some, None]
                periods = np.clip(grid.year_edges - self._born[some, None], 0, OLDEST - 1)
                inner = [np.tile(common, (len(some), 1)), periods, start, self.age[some, None]]
                edges = np.hstack([np.sort(np.hstack(inner)).clip(start, end), end])
                row, at = np.nonzero(np.diff(edges) > 1e-9)
                ages = np.minimum((edges[row, at] + edges[row, at + 1]) / 2, OLDEST - 0.5)
                found = np.zeros((5, len(some), edges.shape[1] - 1))
                if len(row):
                    found[:4, row, at] = self._rates(some[row], ages)
                    smooth = 1.0 if weights.smooth is None else weights.smooth(ages)
                    found[4, row, at] = weights.steps(ages) * smooth
                yield Lives(
                    edges, found[:2], found[2:4], found[4], self.age[some], self._log_risk[some]
                )
                bar.update(len(some))

    def _at(self, row: Array, ages: Array) -> pd.DataFrame:
        spec = self._fit.design.spec
        columns = [spec.age, spec.year, *self._table._grid.by]
        columns += [*spec.risk_columns(), *spec.offset_columns()]
        if isinstance(self._exposures, Mapping):  # No function may read their values at death.
            every = self.frame.columns.drop_duplicates(keep=False)
            columns = [name for name in every if name not in self._exposures]
        columns = [name for name in dict.fromkeys(columns) if name in self.frame]
        return at_ages(self.frame, row, ages, spec.age, spec.year, columns)

    def _rates(self, row: Array, ages: Array) -> Array:
        """Give the disease's rates unexposed and exposed, and then the other causes'."""
        spec, frame = self._fit.design.spec, self._at(row, ages)
        factors, causes = zip(*self.setting.causes, strict=True)
        rates = old_age.rates_for_life(self._table, frame, spec.age, spec.year, list(causes))
        table = [factor * own for factor, own in zip(factors, rates, strict=True)]
        if (ages > self._last).any():
            frame = self._at(row, np.minimum(ages, self._last))
        frame = with_exposures(frame, self._exposures or {})
        comparison = compare(self._fit.design, frame, self._reference)
        if not comparison.new.complete.all():
            where = rows(
                self.frame.index, np.isin(range(len(self.age)), row[~comparison.new.complete])
            )
            raise ValueError(f"exposures= gives a missing value at some ages in {where}.")
        course, logs = self.setting.course(frame, comparison, np.array(table))
        levels = course.levels(logs)
        return np.vstack([levels.disease, levels.other])

    def notes(self, prevented: Array, independent: bool) -> list[str]:
        """Say what was assumed, and warn of the cases in whom exposure appears to prevent."""
        text = (
            f"Exposure appears to prevent in {rows(self.frame.index, prevented)}, and the bounds "
            "assume that it never does. Negative values were set to 0."
        )
        notes = checks.caution([text] * bool(prevented.any()), SpecificationWarning)
        notes += [bounds.MEANING, *[bounds.INDEPENDENT] * independent, _ESTIMATES]
        followed = f" {listing(self._exposures)} changes with age." if self._exposures else ""
        constant = followed + (
            " Every other column holds from then on as it was at death. A dose that built up, and "
            "that no ExposureHistory made, needs its function in exposures=."
        )
        notes += [
            *self.setting.assumptions(),
            "Each case is alive at start_age whether exposed or not." + constant,
        ]
        info = self._fit.info
        missing = {k: n for k, n in info.dropped.items() if k.startswith("missing")}
        if lost := {k: n for k, n in missing.items() if k != f"missing {info.response}"}:
            notes.append(
                f"Any cases among the rows dropped are not here: {describe_dropped(lost)}."
            )
        return notes


def _prevented(lives: Lives, independent: bool) -> Array:
    return np.asarray((lives.log_risk < 0) | (lives.gap(independent) < 0))


def case_bounds(fit: Fit, reference: Any, options: dict[str, Any]) -> pd.DataFrame:
    """Bound the probability of causation for each of a fit's cases."""
    cases = _Cases(fit, reference, options)
    independent = flag(options["independent"], "independent")
    parts = [(own.bounds(independent), _prevented(own, independent)) for own in cases.lives()]
    table, prevented = map(np.concatenate, zip(*parts, strict=True))
    frame = pd.DataFrame(table, cases.frame.index, bounds.NAMES)
    frame.attrs["notes"] = cases.notes(prevented, independent)
    if (cases.deaths != 1).any():
        frame.attrs["notes"].append(
            "A row may stand for several cases; compensation() counts them."
        )
    return frame


def compensation(fit: Fit, reference: Any, options: dict[str, Any]) -> ResultTable:
    """Add up what each scheme would pay for a fit's cases."""
    cases = _Cases(fit, reference, options)
    independent = flag(options["independent"], "independent")
    award, yearly = (real(options[name], name, least=0) for name in ("award", "award_per_year"))
    horizon = options["horizon"]
    horizon = (
        np.inf if np.ndim(horizon) == 0 and horizon == np.inf else real(horizon, "horizon", above=0)
    )
    checks.check_horizon(horizon, old_age.closed_at(options["rates"]), "The rate table")
    parts = [
        (
            own.bounds(independent),
            _prevented(own, independent),
            np.column_stack([own.causation(pair[0]) for pair in PAIRS]),
            np.column_stack([own.years_lost(d, c, horizon) for d, c in PAIRS]),
        )
        for own in cases.lives(horizon, options["quality"])
    ]
    table, prevented, caused, years = map(np.concatenate, zip(*parts, strict=True))
    if not np.isfinite(years).all():
        raise ValueError("The table's last rates are zero, so life would never end. Give horizon=.")
    shares, pairs = np.hstack([table, caused]), [f"disease {d}, other {c}" for d, c in PAIRS]
    totals = [award * cases.deaths @ own for own in (shares, all_or_nothing(shares))]
    totals.append(np.append(np.full(3, np.nan), yearly * cases.deaths @ years))
    frame = pd.DataFrame(np.transpose(totals), [*bounds.NAMES, *pairs], SCHEMES)
    each = pd.DataFrame(np.hstack([table, years]), cases.frame.index, [*bounds.NAMES, *pairs])
    each.insert(0, "deaths", cases.deaths.astype(int))
    notes = [
        f"Totals for the fit's {count(cases.deaths.sum(), 'case')}, with award = {award:,.10g} "
        f"and award_per_year = {yearly:,.10g}. proportional pays the probability of causation, and "
        "all_or_nothing pays in full if that exceeds one half. The first three rows take it to be "
        "a bound or the assigned share, and the others assume mechanisms, which no data reveal. "
        "Deaths from other causes, and deaths still to come, are not counted.",
        *cases.notes(prevented, independent),
        *[f"Years are counted up to {horizon:g}."] * (horizon < np.inf),
        *["Years are weighted by quality."] * (options["quality"] is not None),
    ]
    return ResultTable("The cost of each scheme of compensation", frame, notes, cases=each)
