"""Records of people that are held in users' functions and objects."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from functools import cached_property
from numbers import Number
from types import CodeType
from typing import Any

import numpy as np
import pandas as pd

from .failures import CODE_ERRORS
from .user_code import Lost, contents

_FEW = 20  # A list this short is taken for knots or cut points, not for records.
_IN_ALL = 50  # Nor may short lists add up to more numbers, or more texts, than this.
_TEXT = 300  # The characters in a long message.
_TABLES = (pd.DataFrame, pd.Series)
_ARRAYS = (np.ndarray, pd.Index, pd.api.extensions.ExtensionArray)


class People:
    """What marks an object as being about the deaths of a fit, a row of `frame` each."""

    def __init__(self, frame: pd.DataFrame | None) -> None:
        self._frame = pd.DataFrame() if frame is None else frame

    def _distinct(self, values: Any) -> list[Any]:
        """Give a column's values if they mostly differ from row to row, as ids and names do."""
        try:
            found = pd.unique(values.dropna())
        except TypeError:  # Lists and the like.
            return []
        return list(found) if len(found) > max(10, len(values) / 2) else []

    @cached_property
    def _names(self) -> set[str]:
        index = self._frame.index
        columns = [index.get_level_values(at) for at in range(index.nlevels)]
        columns += [values for _, values in self._frame.items()]
        found = (v for c in columns if c.dtype.kind in "OU" for v in self._distinct(c))
        return {v for v in found if isinstance(v, str) and len(v) > 3} - set(self._frame.columns)

    def _ids(self, read: list[Any]) -> set[Any]:
        columns = [values for name, values in self._frame.items() if name in read]
        return {v for c in columns if c.dtype.kind in "iuO" for v in self._distinct(c)}

    def named_in(self, texts: Iterable[str]) -> list[str]:
        """List the ids and names that some text holds."""
        text = "\n".join(texts)
        found = sorted(name for name in self._names if name in text) if text else []
        # A short one may be part of another word by chance.
        return [n for n in found if len(n) > 7 or re.search(rf"(?<!\w){re.escape(n)}(?!\w)", text)]

    def held_in(self, value: Any, read: list[Any]) -> bool:
        """Tell whether an object holds more than a few constants, or names somebody.

        A number is taken for an id only if it is a key, and is in one of the columns `read`.
        """
        ids = self._ids(read)
        rows, numbers, texts, every_text = len(self._frame), 0, 0, []
        most = min(_FEW, rows - 1) if rows > 10 else _FEW
        try:
            for item in contents(value, _TABLES + _ARRAYS):
                if isinstance(item, _TABLES) or _size(item) > most:
                    return True
                if isinstance(item, (dict, set, frozenset)) and item and set(item) <= ids:
                    return True
                found = list(_values(item))
                words = [word for word in found if isinstance(word, str)]
                every_text += words
                counts = len(found) - len(words), len(words)
                # Code is full of small constants, so each function has an allowance of its own.
                if not isinstance(item, CodeType):
                    counts = numbers, texts = numbers + counts[0], texts + counts[1]
                if max(counts) > _IN_ALL or any(map(_is_table, words)):
                    return True
        except CODE_ERRORS:  # What cannot be inspected cannot be vouched for.
            return True
        return bool(self.named_in(every_text))


def _size(item: Any) -> int:
    if isinstance(item, CodeType):
        return max(map(_size, item.co_consts), default=0)
    if isinstance(item, _ARRAYS):
        return int(item.size)
    if isinstance(item, (bytes, bytearray)):
        return len(item) // 8
    return len(item) if isinstance(item, (list, tuple, dict, set, frozenset)) else 0


def _values(item: Any) -> Iterator[Any]:
    """Yield the numbers and text that an object is, or that `contents` leaves inside it."""
    if isinstance(item, (CodeType, *_ARRAYS)):
        inner = item.co_consts if isinstance(item, CodeType) else np.ravel(item).tolist()
        for part in contents([each for each in inner if not isinstance(each, CodeType)], _ARRAYS):
            yield from _values(part)
    elif isinstance(item, (bytes, bytearray)):
        yield item.decode("latin-1")
    elif isinstance(item, (str, Number)) and not isinstance(item, bool):
        yield item


def _is_table(text: str) -> bool:
    """Tell a long run of figures or ids from a message or a docstring."""
    figures = len(re.findall(r"\d[\d.]*", text))
    return figures > 2 * _FEW or (len(text) > _TEXT and text.count(" ") < len(text) / 20)


def without_records(value: Any, name: str, people: People, read: list[Any]) -> Any:
    """Give `value`, or a stand-in if it holds or refers to what may be records of people."""
    if isinstance(value, Lost):  # A sealed object cannot be inspected.
        return Lost(value.reason)
    if people.held_in(value, read):
        return Lost(
            f"The model's {name!r} referred to a table, or to what may be records of people, and "
            "was removed with the data."
        )
    return value
