"""The steps that formulas and arrays share: extra columns in, and the final checks out."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from .._formula.formula import Columns
from .._likelihood.base import Likelihood
from .._likelihood.conditional import Conditional
from .._likelihood.rank import check_estimable, constant_columns
from .._util.arrays import Array
from .._util.inputs import aligned, check_finite, column, is_missing, numbers
from .._util.messages import count, listing, rows
from .._util.selection import Selection
from . import matching
from .design import LN_RR, Design, Specification, prefix
from .response import whole_counts
from .sample import Matching, ModelInfo, Sample

_Sample = TypeVar("_Sample", bound=Sample)


class Extras:
    """The offset, weights and strata, lined up with the data; their missing rows are dropped."""

    def __init__(self, data: pd.DataFrame | None, selection: Selection, options: Any) -> None:
        offset: Any = options.get("offset")
        freq_weights, strata = options.get("freq_weights"), options.get("strata")
        self._selection = selection
        if data is None and (strata is not None or str in (type(offset), type(freq_weights))):
            data = pd.DataFrame(index=selection.index)
        plain = type(offset) is np.ndarray and offset.shape == selection.keep.shape
        # A Series costs a small fit a tenth of its time, and is needed only to name bad rows.
        self._plain = (
            offset if plain and offset.dtype == float and np.isfinite(offset).all() else None
        )
        self._offset = self.read(data, offset, "offset") if self._plain is None else None
        self._weights = self.read(data, freq_weights, "freq_weights")
        self.widths = None if strata is None else matching.named_widths(strata, data)
        self._keys = []
        if self.widths is not None:
            self._keys = matching.grouped(data, self.widths)
        elif strata is not None:
            self._keys = matching.given_values(strata, selection.index)
        for key in self._keys:
            selection.drop_missing(is_missing(key), key.name)
        if (copies := self.copies()) is not None:
            selection.drop(selection.spread(copies == 0), "with a weight of zero")
        self._sets = self._read_sets(data, options.get("set_weights"))

    def _read_sets(self, data: Any, given: Any) -> Array | None:
        """Give each row its stratum's number of sets, and drop the strata that have none."""
        if given is None:
            return None
        if not self._keys:
            raise ValueError(
                "set_weights counts matched sets, so it needs strata=. To count the deaths in "
                "each row, use freq_weights."
            )
        selection, strata = self._selection, np.full(len(self._selection.keep), -1)
        strata[selection.keep] = matching.number_strata(self.strata_columns())[0]
        values = self._column(data, given, "set_weights")
        values = values.where(~is_missing(values))
        # A table often gives a set's number only in its first row.
        values = values.fillna(values.groupby(strata).transform("first"))
        selection.drop_missing(values.isna(), given if isinstance(given, str) else "set_weights")
        values = selection.take(values)
        sets = np.zeros(len(strata))
        sets[selection.keep] = whole_counts(
            values, "set_weights", "matched sets", "Give counts, not shares or sampling weights."
        )
        if (odd := matching.varies(selection.take(sets), selection.take(strata))).any():
            raise ValueError(
                f"set_weights differs within a stratum, in {rows(values.index, odd)}. It counts "
                "whole matched sets, so give every row of a stratum the same number. To count the "
                "deaths in each row, use freq_weights."
            )
        selection.drop(sets == 0, "with a weight of zero")
        return sets

    def _column(self, data: Any, given: Any, argument: str) -> pd.Series:
        if isinstance(given, Hashable) and not isinstance(given, tuple):
            return column(data, given, f"{argument}=")
        return aligned(given, self._selection.index, argument)

    def read(self, data: Any, given: Any, argument: str) -> pd.Series | None:
        """Read a column's name, or a value for each row."""
        if given is None:
            return None
        values = self._column(data, given, argument)
        self._selection.drop_missing(
            is_missing(values), given if isinstance(given, str) else argument
        )
        return values

    def offset(self) -> Array | float:
        if self._offset is None:
            return 0.0 if self._plain is None else self._selection.take(self._plain)
        values = self._selection.take(self._offset)
        offset = numbers(values, "The offset")
        check_finite(offset, values.index, "The offset")
        return offset

    def copies(self) -> Array | None:
        if self._weights is None:
            return None
        return whole_counts(self._selection.take(self._weights), "freq_weights")

    def strata_columns(self) -> list[pd.Series]:
        """Give the columns that make the strata, in the rows kept."""
        return [self._selection.take(key) for key in self._keys]

    def strata(self) -> tuple[Array | None, pd.Index | None]:
        """Number the strata of the rows kept, and label them."""
        if not self._keys:
            return None, None
        return matching.number_strata(self.strata_columns())

    def sample(self, cases: Array, controls: Array, kind: type[_Sample], **parts: Any) -> _Sample:
        selection, (strata, labels), sets = self._selection, self.strata(), None
        if strata is not None and self._sets is not None:
            sets = matching.by_stratum(selection.take(self._sets), strata)
        return kind(
            cases=cases,
            controls=controls,
            copies=self.copies(),
            strata=strata,
            strata_labels=labels,
            source_index=selection.index,
            positions=None if selection.keep.all() else np.flatnonzero(selection.keep),
            set_weights=sets,
            **parts,
        )


