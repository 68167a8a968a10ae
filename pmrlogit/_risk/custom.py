"""A relative risk written by the user."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._code import frozen, without_records
from .._design.factors import tidy
from .._design.formula import Scope
from .._inputs import as_list, column, real
from .._likelihood.predictor import Scales, Slopes, Term
from .._messages import listing, rows, strict_keywords
from .._types import Array
from .additive import typical_size
from .base import Binder, Risk
from .differences import choose_steps, differentiate

_UserFunction = Callable[[pd.Series, pd.DataFrame], Any]
_PARTS = ("function", "jacobian", "hessian")


class CustomRisk(Risk):
    """Any relative risk that is a smooth function of parameters and of each row's own data.

    Parameters
    ----------
    function : callable
        ``function(params, data)`` gives the relative risk, not its logarithm, for each row of
        the DataFrame `data`. `params` is a Series labelled as `start` is. It should be 1 at no
        dose.
    start : dict
        The parameters' names and starting values.
    jacobian, hessian : callable, optional
        With the same arguments, the derivatives of the relative risk, of shapes
        (rows, parameters) and (rows, parameters, parameters). They are checked at the start. By
        default they are computed by fourth-order differences.
    columns : list of str, optional
        The columns that `function` reads. By default they are found by trying it without each.
    background : bool, default False
        If True, `function` is a model for the cause's rate among the unexposed (equation A.2 of
        Robins & Blevins). It replaces that cause's rate from the table, and is not a dose.

    Examples
    --------
    >>> import pmrlogit as pmr
    >>> def power(params, data):
    ...     return (1 + data["exposure"]) ** params["b"]
    >>> result = pmr.ProportionateMortalityLogit.from_formula(
    ...     "cause ~ 1", pmr.datasets.load_nickel(), case="lung", control="other",
    ...     risk=pmr.CustomRisk(power, start={"b": 0.1}),
    ... ).fit()
    >>> list(result.params.index)
    ['Intercept', 'b']
    """

    @strict_keywords
    def __init__(
        self,
        function: _UserFunction,
        start: Mapping[str, float],
        *,
        jacobian: _UserFunction | None = None,
        hessian: _UserFunction | None = None,
        columns: Any = None,
        background: bool = False,
    ) -> None:
        for name, given in (("function", function), ("jacobian", jacobian), ("hessian", hessian)):
            if not callable(given) and (given is not None or name == "function"):
                raise ValueError(f"CustomRisk's {name} must be a function of (params, data).")
        named = dict(start) if isinstance(start, (Mapping, pd.Series)) else {}
        if not named or not all(isinstance(name, str) for name in named):
            raise ValueError("start must map parameter names to values, as in {'b': 0.1}.")
        values = np.array([real(value, f"start[{name!r}]") for name, value in named.items()])
        title = getattr(function, "__name__", type(function).__name__)
        self._given = None if columns is None else as_list(columns)
        self._binder = CustomBinder(
            list(named), [], title, values, function, jacobian, hessian, bool(background)
        )

    def __repr__(self) -> str:
        return self._binder.describe()

    @property
    def _is_background(self) -> bool:
        return self._binder.background

    def _columns(self, scope: Scope, age: str) -> list[Any]:
        if self._given is not None:
            return [column(scope.data, name, f"{self!r}").name for name in self._given]
        data = scope.data.loc[:, ~scope.data.columns.duplicated()]
        some = data.iloc[np.argsort(data.isna().sum(axis=1).to_numpy(), kind="stable")[:50]]

        def attempt(frame: pd.DataFrame) -> Array:
            return CustomTerm(self._binder, frame).value(self._binder.start + 0.0123)

        def needed(name: Any) -> bool:
            try:
                return not np.array_equal(attempt(some.drop(columns=[name])), full, equal_nan=True)
            except Exception:  # Whatever the user's function raises, it wanted that column.
                return True

        try:
            full = attempt(some)
        except (KeyError, AttributeError) as error:
            raise ValueError(
                f"{self!r} asked for {error}, but the parameters are {listing(self._binder.names)} "
                f"and the columns are {listing(data.columns, 20)}."
            ) from error
        return [name for name in data.columns if needed(name)]

    def _learn(self, frame: pd.DataFrame, scope: Scope, age: str) -> CustomBinder:
        binder = replace(self._binder, columns=self._columns(scope, age))
        binder = replace(binder, **{part: frozen(getattr(binder, part)) for part in _PARTS})
        term = binder.bind(frame)
        values = term.value(binder.start)
        if (bad := ~(np.isfinite(values) & (values > 0))).any():
            raise ValueError(
                f"{self!r} is not a positive number at its start in {rows(frame.index, bad)}. "
                "It must return the relative risk itself; check the function and start=."
            )
        term.check()
        return binder


@dataclass(eq=False)
class CustomBinder(Binder):
    """The user's functions and the columns that they read."""

    names: list[str]
    columns: list[Any]
    title: str
    start: Array
    function: Any
    jacobian: Any
    hessian: Any
    background: bool

    def bind(self, frame: pd.DataFrame) -> CustomTerm:
        return CustomTerm(self, tidy(frame, self.columns))

    def describe(self) -> str:
        return f"CustomRisk({self.title}{', background=True' * self.background})"

    def forget(self) -> CustomBinder:
        return replace(
            self, **{part: without_records(getattr(self, part), part) for part in _PARTS}
        )


