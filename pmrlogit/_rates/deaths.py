"""Which deaths are from which causes. The model and every cohort tool ask here.

Each label of a column of causes has a span: the table's simple causes that it may mean. A death is
from some causes if its span lies within theirs. If it lies only partly within, nobody can say.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._util.arrays import Array
from .._util.inputs import as_list, column
from .._util.messages import listing, rows, show, suggest, warn
from .grid import Grid, rest_of
from .labels import (
    Labels,
    bare,
    composed,
    extends,
    misspelt,
    says_all_causes,
    says_no_death,
    says_residual,
    says_unknown,
)
from .table import RateTable
from .within import check_apart

_BEYOND = object()  # In a span: the causes that a table with no total and no remainder lacks.


def read_causes(data: pd.DataFrame, cause: Any) -> pd.Series:
    """Give a cohort's causes of death, which are missing for those who left alive."""
    causes = column(data, cause, "the causes of death (cause=)")
    if living := list(filter(says_no_death, causes.dropna().unique())):
        raise ValueError(
            f"Column {show(cause)} has {listing(living)} in "
            f"{rows(data.index, causes.isin(living).to_numpy())}, which would count as a cause of "
            "death. Set it missing for those who left follow-up alive."
        )
    return causes


class Deaths:
    """A column of causes, read against a rate table if there is one.

    A label that the table lacks is `unlisted`. One such as "other" is then `vague`: any cause that
    no death is labelled with. Another goes with the table's remaining causes. It is `unplaced`,
    and counts only in a total, if it says that the cause is unknown or the table leaves it no room.
    """

    def __init__(self, causes: pd.Series, grid: Grid | None) -> None:
        self._column, self._grid = causes, grid
        self.codes, found = pd.factorize(causes)
        self.found = as_list(found)
        known = {x: None if grid is None else grid.labels.find(x) for x in self.found}
        # Of a label that is an ICD code: the causes that have it, with None for any part left.
        self._coded = {x: grid.with_codes(x) for x in known if grid and known[x] is None}
        known |= {x: own[0] for x, own in self._coded.items() if len(own) == 1}
        self._known = {label: cause for label, cause in known.items() if cause is not None}
        self.unlisted = [x for x in self.found if x not in self._known and not says_no_death(x)]
        self.spans: dict[Any, set[Any]] = {}
        self.vague: list[Any] = []
        self.unplaced: list[Any] = []
        if grid is not None:
            self._place(grid)

    def _place(self, grid: Grid) -> None:
        self._seen: Counter[Any] = Counter()
        for label, number in self.count(self.marks(self._known)).items():
            self._seen[self._known[label]] += number
        for label, cause in self._known.items():
            # Beside deaths from its parts, a wide cause labels those that are from none of them.
            divided = not self._seen.keys().isdisjoint(grid.inner.get(cause, ()))
            self.spans[label] = {cause} if divided else grid.span([cause])
        self._named = set().union(*self.spans.values())
        # A mere "total" that its causes add up to need not be every death.
        rest = set() if any(map(says_all_causes, grid.totals)) else {_BEYOND}
        rest = rest if grid.rest is None else grid.span([grid.rest])
        unnamed = set(grid.simple) - self._named | rest
        for label in self.unlisted:
            span = set() if says_unknown(label) else unnamed if says_residual(label) else rest
            if sharing := [cause for cause in self._coded[label] if cause is not None]:
                span = grid.span(sharing) | (span if None in self._coded[label] else set())
            if not span:
                self.unplaced.append(label)
                continue
            self.spans[label] = span
            if says_residual(label):
                self.vague.append(label)

    def marks(self, labels: Iterable[Any]) -> Array:
        """Mark the deaths with some labels."""
        chosen = set(labels)
        return np.array([label in chosen for label in self.found] + [False])[self.codes]

    def where(self, labels: list[Any]) -> str:
        """Start a message about the deaths with some labels."""
        where = rows(self._column.index, self.marks(labels))
        return f"Column {show(self._column.name)} has {listing(labels, 5)} in {where}"

    def labels(self, marks: Array) -> list[Any]:
        """List the labels of some rows."""
        return [self.found[code] for code in np.unique(self.codes[marks]) if code >= 0]

    def within(self, members: sparse.csr_array) -> list[Any]:
        """List the labels that a result of `members` marks for any of its causes."""
        return [self.found[at] for at in np.unique(members.nonzero()[0])]

    def count(self, marks: Array) -> dict[Any, int]:
        """Count some rows' deaths by label."""
        counts = np.bincount(self.codes[marks] + 1, minlength=len(self.found) + 1)[1:]
        return {label: int(n) for label, n in zip(self.found, counts, strict=True) if n}

    def members(
        self, causes: list[list[Any]], shares: bool = False
    ) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Mark the labels (rows) that lie wholly, and those partly, within each list of causes.

        With `shares`, unplaced deaths are not even in a total, where they would lower every share.
        """
        assert self._grid is not None
        grid, every = self._grid, {*self._grid.simple, *self._grid.totals}
        places = {part: at for at, part in enumerate([*every, _BEYOND])}

        def matrix(spans: list[set[Any]]) -> sparse.csr_array:
            parts = [[places[part] for part in span if part in places] for span in spans]
            starts = np.cumsum([0, *map(len, parts)])
            flat = np.array([at for own in parts for at in own], dtype=int)
            return sparse.csr_array((np.ones(len(flat)), flat, starts), (len(spans), len(places)))

        spans = self.spans | dict.fromkeys(
            self.unplaced if grid.totals and not shares else (), every
        )
        own = [spans.get(label, set()) for label in self.found]
        shared = (matrix(own) @ matrix([grid.span(some) for some in causes]).T).tocoo()
        whole = shared.data == np.array(list(map(len, own)), dtype=int)[shared.row]
        placed = np.array([label in self.spans for label in self.found], dtype=bool)[shared.row]
        wholly, partly = (
            sparse.csr_array((np.ones(at.sum()), (shared.row[at], shared.col[at])), shared.shape)
            for at in (whole, ~whole & placed)
        )
        return wholly, partly

    def pick(
        self, roles: Mapping[str, list[Any]], *, checked: bool = True, shares: bool = False
    ) -> dict[str, Array]:
        """Mark the deaths from each list of causes, which is named for its role, such as "case".

        Refuse whatever may leave a death in the wrong place, unless not `checked`.
        """
        grid = self._grid
        if grid is not None:
            roles = {role: grid.named(causes) for role, causes in roles.items()}
        # A cause that has no rates in the table is the deaths with its own label.
        own = [
            c for some in roles.values() for c in some if not grid or grid.labels.find(c) is None
        ]
        asked = Labels(own)
        direct = {
            x: c for x in self.found if x not in self._known and (c := asked.find(x)) is not None
        }
        picked = {
            role: [x for x, c in direct.items() if composed(c) in map(composed, roles[role])]
            for role in roles
        }
        coarse: list[Any] = []
        if grid is not None:
            for causes in roles.values():
                grid.elements(causes)  # It refuses causes that overlap.
            wholly, partly = (m.toarray() for m in self.members(list(roles.values()), shares))
            for label, inside, across in zip(self.found, wholly, partly, strict=True):
                for at, role in enumerate(() if label in direct else roles):
                    picked[role] += [label] if inside[at] else []
                    coarse += [label] if across[at] and label not in coarse else []
        times = Counter(label for labels in picked.values() for label in labels)
        if both := [label for label, number in times.items() if number > 1]:
            raise ValueError(f"{listing(both)} is in both case= and control=. Keep it in one.")
        if checked:
            for role, causes in roles.items():
                for cause in causes or [None]:
                    if cause is None or (cause in own and cause not in direct.values()):
                        raise ValueError(
                            f"There are no {role}s from {show(cause)}: no death in column "
                            f"{show(self._column.name)} has that cause. "
                            + suggest(cause, self.found)
                        )
            every = [cause for causes in roles.values() for cause in causes]
            loose = [label for label in self.unlisted if label not in direct]
            self.check(every, loose, list(times), bool(direct))
            self.refuse_coarse(coarse)
        return {role: self.marks(labels) for role, labels in picked.items()}

    def check(
        self, causes: list[Any], loose: list[Any], counted: list[Any], related: bool = False
    ) -> None:
        """Check that the deaths from some causes can be told, given the `loose` labels.

        Those are neither the table's nor asked for. `counted` are the labels that count in the
        causes, and `related` says that some labels were asked for by name.
        """
        grid = self._grid
        if grid is None:
            if not isinstance(self._column.dtype, pd.CategoricalDtype):  # Then each was declared.
                self._refuse_near_misses(loose, causes)
            return
        if grid.mentions:
            raise ValueError(
                "The rates are from a multiple-cause export, which counts mentions anywhere on a "
                "death certificate. Export underlying causes or, if the deaths are counted in the "
                "same way, read it with multiple_cause=True."
            )
        span = grid.span(causes)
        narrow = grid.span([cause for cause in causes if cause not in grid.totals])
        living = [x for x in self.found if x not in self._known and says_no_death(x)]
        if living and any(cause in grid.totals for cause in causes):
            raise ValueError(
                f"{self.where(living)}, which would count among the deaths from {listing(causes)}. "
                "Set it missing for those who left follow-up alive."
            )
        if not narrow:
            if lost := [label for label in loose if label not in counted and label in self.spans]:
                self._refuse_other_names([x for x in lost if x not in self.vague], span)
                warn(
                    f"{self.where(lost)}, which the rate table lacks: left out, as its causes add "
                    f"up to {listing(causes)}. If that is every death, call it 'All causes'."
                )
            return
        named = [x for x in loose if x in self.spans and x not in self.vague]
        if not (self._known or related) and (named or not self.vague) and self.unlisted:
            raise ValueError(
                f"{self.where(self.unlisted)}, and none is a cause of the rate table, which has "
                f"{listing(grid.causes, 5)}. Give the deaths its causes, as with classify()."
            )
        self._refuse_near_misses([x for x in loose if x not in counted], [*causes, *narrow])
        self._refuse_near_misses([x for x in loose if x in counted], grid.causes)
        check_apart(grid, causes, span | self._named, self._seen)
        self._refuse_near_misses(named, sorted(narrow, key=str), shorter=True)
        self._refuse_other_names(named, narrow)
        if says_residual(grid.rest) and (taken := [x for x in named if x in counted]):
            warn(
                f"{self.where(taken)}, which the rate table lacks: counted as {show(grid.rest)}. "
                "If that is wrong, recode these deaths or leave them out."
            )

    def _refuse_other_names(self, labels: list[Any], span: set[Any]) -> None:
        """Refuse unlisted labels beside a cause that has no deaths, which they may stand for."""
        assert self._grid is not None
        grid = self._grid
        unseen = span - self._named - {grid.rest}
        if labels and (causes := [cause for cause in grid.simple if cause in unseen]):
            otherwise = "a missing cause" if grid.rest is None else show(grid.rest)
            raise ValueError(
                f"{self.where(labels)}, which the rate table lacks, and no death from "
                f"{listing(causes, 5)}: they may be such deaths under another name. Give them the "
                f"table's causes, or {otherwise} if they are from none of them."
            )

    def _refuse_near_misses(
        self, labels: list[Any], causes: list[Any], shorter: bool = False
    ) -> None:
        """Refuse labels that are a slip from a cause or have more words; fewer, if `shorter`."""
        names = list(map(bare, causes))
        for label in labels:
            near = (
                extends(c, label) if shorter else misspelt(label, c) or extends(label, c)
                for c in names
            )
            for cause in compress(causes, near):
                raise ValueError(
                    f"{self.where([label])}, which may or may not be {show(cause)}. Recode it as "
                    "that, or under a name that is clearly another's."
                )

    def refuse_coarse(self, labels: list[Any]) -> None:
        """Refuse labels that lie only partly within the causes asked for."""
        if not labels:
            return
        assert self._grid is not None
        label, grid = labels[0], self._grid
        finer = self.spans[label] - {self._known.get(label)}
        parts = [cause for cause in grid.simple if cause in finer]
        if _BEYOND in self.spans[label]:
            raise ValueError(
                f"{self.where([label])}, which may be any of {listing(parts, 5)}, or a cause that "
                "the rate table lacks. Give them their finer causes; or give the table a total, "
                "or a cause for the remaining deaths."
            )
        advice = "Give them their finer causes"
        if self._known.get(label) in grid.inner:
            advice += f" ({show(rest_of(self._known[label]))} if none of those)"
        elif label in self.vague:
            advice += f" ({show(grid.rest)} if none of those)"
        raise ValueError(
            f"{self.where([label])}, which in the rate table may be any of {listing(parts, 5)} or "
            f"more, so they may or may not be from the causes asked for. {advice}, as "
            "classify(..., rates=) does; or ask for causes that hold them all, as rates.others() "
            "gives."
        )


def died_of(causes: pd.Series, wanted: list[Any], rates: RateTable | None) -> Array:
    """Mark the deaths from some causes. With a table that knows them, there may be none."""
    return Deaths(causes, None if rates is None else rates._grid).pick({"case": wanted})["case"]
