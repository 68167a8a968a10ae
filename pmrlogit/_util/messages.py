"""Wording and delivery of errors and warnings."""

from __future__ import annotations

import difflib
import functools
import importlib
import inspect
import sys
import threading
import warnings
from collections import ChainMap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import islice
from types import FrameType
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from ..exceptions import KeywordError, MissingExtraError, ValueWarning

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Class = TypeVar("_Class", bound=type)


def show(value: Any) -> str:
    """Write a value as its user would type it."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, tuple):
        return f"({', '.join(map(show, value))})"
    return repr(value)


def listing(values: Iterable[Any], most: int = 8) -> str:
    """Join the first few values."""
    first = [show(value) for value in islice(values, most + 1)]
    return ", ".join(first[:most]) + (", ..." if len(first) > most else "")


def count(number: float, noun: str, plural: str | None = None) -> str:
    """Write a number with its noun."""
    return f"{number:,.0f} {noun if number == 1 else plural or noun + 's'}"


def rows(labels: Any, where: ArrayLike) -> str:
    """Name the rows that a mask picks: ``3 rows (41, 87, 203)``."""
    picked = np.flatnonzero(where)
    return f"{count(len(picked), 'row')} ({listing(labels[picked[:6]], 5)})"


def suggest(word: Any, choices: Iterable[Any]) -> str:
    """Offer the nearest choice, or else list them."""
    choices = list(choices)
    folded = {str(choice).strip().casefold(): choice for choice in choices}
    near = difflib.get_close_matches(str(word).strip().casefold(), list(folded), 1)
    if near:
        return f"Did you mean {show(folded[near[0]])}?"
    return f"Choose from {listing(choices, 12)}." if choices else "There is none to choose from."


def check_choice(value: Any, name: str, choices: Sequence[Any]) -> None:
    """Refuse an option that is not among the choices."""
    if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
        raise ValueError(f"{name}={show(value)} is not known. {suggest(value, choices)}")


def caller() -> tuple[FrameType, int]:
    """Find the nearest frame outside this package, and its depth below the function asking."""
    frame, depth = sys._getframe(1), 0
    while frame.f_back is not None and str(frame.f_globals.get("__name__")).startswith(
        ("pmrlogit.", "functools")
    ):
        frame, depth = frame.f_back, depth + 1
    return frame, depth


def caller_variables() -> Mapping[str, Any]:
    """Give the variables of the user's code that called into the package."""
    frame = caller()[0]
    return ChainMap(dict(frame.f_locals), frame.f_globals)


def warn(message: str, category: type[Warning] = ValueWarning) -> None:
    """Warn at the user's own line; by default, that input may not mean what it was taken to."""
    warnings.warn(message, category, stacklevel=caller()[1] + 1)


def strict_keywords(function: _Function) -> _Function:
    """Answer a misspelled keyword with the right spelling."""
    known = [name for name in inspect.signature(function).parameters if name not in ("self", "cls")]

    @functools.wraps(function)
    def checked(*args: Any, **kwargs: Any) -> Any:
        for name in kwargs:
            if name not in known:
                owner = function.__qualname__.removesuffix(".__init__").rpartition(".")[2]
                raise KeywordError(f"{owner}() has no argument {name!r}. {suggest(name, known)}")
        return function(*args, **kwargs)

    return cast(_Function, checked)


def strict_methods(kind: _Class) -> _Class:
    """Do the same for a class's constructor and its public methods."""
    for name, member in list(vars(kind).items()):
        function = getattr(member, "__func__", member)
        public = inspect.isfunction(function) and (name[0] != "_" or name == "__init__")
        if public and not inspect.getfullargspec(function).varkw:
            strict = strict_keywords(function)
            setattr(kind, name, strict if member is function else classmethod(strict))
    return kind


def progress(title: str, unit: str, steps: Any = None, **options: Any) -> tqdm:
    """Give a progress bar that shows only once the work has taken two seconds."""
    return tqdm(steps, title, unit=unit, delay=2, leave=False, **options)


@contextmanager
def waiting(title: str) -> Iterator[None]:
    """Show the time that passes, after two seconds, in work that cannot report its progress."""
    done = threading.Event()

    def tick() -> None:
        while not done.wait(0.5):
            bar.update()

    with progress(title, "", bar_format="{desc}: {elapsed}") as bar:
        (clock := threading.Thread(target=tick, daemon=True)).start()
        try:
            yield
        finally:
            done.set()
            clock.join()


def optional(module: str, purpose: str) -> Any:
    """Import a library of an extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        package = {"docx": "python-docx"}.get(package, package).replace("_", "-")
        raise MissingExtraError(
            f"{purpose} needs the package {package}. Install it with: "
            f"python -m pip install {package}"
        ) from error
