"""A fitted model's specification applied to new or altered rows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._formula.formula import Columns, Formula
from .._formula.trials import attempt
from .._likelihood.predictor import Predictor
from .._risk.base import Risk
from .._util.arrays import Array
from .._util.columns import to_pandas
from .._util.inputs import aligned, as_frame, check_finite, column, finite_column, numbers
from .._util.messages import listing, show, suggest
from .design import Design, Specification, expand
from .from_arrays import as_matrix


class NewRows(NamedTuple):
    """Rows that have all that is needed, and where they lie among those given."""

    frame: pd.DataFrame
    complete: Array
    index: pd.Index
    labelled: bool

    def spread(self, values: Array) -> Array:
        """Put NaN in the places of incomplete rows."""
        full = np.full((len(self.index), *values.shape[1:]), np.nan)
        full[self.complete] = values
        return full


def read_rows(design: Design, data: Any, needed: list[Any], spec: Specification) -> NewRows:
    """Read new rows, or take the fitted ones if `data` is None."""
    labelled = design.info.labelled if data is None else not isinstance(data, (np.ndarray, list))
    if data is None:
        frame = design.frame()
        return NewRows(frame, np.ones(len(frame), dtype=bool), frame.index, labelled)
    if isinstance(spec.formula, Columns):
        data = _name_columns(data, spec.formula)
    frame = as_frame(data, "New data")
    for name in needed:
        column(frame, name, "the fitted model")
    complete = spec.complete(frame, needed)
    return NewRows(frame if complete.all() else frame[complete], complete, frame.index, labelled)


def _name_columns(data: Any, columns: Columns) -> pd.DataFrame:
    data = to_pandas(data)
    if isinstance(data, pd.Series) and len(columns.given) == 1:
        return data.to_frame(columns.given[0])
    if isinstance(data, (pd.DataFrame, pd.Series, dict)):
        return as_frame(data).rename(columns=str)
    matrix = as_matrix(data, "The new exog")[0]
    if np.ndim(data) == 1 and len(columns.names) > 1:
        matrix = matrix.T
    for names in (columns.given, columns.names):
        if matrix.shape[1] == len(names):
            return pd.DataFrame(matrix, columns=names)
    raise ValueError(f"The new exog must have the columns {listing(columns.given, 20)}.")


def new_predictor(
    design: Design, data: Any, offset: Any, transform: bool
) -> tuple[NewRows, Predictor]:
    """Build the predictor of new rows, which must account for every offset in the fit."""
    spec, info = design.spec, design.info
    if not transform and not isinstance(spec.formula, Columns):
        if spec.risks:
            raise ValueError("A model with risk= needs the new rows as a frame: transform=True.")
        names = info.names[: info.k_linear]
        fixed = len(info.offsets) > spec.free_ln_rr
        spec = Specification(Columns(names, names), offset_array=fixed)
    if spec.offset_array and offset is None:
        raise ValueError(
            "The model has an offset that cannot be looked up for new rows. Pass theirs as "
            "offset= (zeros for none), or fit with the offset as a named column."
        )
    if offset is not None and not spec.offset_array:
        raise ValueError(
            "offset= is only for a model whose offset was an array. This one "
            + ("finds its own in the new rows." if info.offsets else "has none.")
        )
    spec.check_portable()
    needed = spec.risk_columns() + spec.table_columns() + spec.offset_columns()
    new = read_rows(design, data, needed, spec)
    exog, total, _ = spec.linear(new.frame)
    if offset is not None:
        given = np.full(len(new.index), offset) if np.ndim(offset) == 0 else offset
        if isinstance(given, pd.Series) and not new.labelled:
            given = given.to_numpy()
        values = numbers(aligned(given, new.index, "offset"), "The offset")[new.complete]
        check_finite(values, new.frame.index, "The offset")
        total += values
    return new, spec.predictor(new.frame, exog, total)


def less(actual: Any, unexposed: Any, floor: float = 1.0) -> Array:
    """Subtract, giving exactly 0 for the unexposed, who differ only by rounding."""
    gap = actual - unexposed
    noise = 1e-14 * (np.abs(unexposed) + floor * (unexposed != 0))
    return np.where(np.abs(gap) < noise, 0.0, gap)


@dataclass(frozen=True, eq=False)
class Comparison:
    """Rows against the same rows at a reference: the case cause's log relative risk.

    The rate table's offset and any control risk are no part of it.
    """

    new: NewRows
    linear: Predictor
    actual: Predictor
    reference: Predictor | None
    places: Array

    def log_risk(self, params: Array) -> Array:
        """Give the log relative risk, which is -inf or NaN where a risk is not positive."""
        own = params[self.places]
        if self.reference is not None:
            unexposed: Any = self.reference.eta(own)
        else:
            unexposed = sum(term.without_dose(own[at])[0] for term, _, at in self.actual.parts())
        return self.linear.linear(params) + less(self.actual.eta(own), unexposed)

    def gradient(self, params: Array) -> Array:
        """Give the derivatives of `log_risk` in all the parameters."""
        own, index = params[self.places], self.new.frame.index
        risky = expand(self.actual, own, index).jacobian().copy()
        if self.reference is not None:
            risky = less(risky, expand(self.reference, own, index).jacobian(), 0.0)
        else:
            for term, _, place in self.actual.parts():
                risky[:, place] = less(risky[:, place], term.without_dose(own[place])[1], 0.0)
        gradient = np.zeros((len(index), len(params)))
        gradient[:, : self.linear.k_linear] = self.linear.exog
        gradient[:, self.places] = risky
        return gradient


def _case_side(design: Design) -> tuple[Specification, Array]:
    """Give the specification without control risks, and the places of the others' parameters."""
    spec = design.spec
    risks = [b for b, sign in zip(spec.risks, spec.signs, strict=True) if sign > 0]
    places = design.info.k_linear + np.arange(sum(len(risk._names) for risk in risks))
    return replace(spec, risks=risks, signs=[1] * len(risks)), places


