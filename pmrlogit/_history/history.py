"""Workers' exposure periods, and the doses that they give at any age."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._saved import register
from .._util.arrays import Array
from .._util.follow_up import check_ages
from .._util.inputs import (
    as_frame,
    check_not_negative,
    column,
    finite_column,
    flag,
    number_column,
    real,
)
from .._util.limits import OLDEST
from .._util.messages import check_choice, count, listing, rows, show, strict_methods, waiting
from .._util.rounding import ROUNDING
from .._util.workers import IdLookup, copies, number_workers
from .jobs import JobReader
from .measures import note
from .periods import ExposurePeriods

_NO_AGE = 4 * OLDEST  # A stop after any death is harmless, but this is a code or a calendar year.


def _check_copies(periods: pd.DataFrame, workers: Array, starts: Array, exposed: Array) -> None:
    """Refuse periods entered twice. Any other column, such as the job, sets them apart."""
    again = pd.Index(workers * 2.0 * OLDEST + starts).duplicated(keep=False) & exposed
    others = periods[again].reset_index(drop=True)
    again[again] = copies(pd.concat([pd.Series(workers[again]), others], axis=1, ignore_index=True))
    if again.any():
        raise ValueError(
            f"The exposure periods in {rows(periods.index, again)} are identical to earlier ones, "
            "so their doses would count twice. Drop the duplicates or, if both are meant, add "
            "their intensities."
        )


def _id_kind(ids: Any) -> str:
    kind = pd.api.types.infer_dtype(np.asarray(ids))
    return "numbers" if "integer" in kind or kind in ("floating", "decimal") else kind


def _runs(ids: pd.Series, ages: Array) -> Array | None:
    """Find where runs of one id and rising ages start, if they are long, as in risk sets."""
    if len(ids) < 10_000 or ids.hasnans:
        return None
    values = ids.to_numpy() if isinstance(ids.dtype, np.dtype) else ids.array
    new = np.asarray(values[1:] != values[:-1], dtype=bool) | ~(ages[1:] >= ages[:-1])
    return np.flatnonzero(np.append(True, new)) if 4 * new.sum() < len(ids) else None


def _measure(values: Array, ages: pd.Series, name: str) -> pd.Series:
    return pd.Series(np.where(ages.isna(), np.nan, values), ages.index, float, name)


@register("history")
@strict_methods
class ExposureHistory:
    """Periods of constant exposure for each worker, on the scale of age.

    Overlapping periods add. A worker with none is unexposed. An id is found whatever its type,
    spaces, letter case or leading zeros, unless those tell two workers apart.

    Parameters
    ----------
    frame : DataFrame
        A row for each exposure period.
    id, start, stop, intensity : str
        Its columns: the worker, the ages at which the period starts and stops, and the dose
        received in each year of it. `stop` may be infinite.
    dose : str, optional
        Instead of `intensity`, the column of each period's whole dose. A period that stops when it
        starts is then a dose received at that instant.

    Attributes
    ----------
    notes : list of str
        All that `from_jobs` assumed, with counts.
    audit : DataFrame
        The id, the ``row`` of the jobs and the ``problem``, for each job or worker in those notes.

    Raises
    ------
    ValueError
        If a value is missing, a start or an intensity is negative, a period ends before it starts,
        or two periods are identical.

    See Also
    --------
    ExposureHistory.from_jobs : From jobs by calendar date, and a job-exposure matrix.
    Multistage : A risk function of the whole history.

    Examples
    --------
    >>> import pmrlogit as pmr
    >>> import pandas as pd
    >>> made_up = pd.DataFrame(
    ...     {"id": [1, 1], "start": [20, 25], "stop": [30, 45], "intensity": [2, 1]}
    ... )
    >>> history = pmr.ExposureHistory(made_up)
    >>> deaths = pd.DataFrame({"id": [1, 2], "age": [50, 70]})
    >>> history.cumulative(deaths, lag=10).tolist()
    [35.0, 0.0]
    >>> history.years_since_last(deaths).tolist()
    [5.0, 0.0]
    """

    __slots__ = (
        "__weakref__",
        "_id",
        "_ids",
        "_lookup",
        "_of_everyone",
        "_periods",
        "_unknown",
        "audit",
        "notes",
    )

    def __init__(
        self,
        frame: pd.DataFrame,
        id: str = "id",
        start: str = "start",
        stop: str = "stop",
        intensity: str = "intensity",
        *,
        dose: str | None = None,
    ) -> None:
        frame = as_frame(frame, "frame")
        workers, ids = number_workers(column(frame, id, "the exposure periods' workers (id=)"))
        starts = finite_column(frame, start, "the ages at which exposure periods start (start=)")
        stops = number_column(frame, stop, "the exposure periods' ends (stop=)")
        intensity = intensity if dose is None else dose
        levels = finite_column(frame, intensity, "the exposure periods' intensity= or dose=")
        check_not_negative(starts, frame.index, f"Column {show(start)}")
        check_not_negative(levels, frame.index, f"Column {show(intensity)}")
        for bad, problem in (
            (workers < 0, f"Column {show(id)} is missing"),
            (np.isnan(stops), f"Column {show(stop)} is missing (inf means still exposed)"),
            (
                stops < starts - ROUNDING,
                f"Exposure periods end before they start ({show(stop)} < {show(start)})",
            ),
            (starts > OLDEST, f"Column {show(start)} must hold ages, but is above {OLDEST}"),
            (
                np.isfinite(stops) & (stops > _NO_AGE),
                f"Column {show(stop)} is far above {OLDEST} (inf means still exposed)",
            ),
            (np.isinf(stops) & (dose is not None), "A whole dose is spread over endless time"),
        ):
            if bad.any():
                raise ValueError(f"{problem} in {rows(frame.index, bad)}. Correct these rows.")
        periods = ExposurePeriods(workers, starts, stops, levels).with_instants(dose is not None)
        exposed = (levels > 0) & (periods.stop > periods.start)
        if levels.any() and not exposed.any():
            raise ValueError(
                "Every exposed period stops when it starts, so its intensity gives no dose. If "
                f"{show(intensity)} is a dose received at that instant, name it with dose=."
            )
        _check_copies(frame.drop(columns=id), workers, starts, exposed)
        self._id, self._ids = id, ids
        self._assume_nothing()
        self._periods = periods.keep(np.argsort(workers, kind="stable"))

    def _assume_nothing(self) -> None:
        self._of_everyone = False  # Whether the ids include the workers who have no periods.
        self._unknown: Array | None = None  # The numbers of the workers whose records are lost.
        self.notes: list[str] = getattr(self, "notes", [])  # A subclass may have set its own.
        self.audit = getattr(self, "audit", pd.DataFrame(columns=[self._id, "row", "problem"]))

    @classmethod
    def from_jobs(
        cls,
        jobs: pd.DataFrame,
        workers: pd.DataFrame,
        *,
        matrix: pd.DataFrame | None = None,
        on: Any = None,
        id: str = "id",
        start: str = "start",
        stop: str = "stop",
        birth: str = "born",
        intensity: str = "intensity",
        overlap: str | None = None,
        year: str = "year",
        died: str | None = "died",
        end: Any = None,
        retirement_age: float | None = None,
        no_jobs: str | None = None,
        exact_times: bool = False,
        dayfirst: bool | None = None,
        earliest_year: int | None = None,
    ) -> ExposureHistory:
        """Build a history from jobs by calendar date.

        ``notes`` lists all that was assumed, and ``audit`` the rows that it was assumed of.

        Parameters
        ----------
        jobs : DataFrame
            A row a job. Those of people who are not among `workers` are left out.
        workers : DataFrame
            Everyone whose dose will be asked for, such as the deaths.
        matrix : DataFrame, optional
            A job-exposure matrix: the `on` columns, `intensity` and optionally `year`, or columns
            such as ``from`` and ``to``; or the `on` columns and a column for each period.
        on : str or list, optional
            The columns by which jobs are found in the matrix, such as ``["plant", "job"]``. By
            default ``"job"``, if the two agree in any other column that they share.
        id : str
            The column of ids, in both `jobs` and `workers`.
        start, stop : str
            The jobs' first and last days worked, as dates or decimal years. A date known only to
            the month or year (``"1960-06"``, or 1960 in a column without fractions) is taken at
            its midpoint, but jobs in successive years or months meet. A job with no stop lasts
            until the worker's next job, or else needs `end` or `retirement_age`.
        birth : str
            The workers' column of births.
        intensity : str
            The dose received in a year of work: a column of `matrix`, or else of `jobs`.
        overlap : {"mean", "add", "max"}, optional
            How the intensities of jobs held at once combine. A job that starts on the day that
            another stops does not overlap it.
        year : str
            The matrix's column of calendar periods, written as a `RateTable`'s are.
        died : str or None
            The workers' column of dates of death, at which all work ends. By default ``"died"``,
            if they have it.
        end : date, optional
            The last day that the records cover, on which a job with no stop was still held.
        retirement_age : float, optional
            The age at which a job with no stop ends, if it has not by `end` or death.
        no_jobs : {"unexposed", "unknown"}, optional
            What a worker with no job is. An unknown worker's measures are missing.
        exact_times : bool
            Take a whole year as its 1 January.
        dayfirst, earliest_year : optional
            As for `pmrlogit.cohort.decimal_year`.

        Returns
        -------
        ExposureHistory

        Raises
        ------
        ValueError
            If the matrix lacks a job or a period, a job starts before birth or stops before it
            starts, or an option is needed: for jobs that overlap or have no end, or for a worker
            with no job.

        Warns
        -----
        ValueWarning
            If there is work after death, or at an unlikely age.

        See Also
        --------
        pmrlogit.plots.exposure_history : Draw one worker's history.

        Examples
        --------
        A made-up worker, whose furnace became cleaner in 1955:

        >>> import pmrlogit as pmr
        >>> worker = {"id": 1, "born": "1920-01-01", "died": "1980-01-01"}
        >>> jobs = {
        ...     "id": [1, 1],
        ...     "job": ["furnace", "yard"],
        ...     "start": ["1950-01-01", "1962-01-01"],
        ...     "stop": ["1959-12-31", "1964-12-31"],
        ... }
        >>> matrix = {
        ...     "job": ["furnace", "furnace", "yard"],
        ...     "year": ["1940-54", "1955-69", "1940-69"],
        ...     "intensity": [10, 4, 1],
        ... }
        >>> history = pmr.ExposureHistory.from_jobs(jobs, worker, matrix=matrix)
        >>> history.to_frame()
           id  start  stop  intensity
        0   1   30.0  35.0       10.0
        1   1   35.0  40.0        4.0
        2   1   42.0  45.0        1.0
        >>> history.notes
        ['After a gap: 1 job (row 1). The gaps, 2.00 years in all, count as unexposed.']
        """
        if overlap is not None:
            check_choice(overlap, "overlap", ["mean", "add", "max"])
        if no_jobs is not None:
            check_choice(no_jobs, "no_jobs", ["unexposed", "unknown"])
        if retirement_age is not None and real(retirement_age, "retirement_age", above=0) > OLDEST:
            raise ValueError(f"retirement_age must be an age, not {show(retirement_age)}.")
        matrix = None if matrix is None else as_frame(matrix, "matrix")
        reader = JobReader(
            as_frame(jobs, "jobs"), as_frame(workers, "workers"), matrix, on, id, start, stop,
            birth, intensity, overlap, year, died, end, retirement_age, no_jobs,
            flag(exact_times, "exact_times"), dayfirst, earliest_year,
        )  # fmt: skip
        with waiting("Reading the jobs"):
            return cls._of_jobs(id, *reader.build())

    @classmethod
    def _of_jobs(
        cls,
        id: Any,
        ids: pd.Index,
        periods: Any,
        notes: list[str],
        audit: pd.DataFrame,
        unknown: Array | None = None,
    ) -> ExposureHistory:
        history = cls.__new__(cls)
        history._id, history._ids, history._periods = id, ids, ExposurePeriods(*periods)
        history._of_everyone, history.notes, history.audit = True, notes, audit
        history._unknown = unknown
        return history

    def __getstate__(self) -> tuple[Any, dict[str, Any]]:
        # In the form that every release has pickled: a subclass's own attributes, and then ours.
        ours = {"_id": self._id, "_ids": self._ids, "_spells": tuple(self._periods)}
        ours |= {
            name: getattr(self, name) for name in ("_of_everyone", "_unknown", "notes", "audit")
        }
        return getattr(self, "__dict__", None), ours

    def __setstate__(self, state: tuple[Any, dict[str, Any]]) -> None:
        self._periods = ExposurePeriods(*state[1].pop("_spells"))
        self._unknown = None
        for name, value in ((state[0] or {}) | state[1]).items():
            setattr(self, name, value)
        if "notes" not in state[1]:
            self._assume_nothing()

    def _saved_parts(self) -> list[Any]:
        if not self._of_everyone:
            return [self.to_frame()]
        return [self._id, self._ids, tuple(self._periods), self.notes, self.audit, self._unknown]

    @classmethod
    def _from_saved(cls, frame: Any, *of_jobs: Any) -> ExposureHistory:
        if of_jobs:
            return cls._of_jobs(frame, *of_jobs)
        # Nothing is checked again: an earlier release may have taken what this one refuses.
        history, (id, *columns) = cls.__new__(cls), frame.columns
        workers, history._ids = number_workers(frame[id])
        history._id, history._periods = id, ExposurePeriods(workers, *frame[columns].to_numpy().T)
        history._assume_nothing()
        return history

    def __repr__(self) -> str:
        periods = count(len(self._periods.row), "exposure period")
        return f"<ExposureHistory: {periods} of {count(len(self._ids), 'worker')}>"

    def to_frame(self) -> pd.DataFrame:
        """Return the exposure periods.

        Returns
        -------
        DataFrame
            The id column, ``start``, ``stop`` and ``intensity``.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> import pandas as pd
        >>> made_up = pd.DataFrame({"id": [7, 8], "hired": [20, 31], "left": 45, "dust": [2, 1]})
        >>> pmr.ExposureHistory(made_up, start="hired", stop="left", intensity="dust").to_frame()
           id  start  stop  intensity
        0   7   20.0  45.0        2.0
        1   8   31.0  45.0        1.0
        """
        row, start, stop, intensity = self._periods
        return pd.DataFrame(
            {self._id: self._ids[row], "start": start, "stop": stop, "intensity": intensity}
        )

    def _find(self, ids: pd.Series) -> Array:
        """Number each row's worker, or give -1 to those with no exposure periods."""
        # Once some ids have been found, a few rows may well all be unexposed.
        earlier: IdLookup | None = getattr(self, "_lookup", None)
        lookup = earlier or IdLookup(self._ids)
        workers = lookup.find(ids)
        if self._of_everyone and (unknown := workers < 0).any():
            raise ValueError(
                f"The ids {listing(ids[unknown].unique(), 5)}, in {rows(ids.index, unknown)}, were "
                "not among the workers given to from_jobs, so their exposure is unknown. Build the "
                "history with them, or leave the rows out."
            )
        if (workers >= 0).any():
            self._lookup = lookup
        elif len(ids) and len(self._ids):
            found = (
                f"Column {show(ids.name)} matches nobody in the history: it holds the ids "
                f"{listing(ids, 3)} and the history holds {listing(self._ids, 3)}."
            )
            if _id_kind(ids) != _id_kind(self._ids):
                raise ValueError(f"{found} Convert one to the other's type.")
            if not earlier and ids.nunique() > 1:
                raise ValueError(
                    f"{found} Write them alike or, if all are unexposed, give each a period of "
                    "intensity 0."
                )
        return workers

    def _is_unknown(self, ids: pd.Series) -> Array:
        """Mark the rows of the workers whose job records are lost."""
        if self._unknown is None:
            return np.zeros(len(ids), dtype=bool)
        return np.isin(self._find(ids), self._unknown)

    def _workers(self, ids: pd.Series) -> Array:
        """Number the workers of rows that all need a dose."""
        if (unknown := self._is_unknown(ids)).any():
            raise ValueError(
                f"The workers in {rows(ids.index, unknown)} have no job records, and their "
                "exposure is unknown (no_jobs=). Leave the rows out."
            )
        return self._find(ids)

    def _periods_of(self, ids: pd.Series) -> ExposurePeriods:
        return self._periods.take(self._workers(ids))

    def _columns(self, data: Any, id: Any, age: Any) -> tuple[pd.Series, Array]:
        """Give the ids, and the ages, which are missing wherever a measure must be."""
        data = as_frame(data)
        ages = number_column(data, age, "the age of each dose (age=)")
        check_ages(np.where(ages == np.inf, 0, ages), data.index, age)  # That is a whole life.
        purpose = "finding each worker's exposure periods (id=)"
        ids = column(data, self._id if id is None else id, purpose)
        return ids, ages if self._unknown is None else np.where(self._is_unknown(ids), np.nan, ages)

    def _read(self, data: Any, id: Any, age: Any) -> tuple[pd.Index, ExposurePeriods, Array]:
        ids, ages = self._columns(data, id, age)
        return ids.index, self._periods.take(self._find(ids)), ages

    def cumulative(
        self,
        data: pd.DataFrame,
        lag: float = 0,
        *,
        window: tuple[float, float] | None = None,
        id: str | None = None,
        age: str = "age",
    ) -> pd.Series:
        """Sum intensity over time, up to each row's age.

        Parameters
        ----------
        data : DataFrame
            With a worker's id and an age in each row.
        lag : float, default 0
            Leave out the last so many years.
        window : (float, float), optional
            Instead of `lag`: count only what was received between so many years earlier, as in
            ``(5, 15)``.
        id, age : str
            The columns of `data`. `id` defaults to the history's own name for it.

        Returns
        -------
        Series
            Missing where the age is.

        Raises
        ------
        ValueError
            If both `lag` and `window` are given, an id is missing, or an age is negative.

        See Also
        --------
        ExposureHistory.years_since_last : Time since exposure ended.

        Examples
        --------
        A worker's dose at 50: in all, lagged ten years, and from 5 to 15 years earlier.

        >>> import pmrlogit as pmr
        >>> import pandas as pd
        >>> made_up = pd.DataFrame(
        ...     {"id": [1, 1], "start": [20, 30], "stop": [30, 45], "intensity": [2.0, 0.5]}
        ... )
        >>> history = pmr.ExposureHistory(made_up)
        >>> death = {"id": 1, "age": 50}
        >>> history.cumulative(death).tolist()
        [27.5]
        >>> history.cumulative(death, lag=10).tolist()
        [25.0]
        >>> history.cumulative(death, window=(5, 15)).tolist()
        [5.0]
        """
        lag, far = real(lag, "lag", least=0), np.inf
        if window is not None:
            if lag or np.shape(window) != (2,):
                raise ValueError("Give either lag= or a pair of years as window=, such as (5, 15).")
            lag, far = real(window[0], "The window's start", least=0), window[1]
            far = far if far == np.inf else real(far, "The window's end", above=lag)
        ids, ages = self._columns(data, id, age)
        span = {"lag": lag} if window is None else {"window": [lag, far]}
        note(self, "cumulative", **span, id=id, age=age)
        if far == np.inf and (firsts := _runs(ids, ages)) is not None:
            dose = self._periods.take(self._find(ids.iloc[firsts])).dose_along(firsts, ages - lag)
            return pd.Series(dose, ids.index, name="cumulative", copy=False)
        index, periods = ids.index, self._periods.take(self._find(ids))
        if far < np.inf:
            periods = periods._replace(start=np.maximum(periods.start, ages[periods.row] - far))
        dose = np.where(np.isnan(ages), np.nan, periods.dose(ages - lag))
        return pd.Series(dose, index, name="cumulative")

    def _exposed(self, data: Any, lag: float, id: Any, age: Any) -> tuple[ExposurePeriods, Any]:
        """Give each row's lagged time at an intensity above 0, without overlaps, and its age."""
        index, periods, ages = self._read(data, id, age)
        periods = periods.keep(periods.intensity > 0).before(ages - real(lag, "lag", least=0))
        return periods.merged(), pd.Series(ages, index)

    def duration(
        self, data: pd.DataFrame, lag: float = 0, *, id: str | None = None, age: str = "age"
    ) -> pd.Series:
        """Give the years spent at an intensity above 0, up to each row's age.

        Time in two periods at once counts once.

        Parameters
        ----------
        data, lag, id, age
            As for `cumulative`.

        Returns
        -------
        Series
            Missing where the age is.

        See Also
        --------
        ExposureHistory.average : The mean intensity in those years.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> made_up = {"id": [1, 1], "start": [20, 30], "stop": [30, 45], "intensity": [2.0, 0.5]}
        >>> history = pmr.ExposureHistory(made_up)
        >>> history.duration({"id": 1, "age": 50}, lag=10).tolist()
        [20.0]
        """
        periods, ages = self._exposed(data, lag, id, age)
        note(self, "duration", lag=lag, id=id, age=age)
        years = np.bincount(periods.row, periods.stop - periods.start, len(ages))
        return _measure(years, ages, "duration")

    def average(
        self, data: pd.DataFrame, lag: float = 0, *, id: str | None = None, age: str = "age"
    ) -> pd.Series:
        """Give the mean intensity while exposed: the cumulative dose over its duration.

        Parameters
        ----------
        data, lag, id, age
            As for `cumulative`.

        Returns
        -------
        Series
            0 for those not yet exposed, and missing where the age is.

        See Also
        --------
        ExposureHistory.peak : The highest intensity.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> made_up = {"id": [1, 1], "start": [20, 30], "stop": [30, 45], "intensity": [2.0, 0.5]}
        >>> history = pmr.ExposureHistory(made_up)
        >>> history.average({"id": 1, "age": 50}, lag=10).tolist()
        [1.25]
        """
        periods, ages = self._exposed(data, lag, id, age)
        periods.refuse_instants("average")
        note(self, "average", lag=lag, id=id, age=age)
        time = periods.stop - periods.start
        dose, years = (
            np.bincount(periods.row, time * x, len(ages)) for x in (periods.intensity, 1)
        )
        return _measure(dose / np.where(years > 0, years, 1), ages, "average")

    def peak(
        self, data: pd.DataFrame, lag: float = 0, *, id: str | None = None, age: str = "age"
    ) -> pd.Series:
        """Give the highest intensity up to each row's age. Overlapping periods add.

        Parameters
        ----------
        data, lag, id, age
            As for `cumulative`.

        Returns
        -------
        Series
            0 for those not yet exposed, and missing where the age is.

        See Also
        --------
        ExposureHistory.average : The mean intensity.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> made_up = {"id": [1, 1], "start": [20, 30], "stop": [30, 45], "intensity": [2.0, 0.5]}
        >>> history = pmr.ExposureHistory(made_up)
        >>> history.peak({"id": [1, 1], "age": [25, 50]}, lag=10).tolist()
        [0.0, 2.0]
        """
        periods, ages = self._exposed(data, lag, id, age)
        periods.refuse_instants("peak")
        note(self, "peak", lag=lag, id=id, age=age)
        np.maximum.at(highest := np.zeros(len(ages)), periods.row, periods.intensity)
        return _measure(highest, ages, "peak")

    def _first(self, data: Any, lag: float, id: Any, age: Any) -> tuple[Array, pd.Series]:
        periods, ages = self._exposed(data, lag, id, age)
        np.fmin.at(first := np.full(len(ages), np.nan), periods.row, periods.start)
        return first, ages

    def age_first(
        self,
        data: pd.DataFrame,
        lag: float = 0,
        *,
        never: float = np.nan,
        id: str | None = None,
        age: str = "age",
    ) -> pd.Series:
        """Give the age at first exposure, if that was before each row's age.

        Parameters
        ----------
        data, id, age
            As for `cumulative`.
        lag : float, default 0
            Someone first exposed in the last so many years counts as not yet exposed.
        never : float, default NaN
            The value for those not yet exposed. NaN drops them from a fit: as the modifier of a
            dose, give any age instead.

        Returns
        -------
        Series
            Missing where the age is.

        See Also
        --------
        ExposureHistory.years_since_first : The time since then.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> made_up = {"id": [1, 1], "start": [20, 30], "stop": [30, 45], "intensity": [2.0, 0.5]}
        >>> history = pmr.ExposureHistory(made_up)
        >>> history.age_first({"id": [1, 1], "age": [18, 50]}).tolist()
        [nan, 20.0]
        """
        first, ages = self._first(data, lag, id, age)
        return _measure(np.where(np.isnan(first), never, first), ages, "age_first")

    def years_since_first(
        self,
        data: pd.DataFrame,
        lag: float = 0,
        *,
        never: float = 0.0,
        id: str | None = None,
        age: str = "age",
    ) -> pd.Series:
        """Give the years from first exposure to each row's age.

        Parameters
        ----------
        data, lag, id, age
            As for `age_first`. The lag is not taken from the result.
        never : float, default 0
            The value for those not yet exposed. NaN would drop them from a fit.

        Returns
        -------
        Series
            Missing where the age is.

        See Also
        --------
        ExposureHistory.years_since_last : Time since exposure ended.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> made_up = {"id": [1, 1], "start": [20, 30], "stop": [30, 45], "intensity": [2.0, 0.5]}
        >>> history = pmr.ExposureHistory(made_up)
        >>> history.years_since_first({"id": [1, 1], "age": [18, 50]}).tolist()
        [0.0, 30.0]
        """
        first, ages = self._first(data, lag, id, age)
        note(self, "years_since_first", lag=lag, never=never, id=id, age=age)
        return _measure(np.where(np.isnan(first), never, ages - first), ages, "years_since_first")

    def years_since_last(
        self, data: pd.DataFrame, *, never: float = 0.0, id: str | None = None, age: str = "age"
    ) -> pd.Series:
        """Give the years since each row's last exposure; 0 during an exposure period.

        Periods of zero intensity are not exposure.

        Parameters
        ----------
        data, id, age
            As for `cumulative`.
        never : float, default 0
            The value for those not yet exposed. NaN would drop them from a fit.

        Returns
        -------
        Series
            Missing where the age is.

        Raises
        ------
        ValueError
            If an id is missing, or an age is negative.

        See Also
        --------
        ExposureHistory.cumulative : The dose received.

        Examples
        --------
        One worker while still exposed, and fifteen years after leaving:

        >>> import pmrlogit as pmr
        >>> import pandas as pd
        >>> made_up = pd.DataFrame(
        ...     {"id": [1, 1], "start": [20, 30], "stop": [30, 45], "intensity": [2.0, 0.5]}
        ... )
        >>> history = pmr.ExposureHistory(made_up)
        >>> history.years_since_last({"id": [1, 1], "age": [40, 60]}).tolist()
        [0.0, 15.0]
        """
        index, periods, ages = self._read(data, id, age)
        note(self, "years_since_last", never=never, id=id, age=age)
        periods = periods.before(ages)
        last = np.full(len(ages), -np.inf)
        exposed = periods.intensity > 0
        np.maximum.at(last, periods.row[exposed], periods.stop[exposed])
        years = np.where(np.isinf(last), never, ages - last)
        return pd.Series(np.where(np.isnan(ages), np.nan, years), index, name="years_since_last")
