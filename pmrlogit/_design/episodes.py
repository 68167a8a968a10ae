"""Follow-up cut wherever a covariate differs from one risk set to the next."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from .._formula.trials import agree, attempt
from .._likelihood.risk_sets import RiskSets
from .._saved import register
from .._util.arrays import Array
from .._util.failures import CODE_ERRORS
from .._util.follow_up import at_ages, with_exposures
from .._util.messages import listing, progress, rows, show
from ..exceptions import ValueWarning

MEMBERS = 2_000_000  # Of the risk sets in a block, at least.
_CHUNK = 400_000  # Members whose exposures are computed at once.
_MOST = 250_000_000


@register("episodes")
@dataclass(frozen=True, eq=False)
class Episodes:
    """A worker's runs of risk sets, from `first` up to `last`, with the exposures' `values`.

    They are in order of block, worker and age. No episode crosses the `edges` of a block's sets,
    and `bounds` has the episodes at which the blocks start.
    """

    worker: Array
    first: Array
    last: Array
    values: pd.DataFrame
    edges: Array
    bounds: Array

    @classmethod
    def whole(cls, sets: RiskSets) -> Episodes:
        """Give each worker who is in any set one episode."""
        worker = np.flatnonzero(sets.first < sets.last)
        values, ends = pd.DataFrame(index=range(len(worker))), [[0, sets.size], [0, len(worker)]]
        return cls(worker, sets.first[worker], sets.last[worker], values, *np.array(ends))

    def blocks(self) -> Iterator[tuple[slice, int, int]]:
        """Yield each block's episodes, its first set and its number of sets."""
        for (start, stop), bounds in zip(pairwise(self.edges), pairwise(self.bounds), strict=True):
            yield slice(*bounds), start, stop - start

    def find(self, worker: Array, sets: Array) -> Array:
        """Give the episodes in which some workers are in some of their sets."""
        size = int(self.worker.max()) + 1

        def keys(worker: Array, sets: Array) -> Array:
            block = np.searchsorted(self.edges, sets, side="right")
            return np.asarray((block * size + worker) * self.edges[-1] + sets)

        return np.searchsorted(keys(self.worker, self.first), keys(worker, sets), side="right") - 1


