"""A design from a formula and a frame of deaths."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import pandas as pd

from .._formula.expressions import quoted
from .._formula.formula import Formula, Scope, parse_terms, split, with_intercept
from .._history.measures import measures_in
from .._risk.base import Risk
from .._util.arrays import Array
from .._util.follow_up import check_ages
from .._util.inputs import column
from .._util.selection import Selection
from .._util.workers import check_repeated_deaths, times_in
from .adjustment import lost_groups, without_repeats
from .assemble import Extras, assemble
from .design import Design, Specification
from .response import read_response, table_spec
from .sample import Sample


def _risks(given: Any, argument: str) -> list[Risk]:
    risks = [] if given is None else list(given) if isinstance(given, (list, tuple)) else [given]
    for risk in risks:
        if isinstance(risk, str) and argument == "control_risk":
            raise ValueError(
                f"A log-linear term for the control cause (control_risk={risk!r}) is not "
                "identifiable: only the difference between the two causes' coefficients is. Put "
                "it in the formula, or assume its size: pass control_risk=CustomRisk(lambda p, d: "
                "np.exp(p['g'] * d['dose']), {'g': 0}) and fit(fixed={'control_g': size}). An "
                "offset would not do, since it counts as part of the case cause's relative risk."
            )
        if not isinstance(risk, Risk):
            raise ValueError(
                f"{argument}= takes AdditiveExcess(...), Multistage(...), CustomRisk(...) or a "
                f"list of them, not {risk!r}. Log-linear terms go in the formula."
            )
    return risks


def count_deaths(spec: Specification, scope: Scope) -> Array:
    """Give the cases and controls in new rows, by a fitted model's formula."""
    assert spec.text is not None
    selection = Selection(scope.data.index, "raise")
    return read_response(split(spec.text)[0], scope, selection, spec, fitting=False)


class Builder:
    """The steps from a formula to numbers that every model takes."""

    def __init__(self, formula: str, scope: Scope, subset: Any, options: dict[str, Any]) -> None:
        self.scope, self._formula, self._options = scope, formula, options
        self.response, self._terms, self._offsets = split(formula)
        self.title = " + ".join(term.name() for term in self.response)
        self.risks = [(risk, 1) for risk in _risks(options.get("risk"), "risk")]
        self.risks += [(risk, -1) for risk in _risks(options.get("control_risk"), "control_risk")]
        causes = options if "control" in options else options | {"case": None}
        self.spec = table_spec(causes, {sign for risk, sign in self.risks if risk._replaces_rate})
        self.selection = Selection(scope.data.index, options.get("missing", "drop"))
        if subset is not None:
            self.selection.subset(subset)

    def drop_incomplete(self) -> None:
        """Leave out the rows that lack a value which the terms, the rates or the risks need."""
        scope, selection = self.scope, self.selection
        scope.drop_incomplete(self._terms + self._offsets, selection)
        for name in self.spec.table_columns():
            purpose = "looking up rates (see age=, year= and rates.select())"
            selection.drop_missing(column(scope.data, name, purpose).isna(), name)
        for risk, _ in self.risks:
            risk._drop_incomplete(scope, selection, self.spec.age)

    def columns(self) -> list[Any]:
        """Name the columns that the predictor reads."""
        read, offset = self.scope.columns(self._terms + self._offsets), self._options.get("offset")
        scope = self.scope.on(self.selection.take(self.scope.data))
        read += [n for risk, _ in self.risks for n in risk._find_columns(scope, self.spec.age)]
        return list(dict.fromkeys(read + [offset] * isinstance(offset, str)))

    def frame(self) -> pd.DataFrame:
        """Copy the rows used, so that what the user does to the data later changes nothing."""
        data, keep = self.scope.data, self.selection.keep
        # From pandas 3, a shallow copy is made real only when either side is written to.
        return data.copy(deep=pd.__version__[0] == "2") if keep.all() else data[keep]

    def learn(
        self, extras: Extras, frame: Any = None, rows: Any = None, intercept: bool = False
    ) -> tuple[Specification, dict[str, Any]]:
        """Learn levels and knots, from other `rows` if given, and make the sample's numbers."""
        frame = self.frame() if frame is None else frame
        rows = frame if rows is None else rows
        for name in self.spec.ages_among([*self.columns(), *(extras.widths or ())]):
            check_ages(times_in(frame, name), frame.index, name)
        scope, offset = self.scope, self._options.get("offset")
        stratified, named = self._options.get("strata") is not None, isinstance(offset, str)
        terms = with_intercept(self._terms) if intercept or stratified else self._terms
        spec = replace(
            self.spec,
            formula=Formula.learn(terms, rows, scope),
            text=self._formula,
            offset_terms=Formula.learn(self._offsets, rows, scope) if self._offsets else None,
            offset_column=offset if named else None,
            offset_array=offset is not None and not named,
            risks=[risk._learn(rows, scope, self.spec.age) for risk, _ in self.risks],
            signs=[sign for _, sign in self.risks],
            strata=extras.widths,
        )
        exog, total, ln_rr = spec.linear(frame)
        if spec.offset_array:
            total += extras.offset()
        measures = measures_in(frame, spec.risk_columns() + spec.offset_columns(), spec.age)
        parts = {"exog": exog, "offset": total, "ln_rr": ln_rr, "frame": frame}
        return spec, parts | {"measures": measures}

    def add_groups(self, names: list[Any]) -> None:
        """Give every combination of some columns' levels its own term."""
        added = parse_terms(
            " * ".join(f"C({quoted(name)})" for name in names), "The rate table's by"
        )
        self._terms = self._terms + [term for term in added if term not in self._terms]


def design_from_formula(formula: str, scope: Scope, subset: Any, options: dict[str, Any]) -> Design:
    """Build and check a logit's design; `options` are the keyword arguments of ``from_formula``."""
    builder = Builder(formula, scope, subset, options)
    selection = builder.selection
    counts = read_response(builder.response, scope, selection, builder.spec)
    builder.drop_incomplete()
    extras = Extras(scope.data, selection, options)
    spec, parts = builder.learn(extras)
    cases, controls = (selection.take(part) for part in counts)
    frame, matched = parts["frame"], list(extras.widths or ())
    if len(builder.response) == 1 and extras.copies() is None:
        # A control may serve in several matched sets, or be one of a worker's living moments.
        if spec.case is not None and not extras.strata_columns():
            check_repeated_deaths(frame, cases + controls > 0, spec.age, spec.year)
        elif (spec.case is not None or spec.age in frame) and "id" not in matched:
            check_repeated_deaths(frame, cases > 0, spec.age, spec.year)
    sample = extras.sample(cases, controls, Sample, **parts)
    design = assemble(sample, spec, builder.title, True, selection.dropped)
    modelled = [risk for risk, _ in builder.risks if risk._replaces_rate]
    if not modelled or spec.rates is None:
        return design
    rows = scope.on(design.frame())
    if groups := lost_groups(
        design, {n for r in modelled for n in r._find_columns(rows, spec.age)}
    ):
        builder.add_groups(groups)
        wider, parts = builder.learn(extras)
        sample, wider = without_repeats(replace(sample, **parts), wider, spec.formula.names)
        design = assemble(sample, wider, builder.title, True, selection.dropped)
    return design
