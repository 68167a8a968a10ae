"""From a personnel file to exposure periods, with a record of all that was assumed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._util.arrays import Array
from .._util.inputs import check_finite, check_not_negative, column, numbers
from .._util.limits import OLDEST
from .._util.messages import count, listing, rows, show
from .._util.partial_dates import (
    DAY,
    DECIMAL,
    MONTH,
    YEAR,
    Dates,
    has_fractions,
    read_partial_dates,
)
from .._util.rounding import ROUNDING
from .._util.workers import IdLookup, copies
from .audit import Audit
from .matrix import Matrix
from .midpoints import Ends, settle
from .periods import ExposurePeriods
from .roster import Roster
from .timeline import Timeline, begun_before, is_reversed

_YOUNGEST, _OLDEST = 10, 100  # A job that starts outside these ages has a wrong date, most likely.
_OVERLAPS = {"mean": "averaged", "add": "added", "max": "taken at their highest"}


class Built(NamedTuple):
    """What a history from jobs holds. `ids` has the workers without any too."""

    ids: pd.Index
    periods: ExposurePeriods
    notes: list[str]
    audit: pd.DataFrame
    unknown: Array | None


@dataclass
class JobReader:
    """The arguments of `ExposureHistory.from_jobs`, and its steps."""

    jobs: pd.DataFrame
    workers: pd.DataFrame
    matrix: pd.DataFrame | None
    on: Any
    id: Any
    start: Any
    stop: Any
    birth: Any
    intensity: Any
    overlap: str | None
    year: Any
    died: Any
    end: Any
    retirement_age: float | None
    no_jobs: str | None
    exact_times: bool
    dayfirst: bool | None
    earliest_year: int | None

    def build(self) -> Built:
        if self.jobs.empty or self.workers.empty:
            raise ValueError("The jobs or the workers have no rows.")
        starts = column(self.jobs, self.start, "the dates on which jobs start (start=)")
        stops = column(self.jobs, self.stop, "the last days worked (stop=)")
        births = column(self.workers, self.birth, "the workers' births (birth=)")
        fractions = has_fractions(starts) or has_fractions(stops)
        decimal = self.exact_times or fractions
        self._by_calendar = not (fractions or has_fractions(births))
        matrix = None
        if self.matrix is not None:
            matrix = Matrix(self.matrix, self.jobs, self.on, self.intensity, self.year, self._dates)
        line = self._read(starts, stops, decimal)
        self._join(line)
        self._close(line)
        self._check_sequence(line)
        if matrix is None:
            used = column(self.jobs, self.intensity, "the jobs' intensity (or give matrix=)")
            used, name = used.iloc[line.job], f"Column {show(self.intensity)}"
            check_finite(levels := numbers(used, name), used.index, name)
            check_not_negative(levels, used.index, name)
            periods = ExposurePeriods(line.worker, line.start, line.stop, levels)
        else:
            owner, *pieces = matrix.split(line.job, line.start, line.stop)
            periods = ExposurePeriods(line.worker[owner], *pieces)
            if self.intensity in self.jobs:
                self._audit.note(
                    f"The jobs' own {show(self.intensity)} was not used: the matrix's was.", True
                )
        blocks = [self._by_age(block.merged(self.overlap or "add")) for block in periods.blocks()]
        periods = ExposurePeriods(*map(np.concatenate, zip(*blocks, strict=True)))
        unknown = self._without_jobs()
        self._audit.give_warnings()
        audit = self._audit.to_frame(self.id)
        return Built(self._roster.ids, periods, self._audit.notes, audit, unknown)

    def _without_jobs(self) -> Array | None:
        """Settle what the workers with no job are, and list them if their exposure is unknown."""
        none, unknown = ~self._employed, self.no_jobs == "unknown"
        if none.any() and self.no_jobs is None:
            raise ValueError(
                f"There are no job records for {count(none.sum(), 'worker')} (id "
                f"{listing(self._roster.ids[none], 5)}). Say what that means: no_jobs='unexposed' "
                "if they never held an exposed job, or no_jobs='unknown' if their records are lost."
            )
        outcome = "Their exposure is unknown." if unknown else "They count as never exposed."
        self._audit.workers(none, "no jobs", outcome)
        return np.flatnonzero(none) if unknown and none.any() else None

    def _by_age(self, periods: ExposurePeriods) -> ExposurePeriods:
        start, stop = (self._roster.ages(periods.row, t) for t in periods[1:3])
        return periods._replace(start=start, stop=stop)

    def _dates(self, values: pd.Series, decimal: bool | None = None) -> Dates:
        """Read dates as years whose differences are ages: those of `age_at`, or decimal ones."""
        decimal = self.exact_times or has_fractions(values) if decimal is None else decimal
        dates = read_partial_dates(values, decimal, self.dayfirst, self.earliest_year)
        return dates.in_leap_years() if self._by_calendar else dates

    def _refuse(self, jobs: Array, problem: str, advice: str = "Correct these dates.") -> None:
        if len(jobs):
            where = rows(self.jobs.index, np.bincount(jobs, minlength=len(self.jobs)))
            who = listing(self.jobs[self.id].iloc[np.sort(jobs)].unique(), 5)
            raise ValueError(f"{problem}, in {where} of the jobs (id {who}). {advice}")

    def _read(self, starts: pd.Series, stops: pd.Series, decimal: bool) -> Timeline:
        """Find each job's worker and dates, and refuse those that cannot be."""
        ids = column(self.jobs, self.id, "the jobs' workers (id=)")
        died = None if self.died == "died" and "died" not in self.workers else self.died
        roster = self._roster = Roster(self.workers, self.id, self.birth, died, self._dates)
        audit = self._audit = Audit(self.jobs.index, ids, roster.ids)
        worker = IdLookup(roster.ids, "the workers").find(ids)
        if (worker < 0).all():
            raise ValueError(
                f"No job is of any worker: the jobs have the ids {listing(ids.unique(), 3)} and "
                f"the workers {listing(roster.ids, 3)}. Write them alike."
            )
        audit.jobs(np.flatnonzero(worker < 0), "not of any of the workers", "They were left out.")
        job = np.flatnonzero(worker >= 0)
        first, last = (self._dates(dates.iloc[job], decimal) for dates in (starts, stops))
        # This is a stable argsort, but several times as fast.
        order = np.sort(worker[job].astype(np.int64) * len(job) + np.arange(len(job))) % len(job)
        order = order[~self._copies(job[order], worker[job[order]], first.low[order])]
        job, first, last = job[order], first.take(order), last.take(order)
        worker = worker[job]
        employed = self._employed = np.bincount(worker, minlength=len(roster.ids)) > 0
        roster.refuse(employed & ~np.isfinite(roster.born.low), f"{show(self.birth)} is missing")
        born = roster.born.take(worker)
        self._refuse(job[~np.isfinite(first.low)], f"{show(self.start)} is missing")
        self._refuse(job[is_reversed(first, last)], "A job stops before it starts")
        self._refuse(
            job[(first.known_to == DECIMAL) & (first.low == last.high) & (first.low % 1 == 0)],
            "A job starts and stops in one whole year, among years that are taken as exact",
            "Write every year whole, without exact_times=; or give that job's dates.",
        )
        self._refuse(job[is_reversed(born, first)], "A job starts before the worker's birth")
        ages = first.middle - born.middle
        self._refuse(job[ages > OLDEST], f"A job starts after age {OLDEST}")
        audit.jobs(
            job[(ages < _YOUNGEST) | (ages > _OLDEST)],
            f"started before age {_YOUNGEST} or after {_OLDEST}",
            "They were kept: check these dates and births.",
            warning=True,
        )
        self._note_precision(job, first, last)
        self._open, self._last_day = np.zeros((2, len(self.jobs)), dtype=bool)
        self._open[job], self._last_day[job] = ~np.isfinite(last.low), last.known_to == DAY
        limit = np.where(self._open[job], self._end(), np.inf)
        first, last = begun_before(np.minimum(limit, self._death(worker)), first, last)
        times, moved, met = settle(worker, ends := Ends.read(first, last))
        audit.jobs(job[met], "started in the year or month after the last job's", "The two meet.")
        self._moved = job[moved]
        return Timeline(job, worker, times[:, 0], times[:, 1], ends.low[:, 1])

    def _end(self) -> float:
        if self.end is None:
            return np.inf
        return float(self._dates(pd.Series([self.end], name="end")).high[0])

    def _death(self, worker: Array) -> Array:
        """Give the end of each one's day of death."""
        if (died := self._roster.died) is None:
            return np.full(len(worker), np.inf)
        return np.nan_to_num(died.high, nan=np.inf, posinf=np.inf)[worker]

    def _note_precision(self, job: Array, first: Dates, last: Dates) -> None:
        """Say how the dates that name no day were read."""
        audit, outcome = self._audit, "Its midpoint was taken."
        for unit, name in ((YEAR, "year"), (MONTH, "month")):
            vague = (first.known_to == unit) | ((last.known_to == unit) & np.isfinite(last.low))
            audit.jobs(job[vague], f"a date known only to the {name}", outcome)
            vague = self._employed & (self._roster.born.known_to == unit)
            audit.workers(vague, f"birth known only to the {name}", outcome)

    def _copies(self, job: Array, worker: Array, start: Array) -> Array:
        """Mark the jobs that are the same as an earlier one in every column."""
        again = pd.Index(worker * 1e4 + start).duplicated(keep=False)
        again[again] = copies(self.jobs.iloc[job[again]].assign(**{self.id: worker[again]}))
        self._audit.jobs(job[again], "the same as an earlier row", "Each job counts once.")
        return np.asarray(again)

    def _join(self, line: Timeline) -> None:
        """Make each job meet the next, where its dates allow that in place of an overlap."""
        audit = self._audit
        advanced = line.advance_stops()
        audit.jobs(
            advanced[self._open[advanced]],
            "no end, and a later job",
            "Each was ended when the worker's next job began.",
        )
        advanced = advanced[~self._open[advanced]]
        audit.jobs(
            advanced[self._last_day[advanced]],
            "stopped on the day that another started",
            "That day counts for the new job.",
        )
        audit.jobs(
            np.union1d(self._moved, advanced[~self._last_day[advanced]]),
            "a midpoint that would overlap another job",
            "The date was moved, within its year or month, to fit.",
        )

    def _close(self, line: Timeline) -> None:
        """End the jobs at death, and those without an end where the records do."""
        audit, roster = self._audit, self._roster
        endless, ends = np.isinf(line.stop), []
        if self.end is not None:
            end = self._end()
            self._refuse(line.job[endless & ~(line.start < end)], "A job starts after end=")
            line.stop[endless] = end
            ends.append(f"end={show(self.end)}")
        if self.retirement_age is not None:
            retired = roster.born.middle[line.worker] + self.retirement_age
            late = line.job[endless & (line.start >= retired)]
            self._refuse(late, "A job with no end starts after retirement_age=", "Give its stop.")
            line.stop = np.where(endless, np.minimum(line.stop, retired), line.stop)
            ends.append(f"age {self.retirement_age:g}")
        self._refuse(
            line.job[np.isinf(line.stop)],
            "A worker's last job has no end",
            "Give its stop; or end=, the day on which the records end with it still held; or "
            "retirement_age=.",
        )
        if roster.died is None:
            audit.note(
                "The workers have no dates of death (died=), so work after death was not looked "
                "for. A dose counts only the work before its own age."
            )
        else:
            death = self._death(line.worker)
            after = line.start > death - ROUNDING
            # A last day worked lasts beyond its earliest moment.
            stopped = np.where(self._last_day[line.job], line.stop, line.earliest_stop)
            late = ~after & ~endless & (stopped > death + ROUNDING)
            audit.jobs(line.job[after], "started after death", "They were left out.", True)
            audit.jobs(line.job[late], "stopped after death", "They were ended at death.", True)
            line.stop = np.minimum(line.stop, death)
            line.keep(~after)
            endless = endless[~after]
            ends.append("death")
        outcome = f"Each was taken to last until {' or '.join(ends)}."
        audit.jobs(line.job[endless], "no end", outcome)
        empty = line.stop < line.start + ROUNDING
        squeezed = bool(np.isin(line.job[empty], self._moved).any())
        audit.jobs(line.job[empty], "no time between start and stop", "They add nothing.", squeezed)
        line.keep(~empty)

    def _check_sequence(self, line: Timeline) -> None:
        """Count the gaps, and refuse overlaps unless they were provided for."""
        since = line.since_last()
        gaps, overlaps = since > ROUNDING, line.job[since < -ROUNDING]
        self._audit.jobs(
            line.job[gaps],
            "after a gap",
            f"The gaps, {since[gaps].sum():,.2f} years in all, count as unexposed.",
        )
        if not len(overlaps):
            return
        if self.overlap is None:
            self._refuse(
                overlaps,
                "A job overlaps an earlier one",
                "Correct them, or say how their intensities combine: overlap='mean' (the time was "
                "shared), 'add' or 'max'.",
            )
        outcome = f"The intensities were {_OVERLAPS[str(self.overlap)]} for that time."
        self._audit.jobs(overlaps, "overlaps an earlier job", outcome)
