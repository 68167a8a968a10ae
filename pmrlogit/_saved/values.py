"""Any value as Python's own types, and back."""

from __future__ import annotations

import dataclasses
import datetime
import importlib
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from types import ModuleType
from typing import Any, TypeVar

import cloudpickle
import numpy as np
import pandas as pd

from .._util.arrays import Array
from .._util.failures import CODE_ERRORS
from .._util.user_code import Lost
from .subclasses import become, describe

_Class = TypeVar("_Class", bound=type)

_PLAIN = (type(None), bool, int, float, str, bytes)
_CLASSES: dict[str, Any] = {"lost": Lost}
_TAGS: dict[type, str] = {Lost: "lost"}
# The types of date that a column of objects may hold, each with numpy's own type for it.
_DATES = {datetime.date: "datetime64[D]", datetime.datetime: "datetime64[us]", pd.Timestamp: None}


def register(tag: str) -> Callable[[_Class], _Class]:
    """Have a class saved under a tag, which must never change.

    A dataclass is saved as its fields and another class as its attributes, unless it has
    ``_saved_parts()`` and a classmethod ``_from_saved(*parts)``.
    """

    def add(kind: _Class) -> _Class:
        if _CLASSES.setdefault(tag, kind).__module__ != kind.__module__ or tag in _BUILDERS:
            raise TypeError(f"The saved form already has a {tag!r}. Choose another name.")
        _CLASSES[tag], _TAGS[kind] = kind, tag
        return kind

    return add


def encode(value: Any) -> Any:
    """Give a plain value or list as it is, and anything else as (tag, parts)."""
    if type(value) in _PLAIN:
        return value
    if type(value) is list:
        return [item if type(item) in _PLAIN else encode(item) for item in value]
    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        return value.item()
    if hasattr(type(value), "_saved_parts"):
        return _encode_parts(value)
    if type(value) in _TAGS:
        record = dataclasses.is_dataclass(value)
        names = [field.name for field in dataclasses.fields(value)] if record else vars(value)
        return _TAGS[type(value)], {name: encode(getattr(value, name)) for name in names}
    tag, *parts = _take_apart(value)
    return tag, encode(parts)


def _encode_parts(value: Any) -> tuple[str, Any]:
    ours: Any = next(kind for kind in type(value).__mro__ if kind in _TAGS)
    parts = value._saved_parts()
    saved = _TAGS[ours], encode(parts)
    if type(value) is ours or not getattr(value, "_saves_subclass", False):
        return saved
    return "subclass", [saved, *encode(describe(value, ours._from_saved(*parts)))]


def _take_apart(value: Any) -> tuple[Any, ...]:
    if type(value) is tuple:
        return "tuple", *value
    if type(value) is dict:
        return "dict", list(value), list(value.values())
    if isinstance(value, np.ndarray):
        if value.dtype.kind == "O":
            return "objects", list(value.shape), *_gather_dates(value.ravel())
        return "array", value.dtype.str, list(value.shape), value.tobytes()
    if isinstance(value, ModuleType):
        return "module", value.__name__
    return _take_pandas_apart(value) or _pickle(value)


def _gather_dates(items: Array) -> list[Any]:
    """List some objects without their dates, and then those of each type with their places."""
    kinds, rest, found = pd.Index(map(type, items), dtype=object), items.copy(), []
    for kind, dtype in _DATES.items():
        if len(places := np.flatnonzero(kinds.isin([kind]))):
            some = items[places]
            naive = dtype and not any(getattr(date, "tzinfo", None) for date in some)
            with suppress(ValueError):  # Times in several zones have no one array.
                dates = some.astype(dtype) if naive else pd.DatetimeIndex(some)
                found.append((places, dates, dtype is not None and not naive))
                rest[places] = None
    return [rest.tolist(), *found]


def _take_pandas_apart(value: Any) -> tuple[Any, ...] | None:
    if isinstance(value, pd.DataFrame):
        return "frame", value.index, value.columns, [part.array for _, part in value.items()]
    if isinstance(value, pd.Series):
        return "series", value.array, value.index, value.name
    if isinstance(value, pd.RangeIndex):
        return "range", value.start, value.stop, value.step, value.name
    if isinstance(value, pd.MultiIndex):
        return "levels", [value.get_level_values(at) for at in range(value.nlevels)]
    if isinstance(value, pd.Index):
        return "index", value.array, value.name
    if isinstance(value, pd.Categorical):
        return "categorical", value.codes, value.categories, bool(value.ordered)
    if isinstance(value, pd.arrays.PeriodArray):
        return "periods", value.asi8, str(value.dtype)
    if isinstance(value, pd.arrays.DatetimeArray) and value.tz is not None:
        return "zoned", value.tz_convert(None), _zone(value.tz)
    if isinstance(value, pd.api.extensions.ExtensionArray):
        dtype = pd.Series(value[:0]).dtype
        if isinstance(dtype, np.dtype):
            return _take_apart(np.asarray(value))
        return "extension", value.to_numpy(dtype=object, na_value=None), str(value.dtype)
    if isinstance(value, pd.Interval):
        return "interval", value.left, value.right, value.closed
    if isinstance(value, pd.Timestamp):
        return "time", value.isoformat()
    return ("missing", value is pd.NA) if value is pd.NA or value is pd.NaT else None