def assemble(
    sample: Sample, spec: Specification, response: str, labelled: bool, dropped: dict[str, int]
) -> Design:
    """Check that a model can be fitted, and describe it."""
    for counts, role in ((sample.cases, "cases"), (sample.controls, "controls")):
        if not counts.any():
            raise ValueError(
                f"There are no {role} among the {count(len(counts), 'row')} used. Check the "
                f"response {response!r}"
                + (f" and the rows left out: {dropped}." if dropped else ".")
            )
    likelihood, matched = sample.likelihood(), None
    if isinstance(likelihood, Conditional):
        matched = _count_matches(likelihood, spec)
        _check_set_weights(sample, likelihood)
    informing = likelihood.weights > 0
    counted = informing * likelihood.repeats if isinstance(likelihood, Conditional) else informing
    n_cases, n_deaths = int(likelihood.cases @ counted), int(likelihood.weights.sum())
    n_rows = len(informing) if sample.copies is None else int(sample.copies.sum())
    return finish(
        sample,
        spec,
        likelihood,
        response=response,
        labelled=labelled,
        n_cases=n_cases,
        n_controls=n_deaths - n_cases,
        n_units=n_deaths - matched.n_strata if matched else n_rows,
        dropped=dropped,
        matching=matched,
    )


def finish(
    sample: Sample,
    spec: Specification,
    likelihood: Likelihood,
    info: type[ModelInfo] = ModelInfo,
    kind: type[Design] = Design,
    **facts: Any,
) -> Design:
    """Name the parameters, and refuse any that the likelihood cannot estimate."""
    if within := likelihood.thresholds() is not None:
        sample, spec = _drop_intercept(sample, spec)
    names, groups = _name_parameters(spec)
    linear = names[: sample.exog.shape[1]]
    facts = {"labelled": True, "matching": None, "constant": []} | facts
    facts |= {"names": names, "groups": groups, "k_linear": len(linear)}
    design = kind(sample, spec, info(offsets=_describe_offsets(spec, sample), **facts))
    if kind is Design:
        design.sharing(likelihood)
    problem = design.problem(np.full(len(names), np.nan))
    check_estimable(problem.predictor.exog, linear, problem.likelihood)
    for risk, term in zip(spec.risks, problem.predictor.terms, strict=True) if within else ():
        risk._check_within_strata(term, problem.likelihood)
    if not within:
        design.info.constant.extend(constant_columns(sample.exog, likelihood.weights))
    return design


