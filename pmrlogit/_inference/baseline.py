"""The people whom a rate table describes, against whom a contrast measures other fitted factors."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import is_hashable

from .._design.design import Specification
from .._formula.expressions import tidy
from .._formula.trials import attempt
from .._util.arrays import Array
from .._util.inputs import real
from .._util.messages import listing, show, suggest
from .._util.rounding import line
from ..exceptions import UnavailableError
from .fit import Fit, remembered

BIRTH_YEAR = "birth_year"
CELLS = ("age_band", "period")  # As cohort.person_years names its ages and years.
_ENOUGH = 30  # Rows, for a column's following age not to be a coincidence.


def covariates(spec: Specification) -> list[Any]:
    """Name the columns in which a person can differ from others in the same cell of the table."""
    # A risk function with settings, such as Multistage, reads only who and when.
    read = [name for risk in spec.risks if not risk._settings() for name in risk._columns]
    return _outside_the_table(spec, [*spec.formula.columns, *read])


def offsets_alone(spec: Specification) -> list[Any]:
    """Name such columns that only an offset reads. They count if they are the exposure."""
    return [n for n in _outside_the_table(spec, spec.offset_columns()) if n not in covariates(spec)]


def _outside_the_table(spec: Specification, names: list[Any]) -> list[Any]:
    cell = [spec.age, spec.year, BIRTH_YEAR, *spec.table_columns()]
    return [name for name in dict.fromkeys(names) if name not in cell]


@remembered("baseline")
def default_baseline(fit: Fit) -> dict[Any, Any]:
    """Give each dose's reference level, or 0 if some deaths have that, or else their mean.

    Any other covariate gets 0 if some deaths have that, and else True. A column that only restates
    age, year or year of birth, such as an age group, gets None; so does a dose that names people.
    """
    design = fit.design
    spec, sample, frame = design.spec, design.sample, design.frame()
    dated = [name for name in (spec.age, spec.year, BIRTH_YEAR) if name in frame]
    times = [frame[[name]].iloc[:, 0] for name in dated] if len(frame) >= _ENOUGH else []
    times = [time for time in times if time.dtype.kind in "iuf"]
    if [time.name for time in times[:2]] == [spec.age, spec.year]:
        times.append(times[1].astype(float) - times[0])  # The year of birth, under any name.
    orders = [_in_order(time) for time in times]
    found: dict[Any, Any] = {}
    doses = [name for risk in spec.risks for name in risk._doses()]
    for name in covariates(spec):
        known = frame[name].notna().to_numpy()  # A formula may fill the others in.
        values = tidy(frame.loc[known, [name]], [name])[name]
        if (
            not _is_plain(values)
            or (name in doses and _identifies(values, spec))
            or (fit.of_cohort and name in CELLS)
            or (known.all() and any(_follows(values, *o) for o in orders))
        ):
            found[name] = None
        elif name not in doses:
            found[name] = 0 if values.dtype.kind in "iuf" and (values == 0).any() else True
        elif (level := _reference_level(values, spec)) is not None:
            found[name] = level
        elif values.dtype.kind in "iuf":
            found[name] = (
                0 if (values == 0).any() else float(np.average(values, weights=sample.sizes[known]))
            )
        else:
            found[name] = _distinct(values).tolist()[0]
    found |= {name: 0 for name in offsets_alone(spec) if (frame[name] == 0).any()}
    return found


@remembered("clocks")
def _clocks(fit: Fit) -> list[list[Any]]:
    """List each covariate that is the age or the year on another scale, with that scale."""
    spec, frame = fit.design.spec, fit.design.frame()
    found: dict[Any, list[Any]] = {}
    times = [n for n in (spec.year, spec.age) if n in frame and frame[n].dtype.kind in "iuf"]
    numeric = [name for name in covariates(spec) if frame[name].dtype.kind in "iuf"]
    for time in [n for n in times if len(frame) >= _ENOUGH and frame[n].nunique() > 2]:
        own = frame[time].to_numpy(float, na_value=np.nan)
        found |= {n: [n, time, *scale] for n in numeric if (scale := line(own, frame[n]))}
    return list(found.values())


def clocks(fit: Fit) -> dict[Any, Callable[[pd.DataFrame], Any]]:
    """Give the functions by which such covariates run on with age, if they are still known."""

    def scaled(time: Any, factor: float, shift: float, rows: pd.DataFrame) -> Any:
        return factor * rows[time] + shift

    known = _clocks(fit) if fit.design.data is not None or "clocks" in fit.memo else []
    return {name: partial(scaled, *scale) for name, *scale in known}


def indicators(fit: Fit) -> list[Any]:
    """Name the covariates that are 0 or 1 in every death, if that is still known."""
    if fit.design.data is not None and "indicators" not in fit.memo:
        frame = fit.design.frame()
        numeric = (n for n in covariates(fit.design.spec) if frame[n].dtype.kind in "biuf")
        fit.memo["indicators"] = [n for n in numeric if set(frame[n].dropna().unique()) == {0, 1}]
    return list(fit.memo.get("indicators", ()))


def baseline_of(fit: Fit, person: pd.DataFrame, name: Any, needed: bool) -> Any:
    """Give a covariate's default baseline, as far as it can be told if the deaths are gone."""
    if fit.design.data is not None or "baseline" in fit.memo:
        return default_baseline(fit).get(name)
    if not needed:
        return True
    for formula in fit.design.spec.formulas():
        for factor, coding in formula.categories(name):
            level = formula.baseline(name)
            if level in (factor.levels or []) and not coding.any(axis=1).all():
                return level
    # A person's value of 0 is taken to be found among the deaths too.
    if name in person and person[name].dtype.kind in "biuf" and not person[name].any():
        return 0
    raise UnavailableError(
        f"The default baseline of {show(name)} comes from the deaths, which remove_data() has "
        f"removed. Say whom the table's rates describe, as in baseline={{{show(name)}: 0}}."
    )


