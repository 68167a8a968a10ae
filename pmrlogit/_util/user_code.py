"""Users' own functions and objects: copied at the fit, and saved with it if they can be."""

from __future__ import annotations

import dis
import io
import pickle
import sys
import sysconfig
from abc import ABCMeta
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from types import CellType, CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any, NoReturn

import cloudpickle

from ..exceptions import UnavailableError
from .failures import CODE_ERRORS

_CACHED = type(lru_cache(len))
_STANDARD = sysconfig.get_path("stdlib")


@dataclass(frozen=True)
class Lost:
    """Stands for an object that is gone. `pickled` keeps what could not be opened here."""

    reason: str
    pickled: bytes | None = None
    python: list[int] | None = None

    def __call__(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise UnavailableError(
            f"{self.reason} The estimates stand, but this needs the model to be fitted again."
        )


def refuse_change(what: str) -> NoReturn:
    """Refuse to go on with a function that the copy made at the fit could not protect."""
    raise UnavailableError(
        f"{what} gives other values than it gave in the fit, so something that it reads has "
        "changed, such as a file or a library's setting. Put that back, or fit the model again."
    )


def importable(value: Any) -> bool:
    """Tell whether a function or class is found under its own name, and so is saved as that."""
    module = getattr(value, "__module__", None)
    found = sys.modules.get(module) if isinstance(module, str) and module != "__main__" else None
    for name in getattr(value, "__qualname__", "").split("."):
        found = getattr(found, name, None)
    return found is value


def _installed(name: Any) -> bool:
    """Tell a library's module from one of the user's own."""
    module = sys.modules.get(name)
    if module is None or name == "__main__":
        return False
    path = getattr(module, "__file__", None)
    if path is None:
        return getattr(module.__spec__, "origin", None) in ("built-in", "frozen")
    return (
        name.partition(".")[0] == "pmrlogit"
        or path.startswith(_STANDARD)
        or any(part in path for part in ("site-packages", "dist-packages"))
    )


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _globals(function: FunctionType) -> dict[str, Any]:
    """Give the global variables that a function reads."""
    steps = (step for code in _nested(function.__code__) for step in dis.get_instructions(code))
    names = [step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
    return {name: function.__globals__[name] for name in names if name in function.__globals__}


def _cells(function: FunctionType) -> dict[int, Any]:
    contents = {}
    for at, cell in enumerate(function.__closure__ or ()):
        with suppress(ValueError):  # A variable that has no value yet.
            contents[at] = cell.cell_contents
    return contents


def _words(code: CodeType) -> set[str]:
    """Give the names and the text in some code, either of which may name an attribute."""
    words = (word for part in _nested(code) for word in (*part.co_names, *part.co_consts))
    flat = (item for word in words for item in (word if type(word) is tuple else [word]))
    return {word for word in flat if isinstance(word, str)}


class _Stopping(cloudpickle.Pickler):
    """Pickles all but the objects that `stops` picks, which it lists."""

    def __init__(self, stops: Any) -> None:
        self.file, self.stops = io.BytesIO(), stops
        self.stopped: list[Any] = []
        super().__init__(self.file, protocol=4)  # Later ones hide bytes in buffers.

    def persistent_id(self, value: Any) -> int | None:
        if not self.stops(value):
            return None
        self.stopped.append(value)
        return len(self.stopped) - 1


def _is_code(value: Any) -> bool:
    # A bare object() is a marker, of use only by its identity.
    return isinstance(value, (FunctionType, type, ModuleType, _CACHED)) or type(value) is object


class _Copier:
    """Copies objects together with the user's code that they hold, and all that the code reads.

    Pickling alone would leave whatever can be imported as it is.
    """

    def __init__(self, words: Iterable[str]) -> None:
        self.words, self.whole = set(words), True
        self._copies: dict[int, tuple[Any, Any]] = {}  # With the original, to keep its id in use.
        self._modules: list[tuple[ModuleType, SimpleNamespace]] = []

    def copy(self, value: Any) -> Any:
        if id(value) not in self._copies:
            try:
                found = self._code(value) if _is_code(value) else self._data(value)
            except CODE_ERRORS:  # Such as an open file, which is shared instead.
                found, self.whole = value, False
            self._copies[id(value)] = value, found
        return self._copies[id(value)][1]

    def fill_modules(self) -> None:
        """Give each module's stand-in the attributes that any of the code names."""
        while wanted := [
            (found, name, value)
            for module, found in self._modules
            for name, value in vars(module).items()
            if name not in vars(found)
            and (name in self.words or ("getattr" in self.words and not name.startswith("__")))
        ]:
            for found, name, value in wanted:
                setattr(found, name, self.copy(value))

    def _data(self, value: Any) -> Any:
        pickler = _Stopping(_is_code)
        pickler.dump(value)
        copy = self.copy

        class Reader(pickle.Unpickler):
            def persistent_load(self, at: int) -> Any:
                return copy(pickler.stopped[at])

        return Reader(io.BytesIO(pickler.file.getvalue())).load()

    def _code(self, value: Any) -> Any:
        if isinstance(value, ModuleType):
            if _installed(value.__name__) or "__getattr__" in vars(value):
                return value
            self._modules.append((value, SimpleNamespace()))
            return self._modules[-1][1]
        if type(value) is object or (_installed(value.__module__) and importable(value)):
            return value
        if isinstance(value, _CACHED):
            return self.copy(value.__wrapped__)
        return self._class(value) if isinstance(value, type) else self._function(value)

    def _function(self, old: FunctionType) -> FunctionType:
        code = old.__code__
        if importable(old) and _words(code) & {"globals", "eval", "exec", "query"}:
            return old  # What it reads cannot be told from its code.
        self.words |= _words(code)
        home = old.__globals__
        names = {key: home[key] for key in ("__name__", "__package__") if key in home}
        variables = self._copies.setdefault(id(home), (home, names))[1]
        cells = tuple(CellType() for _ in code.co_freevars)
        new = FunctionType(code, variables, old.__name__, None, cells)
        new.__qualname__ = old.__qualname__
        self._copies[id(old)] = old, new
        for at, value in _cells(old).items():
            cells[at].cell_contents = self.copy(value)
        variables.update(self._values(_globals(old)))
        new.__defaults__ = tuple(map(self.copy, old.__defaults__ or ())) or None
        new.__kwdefaults__ = self._values(old.__kwdefaults__ or {}) or None
        vars(new).update(self._values(vars(old)))
        return new

    def _class(self, old: Any) -> Any:
        if type(old) not in (type, ABCMeta) or _installed(old.__module__):
            return old  # Enumerations and the like cannot be made again from their attributes.
        first = {key: vars(old)[key] for key in ("__module__", "__slots__") if key in vars(old)}
        new = type(old)(old.__name__, tuple(map(self.copy, old.__bases__)), first)
        self._copies[id(old)] = old, new
        for name, value in vars(old).items():
            if name not in vars(new) and name not in ("__dict__", "__weakref__"):
                setattr(new, name, self.copy(value))
        return new

    def _values(self, named: Any) -> dict[str, Any]:
        return {name: self.copy(value) for name, value in named.items()}


def _can_save(value: Any) -> bool:
    try:
        cloudpickle.dumps(value)
    except CODE_ERRORS:
        return False
    return True


def frozen(value: Any, attributes: Iterable[str] = ()) -> Any:
    """Copy an object with all that it reads, lest a later change alter a fit.

    Installed libraries are not copied. Of a module of the user's own, only the attributes that
    some code names are, and `attributes`.
    """
    copier = _Copier(attributes)
    found = copier.copy(value)
    copier.fill_modules()
    return found if copier.whole or _can_save(found) or not _can_save(value) else value


def contents(value: Any, leaves: tuple[type, ...] = ()) -> Iterator[Any]:
    """Yield every object that saving `value` would store, without looking inside `leaves`."""
    met: list[Any] = []

    def stops(item: Any) -> bool:
        met.append(item)
        return _is_code(item) or isinstance(item, (CodeType, *leaves))

    pickler, waiting, seen = _Stopping(stops), [value], set()
    while waiting:
        pickler.dump(waiting.pop())
        yield from met
        for item in met:
            if isinstance(item, (FunctionType, type, CodeType)) and id(item) not in seen:
                seen.add(id(item))
                waiting += _parts(item)
        met.clear()


def _parts(item: Any) -> list[Any]:
    if isinstance(item, CodeType):
        return [constant for constant in item.co_consts if isinstance(constant, CodeType)]
    if importable(item) or (isinstance(item, type) and _installed(item.__module__)):
        return []
    if isinstance(item, type):
        # Python's own attributes, unless they are methods, only describe the class.
        own = [v for k, v in vars(item).items() if not k.startswith(("__", "_abc_")) or callable(v)]
        return [*item.__bases__, *own]
    named = (_globals(item), _cells(item), item.__kwdefaults__ or {}, vars(item))
    return [item.__code__, *(item.__defaults__ or ()), *(v for n in named for v in n.values())]


def names_used(value: Any) -> set[str]:
    """Name the functions, attributes and keywords that some code of the user's mentions."""
    names: set[str] = set()
    with suppress(*CODE_ERRORS):  # What cannot be inspected is taken to mention nothing more.
        for item in contents(value):
            if isinstance(item, CodeType):
                names |= _words(item)
            elif callable(item):
                names.add(getattr(item, "__name__", ""))
    return names


def is_users(value: Any) -> bool:
    """Tell whether an object, once frozen, is or may hold code that is not a library's."""
    if isinstance(value, ModuleType):
        return not _installed(value.__name__)
    return isinstance(value, SimpleNamespace) or (
        callable(value) and not (importable(value) and _installed(value.__module__))
    )
