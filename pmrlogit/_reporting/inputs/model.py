"""A study's model: the columns that it reads, and the arguments that build it."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._formula.expressions import PROVIDED, columns_read, quoted, variables
from ..._formula.formula import parse
from ..._formula.r_syntax import translation
from ..._history.history import ExposureHistory
from ..._risk.additive import AdditiveExcess
from ..._risk.multistage import Multistage
from ..._util.inputs import as_list, check_not_negative, increasing, number_column
from ..._util.limits import MOST_LAGS, check_limit
from ..._util.messages import listing, show, suggest
from .deaths import IN_FILE, Deaths
from .files import find_column
from .jobs import DOSES, MEASURES
from .settings import Settings

# Text in quotation marks, with any Q() around it; or a name that is no function or attribute.
_WORDS = re.compile(r"""(Q\(\s*)?(["'])(.*?)\2|(?<![\w.])([^\W\d]\w*)\b(?!\s*(?:\(|=[^=]))""")


@dataclass
class Model:
    """The columns are named as the deaths have them. `measures` are those made from the jobs."""

    risk: str
    dose: Any = None
    adjust: str = ""
    adjusted: list[Any] = field(default_factory=list)
    strata: dict[Any, float | None] = field(default_factory=dict)
    measures: list[str] = field(default_factory=list)
    start_age: Any = None
    baseline: dict[Any, Any] | None = None

    @property
    def term(self) -> str:
        """The name of the dose's own parameter."""
        name = quoted(self.dose)
        return {"linear": f"err[{name}]", "multistage": "potency"}.get(self.risk, name)

    @property
    def from_jobs(self) -> bool:
        return self.dose in self.measures or self.risk == "multistage"

    @property
    def adjustment(self) -> str:
        return f"cause ~ {self.adjust or 1}"

    @property
    def without_dose(self) -> str:
        """The adjustment, less any terms that read the dose."""
        terms = [[f.code for f in term.factors] for term in parse(self.adjustment).rhs_termlist]
        kept = [own for own in terms if not any(columns_read(code, [self.dose]) for code in own)]
        return (
            self.adjustment
            if kept == terms
            else f"cause ~ {' + '.join(':'.join(own) or '1' for own in kept)}"
        )

    def with_dose(self, dose: Any, history: ExposureHistory | None) -> dict[str, Any]:
        """Give the formula and the risk function for a column of doses."""
        if self.risk == "log-linear":
            return {"formula": f"cause ~ {quoted(dose)}" + f" + {self.adjust}" * bool(self.adjust)}
        staged = history if self.risk == "multistage" else None
        risk = AdditiveExcess(quoted(dose)) if staged is None else Multistage(staged)
        return {"formula": self.adjustment, "risk": risk}


class _Columns:
    """Finds the columns that the model names, among the deaths' and the jobs' measures."""

    def __init__(self, settings: Settings, deaths: Deaths, model: Model) -> None:
        self._settings, self._deaths, self._model = settings, deaths, model
        # A column that a problem kept from being made is no second problem.
        awaited = ["age", "year", "cause", "id"] * (not settings.sound("deaths"))
        self._own = list(dict.fromkeys([*deaths.frame.columns, *awaited]))
        self._measures = list(MEASURES) * ("jobs" in settings)

    def lookup(self, name: str) -> Any:
        own = find_column(name, self._own)
        return find_column(name, self._measures) if own is None else own

    def find(self, section: str, key: str, name: str) -> Any:
        found, file = self.lookup(name), self._deaths.records.name
        if found is None:
            nor = " and the jobs no such measure" * bool(self._measures)
            advice = suggest(name, self._own + self._measures)
            if name.lower() in MEASURES:
                advice = "To work it out from job records, add a section [jobs]."
            problem = f"{file} has no column {show(name)}{nor}. {advice}"
        elif found in self._deaths.displaced:
            problem = (
                f"{file} has a column {show(found)} that is not the study's own {found}. Write "
                f"{found}{IN_FILE} for it, or rename it in the file."
            )
        elif found in self._own and found.lower() in self._measures and section == "model":
            problem = (
                f"{show(found)} is both a column of {file} and a measure of the jobs. Rename the "
                "column in the file."
            )
        elif found in ("cause", self._deaths.sources.get("cause"), self._deaths.sources.get("icd")):
            problem = f"{show(found)} is the cause of death, which the model is to explain."
        else:
            self._model.measures += [found] * (found not in self._own + self._model.measures)
            return found
        self._settings.problem(section, key, problem)
        return None

    def read_adjustment(self, text: str) -> None:
        """Write the terms with the columns' own names, and check every name."""

        def respelt(word: re.Match[str]) -> str:
            if word[4] is None:
                own = self.lookup(word[3]) if word[1] else None
                return word[0] if own is None else f"Q({own!r}"
            # In C(job, Sum), Sum is patsy's although there may be a column sum.
            own = None if word[4] in PROVIDED else self.lookup(word[4])
            return word[4] if own is None else quoted(own)

        if "~" in text:
            raise ValueError("Give only the terms, as in 'C(plant) + age', with no ~.")
        self._model.adjust = _WORDS.sub(respelt, text.strip())
        terms = parse(self._model.adjustment).rhs_termlist
        if all(term.factors for term in terms):
            raise ValueError("The terms remove the intercept, which the model needs. Leave it in.")
        own_term = quoted(self._model.dose)
        if any(term.name() == own_term for term in terms):
            raise ValueError("It has the dose itself, which the model has already. Leave it out.")
        if len(parse(f"cause ~ {own_term} + {self._model.adjust}").rhs_termlist) == len(terms):
            raise ValueError("It removes the dose. For a difference of columns, write I(a - b).")
        for name, called in (v for t in terms for f in t.factors for v in variables(f.code)):
            if name in PROVIDED and (called or name not in self._own):
                continue
            if called:
                advice = translation(name, True) or suggest(
                    name, ["C", "I", "Q", "bs", "cr", "rcs"]
                )
                self._settings.problem(
                    "model", "adjust", f"There is no function {name}(). {advice}"
                )
            elif (own := self.find("model", "adjust", str(name))) is not None:
                self._model.adjusted += [own] * (own not in self._model.adjusted)


def read_model(settings: Settings, deaths: Deaths | None) -> Model:
    """Check the sections [model] and [attribution]."""
    given, assumed = settings["model"], settings["attribution"]
    model = Model(given.get("risk", "log-linear"))
    if model.risk == "multistage" and "jobs" not in settings:
        settings.problem("model", "risk", "A multistage risk needs whole histories. Add [jobs].")
    if model.risk != "multistage" and not settings.failed("model", "risk"):
        for key in settings.pick("model", ["stages", "affected_stage"]):
            settings.problem("model", key, 'It applies only with risk = "multistage".')
    if "ln_rr" in given and "rates" not in settings:
        settings.problem("model", "ln_rr", "It needs a section [rates].")
    if "breaks" in given:
        settings.tried("model", "breaks", lambda: increasing(as_list(given["breaks"]), "breaks"))
    lags = len(as_list(settings["jobs"].get("lags", [])))
    settings.tried("jobs", "lags", partial(check_limit, lags, MOST_LAGS, "Their number"))
    if deaths is None:
        return model
    columns = _Columns(settings, deaths, model)
    if "dose" in given:
        model.dose = columns.find("model", "dose", given["dose"])
        if model.dose in model.measures and model.dose not in DOSES:
            settings.problem("model", "dose", f"It is no dose. {suggest('?', DOSES)}")
        elif model.dose in deaths.frame:
            settings.tried("model", "dose", lambda: _check_dose(deaths.frame, model.dose))
    if given.get("adjust", "").strip():
        settings.tried("model", "adjust", lambda: columns.read_adjustment(given["adjust"]))
    strata = given.get("strata", {})
    for name, width in (
        strata if isinstance(strata, dict) else dict.fromkeys(as_list(strata))
    ).items():
        model.strata[columns.find("model", "strata", name)] = None if width is True else width
    model.start_age = assumed.get("start_age")
    if isinstance(model.start_age, str):
        model.start_age = columns.find("attribution", "start_age", model.start_age)
    if "baseline" in assumed:
        model.baseline = {
            columns.find("attribution", "baseline", name): value
            for name, value in assumed["baseline"].items()
        }
        if settings.sound("model") and (
            idle := set(model.baseline) - {None, model.dose, *model.adjusted}
        ):
            settings.problem(
                "attribution",
                "baseline",
                f"The model does not adjust for {listing(idle)}. Leave it out.",
            )
    return model


def _check_dose(frame: pd.DataFrame, name: Any) -> None:
    try:
        doses = number_column(frame, name, "the dose")
        check_not_negative(doses, frame.index, f"Column {show(name)}")
    except ValueError as error:
        raise ValueError(
            f"{error} A dose is a number, with 0 for the unexposed. Under [deaths], list any code "
            "for unknown in missing, or give scores with recode."
        ) from None
    frame[name] = np.asarray(doses, dtype=float)
