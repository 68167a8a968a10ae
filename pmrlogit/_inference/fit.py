"""A design with its estimates: what every function in this package takes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, TypeVar

import numpy as np
from scipy import special

from .._design.design import Design
from .._design.sample import CohortInfo, ModelInfo
from .._likelihood.binomial import Firth
from .._likelihood.diagnosis import ESTIMATED, FIXED
from .._likelihood.objective import Problem
from .._likelihood.solver import Maximum, maximise
from .._saved import reduce, register
from .._util.arrays import Array
from .._util.messages import show, suggest, warn
from ..exceptions import ConvergenceWarning, UnavailableError

_Value = TypeVar("_Value")


@register("fit")
@dataclass(frozen=True, eq=False)
class Fit:
    """A design, its estimates and their covariance.

    Covariances are kept as R with covariance R R', which loses half as many digits in a contrast
    of correlated estimates. `root` is the model's and `cov_root` the one asked for. `memo` keeps
    figures that need the deaths, so that they outlive them.
    """

    design: Design
    params: Array
    fixed: Array
    states: list[str]
    root: Array
    cov_root: Array
    llf: float
    converged: bool
    stationary: bool
    iterations: int
    method: str
    information: str
    firth: bool
    cov_type: str
    cov_note: str
    clusters: Array | None
    notes: list[str]
    memo: dict[Any, Any] = field(default_factory=dict)
    spike_rows: str = ""

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce(self)  # A contrast holds its fit, and may be pickled.

    @property
    def info(self) -> ModelInfo:
        return self.design.info

    @property
    def free(self) -> Array:
        return np.isnan(self.fixed)

    @property
    def fixed_by_name(self) -> dict[str, float]:
        """The argument that fixes the same parameters in another fit."""
        return {self.info.names[at]: self.fixed[at] for at in map(int, np.flatnonzero(~self.free))}

    @property
    def problem(self) -> Problem:
        """What was maximised, but for any penalty."""
        return self.design.problem(self.fixed)

    @property
    def whole_problem(self) -> Problem:
        """The same with all its rows at hand, to be changed or resampled."""
        return self.design.whole_problem(self.fixed)

    @property
    def of_cohort(self) -> bool:
        """Whether this is a Poisson or a Cox fit, and not one of deaths alone."""
        return isinstance(self.info, CohortInfo)

    @cached_property
    def can_refit(self) -> bool:
        """Whether the deaths are at hand, and any function of the user's can be run."""
        try:
            self.problem.predictor.margins(self.params)
        except UnavailableError:
            return False
        return True

    @cached_property
    def maximum(self) -> Maximum:
        """The maximum itself, found again if the result was loaded."""
        problem = penalised(self.problem) if self.firth else self.problem
        best = maximise(problem, [self.params])
        assert best is not None
        saved = self.llf
        if problem.blocks is None:
            eta = problem.predictor.eta(self.params)
            saved = problem.likelihood.evaluate(eta, [np.empty((len(eta), 0))]).value
        if self.converged and best.value > saved + 1e-3:
            warn(
                "These saved estimates are not the highest maximum, from which intervals and "
                "tests are measured. Fit again, with result.model.fit().",
                ConvergenceWarning,
            )
        return best

    def found_at(self, best: Maximum) -> Fit:
        """Keep the maximum that the estimates came from."""
        vars(self)["maximum"] = best
        return self

    def remember(self, key: Any, compute: Callable[[], Any]) -> Any:
        if key not in self.memo:
            self.memo[key] = compute()
        return self.memo[key]

    def positions(self, cols: Any) -> list[int]:
        """Find parameters by name or number; all of them if `cols` is None."""
        names = self.info.names
        if cols is None:
            return list(range(len(names)))
        found = []
        for col in [cols] if np.ndim(cols) == 0 else cols:
            numbered = isinstance(col, (int, np.integer)) and not isinstance(col, bool)
            inside = numbered and -len(names) <= col < len(names)
            found.append(int(col) % len(names) if inside else position(col, names))
        return found

    @property
    def k_free(self) -> int:
        return int(self.free.sum())

    @property
    def k_constant(self) -> int:
        return int(bool(self.info.constant) and self.free[self.info.constant].all())

    @property
    def df_model(self) -> int:
        return self.k_free - self.k_constant

    @property
    def df_resid(self) -> int:
        return self.info.n_units - self.k_free

    @property
    def nobs(self) -> int:
        return self.info.nobs

    @property
    def aic(self) -> float:
        return -2 * self.llf + 2 * (self.k_free + self.info.k_profiled)

    @property
    def bic(self) -> float:
        return float(-2 * self.llf + np.log(self.nobs) * (self.k_free + self.info.k_profiled))

    @property
    def cov_description(self) -> str:
        return self.cov_note or f"inverse {self.information} information"

    @property
    def bse(self) -> Array:
        return self.errors(np.eye(len(self.params)))

    @property
    def z(self) -> Array:
        return self.params / np.where(self.bse > 0, self.bse, np.nan)

    @property
    def irregular(self) -> Array:
        """Mark the parameters that have no standard error."""
        return np.array([state not in (ESTIMATED, FIXED) for state in self.states], dtype=bool)

    def spread(self, gradient: Array) -> Array:
        """Give S with S S' the covariance of ``gradient @ params``; NaN where there is none."""
        spread = gradient @ self.cov_root
        if not spread.shape[1]:
            spread = np.zeros((len(gradient), 1))
        spread[gradient[:, self.irregular].any(axis=1)] = np.nan
        return spread

    def errors(self, gradient: Array) -> Array:
        """Give the standard errors of ``gradient @ params``."""
        return row_norms(self.spread(gradient))


def remembered(key: str) -> Callable[[Callable[[Fit], _Value]], Callable[[Fit], _Value]]:
    """Keep a function's value in each fit's memo, under a key that saved files hold."""
    return lambda compute: wraps(compute)(lambda fit: fit.remember(key, lambda: compute(fit)))


def position(name: Any, names: list[str]) -> int:
    """Find a parameter by name."""
    if name not in names:
        raise ValueError(f"The model has no parameter {show(name)}. {suggest(name, names)}")
    return names.index(name)


def penalised(problem: Problem) -> Problem:
    """Add Firth's penalty for the problem's free columns."""
    likelihood = problem.likelihood
    firth = Firth(likelihood.cases, likelihood.controls, problem.free_exog())
    return replace(problem, likelihood=firth)


def two_sided(z: Any) -> Any:
    """Give the P value of a normal deviate."""
    return 2 * special.ndtr(-np.abs(z))


def row_norms(matrix: Array) -> Array:
    """Give each row's length, also where its square is beyond a float."""
    sizes = np.maximum(np.abs(matrix).max(axis=1, initial=0.0), 1e-300)
    return np.asarray(np.linalg.norm(matrix / sizes[:, None], axis=1) * sizes)