def _count_matches(likelihood: Conditional, spec: Specification) -> Matching:
    idle = ~likelihood.informing
    if idle.all():
        raise ValueError(
            f"There is no informative stratum: none of the {len(idle):,} has both a case and a "
            "control. Match less finely, as in strata={'age': 5, 'year': 5}."
        )
    sets = np.ones(len(idle)) if likelihood.sets is None else likelihood.sets
    return Matching(
        on=matching.describe(spec.strata),
        n_strata=int(sets[~idle].sum()),
        unmatched_strata=int(sets[idle].sum()),
        unmatched_cases=int(likelihood.stratum_cases[idle] @ sets[idle]),
        unmatched_controls=int(likelihood.stratum_controls[idle] @ sets[idle]),
    )


def _check_set_weights(sample: Sample, likelihood: Conditional) -> None:
    """Refuse frequency weights that belong to strata, as those of a table of pairs do."""
    copies = sample.copies
    if copies is None or sample.set_weights is not None:
        return
    if copies[likelihood.weights > 0].max() > 1 and not (
        matching.varies(copies, likelihood.strata).any()
    ):
        raise ValueError(
            "freq_weights is the same throughout each stratum, as if it counted matched sets. If "
            "it does, pass it as from_formula(..., set_weights=) instead. If it counts deaths, so "
            "that a pair with a weight of 10 is one set of 20, also give set_weights= a column "
            "of 1s."
        )


def _drop_intercept(sample: Sample, spec: Specification) -> tuple[Sample, Specification]:
    """Drop the intercept or, where a full set of indicators hides it, the first of these."""
    formula = spec.formula
    if "Intercept" in formula.names and not isinstance(formula, Columns):
        found = [formula.names.index("Intercept")]
    else:
        found = constant_columns(sample.exog[:, : len(formula.names)], np.ones(len(sample.exog)))
        # In a formula, a column that is merely constant is a covariate, to be refused by name.
        if not found or (len(found) == 1 and not isinstance(formula, Columns)):
            return sample, spec
    return (
        replace(sample, exog=np.delete(sample.exog, found[0], axis=1)),
        replace(spec, formula=formula.without([formula.names[found[0]]])),
    )


def _name_parameters(spec: Specification) -> tuple[list[str], dict[str, list[str]]]:
    names, groups = list(spec.formula.names), spec.formula.groups()
    if spec.free_ln_rr:
        names.append(LN_RR)
        groups[LN_RR] = [LN_RR]
    for risk, sign in zip(spec.risks, spec.signs, strict=True):
        names += [prefix(sign) + name for name in risk._names]
        for term, members in risk._groups().items():
            groups[prefix(sign) + term] = [prefix(sign) + name for name in members]
    if len(set(names)) < len(names):
        twice = [name for name in dict.fromkeys(names) if names.count(name) > 1]
        raise ValueError(f"Several parameters are called {listing(twice)}. Rename or remove one.")
    return names, groups


def _describe_offsets(spec: Specification, sample: Sample) -> list[str]:
    offsets = []
    if spec.rates is not None:
        grid = spec.rates._grid
        what = {1: "ln(case rate)", -1: "-ln(control rate)"}[spec.table_signs[0]]
        what = "ln RR(s,t)" if len(spec.table_signs) == 2 else what
        outside = grid.extended and grid.place(sample.frame, spec.age, spec.year).outside.sum()
        table = ", ".join(
            [f"extended for {count(outside, 'row')}"] * grid.extended
            + ["interpolated"] * grid.interpolated
        )
        how = "estimated" if spec.free_ln_rr else "fixed at 1"
        offsets.append(
            f"{what} from the rate table{f' ({table})' * bool(table)}, coefficient {how}"
        )
    if spec.offset_terms is not None:
        offsets += spec.offset_terms.names
    if spec.offset_column is not None:
        offsets.append(f"column {spec.offset_column!r}")
    return offsets + ["the array given"] * spec.offset_array
