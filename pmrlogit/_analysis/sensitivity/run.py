"""Tables 1 to 3 of Robins & Blevins, for any data."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._design.response import holds_causes, response_columns
from ..._formula.expressions import quoted
from ..._formula.formula import parse
from ..._inference.summary import describe_dropped
from ..._rates.deaths import Deaths
from ..._rates.table import RateTable, check_table
from ..._util.follow_up import with_exposures
from ..._util.inputs import as_frame, as_list, column, random_generator
from ..._util.messages import check_choice, listing, rows, show, warn
from ...exceptions import SpecificationWarning, ValueWarning
from ..attempts import Analysis, attempt
from ..options import build_with, check_options, fit_with
from .follow_up import CohortAnalyses
from .table import COHORT, Sensitivity

TITLES = {
    "ln_rr_fixed": "Reference rates as an offset",
    "ln_rr_free": "Reference rates as a covariate",
    "age": "Adjusted for age",
    "age_squared": "Adjusted for age and its square",
    "matched_5": "Matched on 5-year age and period",
    "matched_10": "Matched on 10-year age and period",
    "cox": "Whole cohort: Cox",
    "poisson": "Whole cohort: Poisson",
    "nested_case": "Nested case-control",
    "nested_control": "The same, for the control cause",
}


def _table_groups(formula: str, data: pd.DataFrame, rates: RateTable) -> list[Any]:
    """Name the groups, such as sex, for which only the rate table would otherwise adjust."""
    alone = [t.name() for t in parse(formula).rhs_termlist if len(t.factors) == 1]
    return [
        name
        for name in rates._grid.by
        if column(data, name, "the rate table's groups").nunique() > 1
        and not any(
            re.fullmatch(rf"(C\()?{re.escape(quoted(name))}([,)].*)?", term) for term in alone
        )
    ]


def _standard(age: str, year: str, groups: list[Any]) -> dict[str, dict[str, Any]]:
    terms = " + ".join([*(f"C({quoted(name)})" for name in groups), quoted(age)])
    exact = dict.fromkeys(groups)
    return {
        "ln_rr_fixed": {},
        "ln_rr_free": {"ln_rr": "free"},
        "age": {"rates": None, "terms": terms},
        "age_squared": {"rates": None, "terms": f"{terms} + I({quoted(age)} ** 2)"},
        "matched_5": {"rates": None, "strata": {age: 5, year: 5} | exact},
        "matched_10": {"rates": None, "strata": {age: 10, year: 10} | exact},
    }


def with_strata(
    strata: dict[Any, Any], formula: str, data: pd.DataFrame, rates: RateTable
) -> dict[str, Any]:
    """Give the standard analyses, for ``add=``, with some more matching in each."""
    sets = [data[name] if width is None else data[name] // width for name, width in strata.items()]
    groups = _table_groups(formula, data, rates)
    groups = [
        name for name in groups if data[name].groupby(sets, observed=True).nunique().max() > 1
    ]
    standard = _standard("age", "year", groups).items()
    return {name: own | {"strata": own.get("strata", {}) | strata} for name, own in standard}


def _check_dated(base: Any, shared: dict[str, Any]) -> None:
    """Refuse deaths that some columns would use and others could not."""
    data, positions = shared["data"], base._design.sample.positions
    used = True if positions is None else np.isin(np.arange(len(data)), positions)
    for name in (shared["age"], shared["year"]):
        absent = column(data, name, "the age and year of death (age=, year=)").isna().to_numpy()
        if (absent := absent & used).any():
            raise ValueError(
                f"Column {show(name)} is missing for the deaths in {rows(data.index, absent)}, so "
                "the analyses would not be of the same deaths. Fill it in or leave them out."
            )


def sensitivity(
    formula: str,
    data: pd.DataFrame,
    *,
    case: Any,
    control: Any,
    rates: RateTable,
    age: str = "age",
    year: str = "year",
    exposure: Any = None,
    add: Mapping[str, Mapping[str, Any]] | None = None,
    drop: Any = (),
    entry: str | None = None,
    exposures: Any = None,
    nested_controls: int = 25,
    birth_within: float | None = 3,
    rng: Any = 0,
    exact_times: bool = False,
    **options: Any,
) -> Sensitivity:
    """Fit the same deaths under each way of allowing for age and period.

    The analyses are ``ln_rr_fixed``, ``ln_rr_free``, ``age``, ``age_squared``, ``matched_5`` and
    ``matched_10``. One that fails shows its reason, and the others stand.

    Parameters
    ----------
    formula, data, case, control, rates, age, year
        As for `ProportionateMortalityLogit.from_formula`.
    exposure : str or list, optional
        The parameters whose spread is shown. By default, all that every analysis has.
    add : dict, optional
        More analyses by name, each with the options in which it differs from ``ln_rr_fixed``:
        arguments of ``from_formula`` or ``fit``, and ``terms`` to add to the formula.
    drop : str or list, optional
        Analyses to leave out.
    entry : str, optional
        The column of age at entry, if `data` is the whole cohort, living and dead. It adds ``cox``,
        ``poisson``, ``nested_case`` and ``nested_control``.
    exposures : dict, optional
        Columns that change with age, as for `pmrlogit.cohort.risk_sets`.
    nested_controls, birth_within, rng
        The nested analyses draw so many living controls, born within so many years of each death.
    exact_times : bool
        As for `pmrlogit.cohort.person_years`.
    **options
        For every analysis, such as ``risk=`` or ``fixed=``. Of these the whole-cohort analyses
        use ``risk``, ``fixed``, ``offset`` (a column), ``missing`` and ``cov_type``. A robust
        covariance is there clustered by worker, unless other clusters are given.

    Returns
    -------
    Sensitivity
        With ``fits``, ``table``, ``spread``, ``healthy_worker``, ``to_frame()``,
        ``to_markdown()`` and ``to_latex()``.

    Raises
    ------
    ValueError
        If an option is unknown, a death lacks its age or year, or no analysis can be fitted.

    See Also
    --------
    ProportionateMortalityResults.test_healthy_worker, pmrlogit.plots.forest

    Examples
    --------
    >>> import pmrlogit as pmr
    >>> found = pmr.sensitivity(
    ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
    ...     rates=pmr.datasets.load_england_wales_rates().extend(),
    ... )
    >>> found.table.loc["exposure", ["ln_rr_fixed", "matched_5"]].tolist()
    ['0.1426 (0.0267)', '0.0654 (0.0307)']
    """
    check_options(options, "sensitivity()")
    if own := [name for name in ("strata", "set_weights", "ln_rr", "terms") if name in options]:
        raise ValueError(f"The analyses set {own[0]}= themselves. Give it to one of yours in add=.")
    data = given = as_frame(data)
    if exposures is not None:
        data = with_exposures(data.copy(), exposures)
    shared = options | {"formula": formula, "data": data, "case": case, "control": control}
    shared |= {"rates": check_table(rates), "age": age, "year": year}
    groups = _table_groups(formula, data, rates)
    analyses: dict[str, Any] = _standard(age, year, groups)
    for name, changes in (add or {}).items():
        if not isinstance(name, str) or name in COHORT or not isinstance(changes, Mapping):
            raise ValueError(
                "add= maps new names to options, as in {'by_year': {'terms': 'year'}}."
            )
        check_options(changes, f"add[{name!r}]")
        analyses[name] = dict(changes)

    work: dict[str, Callable[[], Any]] = {}
    if entry is not None:
        cohort = CohortAnalyses(
            shared | {"data": given},
            entry,
            exposures,
            groups,
            partial(build_with, shared),
            exact_times,
        )
        seeds = random_generator(rng).integers(2**63, size=2)
        work = {"cox": cohort.cox, "poisson": cohort.poisson}
        for role, seed in zip(("case", "control"), seeds, strict=True):
            work[f"nested_{role}"] = partial(
                cohort.matched, role, nested_controls, birth_within, seed
            )
    for name, changes in analyses.items():
        work[name] = partial(_fit, shared | changes, rates)
    for name in as_list(drop):
        check_choice(name, "drop", list(work))
    if not set(work) - set(as_list(drop)):
        raise ValueError("drop= leaves no analysis.")

    plain = _labels_in(shared, rates) | dict.fromkeys(["rates", "risk", "control_risk"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ValueWarning)  # The analyses give these, under their names.
        _check_dated(build_with(shared | plain), shared)
    columns = {name: attempt(run) for name, run in work.items() if name not in as_list(drop)}
    if all(found.error for found in columns.values()):
        raise next(found.error for found in columns.values() if found.error)
    standard = "ln_rr_fixed" in columns and "ln_rr_fixed" not in (add or {})
    base = columns["ln_rr_fixed"] if standard else attempt(partial(fit_with, shared))
    tests = base if base.error else attempt(base.fit.test_healthy_worker)
    said: dict[tuple[str, Any], list[str]] = {}
    # What the table shows of the causes holds for every analysis, whichever are dropped.
    for name, found in ({"ln_rr_fixed": base} | columns).items():
        for warning in found.caught:
            if name in columns or issubclass(warning.category, ValueWarning):
                said.setdefault((str(warning.message), warning.category), []).append(name)
    for (text, category), names in said.items():
        warn(f"{', '.join(dict.fromkeys(names))}: {text}", category)
    for name, found in columns.items():
        if found.error:
            warn(f"{name} failed: {found.error}", SpecificationWarning)
    notes = _notes(columns, entry is not None, list(cohort.changing if entry is not None else ()))
    if groups:
        notes.insert(
            0, f"Analyses without the rate table adjust for, or match on, {listing(groups)}."
        )
    titles = {name: title for name, title in TITLES.items() if name not in (add or {})}
    return Sensitivity(columns, tests, _exposure_terms(columns, exposure), notes, titles)


def _labels_in(options: dict[str, Any], rates: RateTable) -> dict[str, Any]:
    """Name the causes as the deaths do, since a model without the table knows no sums."""
    given = {role: options[role] for role in ("case", "control")}
    responses = [part.dropna() for part in response_columns(options["formula"], options["data"])]
    if not responses or any(causes is None for causes in given.values()):
        return {}
    roles = {role: as_list(causes) for role, causes in given.items()}
    if not holds_causes(responses, roles["case"], roles["control"], rates):
        return dict.fromkeys(roles)
    deaths = Deaths(responses[0], rates._grid)
    marks = deaths.pick(roles, checked=False)
    return {role: deaths.labels(marks[role]) or roles[role] for role in roles}


def _fit(options: dict[str, Any], rates: RateTable) -> Any:
    return fit_with(options | (_labels_in(options, rates) if options["rates"] is None else {}))


def _exposure_terms(columns: dict[str, Analysis], exposure: Any) -> list[str]:
    names = [list(found.fit.params.index) for found in columns.values() if found.error is None]
    if exposure is None:
        return [name for name in names[0] if name != "Intercept" and all(name in n for n in names)]
    for name in as_list(exposure):
        check_choice(name, "exposure", list(dict.fromkeys(n for some in names for n in some)))
    return as_list(exposure)


def _notes(columns: dict[str, Analysis], whole: bool, varying: list[str]) -> list[str]:
    notes = []
    fits = [
        found.fit for name, found in columns.items() if found.error is None and name not in COHORT
    ]
    if fits and (dropped := fits[0].dropped):
        notes.append(f"Rows dropped: {describe_dropped(dropped)}.")
    if whole:
        changing = f"but {', '.join(varying)} " if varying else ""
        notes.append(
            f"In the whole cohort, every column {changing}is taken as constant over follow-up. "
            "nested_control estimates the effect on the control cause: the analyses of deaths "
            "alone estimate nested_case less nested_control."
        )
    notes.append(
        "Where the analyses disagree, the standard errors understate what is unknown: report the "
        "spread. Intercepts are not shown."
    )
    return notes
