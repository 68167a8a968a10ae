"""Which of a model's parameters are the exposure's."""

from __future__ import annotations

from typing import Any

from ..._formula.formula import Formula, split
from ..._inference.fit import Fit
from ..._inference.null_model import having
from ..._likelihood.predictor import Role
from ..._util.messages import check_choice, listing, show


def _by_parameter(formula: Formula, first: int) -> dict[int, set[Any]]:
    return {
        first + formula.names.index(name): set(part.involving(formula.columns).columns)
        for part in formula.split()
        for name in part.names
        if name in formula.names
    }


def effects(fit: Fit) -> dict[int, set[Any]]:
    """Give the columns behind each parameter that is an effect on the case cause, risks' first."""
    spec = fit.design.spec
    found: dict[int, set[Any]] = {}
    for risk, sign, place in spec.placed_risks():
        own = {at: set(risk._doses() or risk._columns) for at in range(place.start, place.stop)}
        own |= _by_parameter(risk._formulas()[0], place.start) if risk._formulas() else {}
        acting = having(fit, Role.EFFECT, Role.OTHER) & (sign > 0)
        found |= {at: columns for at, columns in own.items() if acting[at]}
    assert isinstance(spec.formula, Formula) and spec.text is not None
    linear, groups = _by_parameter(spec.formula, 0), spec.formula.groups()
    # patsy puts categories first, but the exposure is likelier to be what was written first.
    written = [name for term in split(spec.text)[1] for name in groups.get(term.name(), ())]
    order = [*map(spec.formula.names.index, written), *linear]
    return found | {at: linear[at] for at in order if linear[at]}


def find_term(fit: Fit, term: Any) -> int:
    """Find the parameter asked for, or the likeliest to be the exposure's."""
    info = fit.info
    names = [info.names[at] for at in effects(fit) if fit.free[at]]
    if not names:
        raise ValueError(
            "The model estimates no effect of exposure. Add one, as in 'cause ~ dose'."
        )
    if isinstance(term, str) and term not in info.names:
        term = info.groups.get(term, [term])[0]
    if term in info.names and term not in names:
        raise ValueError(
            f"term={show(term)} is fixed, or is no effect of exposure. Choose {listing(names)}."
        )
    check_choice(term := names[0] if term is None else term, "term", names)
    return info.names.index(term)


def of_exposure(fit: Fit, at: int) -> list[int]:
    """List the parameters of every term that reads what this one does, as its square would."""
    columns = effects(fit)
    return sorted(other for other, read in columns.items() if read >= columns[at])


def partly_adjusted(fit: Fit, at: int) -> list[str]:
    """Name the parameters that read some of this one's columns, and may be the exposure itself."""
    columns = effects(fit)
    return [fit.info.names[other] for other, read in columns.items() if read < columns[at]]