def distinct_rows(frame: pd.DataFrame) -> tuple[Array, Array]:
    """Give the first of each kind of row, and every row's kind."""
    kinds = np.zeros(len(frame), dtype=int)
    for _, values in frame.items():
        codes = pd.factorize(values, use_na_sentinel=False)[0]
        kinds = pd.factorize(kinds * (codes.max() + 1) + codes)[0]
    return np.unique(kinds, return_index=True)[1], kinds


class Mix(NamedTuple):
    """Kinds of people, a row each, and their shares."""

    people: pd.DataFrame
    shares: Array

    def of(self, columns: list[Any]) -> Mix:
        """Give the mix of some of the columns."""
        firsts, kinds = distinct_rows(self.people[columns])
        return Mix(self.people[columns].iloc[firsts], np.bincount(kinds, self.shares))


def mix_of(fit: Fit, given: dict[Any, Any], names: list[Any]) -> Mix:
    """Give the mix of some columns: as `given`, or else the study's own, independently of those."""
    people, shares = pd.DataFrame(index=[0]), np.ones(1)
    if own := [name for name in names if name not in given]:
        if fit.design.data is None:
            raise UnavailableError(
                f"The mix of {listing(own)} that the table's rates describe comes from the deaths, "
                "which remove_data() has removed. State it in baseline=, as in {'smoker': 0.4}."
            )
        sample = fit.design.sample
        weights = sample.at_risk
        rows = fit.design.frame()[own][weights > 0]
        people, shares = Mix(rows, weights[weights > 0] / weights.sum()).of(own)
    for name in [name for name in names if name in given]:
        levels = {level: share for level, share in given[name].items() if share > 0}
        people = people.iloc[np.arange(len(people)).repeat(len(levels))].reset_index(drop=True)
        people[name] = list(levels) * len(shares)
        shares = np.outer(shares, list(levels.values())).ravel()
    return Mix(people, shares)


def _is_plain(values: pd.Series) -> bool:
    return not (values.empty or (values.dtype == object and not values.map(is_hashable).all()))


def _identifies(values: pd.Series, spec: Specification) -> bool:
    """Tell whether a column is a key for a user's function to look up, and no measure."""
    if values.dtype.kind in "iuf" and any(values.name in f.columns for f in spec.formulas()):
        return False
    many = len(values) >= _ENOUGH and values.nunique() > 0.9 * len(values)
    return bool(many and values.dtype.kind != "f")


def _in_order(time: pd.Series) -> tuple[Array, Array]:
    """Give the order of some times, and mark those that equal the one before."""
    values = time.to_numpy(dtype=float, na_value=np.nan)
    order = np.argsort(values)
    return order, ~(np.diff(values[order]) > 0)


def _follows(values: pd.Series, order: Array, tied: Array) -> bool:
    """Tell whether a column is a rescaling, or a grouping, of a time."""
    numeric = values.dtype.kind in "iuf"
    codes = (values.to_numpy(dtype=float) if numeric else pd.factorize(values)[0])[order]
    steps = np.diff(codes)
    if steps[tied].any() or not steps.any():
        return False
    if numeric:
        return bool((steps >= 0).all() or (steps <= 0).all())
    return bool(np.count_nonzero(steps) == codes.max() < len(codes) / 3)


