"""The Armitage-Doll multistage rate: Robins & Blevins, example A3."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betaln

from .._formula.formula import Scope
from .._history.history import ExposureHistory
from .._likelihood.predictor import Role
from .._util.arrays import Array
from .._util.inputs import column, finite_column, real
from .._util.messages import count, rows, show, strict_keywords
from .._util.records import People
from .._util.selection import Selection
from ..exceptions import UnavailableError
from .base import Risk
from .terms.multistage import NAMES, ROLES, MultistageTerm


class Multistage(Risk):
    """The rate of a cancer that needs k stages, of which exposure speeds up the i-th.

    At age t it is proportional to ``(t/t0)**(k-1) * (1 + potency * dose)``, where each exposure
    period (a, b) of intensity d adds ``d * (I(b/t; i, k-i) - I(a/t; i, k-i))`` to the dose, and I
    is the regularised incomplete beta function. It replaces its cause's rate from the table.

    The parameters are ``stages`` (k), ``affected_stage`` (i) and ``potency``, the proportional
    rise in that stage's rate for each unit of intensity. k and i are real, and i stays 0.001
    inside (0, k). Fix any of them with ``fit(fixed=...)``.

    Parameters
    ----------
    history : ExposureHistory
        The workers' exposure periods. A death with none is unexposed.
    id : str, default "id"
        The column of the deaths that identifies a worker.
    reference_age : float, default 60
        t0. It affects only the intercept and the paper's alpha2.

    Raises
    ------
    ValueError
        If `history` is not an `ExposureHistory`.

    See Also
    --------
    ProportionateMortalityResults.stage_table : Fits for whole numbers of stages.

    Examples
    --------
    >>> import pmrlogit as pmr
    >>> rates = pmr.datasets.load_england_wales_rates().extend()
    >>> workers, history = pmr.cohort.simulate_workers(2000, rng=1)  # Made-up workers.
    >>> risk, truth = pmr.Multistage(history), {"stages": 5, "affected_stage": 4, "potency": 9}
    >>> cohort = pmr.cohort.simulate(
    ...     workers, rates, case="lung", end_year=1990, risk=risk, params=truth, rng=2
    ... )
    >>> result = pmr.ProportionateMortalityLogit.from_formula(
    ...     "cause ~ 1", cohort, case="lung", control="other", rates=rates, risk=risk
    ... ).fit(fixed={"stages": 5, "affected_stage": 4})
    >>> result.conf_int(cols="potency", method="profile").round(1)
               0     1
    potency  4.6  11.1
    """

    _replaces_rate = True
    _history: ExposureHistory | None  # None once the data are removed.
    _without_periods: int | None = None  # The number of rows fitted that the history lacks.
    _intensity: float | None = None  # A cap on every period's, which a reference may set.

    @strict_keywords
    def __init__(self, history: ExposureHistory, id: str = "id", reference_age: float = 60) -> None:
        if not isinstance(history, ExposureHistory):
            raise ValueError("history must be an ExposureHistory: pmr.ExposureHistory(periods).")
        self._history, self._id = history, id
        self._reference_age = real(reference_age, "reference_age", above=0)

    def __repr__(self) -> str:
        if self._without_periods is None:
            return f"Multistage({self._history!r}, reference_age={self._reference_age:g})"
        return (
            f"Multistage, reference age {self._reference_age:g}; "
            f"{count(self._without_periods, 'row')} with no exposure periods taken as unexposed"
        )

    def _find_columns(self, scope: Scope, age: str) -> list[Any]:
        column(scope.data, self._id, "matching deaths to their exposure periods (Multistage's id=)")
        column(scope.data, age, "the multistage rate (age=)")
        return [self._id, age]

    def _drop_incomplete(self, scope: Scope, selection: Selection, age: str) -> None:
        super()._drop_incomplete(scope, selection, age)
        if self._history is not None:
            unknown = self._history._is_unknown(selection.take(scope.data[self._id]))
            selection.drop_missing(selection.spread(unknown), "job record")

    def _learn(self, frame: pd.DataFrame, scope: Scope, age: str) -> Multistage:
        assert self._history is not None
        ages = finite_column(frame, age, "the multistage rate (age=)")
        periods = self._history._periods_of(frame[self._id])
        if not periods.before(ages).intensity.any():
            raise ValueError(
                f"No death has any exposure before its age in the history. Check that column "
                f"{show(self._id)} holds the history's ids, and that its periods are in ages and "
                "not in calendar years."
            )
        return Multistage(self._history, self._id, self._reference_age)._with(
            _columns=[self._id, age], _without_periods=len(frame) - len(np.unique(periods.row))
        )

    def _bind(self, frame: pd.DataFrame) -> MultistageTerm:
        if self._history is None:
            raise UnavailableError("The exposure history was removed with the data. Refit.")
        ages = finite_column(frame, age := self._columns[1], "the multistage rate")
        if (ages <= 0).any():
            raise ValueError(
                f"Column {show(age)} is not positive in {rows(frame.index, ages <= 0)}, "
                "where a multistage rate is zero. Correct these ages or leave the rows out."
            )
        periods = self._history._periods_of(frame[self._id]).before(ages)
        if self._intensity is not None:
            periods = periods._replace(intensity=np.minimum(periods.intensity, self._intensity))
        return MultistageTerm(periods, ages, self._reference_age)

    @property
    def _names(self) -> list[str]:
        return NAMES

    def _roles(self) -> list[Role]:
        return ROLES

    def _settings(self) -> list[Any]:
        return ["intensity"]

    _doses = _settings

    def _set(self, reference: dict[Any, Any]) -> Multistage:
        if "intensity" not in reference:
            return self
        return self._with(_intensity=real(reference["intensity"], "intensity", least=0))

    def _forget(self, people: People) -> Multistage:
        return self._with(_history=None)

    def _alpha2(self, theta: Array) -> float:
        """Convert potency to the coefficient of the paper's integral."""
        k, i, potency = theta
        return float(potency * np.exp(-betaln(i, k - i) - (k - 1) * np.log(self._reference_age)))
