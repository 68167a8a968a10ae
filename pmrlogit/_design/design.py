"""A model's three parts: the deaths, the specification that made numbers of them, and facts."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._formula.formula import Columns, Formula
from .._likelihood.base import Evaluation, Likelihood
from .._likelihood.objective import Problem
from .._likelihood.predictor import Expansion, Predictor, positive
from .._rates.labels import folded
from .._rates.table import RateTable
from .._risk.base import Risk
from .._saved import register
from .._util.arrays import Array
from .._util.follow_up import AGES, is_age
from .._util.inputs import finite_column
from .._util.messages import listing, rows, warn
from .._util.records import People
from .._util.selection import missing_in
from ..exceptions import UnavailableError
from .sample import ModelInfo, Sample

LN_RR = "ln_rr"
LARGE = 50_000  # Rows.


@register("spec")
@dataclass(frozen=True, eq=False)
class Specification:
    """How any frame of deaths becomes a predictor."""

    formula: Formula | Columns
    text: str | None = None
    offset_terms: Formula | None = None
    offset_column: Any = None
    offset_array: bool = False
    rates: RateTable | None = None
    case: list[Any] | None = None
    control: list[Any] | None = None
    age: Any = "age"
    year: Any = "year"
    free_ln_rr: bool = False
    table_signs: list[int] = field(default_factory=list)
    risks: list[Risk] = field(default_factory=list)
    signs: list[int] = field(default_factory=list)
    strata: dict[Any, float | None] | None = None

    def table_columns(self) -> list[Any]:
        return [] if self.rates is None else [self.age, self.year, *self.rates._grid.by]

    def offset_columns(self) -> list[Any]:
        named = [] if self.offset_column is None else [self.offset_column]
        return named + (self.offset_terms.columns if self.offset_terms else [])

    def risk_columns(self) -> list[Any]:
        """Name the columns behind the formula and the risk functions."""
        return [*self.formula.columns, *(name for risk in self.risks for name in risk._columns)]

    def complete(self, frame: pd.DataFrame, needed: list[Any]) -> Array:
        """Mark the rows in which each of the `needed` columns has a value, or is filled."""
        lacking = {name: gap for name, gap in missing_in(frame, needed).items() if gap.any()}
        gaps, assessed = [np.zeros(len(frame), dtype=bool)], set()
        parts = [(f.columns, f.gaps) for f in (self.formula, self.offset_terms) if f]
        for columns, find in parts + [(risk._columns, risk._gaps) for risk in self.risks]:
            if lacking.keys() & columns and set(columns) <= set(needed):
                gaps += find(frame).values()
                assessed |= set(columns)
        assessed -= {self.offset_column, *self.table_columns()}
        gaps += [gap for name, gap in lacking.items() if name not in assessed]
        return np.asarray(~np.any(gaps, axis=0))

    def formulas(self) -> list[Formula]:
        """List the model's formula, if it has one, and those of its risk functions."""
        own = [self.formula] if isinstance(self.formula, Formula) else []
        return own + [formula for risk in self.risks for formula in risk._formulas()]

    def check_portable(self) -> None:
        for formula in filter(None, [*self.formulas(), self.offset_terms]):
            formula.check_portable()

    def placed_risks(self) -> Iterator[tuple[Risk, int, slice]]:
        """Yield each risk function with its sign and its place among the parameters."""
        start = len(self.formula.names) + self.free_ln_rr
        for risk, sign in zip(self.risks, self.signs, strict=True):
            yield risk, sign, slice(start, start := start + len(risk._names))

    def ln_rr(self, frame: pd.DataFrame) -> Array | None:
        """Look up ln RR(s,t), leaving out a cause whose rate the model supplies itself."""
        if self.rates is None or self.case is None or self.control is None:
            return None
        placed = self.rates._place(frame, self.age, self.year)
        causes = {1: self.case, -1: self.control}
        logs = [sign * np.log(placed.rates(causes[sign], True)) for sign in self.table_signs]
        return np.asarray(sum(logs))

    def own_offset(self, frame: pd.DataFrame) -> Array:
        """Add up the user's offsets that are columns of the data."""
        total = np.zeros(len(frame))
        if self.offset_terms is not None:
            total += self.offset_terms.matrix(frame).sum(axis=1)
        if self.offset_column is not None:
            total += finite_column(frame, self.offset_column, "the offset")
        return total

    def predictor(self, frame: Any, exog: Array, offset: Array) -> Predictor:
        """Put the risk functions on some rows beside their log-linear part."""
        return Predictor(exog, offset, tuple(r._bind(frame) for r in self.risks), tuple(self.signs))

    def ages_among(self, columns: list[Any]) -> list[Any]:
        """Pick the columns that are ages in years: that of `age`, and any plainly named so."""
        names = AGES | ({folded(self.age)} if is_age(self.age) else set())
        return [name for name in columns if folded(name) in names]

    def linear(self, frame: pd.DataFrame) -> tuple[Array, Array, Array | None]:
        """Give the log-linear columns, the whole offset, and ln RR(s,t)."""
        exog, offset, ln_rr = self.formula.matrix(frame), self.own_offset(frame), self.ln_rr(frame)
        if ln_rr is not None and self.free_ln_rr:
            exog = np.column_stack([exog, ln_rr])
        elif ln_rr is not None:
            offset += ln_rr
        return exog, offset, ln_rr

    def forget(self, people: People) -> Specification:
        return replace(
            self,
            formula=self.formula.forget(people),
            offset_terms=self.offset_terms.forget(people) if self.offset_terms else None,
            risks=[risk._forget(people) for risk in self.risks],
        )