@dataclass(frozen=True, eq=False)
class Exposures:
    """A user's functions of the workers' rows, as they stood at any age."""

    functions: dict[Any, Any]
    frame: pd.DataFrame
    age: Any
    year: Any

    def at(self, worker: Array, ages: Array, columns: Any = None) -> pd.DataFrame:
        columns = self.columns if columns is None else columns
        frame = at_ages(self.frame, worker, ages, self.age, self.year, columns)
        return with_exposures(frame, self.functions)

    @property
    def columns(self) -> list[Any]:
        """Those that a function can ask for by name."""
        return list(self.frame.columns.drop_duplicates(keep=False))

    def reads(self, worker: Array, ages: Array) -> dict[Any, list[Any]]:
        """Name the columns that each function reads, among the data and the exposures before it."""
        some = slice(None, None, len(worker) // 200 + 1)
        frame = at_ages(self.frame, worker[some], ages[some], self.age, self.year, self.columns)
        found, later = {}, list(self.functions)
        for name, function in self.functions.items():
            value = partial(_value, name, function)
            if (whole := attempt(value, frame.copy())) is None:
                break  # `check` says why.
            without = {other: attempt(value, frame.drop(columns=[other])) for other in frame}
            found[name] = [other for other, own in without.items() if not whole.equals(own)]
            later.remove(name)
            if stale := [other for other in found[name] if other in later]:
                raise ValueError(
                    f"exposures[{show(name)}] reads {listing(stale)}, which is computed after it. "
                    "They are computed in order: put that one first."
                )
            frame[name] = whole.array
        return found

    def check(self, at_exit: pd.DataFrame, enter: Array, leave: Array) -> None:
        """Refuse a function that mixes rows, or that ignores age."""
        everyone = np.arange(len(self.frame))
        some = everyone[:: -(len(everyone) // 50 + 2)]
        # Some workers alone, and then each at three ages together.
        ages = np.linspace(enter[some], leave[some], 4)[1:]
        probes = [(own, leave[own]) for own in (everyone[:1], everyone[-1:], some)]
        probes += [(some, ages[0]), (some, ages[1]), (some.repeat(3), ages.T.ravel())]
        for name in at_exit:
            problem = ""
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    *found, together = (self.at(*probe)[name] for probe in probes)
                pairs = [(found[k], at_exit[name].take(probes[k][0])) for k in range(3)]
                pairs += [(together.iloc[k::3], found[at]) for k, at in enumerate((3, 4, 2))]
            except CODE_ERRORS as error:
                problem = f" On a few rows it failed: {error}"
            if problem or not all(agree(one, other, len(one)).all() for one, other in pairs):
                raise ValueError(
                    f"exposures[{show(name)}] must compute each row's value from that row of the "
                    "frame that it is given, and from nothing else. Work out means, ranks and the "
                    f"like beforehand.{problem}"
                )
            earlier = (attempt(self.at, everyone, share * leave) for share in (0.01, 0.5, 0.75))
            if all(
                own is not None and agree(own[name], at_exit[name], len(own)).all()
                for own in earlier
            ):
                raise ValueError(
                    f"exposures[{show(name)}] is the same at every age. It should read the age "
                    f"from column {show(self.age)} of the rows that it is given, as "
                    f"history.cumulative(rows, age={show(self.age)}) does. If it is a "
                    "constant, make it a column of the data."
                )

    def check_never_known(self, name: Any, absent: Array, enter: Array, leave: Array) -> None:
        """Refuse to leave out, for an exposure that is missing at exit, time when it is known."""
        if not len(absent):
            return
        shares = np.linspace(1e-6, 1, 20, endpoint=False)
        ages = enter[absent, None] + shares * (leave - enter)[absent, None]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = self.at(absent.repeat(len(shares)), ages.ravel())[name]
        if (known := found.notna().to_numpy().reshape(ages.shape).any(axis=1)).any():
            where = rows(self.frame.index, np.isin(np.arange(len(self.frame)), absent[known]))
            raise ValueError(
                f"exposures[{show(name)}] is missing at exit, but not earlier, in {where}. Leaving "
                "these workers out would bias the fit. End their follow-up, alive, where the "
                "exposure stops being known."
            )

    def needed(self, worker: Array, ages: Array) -> list[Any]:
        """Name the columns that the functions read: copying the others is most of the cost."""
        names = list(self.functions)
        whole = self.at(worker, ages)[names]

        def suffice(columns: list[Any], some: slice) -> bool:
            found = attempt(self.at, worker[some], ages[some], columns)
            return found is not None and found[names].equals(whole.iloc[some])

        kept = every = self.columns
        for name in [name for name in every if name != self.age]:
            fewer = [other for other in kept if other != name]
            kept = fewer if suffice(fewer, slice(None, None, len(worker) // 500 + 1)) else kept
        return kept if suffice(kept, slice(None)) else every


def _value(name: Any, function: Any, frame: pd.DataFrame) -> pd.Series:
    return with_exposures(frame, {name: function})[name]


def _changes(values: pd.Series) -> Array:
    """Mark the rows that differ from the one before."""
    plain = isinstance(values.dtype, np.dtype) and values.dtype.kind in "biuf"
    codes = values.to_numpy() if plain else pd.factorize(values)[0]
    return np.append(True, codes[1:] != codes[:-1])


def split(
    sets: RiskSets, ages: Array, exposures: Exposures, names: list[Any], every_set: bool
) -> Episodes:
    """Compute the exposures `names` for every member of every set, and keep what changes."""
    edges, total = sets.blocks(max(MEMBERS, 32 * len(sets.first))), int(sets.sizes.sum())
    parts: list[pd.DataFrame] = []
    runs, bounds, columns, kept = [], [0], None, 0
    with progress("Exposures in the risk sets", " members", total=total, unit_scale=True) as bar:
        if names and total > MEMBERS:
            worker = np.flatnonzero(sets.first < sets.last)
            middles = (sets.first + sets.last - 1)[worker] // 2
            ends = np.append(ages[middles], ages[sets.last[worker] - 1])
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ValueWarning)
                columns = exposures.needed(np.tile(worker, 2), ends)
        for start, stop in pairwise(edges):
            for worker, at in _members(sets, start, stop):
                new = np.append(True, worker[1:] != worker[:-1]) | every_set
                values = _values(exposures, names, worker, ages[at], columns)
                for changing in values.values():
                    new |= _changes(changing)
                places = np.flatnonzero(new)
                last = at[np.append(places[1:], len(at)) - 1] + 1
                runs.append(np.array([worker[places], at[places], last], dtype=np.int32))
                picked = {name: own.array[places] for name, own in values.items()}
                parts.append(pd.DataFrame(picked, range(len(places))))
                bar.update(len(at))
                if (kept := kept + len(places)) > _MOST:
                    raise ValueError(
                        f"The covariates change over {_MOST:,} times from one risk set to the "
                        "next. Round the ages to months, which makes fewer sets, or sample the "
                        "sets with cohort.risk_sets(controls=100), which loses little precision."
                    )
            bounds.append(kept)
    worker, first, last = np.concatenate(runs, axis=1)
    runs.clear()
    return Episodes(
        worker, first, last, pd.concat(parts, ignore_index=True), edges, np.array(bounds)
    )


def _members(sets: RiskSets, start: int, stop: int) -> Iterator[tuple[Array, Array]]:
    """Yield the members of some sets, a few workers at a time, each with the set."""
    first = np.maximum(sets.first, start)
    workers = np.flatnonzero((sizes := np.minimum(sets.last, stop) - first) > 0)
    chunks = np.cumsum(sizes[workers]) // _CHUNK
    for some in np.split(workers, np.flatnonzero(np.diff(chunks)) + 1):
        skipped = first[some] - np.cumsum(sizes[some]) + sizes[some]
        at = np.repeat(skipped, sizes[some])
        yield np.repeat(some, sizes[some]), at + np.arange(len(at))


def _values(
    exposures: Exposures, names: list[Any], worker: Array, ages: Array, columns: Any
) -> dict[Any, pd.Series]:
    if not names:
        return {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ValueWarning)  # They were given for the workers at exit.
        found = exposures.at(worker, ages, columns)
    for name in names:
        if (absent := found[name].isna().to_numpy()).any():
            marks = np.isin(np.arange(len(exposures.frame)), worker[absent])
            raise ValueError(
                f"exposures[{show(name)}] is missing at age {ages[absent][0]:.4g}, and maybe at "
                f"others, in at least {rows(exposures.frame.index, marks)}. Make it give a value "
                "at every age of follow-up, as history.age_first(rows, never=0) does."
            )
    return {name: found[name] for name in names}
