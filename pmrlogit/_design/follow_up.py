"""A design for Cox's model, from a formula and a cohort."""

from __future__ import annotations

import difflib
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._formula.formula import Formula, Scope, evaluate
from .._history.measures import growing_measures
from .._likelihood.cox import TIES, Cox
from .._likelihood.risk_sets import RiskSets
from .._rates.deaths import died_of
from .._util.arrays import Array
from .._util.follow_up import at_risk_between, read_follow_up, warn_of_never_at_risk
from .._util.inputs import as_list, column, is_indicator, numbers
from .._util.limits import OLDEST
from .._util.messages import check_choice, count, listing, rows, show
from .._util.user_code import frozen
from .._util.workers import check_repeats, times_in, worker_numbers
from . import hindsight, matching
from .assemble import Extras, finish
from .design import Design, Specification
from .episodes import Episodes, Exposures, split
from .from_formula import Builder
from .risk_sets import HELD, CoxDesign, CoxInfo, FollowUp

_MOST_TIED = 20_000_000


def cox_design(formula: str, scope: Scope, subset: Any, options: dict[str, Any]) -> Design:
    """Build and check a design; `options` are the keyword arguments of ``from_formula``."""
    check_choice(options["ties"], "ties", TIES)
    builder = Builder(formula, scope, subset, options)
    selection, age, year = builder.selection, options["age"], options["year"]
    if year not in (None, "year"):
        column(scope.data, year, "the year at exit (year=)")
    enter, leave = _read_ages(builder, options["entry"], age)
    died = _read_cases(builder, options["case"])
    offered = selection.keep
    given, functions, reads = _add_exposures(builder, options, options["exposures"], enter, leave)
    plain = [name for name in _behind(builder.columns(), reads) if name not in functions]
    if measures := growing_measures(given, plain, age, year, np.flatnonzero(offered), enter):
        scope.data = given
        given, functions, reads = _add_exposures(
            builder, options, measures | functions, enter, leave
        )
    if year in (read := _behind(builder.columns(), reads)):
        _check_years(given, year, selection.keep, leave)
    builder.drop_incomplete()
    extras = Extras(scope.data, selection, options)
    hindsight.warn_of_missing_by_outcome(offered & ~selection.keep, selection.keep, died)
    if moving := [name for name in extras.widths or () if name in (age, year, *functions)]:
        raise ValueError(
            f"strata= names {listing(moving)}, which changes during follow-up: its value at exit "
            "would bias the fit. Age is already the time scale. For calendar time, stratify on the "
            "year of birth."
        )
    entered, left = _ranks(builder, None if options["entry"] is None else enter, leave, died)
    enter, leave, died = (selection.take(part) for part in (enter, leave, died))
    if not died.any():
        raise ValueError(
            f"There are no cases among the {count(len(died), 'row')} used. Check the response"
            + (f" and the rows left out: {selection.describe()}." if selection.dropped else ".")
        )
    strata = extras.strata()[0]
    if strata is not None:  # Each stratum's ages come after all those of the one before.
        entered, left = (part + strata * (left.max() + 1) for part in (entered, left))
    times, heads = np.unique(left[died], return_index=True)
    first, last = (np.searchsorted(times, ages, side="right") for ages in (entered, left))
    sets = RiskSets(first, last, len(times))
    frame, ages = builder.frame(), leave[died][heads]
    varying, years = _varying(builder.columns(), functions, [age, year]), times_in(frame, year)
    changing = [*functions, age, year]
    if (sets.last - sets.first > 1).any():  # Otherwise each row is in one set, at its own end.
        keys = {
            n
            for risk, _ in builder.risks
            if risk._settings()
            for n in risk._find_columns(scope, age)
        }
        constant = {
            name: frame[name] for name in builder.columns() if name not in (*changing, *keys)
        }
        constant |= {key.name: key for key in extras.strata_columns()}
        hindsight.check_constant(
            constant, frame, (enter, leave, years), died, [age, year, *functions]
        )
    names, episodes = [name for name in varying if name in functions], Episodes.whole(sets)
    if varying:
        exposures = Exposures(functions, selection.take(given), age, year)
        exposures.check(frame[names], enter, leave)
        episodes = split(sets, ages, exposures, names, len(names) < len(varying))
    check_repeats(frame, died, enter, leave, years, strata=strata)
    workers = worker_numbers(frame, years - leave, enter, leave)
    if year in read:
        hindsight.check_one_birth(frame, workers, years - leave, year)
    sample = extras.sample(
        1.0 * died, 1.0 - died, FollowUp, exog=np.empty(0), offset=np.empty(0), ln_rr=None,
        frame=frame, first=sets.first, last=sets.last, ages=ages, ties=options["ties"],
        workers=workers, years=leave - enter,
        changing=changing, varying=varying, episodes=episodes,
        derived=_derived(functions, reads, [n for n in builder.columns() if n not in (age, year)]),
    )  # fmt: skip
    try:
        return _finish(builder, extras, sample, frame, reads)
    except (ValueError, NotImplementedError):
        if not varying:
            raise
    # Knots or levels that suit the workers at exit may not cover what they were earlier.
    some = slice(None) if len(episodes.worker) <= HELD else _spread_out(episodes)
    earlier = sample.frame_of(builder.spec, builder.columns(), some)
    return _finish(builder, extras, sample, pd.concat([frame[list(earlier)], earlier]), reads)