@register("design")
@dataclass(frozen=True, eq=False)
class Design:
    """A model. `data` is None once the deaths have been removed.

    The likelihood and the predictor have the sample's rows, unless a subclass cuts them finer.
    """

    data: Sample | None
    spec: Specification
    info: ModelInfo

    @property
    def sample(self) -> Sample:
        if self.data is None:
            raise UnavailableError(
                "This needs the deaths, which remove_data() has removed. Use the full result."
            )
        return self.data

    def frame(self) -> pd.DataFrame:
        """Give the rows used, as a frame that the specification can read."""
        sample = self.sample
        if sample.frame is not None:
            return sample.frame
        return pd.DataFrame(sample.exog, sample.index, self.spec.formula.names)

    @cached_property
    def likelihood(self) -> Likelihood:
        return self.sample.likelihood()

    def sharing(self, likelihood: Likelihood) -> Design:
        """Take a likelihood of these deaths that is at hand, with the work that it has done."""
        vars(self)["likelihood"] = likelihood
        return self

    @cached_property
    def predictor(self) -> Predictor:
        return self.spec.predictor(self.sample.frame, self.sample.exog, self.sample.offset)

    @property
    def row_predictor(self) -> Predictor:
        """The predictor of the sample's own rows."""
        return self.predictor

    @property
    def weights(self) -> Array:
        """How much each of the sample's rows informs the fit."""
        return self.likelihood.weights

    @property
    def index(self) -> pd.Index:
        """The labels of the predictor's rows."""
        return self.sample.index

    @property
    def sampled_index(self) -> pd.Index:
        """Those of the sample that stands for a problem in blocks."""
        return self.index

    def terms_frame(self, columns: list[Any]) -> pd.DataFrame:
        """Give at least some columns for the predictor's rows."""
        return self.frame()

    def changing(self, columns: list[Any]) -> list[Any]:
        """Pick the columns whose values in the predictor's rows are not the sample's."""
        return []

    def in_full(self, reference: dict[Any, Any]) -> dict[Any, Any]:
        """Add to a reference the columns that are computed from its own."""
        return reference

    def spread(self, values: Array) -> Array:
        """Give the predictor's rows the values of the sample's."""
        return values

    def contributions(self, eta: Array) -> Array:
        """Give the log-likelihood of each of the sample's rows, or of each matched stratum."""
        return self.likelihood.contributions(eta)

    @property
    def is_large(self) -> bool:
        """Whether a fit may take some seconds."""
        return len(self.sample.cases) > LARGE

    def whole_problem(self, fixed: Array) -> Problem:
        """Give what is to be maximised, with all its rows at hand."""
        return Problem(self.likelihood, self.predictor, fixed)

    def problem(self, fixed: Array) -> Problem:
        """Give the same in whatever form is best to maximise."""
        return self.whole_problem(fixed)

    def vector(self, params: Any, argument: str = "params", finite: bool = True) -> Array:
        """Read a value for each parameter: by name if they have names, or else in order."""
        names = self.info.names
        if isinstance(params, pd.Series) and isinstance(params.index, pd.RangeIndex):
            params = params.to_numpy()
        if isinstance(params, (pd.Series, Mapping)):
            params = [params[name] for name in names] if set(params.keys()) == set(names) else None
        vector = np.asarray(params, dtype=float)
        if vector.shape != (len(names),) or (finite and not np.isfinite(vector).all()):
            raise ValueError(f"{argument} needs a finite number for each of {listing(names, 30)}.")
        return vector

    def expand(self, params: Any) -> Expansion:
        return expand(self.predictor, self.vector(params), self.index)

    def evaluate(self, params: Any) -> tuple[Expansion, Evaluation]:
        expansion = self.expand(params)
        return expansion, self.likelihood.evaluate(expansion.eta, expansion.columns)

    def forget(self) -> Design:
        """Give a copy that holds nobody's records."""
        sample, spec = self.sample, self.spec
        grouped = sample.controls.any() and (sample.cases + sample.controls).max() > 1
        people = People(None if grouped else sample.frame)
        if named := people.named_in([*self.info.names, spec.text or ""]):
            warn(
                f"The formula or the parameters' names hold {listing(named, 3)}, which may "
                "identify people and cannot be removed. Recode them and fit again before sharing."
            )
        return type(self)(None, spec.forget(people), self.info)


def expand(predictor: Predictor, params: Array, index: pd.Index) -> Expansion:
    """Give eta and its derivatives, or name the rows where the model gives no relative risk."""
    expansion = predictor.expand(params)
    if expansion is None:
        if not positive(predictor.slack(params)):
            raise ValueError("The affected stage must lie between 0 and the number of stages.")
        raise ValueError(
            "The relative risk is zero, negative or undefined in "
            f"{rows(index, ~np.isfinite(predictor.eta(params)))}. The model does not reach that "
            "far: keep to the range of doses in the fit, or choose another risk function."
        )
    return expansion


def prefix(sign: int) -> str:
    """Give what goes before the names of a case (+1) or control (-1) risk's parameters."""
    return "" if sign > 0 else "control_"
