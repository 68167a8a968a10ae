"""Workers' ids: one id written in two ways, and one worker entered twice."""

from __future__ import annotations

import math
import re
import unicodedata
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .arrays import Array
from .messages import listing, rows, show
from .rounding import ROUNDING

_SAME_DATE = 0.01  # Years. Ages are often kept to two decimals.

# Ids are rewritten as the lines of one text, which is many times faster than one by one.
_UNSEEN = re.compile("[\u200b\ufeff]")
_POINT_ZERO = re.compile(r"(?m)^([0-9]+)\.0$")
_LONG_NUMBER = re.compile(r"(?m)^(?=.{10})[0-9]+(?:[- ][0-9]+){2,}$")
_ZEROS = re.compile(r"0(?<![0-9.]0)0*(?=[0-9])")
_GAPS = re.compile(r"[-_ ](?:(?<=[a-z].)(?=[0-9])|(?<=[0-9].)(?=[a-z]))")


def _text(id: Any) -> str:
    if isinstance(id, bytes):
        return id.decode("latin-1")
    return str(math.floor(id) if isinstance(id, (Real, Decimal)) and id % 1 == 0 else id)


def _plain(ids: pd.Index) -> list[str]:
    """Write ids without what a file or a type adds: 7, 7.0, "7.0" and " 7" are "7"."""
    texts = [
        (id if type(id) is str else _text(id)).strip().replace("\n", " ") for id in ids.tolist()
    ]
    text = _UNSEEN.sub("", unicodedata.normalize("NFKC", "\n".join(texts)))
    return (_POINT_ZERO.sub(r"\1", text) if ".0" in text else text).split("\n")[: len(ids)]


def _loose(texts: list[str]) -> list[str]:
    """Drop also what may tell workers apart, but seldom does: letter case, zeros and gaps."""
    text = _LONG_NUMBER.sub(lambda found: re.sub("[- ]", "", found[0]), "\n".join(texts).casefold())
    return _GAPS.sub("", _ZEROS.sub("", text)).split("\n")[: len(texts)]


def _distinct(ids: pd.Series) -> tuple[Array, pd.Index]:
    codes, found = pd.factorize(ids.to_numpy())
    return codes, pd.Index(found, dtype=found.dtype, tupleize_cols=False)


def number_workers(ids: pd.Series, loosely: bool = False) -> tuple[Array, pd.Index]:
    """Number the workers from 0, with -1 for a missing or blank id, and give each one's id."""
    codes, found = _distinct(ids)
    if is_numeric_dtype(found):
        return codes, found
    keys = np.array(_loose(_plain(found)) if loosely else _plain(found), dtype=object)
    keys[keys == ""] = None
    merged = pd.factorize(keys)[0]
    numbers, first = np.unique(merged, return_index=True)
    return np.append(merged, -1)[codes], found[first[numbers >= 0]]


