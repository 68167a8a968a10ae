"""What a fit multiplies a table's rates by, for one person exposed and unexposed."""

from __future__ import annotations

import copy
import difflib
from collections.abc import Callable
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._design.design import Specification
from .._design.new_rows import with_values
from .._risk.base import Risk
from .._util.arrays import Array
from .._util.messages import listing, show
from .baseline import BIRTH_YEAR, Mix, covariates, distinct_rows, offsets_alone
from .log_rates import LogRate, LogRatio, Part

_CELLS = 200_000  # Of people in a mix times ages. Beyond it their mean is taken by whole years.


class _Version(NamedTuple):
    """The person with some columns or settings changed, and some risk functions at no dose.

    In the columns `mixed`, the person is the whole mix of people.
    """

    changes: dict[Any, Any]
    undosed: list[Risk]
    mixed: list[Any]


class Multipliers:
    """A person against the same person unexposed, and that one against the table's mix of people.

    `default` gives a dose's value among those people, or None for a column that does not count.
    `mix_of` gives the mix of some columns. `groups` are the table's own.
    """

    def __init__(
        self,
        spec: Specification,
        frame: pd.DataFrame,
        reference: Any,
        given: dict[Any, Any],
        default: Callable[[Any, bool], Any],
        mix_of: Callable[[list[Any]], Mix],
        groups: list[Any],
    ) -> None:
        self._recipe, self._frame = spec, frame
        reference = {} if reference is None else dict(reference.items())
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
        absent = [name for name in names if name not in frame and name not in reference]
        self._check_given([name for name in names if name not in reference])

        # A modifier does nothing where there is no dose, so it can do without a baseline.
        idle = [
            name
            for risk in active
            if risk._doses() and all((reference | given).get(n) == 0 for n in risk._doses())
            for name in risk._columns
            if name not in spec.formula.columns and needed.count(name) == 1 and name in frame
        ]
        baseline, mixed = {name: 0 for risk in active for name in risk._settings()}, []
        for name in names:
            if name in given:
                mixed += [name] if isinstance(given[name], dict) else []
            elif name in reference:
                lower = name in frame and _lower_dose(reference[name], frame[name])
                baseline[name] = 0 if lower and default(name, True) == 0 else reference[name]
            elif name in doses:
                if (value := default(name, True)) is not None:
                    baseline[name] = value
            elif name not in idle and default(name, False) is not None:
                mixed.append(name)
        baseline |= {name: value for name, value in given.items() if name not in mixed}
        # What the person lacks changes no rate, unless it acts with something that counts.
        counted = [name for name in (*baseline, *mixed) if name not in absent]
        linked = [*spec.formula.involving(counted).columns, *needed]
        self.mixed = [name for name in mixed if name not in absent or name in linked]
        self.baseline, self.absent = baseline, [n for n in absent if n in (*baseline, *mixed)]
        self._mix = mix_of(self.mixed)
        assumed = {
            n: baseline[n] for n in (*absent, *reference) if n in baseline and n not in frame
        }
        self._frame, self._doses = with_values(frame, assumed), doses
        # A control risk may have the exposure as one of several doses.
        shared = {name: baseline[name] for name in doses if name in baseline}
        unknown = [name for name in self.mixed if name in absent]
        self._exposed = _Version(assumed, [], unknown)
        self._unexposed = _Version(assumed | reference, undosed, unknown)
        self._spared = _Version(assumed | shared | reference, undosed, unknown)
        self._typical = _Version(baseline, still, self.mixed)

    def _check_given(self, names: list[Any]) -> None:
        """Refuse a covariate that is missing, or that is left out beside a near namesake."""
        spec, frame = self._recipe, self._frame
        used = [*spec.risk_columns(), spec.age, spec.year, BIRTH_YEAR]
        spare = [str(name) for name in frame if name not in used]
        filled = spec.complete(frame, [n for n in spec.risk_columns() if n in frame]).all()
        for name in names:
            if name in frame and not filled and frame[name].isna().any():
                raise ValueError(
                    f"The person's {show(name)} is missing. Fill it in or, if it is not known, "
                    "leave it out of person, which then has the table's rates."
                )
            if name not in frame and (near := difflib.get_close_matches(str(name), spare, 1, 0.8)):
                raise ValueError(
                    f"The person has {listing(near)}, but the model reads {show(name)}. Rename it, "
                    "or leave it out if they are not the same."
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
        differ = [name for name in columns if self._differs(name, top, bottom)] + bottom.mixed
        formula, known = spec.formula.involving(differ if sign > 0 else []), columns + bottom.mixed
        if lacking := [n for n in formula.columns if n not in self._frame and n not in known]:
            raise ValueError(
                f"The effect of the person's other factors depends on {listing(lacking)}. Give it "
                "in person: as a function of the rows if it changes with age, as in "
                "lambda rows: pd.cut(rows['age'], ...)."
            )
        # An offset in a fitted factor is part of its effect; in the dose, of the relative risk.
        own = [name for name in differ if sign > 0 and name not in self._doses]
        offsets = spec.offset_terms.involving(own) if spec.offset_terms else None
        column = spec.offset_column if spec.offset_column in own else None
        terms = replace(spec, formula=formula, offset_terms=offsets, offset_column=column)
        return LogRatio(*(self._rates(terms, sign, version) for version in (top, bottom)))

    def _rates(self, terms: Specification, sign: int, version: _Version) -> list[LogRate]:
        """Give a version's factors in two groups: those that are the same for all, and the rest."""
        person, mixed, found = with_values(self._frame, version.changes), version.mixed, []
        varying = terms.formula.involving(mixed)
        formulas = terms.formula.without(varying.names), varying
        for among, formula in zip((False, True), formulas[: 1 + bool(mixed)], strict=False):
            risks = [
                (risk, place, dosed)
                for risk, own, place in self._recipe.placed_risks()
                for dosed in [not any(risk is other for other in version.undosed)]
                if own == sign and among == bool(dosed and set(risk._columns) & set(mixed))
            ]
            with_offsets = among == bool(set(terms.offset_columns()) & set(mixed))
            frame, shares, picks = person, np.ones(1), np.arange(len(person))
            if among:
                read = [*formula.columns, *terms.offset_columns()]
                frame, shares, picks = self._crossed(person, mixed, read, [r for r, *_ in risks])
            exog = np.zeros((len(frame), len(self._recipe.formula.names)))
            if formula.names:
                kept = [self._recipe.formula.names.index(name) for name in formula.names]
                exog[:, kept] = formula.matrix(frame)
            offset = terms.own_offset(frame) if with_offsets else np.zeros(len(frame))
            parts = [
                Part(
                    risk._set(version.changes)._bind(frame if dosed else self._frame), place, dosed
                )
                for risk, place, dosed in risks
            ]
            found.append(LogRate(exog, offset, parts, shares, picks))
        return found

    def _crossed(
        self, person: pd.DataFrame, mixed: list[Any], read: list[Any], risks: list[Risk]
    ) -> tuple[pd.DataFrame, Array, Array]:
        """Put each kind of person in the mix in each of the person's distinct circumstances."""
        read = [*read, *(name for risk in risks for name in risk._columns)]
        own = person[[name for name in dict.fromkeys(read) if name not in mixed]]
        people, shares = self._mix.of(mixed)
        firsts, picks = distinct_rows(own)
        if len(firsts) * len(shares) > _CELLS:
            clocks = [n for n in (self._recipe.age, self._recipe.year, BIRTH_YEAR) if n in own]
            own = with_values(own, {name: np.floor(own[name]) + 0.5 for name in clocks})
            firsts, picks = distinct_rows(own)
        parts = (
            own.iloc[firsts.repeat(len(shares))],
            people.iloc[np.tile(np.arange(len(shares)), len(firsts))],
        )
        return pd.concat([part.reset_index(drop=True) for part in parts], axis=1), shares, picks

    def _differs(self, name: Any, *versions: _Version) -> bool:
        """Tell whether a column differs at any age. A term that cancels need have no value."""
        own = self._frame[name].astype(object) if name in self._frame else pd.Series([None])
        one, other = (version.changes.get(name, own) for version in versions)
        return bool(np.any(one != other))


def _lower_dose(value: Any, doses: pd.Series) -> bool:
    """Tell whether a reference is a dose between none and the person's."""
    return isinstance(value, Real) and doses.dtype.kind in "iuf" and 0 < float(value) < doses.max()