def _risks(spec: Specification, frame: pd.DataFrame) -> Predictor:
    return spec.predictor(frame, np.empty((len(frame), 0)), np.zeros(len(frame)))


def compare(design: Design, data: Any, reference: Any) -> Comparison:
    """Compare rows with themselves at `reference`, or at no dose if that is None."""
    spec, places = _case_side(design)
    if data is not None or reference is not None:
        spec.check_portable()
    if reference is None:
        doses = [risk for risk in spec.risks if risk._has_dose]
        if not doses:
            raise ValueError(
                "A log-linear model needs reference= to say who is unexposed, as in "
                "reference={'exposure': 0}."
            )
        new, offset = _read_with_offsets(design, data, spec, _touched(spec, {}).formula)
        linear = Predictor(np.empty((len(new.frame), 0)), offset)
        return Comparison(new, linear, _risks(spec, new.frame), None, places)

    reference = design.in_full(_check_reference(reference, spec))
    part = _touched(spec, reference)
    new = read_rows(design, data, part.risk_columns() + part.offset_columns(), part)
    altered = with_values(new.frame, reference)
    exog = np.zeros((len(altered), len(spec.formula.names)))
    kept = [spec.formula.names.index(name) for name in part.formula.names]
    exog[:, kept] = part.formula.matrix(new.frame) - part.formula.matrix(altered)
    linear = Predictor(exog, part.own_offset(new.frame) - part.own_offset(altered))
    at_reference = replace(spec, risks=[risk._set(reference) for risk in spec.risks])
    return Comparison(new, linear, _risks(spec, new.frame), _risks(at_reference, altered), places)


def _touched(spec: Specification, reference: dict[Any, Any]) -> Specification:
    """Leave out what cancels between a row and its reference; its columns are then not needed."""
    offsets = spec.offset_terms
    return replace(
        spec,
        formula=spec.formula.involving(list(reference)),
        offset_terms=offsets.involving(list(reference)) if offsets else None,
        offset_column=spec.offset_column if spec.offset_column in reference else None,
    )


def _check_reference(reference: Any, spec: Specification) -> dict[Any, Any]:
    if not isinstance(reference, (Mapping, pd.Series)) or not len(reference):
        raise ValueError("reference must map columns to their unexposed values: {'exposure': 0}.")
    known = spec.risk_columns() + spec.offset_columns()
    known += [name for risk in spec.risks for name in risk._settings()]
    for name, value in reference.items():
        if name not in known:
            raise ValueError(
                f"reference names {show(name)}, which the model's relative risk does not use. "
                + suggest(name, dict.fromkeys(known))
            )
        if np.ndim(value) or pd.isna(value):
            raise ValueError(f"reference[{show(name)}] must be one value, not {show(value)}.")
    return dict(reference.items())