def _zone(zone: Any) -> Any:
    """Give a time zone's name, if that leads back to it."""
    with suppress(KeyError, TypeError, ValueError):
        if pd.DatetimeTZDtype(tz=str(zone)) == pd.DatetimeTZDtype(tz=zone):
            return str(zone)
    return zone


def _pickle(value: Any) -> tuple[Any, ...]:
    try:
        return "code", cloudpickle.dumps(value, protocol=4), list(sys.version_info[:2])
    except CODE_ERRORS as error:
        raise ValueError(
            f"The model holds {value!r}, which cannot be saved ({error}). Leave it out of the "
            "data, or define the function without it."
        ) from error


def _unpickle(content: bytes, python: list[int]) -> Any:
    """Open a user's object, or keep it sealed if it cannot be opened safely here."""
    # Bytecode from another Python can crash this one.
    if b"CodeType" in content and python != list(sys.version_info[:2]):
        reason = f"A function in the model was saved under Python {python[0]}.{python[1]}."
        return Lost(reason, content, python)
    try:
        return pickle.loads(content)
    except CODE_ERRORS as error:
        return Lost(f"A function in the model could not be loaded ({error}).", content, python)


def _module(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        return Lost(f"The formula uses the module {name!r}, which is not installed.")


def _objects(shape: list[int], items: list[Any], *dates: tuple[Array, Any, bool]) -> Any:
    found = np.fromiter(items, dtype=object, count=len(items))
    for places, values, zoned_datetimes in dates:
        found[places] = values.to_pydatetime() if zoned_datetimes else values.astype(object)
    return found.reshape(shape)


def _extension(values: Any, dtype: str) -> Any:
    try:
        return values if dtype == "str" else pd.array(values, dtype=dtype)
    except (TypeError, ValueError, ImportError):  # A type that this pandas lacks.
        return values


def _frame(index: pd.Index, columns: pd.Index, parts: list[Any]) -> pd.DataFrame:
    frame = pd.DataFrame(dict(enumerate(parts)), index=index)
    for at, part in enumerate(parts):
        if part.dtype == object and frame[at].dtype.kind == "M":  # pandas has converted it.
            frame[at] = pd.Series(part, index, object)
    return frame.set_axis(columns, axis=1)


_BUILDERS: dict[str, Callable[..., Any]] = {
    "array": lambda dtype, shape, content: np.frombuffer(content, dtype).reshape(shape).copy(),
    "categorical": pd.Categorical.from_codes,
    "code": _unpickle,
    "dict": lambda keys, values: dict(zip(keys, values, strict=True)),
    "extension": _extension,
    "frame": _frame,
    "index": lambda values, name: pd.Index(values, name=name, tupleize_cols=False),
    "interval": pd.Interval,
    "levels": pd.MultiIndex.from_arrays,
    "missing": lambda is_na: pd.NA if is_na else pd.NaT,
    "module": _module,
    "objects": _objects,
    "periods": lambda ordinals, dtype: pd.arrays.PeriodArray(ordinals, dtype=dtype),
    "range": lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    "series": lambda values, index, name: pd.Series(values, index, name=name),
    "subclass": become,
    "time": pd.Timestamp,
    "tuple": lambda *items: items,
    "zoned": lambda times, zone: pd.array(times).tz_localize("UTC").tz_convert(zone),
}


def _registered(tag: str) -> Any:
    """Give a tag's class. It registers when imported, which a new process has yet to do."""
    package = importlib.import_module("pmrlogit")
    for name in package.__all__:
        if tag in _CLASSES:
            break
        getattr(package, name)
    if tag not in _CLASSES:
        raise ValueError(f"This holds a {tag}, which a later pmrlogit added. Upgrade pmrlogit.")
    importlib.import_module(_CLASSES[tag].__module__)  # It waits if another thread is running that.
    return _CLASSES[tag]


def decode(value: Any) -> Any:
    """Rebuild what `encode` gave."""
    if type(value) is list:
        return [item if type(item) in _PLAIN else decode(item) for item in value]
    if type(value) is not tuple:
        return value
    tag, parts = value
    if type(parts) is list:
        return (_BUILDERS.get(tag) or _registered(tag)._from_saved)(*decode(parts))
    kind, fields = _registered(tag), {name: decode(part) for name, part in parts.items()}
    if kind is Lost and fields["pickled"] is not None:
        return _unpickle(fields["pickled"], fields["python"])
    if dataclasses.is_dataclass(kind):
        return _CLASSES[tag](**fields)
    vars(record := kind.__new__(kind)).update(fields)
    return record
