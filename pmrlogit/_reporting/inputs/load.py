"""Everything that a study file names, read and checked before any analysis."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._history.history import ExposureHistory
from ..._models.logit import ProportionateMortalityLogit
from ..._rates.table import RateTable
from ..._rates.within import held_in_map
from ..._util.inputs import number_column
from ..._util.report import one_line
from ..steps import Steps
from ..wording import anonymous
from .assumptions import read_bias
from .deaths import Deaths
from .files import read_records
from .jobs import Jobs, measure
from .model import Model, read_model
from .rates import all_causes, check_grouped, choose_causes, find_causes, load_rates, read_groups
from .settings import Settings

START_AGE = "<start_age>"  # A name that no file's own column will have.
USUAL_START = 20


@dataclass(frozen=True, eq=False)
class Inputs:
    """`options` are the arguments that every analysis shares; `logit` is the study's own model."""

    settings: Settings
    deaths: Deaths
    rates: RateTable | None
    jobs: Jobs | None
    history: ExposureHistory | None
    model: Model
    options: dict[str, Any]
    all_others: bool
    bias: dict[str, Any] | None
    fresh: Callable[[], ProportionateMortalityLogit]
    logit: ProportionateMortalityLogit

    @property
    def title(self) -> str:
        return str(self.settings[""].get("title", "").strip() or self.settings.path.stem)

    @property
    def paths(self) -> list[Path]:
        return [own.path for own in self.settings.files]

    @property
    def warnings(self) -> list[str]:
        """Those from reading the files, without the records that they name."""
        found = (said.public or anonymous(said.text) for said in self.settings.said)
        return list(dict.fromkeys(map(one_line, found)))

    @property
    def lag(self) -> float:
        return float(self.settings["jobs"].get("lag", 0))

    @property
    def fitting(self) -> dict[str, Any]:
        """The arguments of ``fit``."""
        fixed = self.settings.pick("model", ["stages", "affected_stage"])
        return {"fixed": fixed} if fixed else {}


def load(path: Any) -> Inputs:
    """Read a study. One error lists every problem that can be seen."""
    steps, settings = Steps(), Settings(path)
    records = read_records(settings, "deaths", "deaths", steps)
    rates, of_rates = load_rates(settings, steps)
    groups = of_rates
    if settings.mentions("deaths", "groups"):
        groups = read_groups(settings, "deaths")
        if (
            rates is not None
            and isinstance(groups, pd.DataFrame)
            and held_in_map(rates._grid, groups)
        ):
            rates = settings.tried("deaths", "groups", partial(rates.nest, groups)) or rates
    jobs = Jobs(settings, steps) if "jobs" in settings else None
    deaths, dates = Deaths(records) if records else None, {}
    if deaths:
        with steps("Working out ages and causes"):
            deaths.standardise(rates, groups, of_rates)
        if rates is not None:
            deaths.check_groups(rates)
        dates = jobs.dates(deaths) if jobs else {}
    causes = choose_causes(settings, rates, deaths.causes if deaths else None)
    if rates is not None and isinstance(groups, dict) and settings.mentions("deaths", "icd"):
        rest = settings["deaths"].get("other", settings["rates"].get("other"))
        settings.tried("deaths", "groups", partial(check_grouped, rates, groups, rest))
    if rates is not None and (other := settings["attribution"].get("other")):
        find_causes(settings, "attribution", "other", other, all_causes(rates), "The rates have")
    model, bias = read_model(settings, deaths), read_bias(settings)
    settings.stop_if_faulty()
    assert deaths is not None

    frame, history = deaths.frame, None
    if jobs:
        with steps("Working out doses"):
            history = settings.tried("jobs", "", partial(jobs.history, deaths, dates))
            settings.stop_if_faulty()
            assert history is not None
            lag, workers = settings["jobs"].get("lag", 0), frame.loc[jobs.workers]
            for name in model.measures:
                frame[name] = settings.tried(
                    "jobs", "", partial(measure(history, name, lag), workers)
                )
    all_others = causes.pop("rest")
    options: dict[str, Any] = causes | {"rates": rates} | settings.pick("model", ["ln_rr"])
    options |= {"strata": model.strata} if model.strata else {}
    build = partial(
        ProportionateMortalityLogit.from_formula, **model.with_dose(model.dose, history), **options
    )
    with steps("Checking the model"):
        settings.tried("attribution", "start_age", partial(_add_start, frame, model, history, jobs))
        logit = settings.tried("model", "", partial(build, data=frame))
    settings.stop_if_faulty()
    assert logit is not None
    return Inputs(
        settings,
        deaths,
        rates,
        jobs,
        history,
        model,
        options,
        all_others,
        bias,
        partial(_again, build, frame),
        logit,
    )


def _again(build: Any, frame: pd.DataFrame) -> Any:
    """Build a model that is the caller's own, since ``remove_data`` would empty a shared one."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They were given when the study was read.
        return build(data=frame.copy())


def _add_start(
    frame: pd.DataFrame, model: Model, history: ExposureHistory | None, jobs: Jobs | None
) -> None:
    """Add the age from which the bounds on causation follow each person."""
    if "age" not in frame:
        return
    if isinstance(model.start_age, str):
        frame[START_AGE] = number_column(frame, model.start_age, "start_age")
    elif history and jobs and model.start_age is None and model.from_jobs:
        frame[START_AGE] = history.age_first(frame.loc[jobs.workers])
    else:
        start = USUAL_START if model.start_age is None else model.start_age
        # An exposed case who died sooner is an error; for anyone else it does not matter.
        exposed = frame[model.dose].ne(0) | (model.risk == "multistage")
        frame[START_AGE] = np.where(exposed, start, np.minimum(start, frame["age"]))
