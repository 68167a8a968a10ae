"""The deaths that a model uses, and what a summary says of them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._history.measures import Measure
from .._likelihood.base import Likelihood
from .._likelihood.binomial import Binomial
from .._likelihood.conditional import Conditional
from .._saved import register
from .._util.arrays import Array


@register("sample")
@dataclass(frozen=True, eq=False)
class Sample:
    """The rows used. Everything about individual people is here and nowhere else.

    `cases` and `controls` are for one copy of a row. `positions` locates the rows in
    `source_index`, the index of the data as given. `set_weights` has a value for each stratum: the
    number of matched sets that it stands for. `expected` is unused, but files hold it. The columns
    `measures` came from an exposure history.
    """

    cases: Array
    controls: Array
    copies: Array | None
    exog: Array
    offset: Array
    ln_rr: Array | None
    strata: Array | None
    strata_labels: pd.Index | None
    source_index: pd.Index
    positions: Array | None
    frame: pd.DataFrame | None
    set_weights: Array | None = None
    expected: Array | None = None
    measures: dict[Any, Measure] = field(default_factory=dict)

    @property
    def index(self) -> pd.Index:
        return self.source_index if self.positions is None else self.source_index[self.positions]

    @property
    def repeats(self) -> Array:
        """How many times each row occurs, by its own weight and its stratum's."""
        repeats = np.ones(len(self.cases)) if self.copies is None else self.copies
        return repeats if self.set_weights is None else repeats * self.set_weights[self.strata]

    @property
    def sizes(self) -> Array:
        """What each row counts for in a mean that describes the study."""
        return np.asarray((self.cases + self.controls) * self.repeats)

    @property
    def at_risk(self) -> Array:
        """What each row counts for in a mean over those at risk, for whom the controls stand."""
        return np.asarray(self.controls * self.repeats)

    def take(self, rows: Array) -> Sample:
        """Keep some of a logit's rows."""
        by_row = ("cases", "controls", "copies", "exog", "offset", "ln_rr")
        parts = {n: own[rows] for n in by_row if (own := getattr(self, n)) is not None}
        parts["positions"] = rows if self.positions is None else self.positions[rows]
        parts["frame"] = None if self.frame is None else self.frame.iloc[rows]
        if self.strata is not None:
            kept, parts["strata"] = np.unique(self.strata[rows], return_inverse=True)
            by_stratum = ("strata_labels", "set_weights")
            parts |= {n: own[kept] for n in by_stratum if (own := getattr(self, n)) is not None}
        return replace(self, **parts)

    def likelihood(self) -> Likelihood:
        cases, controls = self.cases, self.controls
        if self.copies is not None:
            cases, controls = cases * self.copies, controls * self.copies
        if self.strata is None:
            return Binomial(cases, controls)
        return Conditional(cases, controls, self.strata, self.set_weights)


@register("matching")
@dataclass(frozen=True, eq=False)
class Matching:
    """How many strata inform a matched fit, and who was left unmatched."""

    on: str
    n_strata: int
    unmatched_strata: int
    unmatched_cases: int
    unmatched_controls: int


@register("info")
@dataclass(frozen=True, eq=False)
class ModelInfo:
    """What a summary says of a model. `constant` lists the columns that make up its intercept."""

    title = "Proportionate mortality logit"

    response: str
    names: list[str]
    groups: dict[str, list[str]]
    k_linear: int
    constant: list[int]
    labelled: bool
    n_cases: int
    n_controls: int
    n_units: int
    offsets: list[str]
    dropped: dict[str, int]
    matching: Matching | None

    @property
    def nobs(self) -> int:
        return self.n_cases + self.n_controls

    @property
    def n_strata(self) -> int | None:
        return self.matching.n_strata if self.matching else None

    @property
    def k_profiled(self) -> int:
        """The number of background rates that are estimated without being parameters."""
        return 0


@dataclass(frozen=True, eq=False, kw_only=True)
class CohortInfo(ModelInfo):
    """That of a whole cohort. `strata` counts those that inform the fit, and all of them."""

    n_rows: int
    time: float
    strata_on: str
    strata: tuple[int, int]

    @property
    def n_strata(self) -> int | None:
        return self.strata[0] or None
