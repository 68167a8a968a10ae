"""Cox's design: a row for each worker, and a likelihood over episodes of their follow-up."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._likelihood.cox import Cox, sample_rows
from .._likelihood.objective import Problem
from .._likelihood.predictor import Predictor
from .._likelihood.risk_sets import RiskSets
from .._saved import register
from .._util.arrays import Array
from .._util.follow_up import at_ages, with_exposures
from .._util.messages import listing, show
from ..exceptions import UnavailableError
from .design import LARGE, Design, Specification
from .episodes import Episodes
from .sample import CohortInfo, Sample

HELD = 2_000_000  # With more episodes than this, a fit makes each block's afresh as it needs them.
_SAMPLED = 200_000


@register("follow-up")
@dataclass(frozen=True, eq=False, kw_only=True)
class FollowUp(Sample):
    """Workers as they were at exit, each in the risk sets from `first` up to `last`.

    The sets are in order of stratum and of their `ages`. `workers` numbers the people, of whom one
    may have several rows. The columns `changing` do so with age, and the model reads the `varying`.
    `derived` has the functions of those that are computed from another of the model's columns.
    """

    first: Array
    last: Array
    ages: Array
    ties: str
    workers: Array
    years: Array
    changing: list[Any]
    varying: list[Any]
    episodes: Episodes
    derived: dict[Any, Any] = field(default_factory=dict)

    @property
    def at_risk(self) -> Array:
        return self.years

    def likelihood(self) -> Cox:
        """Give the likelihood that the workers would have if nothing changed with age."""
        cases, sets = np.flatnonzero(self.cases), RiskSets(self.first, self.last, len(self.ages))
        return Cox(sets, cases, self.last[cases] - 1, self.ties)

    def frame_of(self, spec: Specification, columns: list[Any], some: Any) -> pd.DataFrame:
        """Give some columns as they stand in some episodes."""
        assert self.frame is not None
        episodes, columns = self.episodes, list(dict.fromkeys(columns))
        ages = self.ages[episodes.first[some]] if {spec.age, spec.year} & set(columns) else None
        constant = [name for name in columns if name not in episodes.values]
        worker = episodes.worker[some].astype(np.intp)
        frame = at_ages(self.frame, worker, ages, spec.age, spec.year, constant)
        for name in [name for name in episodes.values if name in columns]:
            frame[name] = episodes.values[name].array[some]
        return frame


@register("cox info")
@dataclass(frozen=True, eq=False, kw_only=True)
class CoxInfo(CohortInfo):
    """`n_controls` counts a worker once in each risk set. `n_sets` counts those that inform.

    `sources` has the columns from which each exposure of the model is computed.
    """

    title = "Cox regression"

    ties: str
    n_workers: int
    n_sets: int
    lone_cases: int
    varying: list[Any]
    sources: dict[Any, list[Any]]

    @property
    def nobs(self) -> int:
        return self.n_cases


@register("cox design")
@dataclass(frozen=True, eq=False)
class CoxDesign(Design):
    """The likelihood and the predictor have a row for each episode."""

    @property
    def sample(self) -> FollowUp:
        sample = super().sample
        assert isinstance(sample, FollowUp)
        return sample

    @cached_property
    def of_workers(self) -> Cox:
        return self.sample.likelihood()

    @property
    def weights(self) -> Array:
        return self.of_workers.weights

    @property
    def in_blocks(self) -> bool:
        return len(self.sample.episodes.worker) > HELD and bool(self.sample.varying)

    @cached_property
    def row_predictor(self) -> Predictor:
        return self.spec.predictor(self.sample.frame, self.sample.exog, self.sample.offset)

    @cached_property
    def likelihood(self) -> Cox:
        return self._likelihood(slice(None), 0, len(self.sample.ages))

    @cached_property
    def predictor(self) -> Predictor:
        return self.predictor_of(slice(None))

    @property
    def index(self) -> pd.Index:
        return self.sample.index.take(self.sample.episodes.worker)

    def terms_frame(self, columns: list[Any]) -> pd.DataFrame:
        varying, clocks = self.sample.varying, [self.spec.age, self.spec.year]
        followed = varying + clocks * bool(set(varying) & set(clocks))
        if lost := [name for name in self.changing(columns) if name not in followed]:
            raise UnavailableError(
                f"{listing(lost)} changes with age, and this model has only its value at exit. "
                "Fit a model with that term, and use compare_lr_test()."
            )
        return self.sample.frame_of(self.spec, columns, slice(None))

    def changing(self, columns: list[Any]) -> list[Any]:
        return [name for name in columns if name in self.sample.changing]

    def in_full(self, reference: dict[Any, Any]) -> dict[Any, Any]:
        assert isinstance(self.info, CoxInfo)
        sources, found = self.info.sources, dict(reference)
        moved = [n for n in sources if n not in reference and set(sources[n]) & set(reference)]
        functions = self.sample.derived if moved and self.data is not None else {}
        if again := {n: own for n, own in functions.items() if n not in reference}:
            rows = self.frame().copy()
            for name, value in reference.items():
                rows[name] = value
            rows = with_exposures(rows, again)
            found |= {n: rows[n].iloc[0] for n in moved if n in again and rows[n].nunique() == 1}
        if unknown := [name for name in moved if name not in found]:
            raise ValueError(
                f"exposures[{show(unknown[0])}] is computed from {listing(reference)}, and has no "
                "one known value at the reference. Give it in reference= too, or write it as a "
                "term of the formula, such as I(dose**2)."
            )
        return found

    def spread(self, values: Array) -> Array:
        return values[self.sample.episodes.worker]

    def contributions(self, eta: Array) -> Array:
        terms = self.likelihood.contributions(eta)
        return np.bincount(self.sample.episodes.worker, terms, len(self.sample.cases))

    @property
    def is_large(self) -> bool:
        return len(self.sample.episodes.worker) > LARGE

    def _cases(self, some: Any) -> Array:
        """Find, among some episodes, those that end in a case's death."""
        sample, episodes = self.sample, self.sample.episodes
        ends = np.where(sample.cases > 0, sample.last, -1).astype(np.int32)
        return np.flatnonzero(ends[episodes.worker[some]] == episodes.last[some])

    def _likelihood(self, some: Any, start: int, size: int, log_weights: Any = None) -> Cox:
        episodes, cases = self.sample.episodes, self._cases(some)
        sets = RiskSets(episodes.first[some] - start, episodes.last[some] - start, size)
        ties = self.sample.ties if log_weights is None else "efron"
        return Cox(sets, cases, sets.last[cases].astype(int) - 1, ties, log_weights)

    def predictor_of(self, some: Any) -> Predictor:
        """Give the predictor of some episodes. What stays the same is taken from the workers'."""
        sample, spec, at_exit = self.sample, self.spec, self.row_predictor
        worker, varying = sample.episodes.worker[some].astype(np.intp), set(sample.varying)
        formula = spec.formula.involving(sample.varying)
        risks = [risk for risk in spec.risks if varying & set(risk._columns)]
        offsets = spec.offset_columns() * bool(varying & set(spec.offset_columns()))
        read = [*formula.columns, *offsets, *(name for risk in risks for name in risk._columns)]
        frame = sample.frame_of(spec, read, some) if read else pd.DataFrame()
        exog = np.empty((len(worker), at_exit.k_linear), order="F")
        changing = dict(zip(formula.names, formula.matrix(frame).T, strict=True))
        for at, name in enumerate(spec.formula.names):
            exog[:, at] = changing[name] if name in changing else at_exit.exog[:, at][worker]
        offset = at_exit.offset[worker] if at_exit.offset.any() else np.zeros(len(worker))
        if offsets:
            offset += spec.own_offset(frame) - spec.own_offset(self.frame())[worker]
        terms = tuple(
            risk._bind(frame) if any(risk is other for other in risks) else term.take(worker)
            for risk, term in zip(spec.risks, at_exit.terms, strict=True)
        )
        return Predictor(exog, offset, terms, at_exit.signs)

    def blocks(self) -> Iterator[tuple[Cox, Predictor]]:
        """Yield parts whose likelihoods add up to the whole."""
        if not self.in_blocks:
            yield self.likelihood, self.predictor
            return
        for some, start, size in self.sample.episodes.blocks():
            yield self._likelihood(some, start, size), self.predictor_of(some)

    def block_workers(self) -> list[Array]:
        """Give the worker of each episode in those parts."""
        episodes = self.sample.episodes
        return np.split(episodes.worker, episodes.bounds[1:-1] if self.in_blocks else [])

    @cached_property
    def sampled(self) -> tuple[Array, Array]:
        """The cases' episodes, the extreme ones and a sample of the rest, with log weights."""
        episodes, rng = self.sample.episodes, np.random.default_rng(0)
        rate, found = _SAMPLED / self.of_workers.sets.sizes.sum(), []
        for some, *_ in episodes.blocks():
            numeric = episodes.values.iloc[some].select_dtypes("number").to_numpy(float)
            certain = np.concatenate([self._cases(some), numeric.argmin(0), numeric.argmax(0)])
            lengths = episodes.last[some] - episodes.first[some]
            rows, log_weights = sample_rows(rng, lengths, rate, certain)
            found.append((some.start + rows, log_weights))
        rows, log_weights = map(np.concatenate, zip(*found, strict=True))
        return rows, log_weights

    @cached_property
    def _sample_problem(self) -> tuple[Cox, Predictor]:
        rows, log_weights = self.sampled
        return self._likelihood(rows, 0, len(self.sample.ages), log_weights), self.predictor_of(
            rows
        )

    def problem(self, fixed: Array) -> Problem:
        if self.in_blocks and self._sample_suffices:
            return Problem(*self._sample_problem, fixed, self.blocks)
        return self.whole_problem(fixed)

    @cached_property
    def _sample_suffices(self) -> bool:
        """Whether the sample can tell every column from the others, as a rare level may prevent."""
        likelihood, predictor = self._sample_problem
        try:
            likelihood.basis(predictor.exog)
        except ValueError:
            return False
        return True

    @property
    def sampled_index(self) -> pd.Index:
        return self.sample.index.take(self.sample.episodes.worker[self.sampled[0]])

    def problem_at(self, fixed: Array, worker: Array, at: Array) -> Problem:
        """Give the problem of some members of the risk sets alone, the cases first."""
        cases = np.arange(len(self.of_workers.at))
        likelihood = Cox(RiskSets(at, at + 1, len(self.sample.ages)), cases, at[cases], "breslow")
        return Problem(likelihood, self.predictor_of(self.sample.episodes.find(worker, at)), fixed)

    def some_members(self) -> tuple[Array, Array]:
        """Pick members of the risk sets: the cases, and then every worker once or more."""
        plain, rng = self.of_workers, np.random.default_rng(0)
        worker = np.flatnonzero(plain.sets.first < plain.sets.last)
        worker = np.repeat(worker, _SAMPLED // 4 // len(worker) + 1)
        at = rng.integers(plain.sets.first[worker], plain.sets.last[worker])
        return np.append(plain.rows, worker), np.append(plain.at, at)
