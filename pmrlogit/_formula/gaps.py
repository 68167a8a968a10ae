"""Which missing values leave a term unknown.

A term may fill one, as ``dose.fillna(0)`` does, or have no need of it, as in
``np.where(exposed, dose, 0)``. But ``dose > 0`` also has a value where the dose is missing, and
that value is an accident: the row must be left out and not counted as unexposed. So an unknown
value stays unknown through every operation but those that ask about it or choose another.
"""

from __future__ import annotations

import ast
from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from patsy import PatsyError

from .._util.arrays import Array
from .._util.failures import CODE_ERRORS
from .._util.messages import listing
from .._util.user_code import is_users, names_used
from .transforms import is_stateful
from .trials import absent, agree, attempt

_UFUNCS = (np.isnan, np.isfinite, np.fmax, np.fmin)
_ASKING = {
    *(ufunc.__name__ for ufunc in _UFUNCS),
    *("nan_to_num", "nansum", "nanprod", "nanmean", "nanmedian", "nanmin", "nanmax"),
    *("isna", "isnull", "notna", "notnull", "fillna", "ffill", "bfill", "interpolate"),
    *("combine_first", "fill_value", "na_value", "masked_invalid"),
}
_MAY_FILL = {"replace", "transform"}  # Trusted only where the value that they give can be seen.
_CHOOSING = {"where", "mask", "select"}
_Evaluate = Callable[[dict[Any, Any]], Any]


class _ThreeValued(pd.arrays.FloatingArray):
    """Numbers whose missing values spoil any comparison, but can be asked about as NaN can."""

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if ufunc not in _UFUNCS:
            return super().__array_ufunc__(ufunc, method, *inputs, **options)
        return ufunc(*(pd.Series(x).to_numpy(float, na_value=np.nan) for x in inputs))


def _three_valued(values: Any) -> pd.Series:
    values = pd.Series(values)
    if values.dtype.kind != "f":
        return values.convert_dtypes()
    return pd.Series(_ThreeValued(values.to_numpy(), absent(values)), values.index)


def filled_by_function(
    evaluate: _Evaluate, inputs: Mapping[Any, Any], name: Any, mentions: set[str]
) -> Array:
    """Mark the rows to which a user's function means to give a value though `name` is missing.

    `evaluate` takes replacements for some of the `inputs`; `mentions` has the names in its code.
    """
    values, actual = inputs[name], attempt(evaluate, {})
    none = np.zeros(len(values), dtype=bool)
    if np.shape(actual)[:1] != none.shape:
        return none
    known = ~absent(actual)
    if not mentions & _ASKING:
        # Then it must pass a missing value on in the rows where it has a use for it.
        blank = attempt(lambda: absent(evaluate({name: _with(values, ~none, np.nan)})))
        if blank is None or not (blank & known).any():
            return none
    elif len(inputs) == 1:
        return known & absent(values)
    strict = attempt(lambda: evaluate({name: _three_valued(values)}))
    return known & absent(values) & agree(actual, strict, len(values))


def _with(values: Any, where: Array, value: Any) -> Any:
    """Put one value in some rows."""
    table = pd.DataFrame(values) if np.ndim(values) == 2 else pd.Series(values)
    found = table.mask(np.broadcast_to(where, table.shape[::-1]).T, value)
    return found.to_numpy() if isinstance(values, np.ndarray) else found