class IdLookup:
    """The ids of a history's workers, among which those of other rows are found."""

    def __init__(self, ids: pd.Index, owner: str = "the history") -> None:
        self._ids, self._owner = ids, owner

    @cached_property
    def _forms(self) -> tuple[dict[str, int], dict[str, int], dict[str, int]]:
        """The worker with each plain id, and the first and the last with each loose one."""
        plain = _plain(self._ids)
        loose = list(zip(_loose(plain), range(len(plain)), strict=True))
        return {text: at for at, text in enumerate(plain)}, dict(loose[::-1]), dict(loose)

    def find(self, ids: pd.Series) -> Array:
        """Give each row's worker, or -1."""
        codes, found = _distinct(ids)
        name = f"Column {show(ids.name)}"
        _check_digits(name, found, self._ids)
        _check_digits(f"The column of ids in {self._owner}", self._ids, found)
        numeric = is_numeric_dtype(found) and is_numeric_dtype(self._ids)
        texts = [] if numeric else _plain(found)
        if (missing := (codes < 0) | (codes == (texts.index("") if "" in texts else -1))).any():
            raise ValueError(
                f"{name} is missing in {rows(ids.index, missing)}, so their exposure is unknown. "
                "Fill it in or leave the rows out."
            )
        if numeric:
            return np.asarray(self._ids.get_indexer(found)[codes])
        loose = _loose(texts)
        workers, first, last = (
            np.array([known.get(key, -1) for key in keys], dtype=int)
            for known, keys in zip(self._forms, (texts, loose, loose), strict=True)
        )
        # If the history's own spelling is in these rows too, the other may be another worker's.
        twin = np.where(first == workers, last, first)
        free = (twin >= 0) & ~np.isin(twin, workers)
        same = (workers < 0) & free & (first == last)
        apart = ~same & (free | ((twin >= 0) & (workers < 0)))
        workers[same] = twin[same]
        if apart.any():
            raise ValueError(
                f"{name} and {self._owner} have ids that may be one worker's or two workers', in "
                f"{rows(ids.index, apart[codes])}: "
                f"{listing(zip(found[apart], self._ids[twin[apart]], strict=True), 3)}. Write each "
                "worker's id one way, unlike any other's."
            )
        return np.asarray(workers[codes])


def _check_digits(name: str, ids: pd.Index, others: pd.Index) -> None:
    """Refuse ids that were too long for the floats that hold them."""
    if ids.dtype.kind == "f" and ids.dtype != others.dtype and len(ids):
        largest = np.abs(ids.to_numpy()).max()
        if np.spacing(largest) > 1:
            raise ValueError(
                f"{name} holds ids such as {largest:.0f} as floats, which have lost their last "
                "digits. Read the ids as text."
            )


def check_repeats(
    data: pd.DataFrame,
    dead: Array,
    enter: Array,
    leave: Array,
    years: Array,
    id: Any = "id",
    strata: Array | None = None,
) -> None:
    """Refuse workers whose time or death is counted twice.

    A worker may have several rows, one after another. Workers who share an id are told apart by
    their dates. Without ids, only deaths with two times known to the day are surely copies.
    """
    if (ids := id_column(data, id)) is None:
        exact = [np.abs(times - np.round(times, 2)) > ROUNDING for times in (enter, leave, years)]
        again = dead & exact[1] & ((exact[0] & (enter < leave)) | (exact[2] & (years != leave)))
        again[again] = pd.Index(leave[again]).duplicated(keep=False)
        again[again] = copies(data[again])
        how = "are identical to earlier rows"
    else:
        workers = number_workers(ids, loosely=True)[0]
        if strata is not None:  # One worker may be at risk in each, as for recurrent events.
            workers = np.where(
                workers < 0, -1, pd.factorize(workers * (strata.max() + 1) + strata)[0]
            )
        again = _repeated_ids(workers, dead, enter, leave, years)
        shared = listing(ids[again].unique(), 3)
        how = f"repeat an id ({shared}) whose time or death is in another row"
    if again.any():
        raise ValueError(
            f"Some workers would be counted twice: {rows(data.index, again)} {how}. Drop the "
            "duplicates. If they are different people, or a resample, give each row an id of its "
            "own, as with data.assign(id=range(len(data))). An exposure history still needs the "
            "former ids: keep them in another column, and give it that as id=."
        )


def check_repeated_deaths(data: pd.DataFrame, dead: Array, age: Any, year: Any) -> None:
    """Do the same for rows without follow-up, which may lack an age or a year."""
    ids = id_column(data)
    unique = ids is not None and pd.Index(ids).is_unique
    if (age not in data) if ids is None else unique and is_numeric_dtype(ids):
        return
    ages, years = times_in(data, age), times_in(data, year)
    if unique:  # One id may still be written in two ways. Only rows alike in time need the search.
        dead = dead & pd.Index(4096 * ages + np.nan_to_num(years)).duplicated(keep=False)
        data, ages, years, dead = data[dead], ages[dead], years[dead], dead[dead]
        ids = id_column(data)
    if ids is not None and np.isnan(ages).all():  # Nothing tells namesakes apart but their rows.
        dead, ages = dead & ids.duplicated(keep=False).to_numpy(), np.zeros(len(data))
        dead[dead] = copies(data[dead], keep=False)
    check_repeats(data, dead, ages, ages, years)