def against_zero(design: Design, data: Any) -> Comparison:
    """Compare rows with one whose columns are all zero and who has no dose."""
    spec, places = _case_side(design)
    if data is not None:
        spec.check_portable()
    new, offset = _read_with_offsets(design, data, spec, spec.formula, _offset_doses(design, data))
    exog = spec.formula.matrix(new.frame)
    exog[:, design.info.constant] = 0.0
    return Comparison(new, Predictor(exog, offset), _risks(spec, new.frame), None, places)


def _offset_doses(design: Design, data: Any) -> list[Any]:
    """Name the doses that only offsets read: columns that start from 0, where an offset is 0 too.

    A log rate is no such thing. A bare column is one only if some row has that 0.
    """
    spec, found = design.spec, list[Any]()
    if not spec.offset_columns():
        return found
    own = [
        n
        for n in spec.offset_columns()
        if n not in (*spec.risk_columns(), *spec.table_columns(), spec.age, spec.year)
    ]
    frame = (
        design.frame() if design.data is not None or data is None else as_frame(data, "New data")
    )
    terms = spec.offset_terms
    for name in [name for name in own if name in frame and frame[name].dtype.kind in "biuf"]:
        row = with_values(frame.iloc[:1], {name: 0})
        at_zero = attempt(terms.involving([name]).matrix, row) if terms else np.zeros(1)
        bare = name == spec.offset_column or (
            terms is not None and f"offset({name})" in terms.names
        )
        least = frame[name].min()
        if at_zero is not None and not at_zero.any() and (least == 0 or (least > 0 and not bare)):
            found.append(name)
    return found


def _read_with_offsets(
    design: Design, data: Any, spec: Specification, formula: Formula | Columns, doses: Any = ()
) -> tuple[NewRows, Array]:
    """Read rows for `formula` and the risks, and give their part in the offsets.

    An offset in one of the formula's columns or in a dose is a term with a known coefficient, so
    it belongs to the relative risk. Any other describes the background, and cancels.
    """
    spec, offsets = replace(spec, formula=formula), spec.offset_columns()
    zero = dict.fromkeys(doses, 0)
    zero |= {name: formula.baseline(name) for name in formula.columns if name in offsets}
    for risk in spec.risks:
        if shared := [name for name in risk._columns if name in offsets and name not in zero]:
            frame = read_rows(design, None if design.data else data, risk._columns, spec).frame
            zero |= {name: 0 for name in shared if _is_dose(risk, frame, name)}
    part = replace(_touched(spec, zero), formula=formula)
    new = read_rows(design, data, part.risk_columns() + part.offset_columns(), part)
    total = np.zeros(len(new.frame))
    altered = with_values(new.frame, zero) if zero else new.frame
    if part.offset_column is not None:
        total += finite_column(new.frame, part.offset_column, "the offset")
        total -= zero[part.offset_column]
    for term in part.offset_terms.split() if part.offset_terms else []:
        term.check_portable()
        # What has no value at zero, such as a logarithm, is measured as the formula's terms are.
        at_zero = attempt(term.matrix, altered)
        total += (term.matrix(new.frame) - (0 if at_zero is None else at_zero)).sum(axis=1)
    return new, total


def with_values(frame: pd.DataFrame, values: dict[Any, Any]) -> pd.DataFrame:
    """Copy some rows with other values in some columns."""
    altered = frame.copy()
    for name, value in values.items():
        altered[name] = value
    return altered


def _is_dose(risk: Risk, frame: pd.DataFrame, name: Any) -> bool:
    """Tell whether setting a column to zero leaves all the exposed rows unexposed."""

    def unexposed(rows: pd.DataFrame) -> bool:
        term = risk._bind(rows)
        theta = term.starts(np.full(len(risk._names), np.nan))[0] + 0.0123
        return np.allclose(np.log(term.value(theta)), term.without_dose(theta)[0], 0, 1e-12)

    return bool(attempt(unexposed, with_values(frame, {name: 0})) and not attempt(unexposed, frame))
