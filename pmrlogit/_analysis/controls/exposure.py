"""Which of a model's parameters are the exposure's."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._formula.formula import Formula, split
from ..._formula.trials import attempt
from ..._inference.fit import Fit
from ..._inference.null_model import having
from ..._likelihood.predictor import Role
from ..._risk.custom import CustomRisk
from ..._util.arrays import Array
from ..._util.messages import check_choice, listing, show


class Exposure(NamedTuple):
    """The parameter `shown`; those `tested`, whose terms read all that its does; and the `others`.

    Of these, the `related` read some of the same columns, and may be the exposure's too.
    """

    shown: int
    tested: list[int]
    others: list[int]
    related: list[int]


def without_effect(fit: Fit) -> Array:
    """Give parameters at which each one's slope is a log-linear column: of an excess, its dose."""
    params = fit.params.copy()
    for term, _, place in fit.design.predictor.parts():
        # A stage has no neutral value, and keeps its estimate.
        known = np.where(term.having(Role.STAGE, Role.BACKGROUND), params[place], np.nan)
        if (null := term.null(known)) is not None:
            params[place] = np.where(np.isnan(null), params[place], null)
    return params


def _by_slope(fit: Fit, risk: CustomRisk, place: slice) -> dict[int, set[Any]]:
    """Find the columns behind each parameter of a user's function, by shuffling each in turn."""
    frame, theta = fit.design.frame(), without_effect(fit)[place]
    order = np.random.default_rng(0).permutation(len(frame))

    def slopes(rows: pd.DataFrame) -> Array:
        found = risk._with(_check_values=None)._bind(rows).derivatives(theta)
        return np.asarray(found.jacobian / found.value[:, None])

    before, moved = slopes(frame), {}
    for name in risk._columns:
        shuffled = frame.copy()
        shuffled[name] = frame[name].array[order]
        after = attempt(slopes, shuffled)
        gaps = np.abs(before - (np.inf if after is None else after)).max(axis=0)
        moved[name] = ~(gaps <= 1e-5 * np.abs(before).max(axis=0))
    return {
        at: {name for name in moved if moved[name][own]} or set(moved)
        for own, at in enumerate(range(place.start, place.stop))
    }


def _by_parameter(formula: Formula, first: int) -> dict[int, set[Any]]:
    return {
        first + formula.names.index(name): set(part.involving(formula.columns).columns)
        for part in formula.split()
        for name in part.names
        if name in formula.names
    }


def _effects(fit: Fit) -> dict[int, set[Any]]:
    """Give the columns behind each parameter that is an effect on the case cause, risks' first."""
    spec = fit.design.spec
    found: dict[int, set[Any]] = {}
    for risk, sign, place in spec.placed_risks():
        own = {at: set(risk._doses() or risk._columns) for at in range(place.start, place.stop)}
        own |= _by_parameter(risk._formulas()[0], place.start) if risk._formulas() else {}
        if isinstance(risk, CustomRisk) and len(own) > 1:
            own = _by_slope(fit, risk, place)
        acting = having(fit, Role.EFFECT, Role.OTHER) & (sign > 0)
        found |= {at: columns for at, columns in own.items() if acting[at]}
    assert isinstance(spec.formula, Formula) and spec.text is not None
    linear = _by_parameter(spec.formula, 0)
    # patsy puts categories first, but the exposure is likelier to be what was written first.
    written = [at for term in split(spec.text)[1] for at in _of_term(fit, term.name(), linear)]
    return found | {at: linear[at] for at in [*written, *linear] if linear[at]}


def _of_term(fit: Fit, term: str, columns: dict[int, set[Any]]) -> list[int]:
    """List a term's parameters, and last any main effect that patsy has put among them."""
    own = [at for at in fit.positions(fit.info.groups.get(term, [])) if at in columns]
    return sorted(own, key=lambda at: -len(columns[at]))


def find_exposure(fit: Fit, term: Any) -> Exposure:
    """Find the parameter, term or column asked for, or the likeliest to be the exposure."""
    info, columns = fit.info, _effects(fit)
    free = [at for at in columns if fit.free[at]]
    if not (names := [info.names[at] for at in free]):
        raise ValueError(
            "The model estimates no effect of exposure. Add one, as in 'cause ~ dose'."
        )
    read = None
    if isinstance(term, str) and term not in info.names:
        if own := _of_term(fit, term, columns):
            term = info.names[own[0]]
        elif own := [at for at in free if term in columns[at]]:
            read, term = {term}, info.names[own[0]]
        else:
            term = info.groups.get(term, [term])[0]
    if term in info.names and term not in names:
        raise ValueError(
            f"term={show(term)} is fixed, or is no effect of exposure. Choose {listing(names)}."
        )
    check_choice(term := names[0] if term is None else term, "term", names)
    read = read or columns[info.names.index(term)]
    others = [at for at in columns if not columns[at] >= read]
    tested = sorted(set(columns) - set(others))
    return Exposure(
        info.names.index(term), tested, others, [k for k in others if columns[k] & read]
    )