def times_in(data: pd.DataFrame, name: Any) -> Array:
    """Give a column of ages or years, or NaN if the data have no such numbers."""
    if isinstance(values := data.get(name), pd.Series) and values.dtype.kind in "iuf":
        return values.to_numpy(float, na_value=np.nan)
    return np.full(len(data), np.nan)


def copies(frame: pd.DataFrame, keep: Any = "first") -> Array:
    """Mark the rows that equal an earlier one in every column."""
    try:
        return np.asarray(frame.duplicated(keep=keep), dtype=bool)
    except TypeError:  # A column of lists.
        return np.asarray(frame.astype(str).duplicated(keep=keep), dtype=bool)


def id_column(data: pd.DataFrame, id: Any = "id") -> pd.Series | None:
    """Find the workers' ids among the columns or in the index, if they are there."""
    for name in (id, "id", "ID", "Id"):
        if isinstance(values := data.get(name), pd.Series):
            return values
        if name is not None and name in data.index.names:
            return data.index.get_level_values(name).to_series(data.index)
    return None


def worker_numbers(data: pd.DataFrame, born: Array, enter: Array, leave: Array) -> Array:
    """Number the workers from 0. Rows with one id and one date of birth are one worker's.

    So are those that follow on from each other, if most do, and those with no date of birth that
    do not overlap.
    """
    ids = id_column(data)
    if ids is None or pd.Index(ids).is_unique:
        return np.arange(len(data))
    numbers = number_workers(ids)[0]
    numbers = np.where(numbers < 0, -1 - np.arange(len(ids)), numbers)

    def neighbours(*keys: Array) -> Array:
        order = np.lexsort((*keys, numbers))
        return np.array([order[:-1], order[1:]])[:, np.diff(numbers[order]) == 0]

    one, two = alike = neighbours(enter, born)
    gaps = born[two] - born[one]
    links = [alike[:, np.where(np.isnan(gaps), leave[one] - enter[two], gaps) <= _SAME_DATE]]
    one, two = successive = neighbours(enter)
    if 2 * (joined := np.abs(leave[one] - enter[two]) <= _SAME_DATE).sum() > len(joined):
        links.append(successive[:, joined])
    one, two = np.hstack(links)
    graph = sparse.coo_matrix((np.ones(len(one)), (one, two)), (len(ids),) * 2)
    return np.asarray(pd.factorize(connected_components(graph, False)[1])[0])


def _repeated_ids(workers: Array, dead: Array, enter: Array, leave: Array, years: Array) -> Array:
    again = np.zeros(len(workers), dtype=bool)
    workers = np.where(dead | (enter < leave), workers, -1)
    some = np.flatnonzero((workers >= 0) & (np.bincount(workers + 1)[workers + 1] > 1))
    born = years - leave
    for key in (born, enter, leave):
        order = some[np.lexsort((leave[some], enter[some], np.round(key[some], 2), workers[some]))]
        one, two = order[:-1], order[1:]
        same = (workers[one] == workers[two]) & (np.abs(key[one] - key[two]) <= _SAME_DATE)
        same &= ~(np.abs(born[one] - born[two]) > 1 + _SAME_DATE)  # Whole years may differ by one.
        overlap = np.minimum(leave[one], leave[two]) - np.maximum(enter[one], enter[two])
        again[two[same & ((overlap > _SAME_DATE) | (dead[one] & dead[two]))]] = True
    return again