class _Tracer(ast.NodeTransformer):
    """Evaluates an expression from the inside out, putting a variable in the place of each part."""

    def __init__(self, frame: pd.DataFrame, variables: Mapping[str, Any]) -> None:
        self._frame, self._variables = frame, dict(variables)
        self._unknown: dict[str, Array] = {}

    def unknown(self, node: ast.AST) -> Array:
        """Mark the rows in which any variable of a traced expression is unknown."""
        masks = [self._unknown[name] for name in self._inputs(node)]
        return np.asarray(np.any([np.zeros(len(self._frame), dtype=bool), *masks], axis=0))

    def visit(self, node: ast.AST) -> ast.AST:
        name = getattr(node, "id", None)
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "Q" and node.args:
            name = getattr(node.args[0], "value", None)
        if name is not None and name in self._frame:
            return self._variable(self._frame[name], absent(self._frame[name]))
        node = self.generic_visit(node)
        if not isinstance(node, ast.expr) or not self._inputs(node):
            return node
        value = attempt(self._evaluate, node, {})
        if value is None and isinstance(node, ast.Call):
            self._refuse_failed_fill(node)
        if isinstance(value, list) and isinstance(node, ast.Call):  # As a loop over rows gives.
            value = attempt(pd.Series, value, self._frame.index)
        if np.isscalar(value):  # Such as a mean, which is no one row's.
            return self._variable(value, None)
        if getattr(value, "shape", ())[:1] != (len(self._frame),):
            return node
        unknown = self.unknown(node)
        if unknown.any():
            unknown = self._left_unknown(node, value)
        return self._variable(value, unknown | absent(value))

    def _refuse_failed_fill(self, node: ast.Call) -> None:
        """Keep a fill that fails on a missing value from passing once those rows are left out."""
        if getattr(node.func, "attr", None) not in _ASKING or not self.unknown(node).any():
            return
        try:
            self._evaluate(node, {})
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"The formula cannot fill the missing values of {listing(self._frame.columns)}: "
                f"{error}. Fill them in the data."
            ) from error
        except (*CODE_ERRORS, PatsyError):  # Such as a transform that has yet to learn.
            return

    def _variable(self, value: Any, unknown: Array | None) -> ast.Name:
        name = f"_part_{len(self._variables)}"
        self._variables[name] = value
        if unknown is not None:
            self._unknown[name] = unknown
        return ast.Name(name, ast.Load())

    def _inputs(self, node: ast.AST) -> dict[str, Any]:
        names = [part.id for part in ast.walk(node) if isinstance(part, ast.Name)]
        return {name: self._variables[name] for name in names if name in self._unknown}

    def _evaluate(self, node: ast.expr, changes: dict[str, Any]) -> Any:
        code = compile(ast.fix_missing_locations(ast.Expression(node)), "<formula>", "eval")
        # Copies, since a function may fill its argument in place.
        inputs = {name: value.copy() for name, value in self._inputs(node).items()}
        return eval(code, self._variables | inputs | changes)

    def _left_unknown(self, node: ast.expr, value: Any) -> Array:
        """Mark the rows whose unknown inputs one operation does not settle."""
        inputs, parts = self._inputs(node), list(ast.walk(node))
        doubtful = [name for name in inputs if self._unknown[name].any()]
        names = [part.id for part in parts if isinstance(part, ast.Name) and part.id not in inputs]
        objects = [self._variables.get(name) for name in names]
        mentions = {getattr(part, "attr", None) or getattr(part, "arg", "") for part in parts}
        mentions = mentions.union(*map(names_used, filter(callable, objects)))
        if users := list(filter(is_users, objects)):
            mentions |= names_used(users)
            left = [
                self._unknown[name]
                & ~filled_by_function(lambda new: self._evaluate(node, new), inputs, name, mentions)
                for name in doubtful
            ]
            return np.asarray(np.any(left, axis=0))

        # The value is settled where it is the same whatever stands in for the unknown inputs.
        choices = [_stand_ins(inputs[name], mentions) for name in doubtful]
        if not all(choices) or len(choices) > 6:
            return self.unknown(node)

        def trial(choice: tuple[Any, ...]) -> Any:
            pairs = zip(doubtful, choice, strict=True)
            return self._evaluate(
                node, {n: _with(inputs[n], self._unknown[n], v) for n, v in pairs}
            )

        same = [agree(value, attempt(trial, choice), len(value)) for choice in product(*choices)]
        return np.asarray(self.unknown(node) & ~np.all(same, axis=0))


def _stand_ins(values: Any, mentions: set[str]) -> tuple[Any, ...]:
    """Give values enough to show whether an operation depends on an input, or none."""
    kind = getattr(getattr(values, "dtype", None), "kind", "O")
    if mentions & (_ASKING | _MAY_FILL):
        return (np.nan,) if kind != "b" or absent(values).any() else (False, True)
    if kind == "b":
        return False, True
    if mentions & _CHOOSING:
        return (0, 1) if kind in "iuf" else (np.nan,)
    return ()


def unknown_rows(code: str, frame: pd.DataFrame, variables: Mapping[str, Any]) -> Array:
    """Mark the rows in which a missing value leaves an expression unknown."""
    # A transform such as center() learns from the rows used, so it cannot say which they are.
    usable = {k: v for k, v in variables.items() if not is_stateful(v)}
    tracer = _Tracer(frame, usable)
    return tracer.unknown(tracer.visit(ast.parse(code.strip(), mode="eval").body))
