"""One person's fitted relative risk over age, as a contrast of hazards."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._attribution.contrast import Contrast
from .._attribution.curves import Levels, piece
from .._attribution.hazards import Hazards
from .._attribution.origin import Origin
from .._design.design import Specification
from .._design.new_rows import Comparison, compare
from .._design.person_time import PoissonInfo
from .._likelihood.region import Region, normal_region
from .._rates.birth_cohort import BirthCohort, competing_causes, middles
from .._rates.old_age import closed_at
from .._rates.table import RateTable
from .._util.arrays import Array
from .._util.columns import to_pandas
from .._util.inputs import as_list, check_alpha, finite_column, numbers, real
from .._util.messages import check_choice, listing, show, warn
from .baseline import (
    BIRTH_YEAR,
    CELLS,
    baseline_of,
    clocks,
    indicators,
    mix_of,
    read_baseline,
    with_floats,
)
from .fit import Fit
from .infinite import in_the_limit
from .irregular import warn_of_no_interval
from .log_rates import LogRatio
from .multipliers import Multipliers
from .regions import confidence_region, region_method
from .relative_risks import take_rows
from .robust import t_critical, wald_df, wald_spread
from .significance import PROFILE, WALD, read_method

_FAR = 25.0  # A limit may be infinite; e^25 times the estimate is as good.


def _over_age(person: Any, fit: Fit, ages: Array, born: float) -> pd.DataFrame:
    """Give the person's columns at each age."""
    spec, person = fit.design.spec, to_pandas(person)
    times = {spec.age: ages, spec.year: ages + born}
    times |= {name: of(pd.DataFrame(times)).to_numpy() for name, of in clocks(fit).items()}
    if isinstance(person, pd.DataFrame) and len(person) > 1:
        starts = finite_column(person, spec.age, "the age from which each of a person's rows holds")
        if (np.diff(starts) <= 0).any() or starts[0] > ages[0]:
            raise ValueError(
                f"person has {len(person):,} rows. Give one row, or one person's values from each "
                f"age on, with {show(spec.age)} rising from start_age or earlier."
            )
        frame = person.iloc[piece(starts, ages)].set_axis(np.round(ages, 2))
        frame[list(times)] = np.column_stack(list(times.values()))
        return _born(frame, born)
    if isinstance(person, pd.DataFrame) and len(person):
        person = person.astype(object).iloc[0]
    if not isinstance(person, (Mapping, pd.Series)) or any(np.ndim(v) for _, v in person.items()):
        raise ValueError("person must give one value for each column, as in {'exposure': 5}.")
    fixed = {name: value for name, value in person.items() if not callable(value)}
    frame = _born(pd.DataFrame(fixed | times, np.round(ages, 2)), born)
    for name, value in person.items():
        if callable(value):
            frame[name] = np.asarray(value(frame))
    return frame


def _born(frame: pd.DataFrame, born: float) -> pd.DataFrame:
    if BIRTH_YEAR not in frame:
        frame[BIRTH_YEAR] = born
    elif (np.abs(numbers(frame[BIRTH_YEAR], BIRTH_YEAR) - born) >= 1).any():
        raise ValueError(f"The person's birth_year is not {born:g}. Give the same in both.")
    return frame