def _spread_out(episodes: Episodes) -> Array:
    """Pick episodes from all through, with the extremes of each exposure."""
    extremes = [
        [values.argmin(), values.argmax()]
        for _, values in episodes.values.select_dtypes("number").items()
    ]
    some = np.linspace(0, len(episodes.worker) - 1, HELD // 4).astype(int)
    return np.unique(np.append(some, np.array(extremes, dtype=int)))


def _read_ages(builder: Builder, entry: Any, age: Any) -> tuple[Array, Array]:
    """Give every row's ages at entry and exit, and drop the rows that lack one."""
    data, selection = builder.scope.data, builder.selection
    purposes = {age: "the age at death or exit (age=)"}
    if entry is not None:
        purposes[entry] = "the age at entry (entry=; None if all are followed from time 0)"
    for name, purpose in purposes.items():
        selection.drop_missing(column(data, name, purpose).isna(), name)
    ages = np.zeros((2, len(data)))
    ages[:, selection.keep] = read_follow_up(selection.take(data[list(purposes)]), entry, age)
    return ages[0], ages[1]


def _read_cases(builder: Builder, case: Any) -> Array:
    """Mark the cases among all the rows. A missing cause is a worker who left alive."""
    scope, selection = builder.scope, builder.selection
    if len(builder.response) != 1:
        raise ValueError("The response must be one column: the cause of death, or 1 for a case.")
    names = scope.columns(builder.response)
    frame = selection.take(scope.data[names])
    known = frame.notna().all(axis=1).to_numpy()
    values = evaluate(builder.response[0], frame[known], scope)
    known = selection.spread(known)
    known[known] = present = values.notna().to_numpy()
    values, died = values[present], np.zeros(len(known), dtype=bool)
    if case is not None:
        builder.spec = replace(builder.spec, case=as_list(case))
        died[known] = died_of(values, as_list(case), None)
        return died
    if not is_indicator(values):
        raise ValueError(
            f"The response {values.name!r} holds {listing(pd.unique(values))}. Name the cause to "
            "study with case=, or give 1 for a case and 0 for everyone else."
        )
    died[known] = numbers(values, "The response") == 1
    if (absent := selection.keep & ~known).any():
        raise ValueError(
            f"The response {values.name!r} is missing in {rows(selection.index, absent)}. If they "
            "left follow-up alive they must stay in the risk sets: give them 0, or fit the column "
            "of causes with case=. If their fate is unknown, leave the rows out."
        )
    return died


def _add_exposures(
    builder: Builder, options: dict[str, Any], given: Any, enter: Array, leave: Array
) -> tuple[pd.DataFrame, dict[Any, Any], dict[Any, list[Any]]]:
    """Put each exposure's value at exit among the data.

    Give the data as they were, the functions, and the columns that each reads.
    """
    scope, keep, age, year = builder.scope, builder.selection.keep, options["age"], options["year"]
    used = np.flatnonzero(keep)
    if given is None:
        return scope.data, {}, {}
    exposures = Exposures(given, scope.data, age, year)
    at_exit = exposures.at(used, leave[used])
    if clash := [name for name in exposures.functions if name in (age, year, options["entry"])]:
        raise ValueError(f"exposures= would replace {listing(clash)}. Give it another name.")
    scope.data, places = scope.data.copy(deep=False), np.maximum(np.cumsum(keep) - 1, 0)
    for name in exposures.functions:  # Rows that are left out get any value, to keep the type.
        scope.data[name] = at_exit[name].array.take(places)
    reads = exposures.reads(used, leave[used])
    for name in set(exposures.functions) & set(builder.columns()):
        exposures.check_never_known(name, used[at_exit[name].isna().to_numpy()], enter, leave)
    return exposures.frame, dict(exposures.functions), reads


def _derived(
    functions: dict[Any, Any], reads: dict[Any, list[Any]], model: list[Any]
) -> dict[Any, Any]:
    """Copy the functions that read one of the model's columns, which a reference may set."""
    sources = {name: _behind(own, reads) for name, own in reads.items()}
    derived = [name for name, own in sources.items() if name not in own and set(own) & set(model)]
    return {name: frozen(functions[name]) for name in derived}


def _behind(columns: list[Any], reads: dict[Any, list[Any]]) -> list[Any]:
    """Add to some columns all those from which they are computed."""
    found = dict.fromkeys(columns)
    for name in reversed(reads):
        found |= dict.fromkeys(reads[name] if name in found else ())
    return list(found)


def _ranks(builder: Builder, enter: Array | None, leave: Array, died: Array) -> tuple[Array, Array]:
    """Number the ages in order, and drop the rows that are never at risk."""
    selection = builder.selection
    entered, left = at_risk_between(
        enter if enter is None else selection.take(enter), selection.take(leave)
    )
    never = selection.spread(entered == left)
    warn_of_never_at_risk(selection.index, never & died)
    selection.drop(never, "with no follow-up")
    return entered[entered < left], left[entered < left]


def _varying(read: list[Any], functions: dict[Any, Any], clocks: list[Any]) -> list[Any]:
    """Name the columns of the model that change with age."""
    constant = {str(name).casefold(): name for name in read if name not in (*functions, *clocks)}
    for name in [name for name in functions if name not in read]:
        for near in difflib.get_close_matches(str(name).casefold(), constant, 1, 0.8):
            raise ValueError(
                f"The model reads {show(constant[near])}, which is taken as constant over "
                f"follow-up, and not exposures[{show(name)}]. If they are one, name them alike; "
                "if not, leave that function out."
            )
    return [name for name in dict.fromkeys([*functions, *clocks]) if name in read]


def _check_years(data: pd.DataFrame, year: Any, used: Array, leave: Array) -> None:
    """Refuse to read the year where it cannot be set back to that of a risk set."""
    if (middle := np.median(leave[used])) > OLDEST:
        raise ValueError(
            f"The model reads {show(year)}, which is taken for the year at exit and set back along "
            f"the time scale. But times such as {middle:g} are not in years. Give them in years "
            "or, if the column is constant over follow-up, pass year=None."
        )
    if (unknown := np.isnan(times_in(data, year)) & used).any():
        raise ValueError(
            f"The model reads {show(year)}, which is missing or is not a number in "
            f"{rows(data.index, unknown)}. Give the decimal year at which each row's follow-up "
            "ends, for the living too."
        )


def _finish(
    builder: Builder,
    extras: Extras,
    sample: FollowUp,
    rows: pd.DataFrame,
    reads: dict[Any, list[Any]],
) -> Design:
    """Learn the formula from some rows, and check the model."""
    spec, parts = builder.learn(extras, sample.frame, rows, intercept=True)
    sample = replace(sample, **parts)
    _check_own_rows(spec, sample.varying)
    plain = sample.likelihood()
    informing, sizes = plain.informing, plain.sets.sizes
    _check_sets(plain)
    strata = np.empty(0, dtype=int) if sample.strata is None else sample.strata
    return finish(
        sample,
        spec,
        plain,
        CoxInfo,
        CoxDesign,
        response=builder.title,
        dropped=builder.selection.dropped,
        n_cases=len(plain.at),
        n_controls=int((sizes - plain.set_cases) @ informing),
        n_units=len(plain.at),
        n_rows=len(sample.cases),
        time=float(sample.years.sum()),
        strata_on=matching.describe(spec.strata),
        strata=(
            int((np.bincount(strata, plain.weights[: len(strata)]) > 0).sum()),
            len(set(strata)),
        ),
        ties=sample.ties,
        n_workers=int(sample.workers.max()) + 1,
        n_sets=int(informing.sum()),
        lone_cases=int(plain.set_cases @ ~informing),
        varying=sample.varying,
        sources={name: _behind(reads[name], reads) for name in sample.varying if name in reads},
    )


def _check_sets(likelihood: Cox) -> None:
    if not likelihood.informing.any():
        raise ValueError(
            "Nobody else is at risk when any case dies. Give the whole cohort, living and dead, "
            "check the ages at entry, or stratify less finely."
        )
    tied = int(likelihood.sets.sizes @ (likelihood.set_cases > 1))
    if likelihood.ties == "exact" and tied > _MOST_TIED:
        raise ValueError(
            f"The risk sets of tied cases have {tied:,} members, and ties='exact' takes at most "
            f"{_MOST_TIED:,}. Use ties='efron', which differs little in sets so large."
        )


def _check_own_rows(spec: Specification, varying: list[Any]) -> None:
    """Refuse a term that changes with age and also depends on the other rows."""
    changing = [risk for risk in spec.risks if set(risk._columns) & set(varying)]
    formulas = [formula for risk in changing for formula in risk._formulas()]
    if isinstance(spec.formula, Formula):
        formulas += spec.formula.involving(varying).split()
    if spec.offset_terms is not None and set(spec.offset_columns()) & set(varying):
        formulas.append(spec.offset_terms)
    if mixing := [code for formula in formulas for code in formula.row_dependent]:
        raise ValueError(
            f"The term {listing(mixing, 1)} depends on which other rows are present, and these "
            "change from one risk set to the next. Use center(), standardize() or fixed numbers."
        )
