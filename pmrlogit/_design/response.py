"""Every form of response as counts of cases and controls, and the rates that go with them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._formula.formula import Columns, Scope, Terms, evaluate, parse
from .._rates.deaths import Deaths
from .._rates.labels import as_number
from .._rates.table import RateTable, check_table, distinct_causes
from .._util.arrays import Array
from .._util.inputs import check_finite, check_not_negative, is_indicator, numbers
from .._util.messages import caller_variables, check_choice, listing, rows
from .._util.selection import Selection
from .design import Specification

_NO_FRACTIONS = "Sampling fractions need no weights: the intercept absorbs them."


def whole_counts(
    values: pd.Series, what: str, of: str = "deaths", advice: str = _NO_FRACTIONS
) -> Array:
    """Read numbers of deaths, or of something else."""
    counts = numbers(values, what)
    check_finite(counts, values.index, what)
    check_not_negative(counts, values.index, what)
    if (broken := np.abs(counts - np.round(counts)) > 1e-9).any():
        raise ValueError(
            f"{what} must count {of}, but is not a whole number in {rows(values.index, broken)}. "
            + advice
        )
    return np.round(counts)


def from_numbers(responses: list[pd.Series]) -> tuple[Array, Array]:
    """Read a 0/1 or boolean response, or two counts."""
    if len(responses) == 2:
        cases, controls = (whole_counts(part, f"The response {part.name!r}") for part in responses)
        return cases, controls
    (response,) = responses
    if not is_indicator(response):
        odd = ~response.astype(object).isin([0, 1]).to_numpy()
        raise ValueError(
            f"The response {response.name!r} must be 1 for a case and 0 for a control, but it "
            f"holds {listing(pd.unique(response))}; see {rows(response.index, odd)}. Recode it, "
            "say which is which with from_formula(..., case=, control=), or give two counts."
        )
    cases = numbers(response, "The response")
    return cases, 1 - cases


def table_spec(options: dict[str, Any], modelled: set[int]) -> Specification:
    """Check the causes and the rate table. `modelled` has the signs of causes with own rates."""
    options = {"rates": None, "case": None, "control": None, "ln_rr": "fixed"} | options
    rates, case, control, ln_rr = (options[key] for key in ("rates", "case", "control", "ln_rr"))
    check_choice(ln_rr, "ln_rr", ("fixed", "free"))
    if (case is None) != (control is None):
        raise ValueError("Give both case= and control=, or neither.")
    if case is not None:
        case, control = distinct_causes(case, control)
    signs = [sign for sign in (1, -1) if sign not in modelled]
    if rates is None:
        if ln_rr == "free":
            raise ValueError("ln_rr='free' needs a rate table: pass rates=.")
    elif case is None:
        raise ValueError("rates= needs case= and control=, to say which of its causes to use.")
    elif not signs:
        raise ValueError("The risks replace the table's rates for both causes. Leave rates= out.")
    else:
        case, control = (check_table(rates)._grid.named(causes) for causes in (case, control))
        rates._grid.elements(case + control)
        for sign in signs:
            rates._grid.total(case if sign > 0 else control)
    return Specification(
        Columns([], []),
        rates=rates,
        case=case,
        control=control,
        age=options["age"],
        year=options.get("year", "year"),
        free_ln_rr=ln_rr == "free",
        table_signs=signs,
    )


def response_columns(formula: str, data: pd.DataFrame) -> list[pd.Series]:
    """Evaluate a formula's response in every row, missing where what it reads is."""
    terms, scope = parse(formula).lhs_termlist, Scope(data, caller_variables())
    names = scope.columns(terms)
    frame = scope.data[names].reset_index(drop=True)
    responses = [evaluate(term, frame.dropna(), scope) for term in terms]
    return [part.astype(object).reindex(frame.index).set_axis(data.index) for part in responses]


def holds_causes(
    responses: list[pd.Series], case: Any, control: Any, rates: RateTable | None
) -> bool:
    """Tell a column of causes from counts or 0/1, beside which labels only name the table's."""
    if case is None or control is None or len(responses) == 2:
        return False
    if rates is None or not is_indicator(responses[0]):
        return True
    codes = [[label for label in role if as_number(label) in (0, 1)] for role in (case, control)]
    return all(codes) or any(not isinstance(label, str) for role in codes for label in role)


def read_response(
    terms: Terms, scope: Scope, selection: Selection, spec: Specification, fitting: bool = True
) -> Array:
    """Give the cases and controls of every row, and drop the rows that have neither."""
    names = scope.columns(terms)
    scope.drop_incomplete(terms, selection)
    frame = selection.take(scope.data[names])
    responses = [evaluate(term, frame, scope) for term in terms]
    absent = np.any([response.isna() for response in responses], axis=0)
    if absent.any():
        selection.drop_missing(selection.spread(absent), responses[0].name)
        responses = [response[~absent] for response in responses]

    if holds_causes(responses, spec.case, spec.control, spec.rates):
        deaths = Deaths(responses[0], spec.rates._grid if spec.rates else None)
        roles = {"case": spec.case or [], "control": spec.control or []}
        counts: Any = list(deaths.pick(roles, checked=fitting).values())
        reason = f"from other causes ({listing(deaths.labels(~(counts[0] | counts[1])), 5)})"
    else:
        counts, reason = from_numbers(responses), "with no deaths"
    full = np.zeros((2, len(selection.keep)))
    kept = slice(None) if selection.keep.all() else selection.keep
    full[0, kept], full[1, kept] = counts
    selection.drop(full[0] + full[1] == 0, reason)
    return full