@dataclass(frozen=True, eq=False)
class _LifeCourse:
    """A person's rates over age as a function of the parameters.

    `table` has the rates of the case cause, of the competing causes that a control risk multiplies,
    and of the rest. The logs are of the relative risk and of the level unexposed, for the case
    cause and then for any control causes.
    """

    breaks: Array
    table: Array
    comparison: Comparison
    ratios: list[LogRatio]

    def logs(self, params: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.array(
                [self.comparison.log_risk(params), *(r.value(params) for r in self.ratios)]
            )

    def gradient(self, params: Array) -> Array:
        return np.array(
            [self.comparison.gradient(params), *(r.gradient(params) for r in self.ratios)]
        )

    def take(self, rows: Array) -> _LifeCourse:
        ratios = [ratio.take(rows) for ratio in self.ratios]
        return _LifeCourse(
            self.breaks[rows], self.table[:, rows], take_rows(self.comparison, rows), ratios
        )

    def levels(self, logs: Array) -> Levels:
        risk, level, *control = np.exp(logs)
        disease, controls, rest = self.table[0] * level, self.table[1], self.table[2]
        unexposed = controls * control[1] if control else controls
        other = [unexposed, unexposed * control[0] if control else unexposed]
        return Levels(self.breaks, np.array([disease, disease * risk]), rest + np.array(other))

    def near(self, estimate: Array, logs: Callable[[Array], Array], point: Array) -> Levels:
        """Give the rates at a point of a confidence region, kept positive and finite."""
        low, high = np.minimum(estimate, 0.0) - _FAR, np.maximum(estimate, 0.0) + _FAR
        return self.levels(np.clip(np.nan_to_num(logs(point), nan=-np.inf), low, high))


def _along(estimate: Array, axes: Array, errors: Array) -> Array:
    return np.asarray(estimate + np.tensordot(errors, axes, 1))


def _wald_region(axes: Array, df: float, alpha: float) -> Region | None:
    check_alpha(alpha)
    if np.isnan(axes).any():
        warn_of_no_interval("The contrast")
        return None
    return normal_region(len(axes), float(t_critical(alpha, df)))


def _origin(
    fit: Fit, course: _LifeCourse, method: str | None, caption: str, notes: list[str]
) -> Origin:
    """Choose the confidence region as `relative_risk` does."""
    check_choice(method, "method", (None, WALD, PROFILE))
    estimate, gradient = course.logs(fit.params), course.gradient(fit.params) * fit.free
    used, effects = (np.flatnonzero(own.any(axis=0)) for own in (gradient.any(axis=0), gradient[0]))
    own = read_method(fit, method) or region_method(fit, used)
    if own != WALD and len(used):
        names = ", ".join(fit.info.names[at] for at in used)
        how = f"{own} interval" if len(used) == 1 else f"{own} likelihood-ratio region"
        region: Any = partial(confidence_region, fit, used, method=method, effects=effects)
        how, logs = f"the range over the {how} of {names}", course.logs
    else:
        rows = gradient.reshape(-1, len(fit.params))
        spread = fit.spread(rows) if method else wald_spread(fit, rows)
        df = np.inf if method else wald_df(fit, gradient[0]).min()
        axes = np.full((1, len(spread)), np.nan)
        if not np.isnan(spread).any():
            _, sizes, turn = np.linalg.svd(spread, full_matrices=False)
            axes = (turn @ spread.T)[: max(1, int((sizes > 1e-8 * sizes[0]).sum()))]
        region = partial(_wald_region, axes, df)
        logs = partial(_along, estimate, axes.reshape(-1, *estimate.shape))
        how = "the range over the Wald " + ("interval" if len(axes) == 1 else "region")
        how += " of the log relative risk" + " and the person's other factors" * bool(
            gradient[1:].any()
        )
    return Origin(region, partial(course.near, estimate, logs), how, caption, notes)


def _split_controls(
    spec: Specification, rates: RateTable, other: list[Any], stated: bool
) -> list[list[Any]]:
    """Divide the competing causes into those that a control risk multiplies, and the rest."""
    signed = zip(spec.risks, spec.signs, strict=True)
    if not any(sign < 0 and b._has_dose for b, sign in signed):
        return [[], other]
    grid = rates._grid
    parts, controls = grid.elements(other), grid.elements(spec.control or [])
    if controls and set(parts + controls) <= set(grid.causes):
        return [[part for part in parts if (part in controls) == side] for side in (True, False)]
    if stated or (controls and set(controls) == set(parts)):
        return [other, []]
    raise ValueError(
        "The fitted control_risk multiplies the rates of the model's control causes, which are not "
        "among the table's. Fit with control= naming causes of the table; or list in other= the "
        "competing causes that the controls died of, all of which it then multiplies."
    )


def describe_baseline(baseline: dict[Any, Any]) -> str:
    """Write out each column's value, or its levels' shares."""

    def written(value: Any) -> str:
        if isinstance(value, dict):
            return " and ".join(f"{show(level)} in {share:.0%}" for level, share in value.items())
        return f"{value:.4g}" if isinstance(value, float) else show(value)

    return ", ".join(f"{name} = {written(value)}" for name, value in baseline.items())


def _check_named(multipliers: Multipliers, named: list[Any], fit: Fit) -> None:
    """Refuse to multiply a table's rates by what may be a Poisson model's own background."""
    spec = fit.design.spec
    aged = {spec.age, CELLS[0]} & {*spec.formula.columns, *(spec.strata or ())}
    if not isinstance(fit.info, PoissonInfo) or fit.info.unit == "expected" or aged:
        return
    assumed = [name for name in multipliers.mixed if name not in (*named, *multipliers.absent)]
    if doubtful := [name for name in assumed if name in spec.formula.columns]:
        raise ValueError(
            f"The fitted effect of {listing(doubtful)} would multiply the table's rates. Those "
            "have age and period already: fit such a column as strata=, or leave it out of a "
            "contrast's person. Name only another in baseline=, with the value that they describe."
        )


class Setting:
    """How a fit and a rate table make hazards, for the people in `frame`.

    `causes` has the factor and the causes of each row of a `_LifeCourse`'s table.
    """

    def __init__(
        self, fit: Fit, frame: pd.DataFrame, reference: Any, rates: RateTable, options: Any
    ) -> None:
        spec, by, self._fit = fit.design.spec, rates._grid.by, fit
        self.smrs = [real(options[name], name, above=0) for name in ("baseline_smr", "other_smr")]
        disease = spec.case if options["case"] is None else as_list(options["case"])
        if disease is None:
            raise ValueError(
                "The model names no case cause. Say which of the table's it is, with case=."
            )
        self._other = competing_causes(rates, disease, options["other"])
        binary = [] if options["baseline"] is None else indicators(fit)
        given = read_baseline(with_floats(options["baseline"]), spec, by, binary)
        constant = [fit.info.names[at] for at in fit.info.constant]
        fixed, default = by + constant * (len(constant) == 1), partial(baseline_of, fit, frame)
        reference = None if reference is None else fit.design.in_full(dict(reference.items()))
        self._given, mix = given, partial(mix_of, fit, given)
        self._multipliers = Multipliers(spec, frame, reference, given, default, mix, fixed)
        self._named = [*given, *(() if reference is None else reference.keys())]
        controls, rest = _split_controls(spec, rates, self._other, options["other"] is not None)
        self.causes = [(self.smrs[0], disease), (self.smrs[1], controls), (self.smrs[1], rest)]

    def course(
        self, frame: pd.DataFrame, comparison: Comparison, table: Array, breaks: Any = None
    ) -> tuple[_LifeCourse, Array]:
        """Give some rows' rates as a function of the parameters, and its logs at the estimates."""
        multipliers, fit = self._multipliers.on(frame), self._fit
        ratios = [multipliers.level(), *(multipliers.of_controls() if self.causes[1][1] else [])]
        course = _LifeCourse(breaks, table, comparison, ratios)
        if not np.isfinite(logs := course.logs(fit.params)).all():
            raise ValueError(
                "A fitted relative risk is zero, negative or undefined for this person or for the "
                f"baseline ({self._people()}). Keep both to the range of doses in the fit."
            )
        if np.maximum(logs, 0).sum(axis=0).max() > np.log(np.finfo(float).max):
            raise ValueError(
                "This person's fitted rate is too large for a number. Check the units of their "
                f"values and of the baseline ({self._people()})."
            )
        if logs[1].any():
            _check_named(multipliers, self._named, fit)
        return course, logs

    def assumptions(self) -> list[str]:
        (smr, disease), (other_smr, controls), _ = self.causes
        effect = "which exposure does not affect"
        if controls:
            effect = f"of which the fitted control_risk multiplies that of {listing(controls)}"
        why = "deaths alone give no absolute rate"
        why = "only relative risks are taken from the fit" if self._fit.of_cohort else why
        return [
            f"Assumed, as {why}: baseline_smr = {smr:g} times the table's "
            f"rate of {listing(disease)} at the baseline, and other_smr = {other_smr:g} times its "
            f"rate of {listing(self._other) or 'no other cause'}, {effect}.",
            self._baseline_note(),
        ]

    def _people(self) -> str:
        """Say whom the table's rates describe."""
        stated = describe_baseline(self._multipliers.baseline | self._given)
        own = ", ".join(str(name) for name in self._multipliers.mixed if name not in self._given)
        whose = "the cohort's" if self._fit.of_cohort else "the controls'"
        return ", and ".join(filter(None, [stated, own and f"{whose} mix of {own}"]))

    def _baseline_note(self) -> str:
        note = "The table's rates are taken to describe the unexposed."
        if people := self._people():
            note = f"The table's rates are taken to describe people with {people} (baseline=)."
        if self._multipliers.mixed or self._given:
            note += " The person's other fitted factors, against their mean, multiply both hazards."
            if not self._fit.of_cohort:
                note += (
                    " From deaths alone, such a factor is its effect on the case cause over that "
                    "on the control cause."
                )
        if absent := self._multipliers.absent:
            note += f" The person's {listing(absent)} was not given, and is taken to be theirs."
        return note

    def caption(self, adjusted: bool) -> str:
        smr = self.smrs[0]
        text = "Assuming " + f"{smr:g} times " * (smr != 1) + "the reference rates if unexposed"
        return text + f", for {self._people()}" if adjusted else text


def person_contrast(
    fit: Fit, person: Any, reference: Any, cohort: BirthCohort, options: dict[str, Any]
) -> Contrast:
    """Multiply the table's rates along a birth cohort by a person's fitted factors."""
    spec, reference = fit.design.spec, with_floats(reference)
    breaks = cohort.breaks(real(options["step"], "step", least=1e-3))
    frame = _over_age(person, fit, np.minimum(middles(breaks), cohort.last), cohort.born)
    comparison = compare(fit.design, frame, reference)
    if not comparison.new.complete.all():
        absent = [
            name for name in spec.risk_columns() if name in frame and frame[name].isna().any()
        ]
        raise ValueError(f"The person's {listing(absent)} is missing. Fill it in.")
    setting, groups = Setting(fit, frame, reference, cohort.table, options), frame.iloc[0].to_dict()
    table = [factor * cohort.rates(causes, breaks, groups) for factor, causes in setting.causes]
    course, logs = setting.course(frame, comparison, np.array(table), breaks)
    with np.errstate(all="ignore"):
        gradient = course.gradient(fit.params) * fit.free
    if not (logs[::2].any() or gradient[::2].any()):
        warn("This person is unexposed at every age. Check the values and any id.")
    columns = np.column_stack([*table, *logs, *gradient])
    kept = np.flatnonzero(np.diff(columns, axis=0, prepend=np.nan).any(axis=1))
    course = course.take(kept)
    levels = course.levels(logs[:, kept])
    exposed, unexposed = (
        Hazards(levels.breaks, levels.disease[at], levels.other[at]) for at in (1, 0)
    )
    unexposed._closed_at = exposed._closed_at = closed_at(cohort.table)
    contrast, (rates, baseline) = Contrast(exposed, unexposed), setting.assumptions()
    assumptions = [
        f"{rates} The confidence limits take these as known.",
        baseline,
        f"Born in {cohort.born:g}, and alive at {cohort.start:g} whether exposed or not.",
    ]
    caption = setting.caption(bool(logs[1].any()))
    contrast._origin = _origin(fit, course, options["method"], caption, assumptions)
    contrast._smrs = setting.smrs
    contrast._beyond = (in_the_limit(fit, logs[0], gradient[0]) - logs[0])[kept]
    return contrast