class CustomTerm(Term):
    """The user's functions on some rows."""

    def __init__(self, binder: CustomBinder, frame: pd.DataFrame) -> None:
        self.names, self._binder, self._frame = binder.names, binder, frame
        self._labels = pd.Index(binder.names)
        self._unit: Array | None = None

    def _call(self, part: str, theta: Array, rank: int) -> Array:
        params, shape = pd.Series(theta.copy(), self._labels), (len(theta),) * rank
        with np.errstate(all="ignore"):
            # A copy, so that a function that assigns to its data changes nothing of ours.
            found = getattr(self._binder, part)(params, self._frame.copy())
        if isinstance(found, (pd.Series, pd.DataFrame)) and not found.index.equals(
            self._frame.index
        ):
            raise ValueError(f"The {part} of {self._binder.describe()} must keep its data's index.")
        found = np.asarray(found, dtype=float)
        if found.shape[:1] != (len(self._frame),) or found[:1].size != np.prod(shape):
            raise ValueError(
                f"The {part} of {self._binder.describe()} returned shape {found.shape}; "
                f"it must be {(len(self._frame), *shape)}."
            )
        return found.reshape(-1, *shape)

    def value(self, theta: Array) -> Array:
        return self._call("function", theta, 0)

    def _steps(self, theta: Array, centre: Array) -> Array:
        return choose_steps(self.value, theta, centre)

    def slopes(self, theta: Array) -> Slopes:
        centre, binder = self.value(theta), self._binder
        if binder.jacobian is None:
            first, second = differentiate(self.value, theta, centre, self._steps(theta, centre))
        else:
            first = self._call("jacobian", theta, 1)
        if binder.hessian is not None:
            second = self._call("hessian", theta, 2).transpose(1, 2, 0)
        elif binder.jacobian is not None:
            second = (
                differentiate(
                    lambda at: self._call("jacobian", at, 1).ravel(),
                    theta,
                    first.ravel(),
                    self._steps(theta, centre),
                    mixed=False,
                )[0]
                .reshape(-1, len(theta), len(theta))
                .transpose(1, 2, 0)
            )
        return Slopes(centre, first, lambda weights: second @ weights)

    def check(self) -> None:
        """Refuse a function that mixes rows, and derivatives that are not the function's."""
        start, title = self._binder.start, self._binder.describe()
        theta = start + 0.01 * self.scales(start).unit
        centre = self.value(theta)
        for some in (np.array([0]), np.arange(len(centre))[::-2][:100]):
            if not np.allclose(self.take(some).value(theta), centre[some], 1e-9, 0, equal_nan=True):
                raise ValueError(
                    f"{title} gives a row a value that depends on the other rows. Compute "
                    "means, ranks and the like as columns of the data first."
                )
        if self._binder.jacobian is None and self._binder.hessian is None:
            return
        steps, given = self._steps(theta, centre), self.slopes(theta)
        first, second = differentiate(self.value, theta, centre, steps)
        weights = 1 / (np.abs(centre) + np.abs(centre).mean()) / len(centre)
        for part, error in (
            ("jacobian", weights @ np.abs(given.jacobian - first) * steps / 1e-3),
            (
                "hessian",
                (given.curvature(weights) - second @ weights) * steps * steps[:, None] / 1e-6,
            ),
        ):
            if (wrong := np.atleast_2d(~(np.abs(error) < 1e-6)).any(axis=0)).any():
                raise ValueError(
                    f"The {part} of {title} disagrees with numerical derivatives for "
                    f"{listing(self._labels[wrong])}. It must differentiate the relative risk, "
                    f"not its logarithm. Correct it, or leave {part}= out."
                )

    def take(self, rows: Array) -> CustomTerm:
        return CustomTerm(self._binder, self._frame.iloc[rows])

    def scales(self, held: Array) -> Scales:
        start = self._binder.start
        if self._unit is None:
            centre = self.value(start)
            steps = self._steps(start, centre)
            first = differentiate(self.value, start, centre, steps, mixed=False)[0]
            self._unit = np.minimum(1 / typical_size(first / centre[:, None]), 1e3 * steps)
        return Scales(self._unit, np.ones(len(start), dtype=bool), np.zeros((len(start),) * 2))

    def starts(self, held: Array) -> list[Array]:
        free = np.isnan(held)
        start, unit = np.where(free, self._binder.start, held), self.scales(held).unit * free
        return [start, start + 3 * unit, start - 0.3 * unit]

    def without_dose(self, theta: Array) -> tuple[Array | float, Array | float]:
        if not self._binder.background:
            return super().without_dose(theta)
        value, jacobian, _ = self.slopes(theta)
        return np.log(value), jacobian / value[:, None]
