"""A relative risk written by the user."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._formula.expressions import tidy
from .._formula.formula import Scope
from .._formula.gaps import filled_by_function
from .._formula.trials import agree, attempt, spread_out
from .._likelihood.predictor import Term
from .._util.arrays import Array
from .._util.inputs import as_list, real
from .._util.messages import listing, strict_keywords
from .._util.records import People, without_records
from .._util.selection import Selection
from .._util.user_code import Lost, frozen, names_used, refuse_change
from .base import Risk

_UserFunction = Callable[[pd.Series, pd.DataFrame], Any]


class _Watched(pd.DataFrame):
    """A frame that notes which columns are asked for, even with a default."""

    _metadata = ["asked"]  # noqa: RUF012
    asked: set[Any]

    @property
    def _constructor(self) -> type:
        return _Watched

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str) and hasattr(self, "asked"):
            self.asked.add(key)
        return super().__getitem__(key)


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
        The columns that `function` reads. By default they are found by watching it run.
    background : bool, default False
        If True, `function` is a model for the cause's rate among the unexposed (equation A.2 of
        Robins & Blevins). It replaces that cause's rate from the table, and is not a dose.

    Raises
    ------
    ValueError
        If `start` does not map names to numbers. Building a model also refuses a function that is
        not positive at `start` or that mixes rows, and derivatives that are not the function's.

    See Also
    --------
    AdditiveExcess, Multistage : Faster, with exact derivatives.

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

    # Once it has seen the deaths: a few of them with the values that the function gave them, and
    # the columns that it asks for but can do without.
    _check_values: tuple[pd.DataFrame, Array] | None = None
    _optional: Sequence[Any] = ()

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
        code = {"function": function, "jacobian": jacobian, "hessian": hessian}
        self._code: dict[str, Any] = {part: f for part, f in code.items() if f is not None}
        for part in ("function", *self._code):
            if not callable(code[part]):
                raise ValueError(f"CustomRisk's {part} must be a function of (params, data).")
        named = dict(start) if isinstance(start, (Mapping, pd.Series)) else {}
        if not named or not all(isinstance(name, str) for name in named):
            raise ValueError("start must map parameter names to values, as in {'b': 0.1}.")
        self._start = {name: real(value, f"start[{name!r}]") for name, value in named.items()}
        self._title = getattr(function, "__name__", type(function).__name__)
        self._columns, self._listed = (
            [] if columns is None else as_list(columns),
            columns is not None,
        )
        self._replaces_rate, self._has_dose = bool(background), not background

    def __setstate__(self, state: dict[str, Any]) -> None:
        if old := state.pop("_binder", None):  # As pickled by 0.1.0; the rest is a subclass's own.
            given = {name: vars(old)[name] for name in ("jacobian", "hessian", "background")}
            start = dict(zip(old.names, old.start, strict=True))
            CustomRisk.__init__(self, old.function, start, columns=state.pop("_given"), **given)
        vars(self).update(state)

    def __repr__(self) -> str:
        return f"CustomRisk({self._title}{', background=True' * self._replaces_rate})"

    def _functions(self) -> dict[str, Any]:
        return self._code

    def _find_columns(self, scope: Scope, age: str) -> list[Any]:
        if self._listed:
            return super()._find_columns(scope, age)
        data = scope.data.loc[:, ~scope.data.columns.duplicated()]
        some = data.iloc[np.argsort(data.isna().sum(axis=1).to_numpy(), kind="stable")[:50]]
        try:
            self._trial(some)
        except (KeyError, AttributeError) as error:
            raise ValueError(
                f"{self!r} asked for {error}, but the parameters are {listing(self._names)} "
                f"and the columns are {listing(data.columns, 20)}."
            ) from error
        found = self._needed(some, [])
        # A column may matter in a few rows only, and be reached by other means than its name.
        while (whole := attempt(self._trial, data)) is not None:
            odd = ~agree(whole, attempt(self._trial, data[found]), len(data))
            if not odd.any():
                break
            more = self._needed(data.iloc[np.flatnonzero(odd)[:50]], found)
            if more == found:
                return self._needed(data, found)
            found = more
        return found

    def _needed(self, frame: pd.DataFrame, known: list[Any]) -> list[Any]:
        """Add to the `known` columns those without which the function fails or changes."""
        whole, kept = attempt(self._trial, frame), list(frame.columns)
        if agree(whole, attempt(self._trial, frame[known]), len(frame)).all():
            return known
        for name in frame.columns.difference(known, sort=False):
            fewer = [other for other in kept if other != name]
            if agree(whole, attempt(self._trial, frame[fewer]), len(frame)).all():
                kept = fewer
        return kept

    def _asks_for(self, frame: pd.DataFrame) -> list[Any]:
        """Name the columns that the functions ask for by name."""
        watched = _Watched(frame)
        watched.asked = set()
        for function in self._code.values():
            attempt(function, pd.Series(self._start) + 0.0123, watched.copy())
        return [name for name in frame.columns if name in watched.asked]

    def _drop_incomplete(self, scope: Scope, selection: Selection, age: str) -> None:
        scope = scope.on(selection.take(scope.data))
        selection.drop_gaps(self._with(_columns=self._find_columns(scope, age))._gaps(scope.data))

    def _gaps(self, frame: pd.DataFrame) -> dict[Any, Array]:
        gaps = {name: gap for name, gap in super()._gaps(frame).items() if gap.any()}
        if not gaps:
            return gaps
        inputs = dict(tidy(frame, self._columns, False).items())
        mentions = names_used(frozen(self._code["function"]))

        def evaluate(changes: dict[Any, Any]) -> Array:
            return self._trial(pd.DataFrame(inputs | changes))

        return {n: g & ~filled_by_function(evaluate, inputs, n, mentions) for n, g in gaps.items()}

    def _learn(self, frame: pd.DataFrame, scope: Scope, age: str) -> CustomRisk:
        columns = self._find_columns(scope.on(frame), age)
        code = {part: frozen(function) for part, function in self._code.items()}
        risk = CustomRisk(
            start=self._start, columns=columns, background=self._replaces_rate, **code
        )
        risk._title, some = self._title, spread_out(frame.loc[:, ~frame.columns.duplicated()])
        others = [name for name in risk._asks_for(some) if name not in columns]
        if not self._listed:
            risk._optional = others
        elif others:
            raise ValueError(
                f"{self!r} asks for {listing(others)}, which columns= hides from it. Add it there, "
                "or drop it from the data."
            )
        risk._check(frame)
        some = risk._read(some)
        return risk._with(_check_values=(some, risk._trial(some)))

    def _read(self, frame: pd.DataFrame, *more: Any) -> pd.DataFrame:
        return super()._read(frame, *(name for name in self._optional if name in frame))

    def _bind(self, frame: pd.DataFrame) -> Term:
        if self._check_values is not None and not isinstance(self._code["function"], Lost):
            some, before = self._check_values
            if not agree(before, attempt(self._trial, some), len(some)).all():
                refuse_change(repr(self))
        return super()._bind(frame)

    def _forget(self, people: People) -> CustomRisk:
        code = {k: without_records(f, k, people, self._columns) for k, f in self._code.items()}
        return self._with(_code=code, _check_values=None)
