"""The Python expressions in a formula: the names that they read, and their values on some rows."""

from __future__ import annotations

import ast
import builtins
import keyword
from collections.abc import Iterator, Mapping
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from .._util.arrays import Array
from .._util.failures import CODE_ERRORS
from .._util.inputs import check_finite, column, increasing
from .._util.messages import show
from .._util.user_code import Lost
from .gaps import unknown_rows
from .transforms import Learned, TermError, applied, is_stateful, learn
from .trials import widened


def _offset(values: Any) -> Array:
    return np.asarray(values, dtype=float)


def _rcs(values: Any, knots: Any) -> Array:
    """Give a restricted cubic spline in Harrell's basis: the values, and their curved parts."""
    x, knots = np.asarray(values, dtype=float), increasing(knots, "The knots of rcs()")
    if len(knots) < 3:
        raise ValueError("rcs() takes a list of three knots or more, as in rcs(dose, [1, 5, 20]).")
    *inner, last, end = (np.maximum(x - knot, 0) ** 3 for knot in knots)
    shares = (knots[-1] - knots[:-2]) / (knots[-1] - knots[-2])
    curved = [own - w * last + (w - 1) * end for own, w in zip(inner, shares, strict=True)]
    return np.column_stack([x, *(part / (knots[-1] - knots[0]) ** 2 for part in curved)])


_OURS = {"np": np, "pd": pd, "offset": _offset, "rcs": _rcs}
_PATSYS = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}
# Second names, for terms that we write where the user's own column or function has the first.
_OURS |= {"_np": np, "_rcs": _rcs, "_I": _PATSYS["I"]}
PROVIDED = {*_OURS, *_PATSYS, *vars(builtins)}


def quoted(name: Any) -> str:
    """Write a column's name as a formula must have it."""
    plain = isinstance(name, str) and name.isidentifier() and not keyword.iskeyword(name)
    return name if plain else f"Q({name!r})"


def unshadowed(name: str, columns: Any, variables: Mapping[str, Any]) -> str:
    """Give the name by which a formula surely finds our ``np``, ``rcs`` or ``I``."""
    ours = _OURS[f"_{name}"]
    return f"_{name}" if name in columns or variables.get(name, ours) is not ours else name


def is_provided(name: str, value: Any) -> bool:
    """Tell whether the caller has only imported what a formula has anyway, as patsy's ``bs``."""
    return _PATSYS.get(name, _PATSYS) is value


def namespace(objects: dict[str, Any]) -> dict[str, Any]:
    """Give all the names that an expression can use, but the columns."""
    return _PATSYS | _OURS | objects


@lru_cache(maxsize=256)
def syntax(code: str) -> tuple[ast.AST, ...]:
    """Give the parts of an expression, the outermost first."""
    try:
        return tuple(ast.walk(ast.parse(code.strip(), mode="eval")))
    except SyntaxError as error:
        raise ValueError(f"The term {code!r} cannot be read: {error}") from error


def variables(code: str) -> Iterator[tuple[Any, bool]]:
    """Yield each name that some code reads, and whether it is called."""
    nodes = syntax(code)
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    names = [node for node in nodes if isinstance(node, ast.Name)]
    own = {node.arg for node in nodes if isinstance(node, ast.arg)}
    own |= {node.id for node in names if isinstance(node.ctx, ast.Store)}
    for node in names:
        if node.id not in own:
            yield node.id, any(node is call.func for call in calls)
    for call in calls:
        if getattr(call.func, "id", None) == "Q" and call.args:
            yield getattr(call.args[0], "value", None), False


def columns_read(code: str, columns: Any) -> list[Any]:
    """Name those of some columns that an expression reads."""
    return list({name: 0 for name, called in variables(code) if name in columns and not called})


def all_numbers(values: Any) -> bool:
    """Tell whether some objects are all numbers."""
    return pd.api.types.infer_dtype(values) in ("integer", "floating", "mixed-integer-float")


