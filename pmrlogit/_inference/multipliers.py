"""What a fit multiplies a table's rates by, for one person exposed and unexposed."""

from __future__ import annotations

import copy
import difflib
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._design.design import Specification
from .._design.new_rows import with_values
from .._likelihood.predictor import Term
from .._risk.base import Risk
from .._util.arrays import Array
from .._util.messages import listing, show, warn
from .baseline import BIRTH_YEAR, covariates, offsets_alone


class _Part(NamedTuple):
    """A risk function's logarithm, with or without its dose, times a weight."""

    weight: float
    term: Term
    place: slice
    dosed: bool


@dataclass(frozen=True, eq=False)
class LogRatio:
    """The log of the ratio of one cause's fitted rates in two versions of a person."""

    exog: Array
    offset: Array
    parts: list[_Part]

    def value(self, params: Array) -> Array:
        total = np.zeros(len(self.exog))
        with np.errstate(all="ignore"):
            for weight, term, place, dosed in self.parts:
                theta = params[place]
                total += weight * (term.log_value(theta) if dosed else term.without_dose(theta)[0])
        return _tidied(total + self.offset) + self.exog @ params[: self.exog.shape[1]]

    def gradient(self, params: Array) -> Array:
        total, size = np.zeros((2, len(self.exog), len(params)))
        for weight, term, place, dosed in self.parts:
            if dosed:
                value, jacobian, *_ = term.derivatives(params[place])
            of_log = jacobian / value[:, None] if dosed else term.without_dose(params[place])[1]
            total[:, place] += weight * of_log
            size[:, place] += np.abs(weight * of_log)
        total[np.abs(total) < 1e-13 * size] = 0.0
        total[:, : self.exog.shape[1]] = self.exog
        return np.asarray(total)

    def take(self, rows: Array) -> LogRatio:
        parts = [part._replace(term=part.term.take(rows)) for part in self.parts]
        return LogRatio(self.exog[rows], self.offset[rows], parts)


def _tidied(logs: Array) -> Array:
    """Give exactly 0 where two rates differ only by rounding."""
    return np.where(np.abs(logs) < 1e-13, 0.0, logs)


class _Version(NamedTuple):
    """The person with some columns or settings changed, and some risk functions at no dose."""

    changes: dict[Any, Any]
    undosed: list[Risk]


