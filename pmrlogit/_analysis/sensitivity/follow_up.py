"""The columns that need the whole cohort: Cox, Poisson and nested case-control."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ..._design.response import response_columns
from ..._formula.formula import Formula, keeping_scales
from ..._models.cox import CohortCox
from ..._models.logit import ProportionateMortalityLogit
from ..._models.poisson import CohortPoisson
from ..._rates.deaths import Deaths
from ..._util.arrays import Array
from ..._util.inputs import aligned, as_list, column
from ..._util.messages import listing
from ...cohort._groups import read_groups
from ...cohort._lexis import Lifelines
from ...cohort._sampling import draw_sets

_DIED, _SET, _ENTRY = "_died", "_set", "_entry"
_SHARED = ("age", "risk", "offset", "missing")  # The options that apply to a whole cohort.


class CohortAnalyses:
    """A cohort, and the model to be fitted to it."""

    def __init__(
        self,
        options: dict[str, Any],
        entry: Any,
        exposures: Any,
        groups: list[Any],
        of_deaths: Callable[[], Any],
        exact_times: bool,
    ) -> None:
        self._terms = options["formula"].partition("~")[2]
        for name in ("subset", "freq_weights", "set_weights"):
            if options.get(name) is not None:
                raise ValueError(f"With entry=, give one row for each worker instead of {name}=.")
        self._options, self._of_deaths = options, of_deaths
        read = partial(Lifelines.read, options["data"], entry, options["age"], options["year"])
        # Risk sets rest on the order of the ages alone; person-years on the ages themselves.
        self._lifelines, self._person_time = read(True), read(exact_times)
        self._exposures, self._given = self._lifelines.with_measures(exposures), exposures
        self._groups = read_groups(self._lifelines.data, groups)[0]
        responses = response_columns(options["formula"], self._lifelines.data)
        if len(responses) != 1:
            raise ValueError("With entry=, the response must be the column of causes of death.")
        name, data = responses[0].name, self._lifelines.data
        named = replace(self._lifelines, data=data.assign(**{name: responses[0].array}))
        self._causes = named.causes(name)

    @cached_property
    def _formulas(self) -> list[Formula]:
        """The formulas as the deaths taught them, so that every column has the same scales."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The analyses of the deaths give these.
            return self._of_deaths()._design.spec.formulas()

    @property
    def changing(self) -> list[Any]:
        """The columns that are computed again at each age."""
        return list(self._exposures or ())

    def _died(self, role: str) -> Any:
        roles = {name: self._options[name] for name in ("case", "control")}
        deaths = Deaths(self._causes, self._options["rates"]._grid)
        died = deaths.pick({name: as_list(own) for name, own in roles.items()}, checked=False)[role]
        if not died.any():
            raise ValueError(f"No death is from {listing(as_list(roles[role]))}.")
        return died

    def _robust(self, worker: Array) -> dict[str, Any]:
        """Ask for any robust covariance by worker, whose rows are in many sets or steps."""
        kind, given = self._options.get("cov_type", "nonrobust"), self._options.get("cov_kwds")
        if str(kind).lower() == "nonrobust":
            return {}
        data = self._lifelines.data
        given = {"use_correction": str(kind).upper() != "HC0", **(given or {})}
        groups = given.get("groups", self._lifelines.workers)
        if isinstance(groups, str):
            groups = column(data, groups, "the clusters (groups)")
        groups = aligned(groups, data.index, "the clusters (groups)").to_numpy()[worker]
        return {"cov_type": "cluster", "cov_kwds": given | {"groups": groups}}

    def _fit(self, kind: Any, frame: pd.DataFrame, worker: Array, **more: Any) -> Any:
        shared = {name: value for name, value in self._options.items() if name in _SHARED}
        with keeping_scales(self._formulas):
            model = kind.from_formula(f"{_DIED} ~ {self._terms}", frame, **shared, **more)
        fixed = dict(self._options.get("fixed") or {})
        fixed = {name: value for name, value in fixed.items() if name in model.exog_names}
        return model.fit(fixed=fixed, **self._robust(worker))

    def cox(self) -> Any:
        """Fit Cox's model with exact ties."""
        lifelines = self._lifelines
        frame = lifelines.data.assign(**{_DIED: self._died("case"), _ENTRY: lifelines.enter})
        options = {"entry": _ENTRY, "year": self._options["year"], "exposures": self._given}
        options["strata"] = self._groups if self._groups.any() else None
        return self._fit(CohortCox, frame, np.arange(len(frame)), ties="exact", **options)

    def matched(self, role: str, controls: int | None, within: float | None, rng: Any) -> Any:
        """Fit sampled risk sets, for the case or the control cause."""
        worker, sets, ages, died = draw_sets(
            self._lifelines, self._died(role), self._groups, controls, within, rng
        )
        frame = self._lifelines.at(worker, ages, self._exposures)
        frame[_DIED], frame[_SET] = died, sets
        return self._fit(ProportionateMortalityLogit, frame, worker, strata=_SET)

    def poisson(self) -> Any:
        """Fit the cases to the deaths expected at the table's rates, in steps of half a year."""
        lifelines, rates, options = self._person_time, self._options["rates"], self._options
        ages, years = lifelines.table_edges(rates)
        cases = np.flatnonzero(self._died("case"))
        pieces = lifelines.split(np.union1d(ages, np.arange(0, 150, 0.5)), years)
        # A death is a row of its own, with its exposure at that moment and no time.
        worker = np.append(pieces.row, cases)
        moments = np.append(pieces.middle, lifelines.leave[cases])
        frame = lifelines.at(worker, moments, self._exposures)
        frame[_DIED] = np.repeat([0, 1], [len(pieces.row), len(cases)])
        time, unit = np.append(pieces.length, np.zeros(len(cases))), "person_years"
        if not any(risk._replaces_rate for risk in as_list(options.get("risk") or [])):
            placed = lifelines.place(rates, frame[: len(pieces.row)])
            time[: len(pieces.row)] *= placed.rates(as_list(options["case"]))
            unit = "expected"
        return self._fit(CohortPoisson, frame, worker, year=options["year"], **{unit: time})