def tidy(frame: pd.DataFrame, columns: list[Any], finite: bool = True) -> pd.DataFrame:
    """Give some columns in numpy's widest types, with NaN for a missing number."""
    tidied = {}
    for name in columns:
        values = column(frame, name, "the model").infer_objects()
        kind = values.dtype.kind
        if not isinstance(values.dtype, np.dtype):
            if kind in "biu" and values.hasnans:
                kind = "O" if kind == "b" else "f"
        elif kind == "O" and (values.isna().all() or (all_numbers(values) and values.hasnans)):
            values, kind = values.where(values.notna(), np.nan), "f"
        if kind in "bif" or (kind == "u" and values.max() < 2**63):
            values = values.astype({"b": bool, "f": float}.get(kind, np.int64))
        if finite and kind == "f" and np.isinf(found := values.to_numpy()).any():
            check_finite(found, frame.index, f"Column {show(name)}")
        tidied[name] = values.array
    return pd.DataFrame(tidied, frame.index, copy=False)


def find_gaps(codes: list[str], frame: pd.DataFrame, objects: dict[str, Any]) -> dict[Any, Array]:
    """Mark, for each column, the missing values that leave some expression unknown."""
    gaps: dict[Any, Array] = {}
    for code in codes:
        columns = columns_read(code, frame.columns)
        lacking = {name: column(frame, name, "the model").isna().to_numpy() for name in columns}
        lacking = {name: where for name, where in lacking.items() if where.any()}
        unknown: Any = True
        if lacking and code not in columns:
            check_present(code, objects)
            unknown = unknown_rows(code, tidy(frame, columns, False), namespace(objects))
        for name, where in lacking.items():
            gaps[name] = gaps.get(name, False) | (where & unknown)
    return gaps


def check_present(code: str, objects: dict[str, Any]) -> None:
    """Refuse an expression that needs an object that was removed or could not be loaded."""
    for name, _ in variables(code):
        if isinstance(objects.get(name), Lost):
            objects[name]()


def safe_rows(
    code: str, frame: pd.DataFrame, objects: dict[str, Any], learned: list[Learned] | None = None
) -> pd.DataFrame:
    """Give the rows in types on which an expression's arithmetic does not overflow."""
    for node in syntax(code):
        if isinstance(node, ast.BinOp) or (
            isinstance(node, ast.Call) and getattr(node.func, "id", None) not in _PATSYS
        ):
            read = columns_read(code, frame.columns)
            return widened(frame, read, lambda rows: evaluate(code, rows, objects, learned)[0])
    return frame


def evaluate(
    code: str, frame: pd.DataFrame, objects: dict[str, Any], learned: list[Learned] | None = None
) -> tuple[Any, list[Learned]]:
    """Evaluate an expression, and give what its transforms, from left to right, have learned.

    Without `learned`, they learn from these rows.
    """
    names, tree = namespace(objects), ast.parse(code.strip(), mode="eval")
    called: list[Any] = [node.func for node in ast.walk(tree) if isinstance(node, ast.Call)]
    ours = {name for name, _ in variables(code) if is_stateful(names.get(name))}
    stateful = [function for function in called if getattr(function, "id", None) in ours]
    states: list[Learned] = [{} for _ in stateful] if learned is None else learned

    def transform(at: int, function: Any, /, *args: Any, **options: Any) -> Any:
        if learned is None:
            if states[at]:
                raise ValueError("a transform cannot learn inside a loop or a lambda")
            states[at] = learn(function, code, args, options)
        return applied(function, states[at], code, frame.index)(*args, **options)

    for at, node in enumerate(sorted(stateful, key=lambda node: (node.lineno, node.col_offset))):
        names[f"<transform {at}>"] = partial(transform, at, names[node.id])
        node.id = f"<transform {at}>"
    # Copies, so that a function that writes to its argument alters no other term.
    names |= {name: frame[name].copy() for name in columns_read(code, frame.columns)}
    try:
        with np.errstate(all="ignore"):
            value = eval(compile(tree, "<formula>", "eval"), names)
    except TermError as error:
        raise ValueError(str(error)) from None
    except (*CODE_ERRORS, patsy.PatsyError) as error:
        raise ValueError(
            f"The formula cannot be evaluated at {code!r}: {type(error).__name__}: {error}"
        ) from error
    if isinstance(value, (pd.Series, pd.DataFrame)) and _reordered(value.index, frame.index):
        value = value.reindex(frame.index)
    return value, states


def _reordered(found: pd.Index, index: pd.Index) -> bool:
    """Tell the rows' own labels in another order from a fresh numbering of the rows."""
    if len(found) != len(index) or found.equals(index) or found.equals(pd.RangeIndex(len(index))):
        return False
    return bool(found.is_unique and index.is_unique and found.isin(index).all())
