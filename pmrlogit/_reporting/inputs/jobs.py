"""A study's jobs, as an exposure history and its measures."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from ..._history.history import ExposureHistory
from ..._util.follow_up import are_whole
from ..._util.inputs import as_list
from ..steps import Steps
from .deaths import Deaths
from .files import Records, find_column, read_records
from .settings import Settings
from .times import are_years

_PASSED = (
    "overlap",
    "end",
    "retirement_age",
    "no_jobs",
    "exact_times",
    "dayfirst",
    "earliest_year",
)
DOSES = {
    "cumulative": "cumulative exposure",
    "duration": "duration of exposure",
    "average": "average intensity of exposure",
    "peak": "peak intensity of exposure",
    "years_since_first": "time since first exposure",
}
MEASURES = DOSES | {
    "age_first": "age at first exposure",
    "years_since_last": "time since last exposure",
}


def measure(history: ExposureHistory, name: str, lag: float) -> Callable[[pd.DataFrame], pd.Series]:
    """Give the function that finds a measure at the ages of any rows."""
    return partial(getattr(history, name), **({} if name == "years_since_last" else {"lag": lag}))


class Jobs:
    """The files of jobs and of the matrix, with the columns that the study names in them."""

    def __init__(self, settings: Settings, steps: Steps) -> None:
        self._settings, given = settings, settings["jobs"]
        self.jobs = read_records(settings, "jobs", "jobs", steps)
        self.matrix = read_records(settings, "jobs.matrix", "matrix", steps)
        self._options = settings.pick("jobs", _PASSED)
        if self.jobs is not None:
            usual = settings["deaths"].get("id", "id")
            usual = usual if find_column(usual, self.jobs.frame.columns) is not None else "id"
            self._id = self._find(self.jobs, "id", usual)
            self._options |= {key: self._find(self.jobs, key, key) for key in ("start", "stop")}
        if not settings.mentions("jobs", "matrix"):
            for key in settings.pick("jobs", ["on", "year"]):
                settings.problem(
                    "jobs", key, "It applies only to a matrix. Give one, or remove it."
                )
            if self.jobs is not None:
                self._options["intensity"] = self._find(self.jobs, "intensity", "intensity")
            return
        on = as_list(given.get("on", "job"))
        if "id" in map(str.lower, on):
            settings.problem(
                "jobs", "on", "The name id is kept for the workers. Rename the column."
            )
        for records in filter(None, (self.jobs, self.matrix)):
            found = [records.column("jobs", "on", name) for name in on]
            names = {own: name.lower() for own, name in zip(found, on, strict=True)}
            records.frame = records.frame.rename(columns=names)
        self._options["on"] = [name.lower() for name in on] if "on" in given else None
        if self.matrix is not None:
            for key, name in settings.pick("jobs", ["intensity", "year"]).items():
                self._options[key] = self.matrix.column("jobs", key, name)

    def _find(self, records: Records, key: str, usual: str) -> Any:
        return records.column("jobs", key, self._settings["jobs"].get(key, usual))

    def dates(self, deaths: Deaths) -> dict[str, pd.Series]:
        """Find any births and deaths that [jobs] names in place of those of [deaths]."""
        if "id" not in deaths.sources:
            self._settings.require("deaths", "id", "The jobs are found by it.")
        found = {}
        for key, name in self._settings.pick("jobs", ["birth", "died"]).items():
            if (column := deaths.records.column("jobs", key, name)) is not None:
                found["born" if key == "birth" else key] = deaths.frame[column]
        return found

    def history(self, deaths: Deaths, dates: dict[str, pd.Series]) -> ExposureHistory:
        """Build the history of those whose age at death is known."""
        assert self.jobs is not None
        frame = deaths.frame
        if "died" not in dates and "died" in deaths.sources:
            dates["died"] = deaths.times.given("died")
        if "born" not in dates:
            dates["born"] = deaths.times.births()
        if self._options.get("exact_times"):  # It is said of the jobs' years, not of these.
            dates = {
                key: own + 0.5 if are_years(own) and are_whole(own) else own
                for key, own in dates.items()
            }
        workers = pd.DataFrame({"id": frame["id"], **dates})
        workers = workers[frame["age"].notna() & workers["born"].notna()]
        jobs = self.jobs.frame.assign(id=self.jobs.frame[self._id])
        options = self._settings.pick("deaths", ["dayfirst", "earliest_year"]) | self._options
        matrix = None if self.matrix is None else self.matrix.frame
        self.workers = workers.index
        return ExposureHistory.from_jobs(jobs, workers, matrix=matrix, **options)