class Multipliers:
    """A person against the same person unexposed, and that one against the baseline.

    `default` gives a covariate's default baseline, or None if it has none and is not needed.
    `groups` are the table's own, and the columns `binary` are 0 or 1 in every death.
    """

    def __init__(
        self,
        spec: Specification,
        frame: pd.DataFrame,
        reference: Any,
        given: dict[Any, Any],
        default: Callable[[Any, bool], Any],
        groups: list[Any],
        binary: list[Any],
    ) -> None:
        self._recipe, self._frame = spec, frame
        reference = {} if reference is None else dict(reference.items())
        self._shares = [name for name in binary if name in given and name not in reference]
        signed = list(zip(spec.risks, spec.signs, strict=True))
        # With no reference, the exposure is every dose of the case cause's risk functions.
        doses = [] if reference else [n for b, sign in signed if sign > 0 for n in b._doses()]
        undosed = [b for b in spec.risks if b._doses() and set(b._doses()) <= set(doses)]
        # The baseline has none of those doses either, unless it is given some.
        still = [b for b in undosed if not set(b._doses()) & set(given)]
        active = [b for b in spec.risks if not any(b is other for other in still)]
        needed = [name for risk in active for name in risk._columns]
        read = [*spec.formula.columns, *needed]
        names = [name for name in covariates(spec) if name in read and name not in groups]
        names += [name for name in offsets_alone(spec) if name in reference]
        filled = spec.complete(frame, [n for n in spec.risk_columns() if n in frame]).all()
        absent = [n for n in names if n not in frame or (not filled and frame[n].isna().any())]
        self._warn_of_absent([name for name in absent if name not in reference])
        # A modifier does nothing where there is no dose, so it can do without a baseline.
        idle = [
            name
            for risk in active
            if risk._doses() and all((reference | given).get(n) == 0 for n in risk._doses())
            for name in risk._columns
            if name not in spec.formula.columns and needed.count(name) == 1
        ]

        baseline = {name: 0 for risk in active for name in risk._settings()}
        for name in names:
            if name in given:
                baseline[name] = given[name]
            elif name in reference:
                lower = name in frame and _lower_dose(reference[name], frame[name])
                baseline[name] = 0 if lower and default(name, True) == 0 else reference[name]
            else:
                wanted = name not in idle and (name in needed or name not in absent)
                if (value := default(name, wanted)) is not None:
                    baseline[name] = value
        assumed = {name: baseline[name] for name in absent if name in baseline}
        self.baseline, self.absent = baseline | given, [n for n in assumed if n not in reference]
        self._frame, self._doses = with_values(frame, assumed), doses

        # A control risk may have the exposure as one of several doses.
        shared = {name: baseline[name] for name in doses if name in baseline}
        self._exposed = _Version(assumed, [])
        self._unexposed = _Version(assumed | reference, undosed)
        self._spared = _Version(assumed | shared | reference, undosed)
        self._typical = _Version(self.baseline, still)

    def _warn_of_absent(self, absent: list[Any]) -> None:
        spec = self._recipe
        used = [*spec.risk_columns(), spec.age, spec.year, BIRTH_YEAR]
        spare = [str(name) for name in self._frame if name not in used]
        for name in absent:
            near = difflib.get_close_matches(str(name), spare, 1, 0.8)
            if name in self._frame or near:
                hint = "Fill it in." if name in self._frame else f"Is {listing(near)} meant for it?"
                warn(
                    f"The person's {show(name)} is missing, so it was taken to be at the baseline. "
                    + hint
                )

    def on(self, frame: pd.DataFrame) -> Multipliers:
        """Give the same for other rows, such as the same people at other ages."""
        twin = copy.copy(self)
        twin._frame = with_values(frame, self._exposed.changes)
        return twin

    def level(self) -> LogRatio:
        """Give the case cause's rate unexposed, against the table's."""
        return self._ratio(1, self._unexposed, self._typical)

    def of_controls(self) -> list[LogRatio]:
        """Give the control causes' relative risk, and their rate unexposed against the table's."""
        return [
            self._ratio(-1, self._exposed, self._spared),
            self._ratio(-1, self._spared, self._typical),
        ]

    def _ratio(self, sign: int, top: _Version, bottom: _Version) -> LogRatio:
        spec, columns = self._recipe, list(top.changes | bottom.changes)
        exog, parts = np.zeros((len(self._frame), len(spec.formula.names))), []
        differ = [name for name in columns if self._differs(name, top, bottom)]
        formula = spec.formula.involving(differ if sign > 0 else [])
        if lacking := [n for n in formula.columns if n not in self._frame and n not in columns]:
            raise ValueError(
                f"The effect of the person's other factors depends on {listing(lacking)}. Give it "
                "in person: as a function of the rows if it changes with age, as in "
                "lambda rows: pd.cut(rows['age'], ...)."
            )
        kept = [spec.formula.names.index(name) for name in formula.names]
        # An offset in a fitted factor is part of its effect; in the dose, of the relative risk.
        own_offsets = [name for name in differ if sign > 0 and name not in self._doses]
        offsets = spec.offset_terms.involving(own_offsets) if spec.offset_terms else None
        offset = np.zeros(len(exog))
        for side, version in ((1, top), (-1, bottom)):
            for weight, changes in self._mixture(version.changes):
                frame = with_values(self._frame, changes)
                if kept:
                    exog[:, kept] += side * weight * formula.matrix(frame)
                if offsets is not None and offsets.names:
                    offset += side * weight * offsets.matrix(frame).sum(axis=1)
                if spec.offset_column in own_offsets:
                    offset += side * weight * frame[spec.offset_column].to_numpy(float)
                for risk, own, place in spec.placed_risks():
                    if own == sign:
                        dosed = not any(risk is other for other in version.undosed)
                        term = risk._set(changes)._bind(frame if dosed else self._frame)
                        parts.append(_Part(side * weight, term, place, dosed))
        return LogRatio(_tidied(exog), offset, parts)

    def _differs(self, name: Any, *versions: _Version) -> bool:
        """Tell whether a column differs at any age. A term that cancels need have no value."""
        own = self._frame[name].astype(object) if name in self._frame else pd.Series([None])
        one, other = (version.changes.get(name, own) for version in versions)
        return bool(np.any(one != other))

    def _mixture(self, changes: dict[Any, Any]) -> list[tuple[float, dict[Any, Any]]]:
        """Read a share, given for a yes-or-no category, as that much of its effect."""
        versions = [(1.0, changes)]
        for name, share in changes.items():
            if isinstance(share, Real) and 0 < float(share) < 1 and self._is_yes_or_no(name):
                versions = [
                    (weight * part, version | {name: level})
                    for weight, version in versions
                    for level, part in ((0, 1 - float(share)), (1, float(share)))
                ]
        return versions

    def _is_yes_or_no(self, name: Any) -> bool:
        for formula in self._recipe.formulas():
            for factor, _ in formula.categories(name):
                if name in self._shares:  # Such as I(smoker > 0), which would take 0.4 for 1.
                    return True
                try:
                    factor.values(pd.DataFrame({name: [0.5]}), formula.objects)
                except ValueError:
                    return factor.levels in ([0, 1], [1, 0])
        return False


def _lower_dose(value: Any, doses: pd.Series) -> bool:
    """Tell whether a reference is a dose between none and the person's."""
    return isinstance(value, Real) and doses.dtype.kind in "iuf" and 0 < float(value) < doses.max()
