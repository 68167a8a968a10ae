"""Observed and expected deaths by cause and group, from which every SMR, PMR and MOR is made."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from .._rates.deaths import Deaths, read_causes
from .._rates.table import RateTable
from .._util.arrays import Array
from .._util.inputs import as_frame, check_finite
from .._util.messages import listing
from .._util.workers import check_repeats
from . import _exact
from ._expected import Doses, Expected, from_controls, from_person_time, from_shares
from ._groups import read_groups
from ._lexis import Lifelines


class Counted(NamedTuple):
    """The deaths, with a row a cause and a column a group, and what they rest on."""

    observed: Array
    expected: Expected
    labels: pd.DataFrame
    deaths: Deaths
    partly: sparse.csr_array  # The labels that lie across each cause.
    used: Array
    outside: int


def ratios(kind: str, observed: Array, sums: Expected, alpha: float) -> dict[str, Array]:
    """Give each ratio with its exact limits and P value. It is NaN where no death is expected."""
    deaths, expected, size, squares = (
        np.broadcast_to(x, observed.shape).ravel()
        for x in (observed, sums.deaths, sums.size, sums.squares)
    )
    known = np.where(expected > 0, expected, np.nan)
    if kind == "smr":
        lower, upper, pvalue = _exact.poisson(deaths, known, alpha)
    elif kind == "pmr":
        lower, upper, pvalue = _exact.binomial(deaths, known, size, alpha)
    else:
        lower, upper, pvalue = _exact.against_controls(deaths, known, squares, alpha)
    limits = {"estimate": deaths / known, "lower": lower / known, "upper": upper / known}
    return {"observed": deaths, "expected": expected.copy(), **limits, "pvalue": pvalue}


@dataclass(frozen=True)
class Request:
    """What to count. `against` is a PMR's denominator, or an MOR's controls.

    With `single`, the one row is what the user asked for, so any doubt of it is an error. Of a
    table of all causes the other rows still stand.
    """

    rates: RateTable
    kind: str
    rows: list[list[Any]]
    against: list[Any] = field(default_factory=list)
    single: bool = False
    doses: Doses | None = None

    def _marks(self, deaths: Deaths) -> tuple[sparse.csr_array, sparse.csr_array, Array]:
        """Check the causes. Give the labels in and across each row, and mark the deaths against."""
        smr, shown = self.kind == "smr", [cause for row in self.rows for cause in row]
        members, partly = deaths.members(self.rows, shares=not smr)
        against = np.zeros(len(deaths.codes), dtype=bool)
        if self.single:
            roles = {"case": shown, "control": [c for c in self.against if c not in shown]}
            picked = deaths.pick({"case": shown} if smr else roles, shares=not smr)
            if not (smr or picked["control"].any()):
                raise ValueError(
                    f"There are no controls: no death is from {listing(roles['control'])}."
                )
            if not smr:
                against = picked["control"] | (picked["case"] & (self.kind == "pmr"))
            return members, partly, against
        inside = members.sum(axis=1) > 0
        if not smr:
            whole, across = deaths.members([self.against], shares=True)
            inside |= whole.sum(axis=1) > 0
            against = np.append(whole.sum(axis=1) > 0, False)[deaths.codes]
        counted = [label for label, own in zip(deaths.found, inside, strict=True) if own]
        deaths.check(shown + self.against, deaths.unlisted, counted)
        if not smr:
            deaths.refuse_coarse(deaths.within(across))
            if not against.any():
                raise ValueError(f"No death is from {listing(self.against)}, so there is no ratio.")
        return members, partly, against

    def count(
        self, data: Any, by: Any, cause: str, lifelines: Lifelines | None, age: str, year: str
    ) -> Counted:
        """Count the observed and expected deaths in each group that has anyone."""
        data, grid, doses = as_frame(data), self.rates._grid, self.doses
        values = (
            np.array([grid.total(row) for row in self.rows])
            if self.single
            else grid._rates([row[0] for row in self.rows])
        )
        if lifelines:
            labelled = lifelines.causes(cause, doses.history._id if doses else "id")
        else:
            labelled = read_causes(data, cause)
        deaths = Deaths(labelled, grid)
        members, partly, against = self._marks(deaths)
        used = np.append(members.sum(axis=1) > 0, False)[deaths.codes] | against
        kept = used | bool(lifelines)  # An SMR's groups hold the living too.
        workers, labels = read_groups(data, by, kept)
        groups = workers[used[kept]]
        if doses:
            at = np.flatnonzero(used)
            dead = lifelines.at(at, lifelines.leave[at]) if lifelines else data[used]
            reached = doses.history.cumulative(dead, doses.lag, age=age).to_numpy()
            check_finite(reached, dead.index, "The dose")
            groups, labels = doses.divide(groups, reached), doses.label(labels)
        size, cases = len(labels), sparse.coo_array(members[deaths.codes[used]])
        observed = np.bincount(
            cases.col * size + groups[cases.row], minlength=len(self.rows) * size
        ).reshape(len(self.rows), size)
        needed, outside = self.rows[0] if self.single else [], 0
        if lifelines:
            sums = from_person_time(lifelines, self.rates, values, workers, size, doses, needed)
        else:
            placed = self.rates._place(dead := data[used], age, year)
            check_repeats(dead, used[used], placed.ages, placed.ages, placed.years)
            if needed:
                placed.rates(needed)  # It refuses a rate that is missing.
            if self.kind == "pmr":
                sums = from_shares(placed, values, self.against, groups, size)
            else:
                self.rates._place(data[against], age, year).rates(self.against, positive=True)
                with_controls = np.concatenate([values, grid.total(self.against)[None]])
                pairs = cases.row, cases.col
                sums = from_controls(placed, with_controls, against[used], pairs, groups, size)
            outside = int(placed.outside.sum())
        filled = (sums.size > 0) | (np.bincount(groups, minlength=size) > 0) | self.single
        sums = Expected(*(np.broadcast_to(part, observed.shape)[:, filled] for part in sums))
        return Counted(observed[:, filled], sums, labels[filled], deaths, partly, used, outside)