def _distinct(values: pd.Series) -> pd.Series:
    distinct = values.drop_duplicates()
    return distinct.sort_values(key=(lambda v: v.map(str)) if values.dtype == object else None)


def _reference_level(values: pd.Series, spec: Specification) -> Any:
    """Find the value that the model takes as the reference, if it codes this column by levels."""
    name = values.name
    codings = [coding for formula in spec.formulas() for _, coding, _ in formula.uses(name)]
    if values.dtype.kind in "iuf" and any(coding is None for coding in codings):
        return None
    for formula in spec.formulas():
        for factor, coding in formula.categories(name):
            distinct = _distinct(values)
            codes = factor.values(distinct.to_frame(), formula.objects)
            return distinct.tolist()[np.lexsort([codes, coding[codes].any(axis=1)])[0]]
    return None


def with_floats(values: Any) -> Any:
    """Give a mapping with its Decimals as floats, and anything else as it is."""
    if not isinstance(values, (Mapping, pd.Series)):
        return values
    return {name: float(v) if isinstance(v, Decimal) else v for name, v in values.items()}


def read_baseline(
    baseline: Any, spec: Specification, groups: list[Any], binary: list[Any]
) -> dict[Any, Any]:
    """Check ``baseline=``, and write any share as a dict of each level's.

    The table is split by `groups`, and the columns `binary` are 0 or 1.
    """
    if baseline is None:
        return {}
    if not isinstance(baseline, (Mapping, pd.Series)):
        raise ValueError("baseline must map columns to values, as in {'smoker': 0.4}.")
    known = [name for name in covariates(spec) if name not in groups]
    known += [name for risk in spec.risks for name in risk._settings()]
    found = dict(baseline.items())
    for name, value in baseline.items():
        if name not in known and name in spec.risk_columns():
            raise ValueError(
                f"baseline cannot set {show(name)}: the table's rates are already those of the "
                "person's own age, year and group. To scale them, use baseline_smr=."
            )
        if name not in known:
            raise ValueError(
                f"baseline names {show(name)}, whose effect the model does not estimate. "
                + suggest(name, known)
            )
        if isinstance(value, (Mapping, pd.Series)):
            found[name] = _read_shares(name, value)
            for level in found[name]:
                _check_level(spec, name, level)
            continue
        infinite = isinstance(value, Real) and np.isinf(float(value))
        if callable(value) or np.ndim(value) or pd.isna(value) or infinite:
            raise ValueError(f"baseline[{show(name)}] must be one value, not {show(value)}.")
        if name in binary and not (isinstance(value, (Real, np.bool_)) and 0 <= float(value) <= 1):
            raise ValueError(
                f"baseline[{show(name)}] is {show(value)}, but the column is 0 or 1. Give a share "
                "between them, such as 0.4 for 40%."
            )
        if (
            isinstance(value, Real)
            and 0 < float(value) < 1
            and (name in binary or _is_yes_or_no(spec, name))
        ):
            found[name] = {0: 1 - float(value), 1: float(value)}
        for level in found[name] if isinstance(found[name], dict) else [value]:
            _check_level(spec, name, level)
    return found


def _check_level(spec: Specification, name: Any, level: Any) -> None:
    for formula in spec.formulas():
        for factor, _ in formula.categories(name):
            if attempt(factor.values, pd.DataFrame({name: [level]}), formula.objects) is None:
                raise ValueError(
                    f"baseline gives {show(name)} the value {show(level)}, which is none of its "
                    f"levels ({listing(factor.levels or [])}). Name one, or give each its share."
                )


def _read_shares(name: Any, given: Any) -> dict[Any, float]:
    shares = {k: real(v, f"baseline[{show(name)}][{show(k)}]", least=0) for k, v in given.items()}
    if abs((total := sum(shares.values())) - 1) > 0.011:  # Published percentages are rounded.
        raise ValueError(
            f"The shares in baseline[{show(name)}] add up to {total:g}. Give one for every level, "
            "such as 0.4 for 40%."
        )
    return {level: share / total for level, share in shares.items()}


def _is_yes_or_no(spec: Specification, name: Any) -> bool:
    """Tell from the formulas alone whether a column is a category of 0 and 1."""
    for formula in spec.formulas():
        for factor, _ in formula.categories(name):
            try:
                factor.values(pd.DataFrame({name: [0.5]}), formula.objects)
            except ValueError:
                return factor.levels in ([0, 1], [1, 0])
    return False
