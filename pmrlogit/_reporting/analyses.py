"""What the sections of a report share: the fit, its deaths, and the words for them."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._analysis.sensitivity.run import TITLES, sensitivity, with_strata
from .._inference.summary import estimates_table
from .._likelihood import diagnosis
from .._rates.labels import in_full
from .._rates.table import RateTable
from .._util.failures import CODE_ERRORS
from .._util.inputs import as_list
from .._util.messages import count
from ..plots._labels import column
from .documents.parts import Section, Text
from .inputs.files import find_column
from .inputs.jobs import MEASURES, measure
from .inputs.load import Inputs
from .privacy import identifies
from .steps import Steps
from .wording import anonymous, joined, sentence

ORDINARY = (diagnosis.ESTIMATED, diagnosis.BOUNDARY)
_PREVENTS = re.compile(r"(?i)exposure appears to prevent")
_PREVENTION = (
    "At some doses the estimated death rate is lower with exposure than without. The bounds on the "
    "probability of causation assume that exposure never prevents or delays a death, so they are "
    "in doubt. Negative shares and years are given as 0."
)


def _gist(warning: str) -> str:
    return re.sub(r"[0-9][0-9,]* (row|death)s?", "", warning)


def estimates(result: Any) -> pd.DataFrame:
    """Give the rows that ``pmrlogit fit`` writes."""
    table = estimates_table(result._fit, 0.05).rename_axis("term")
    return table.rename(columns={"method": "limits"}).assign(
        status=result.status, cases=result.n_cases, controls=result.n_controls
    )


def causes_in_words(causes: list[Any]) -> str:
    """Quote a few causes, or count many."""
    named = [f"\u201c{in_full(cause)}\u201d" for cause in causes]
    return joined(named) if len(named) <= 4 else f"{len(named)} causes (listed under Methods)"


def short(value: float) -> float:
    """Round a dose that the report chooses, so that it names nobody's own."""
    return float(f"{value:.2g}")


class Analyses:
    """Each analysis is made when it is first needed, from the library's public functions."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self.settings, self.model = inputs, inputs.settings, inputs.model
        self.options, self.dose = inputs.options, inputs.model.dose
        self.reference = None if self.model.risk == "multistage" else {self.dose: 0}
        # The model's own rows, so that every table is of the same deaths.
        self.deaths = inputs.deaths.frame.loc[inputs.logit.data.row_labels]
        self.is_case = np.asarray(inputs.logit.endog) == 1
        self.cases = self.deaths[self.is_case]
        self._steps, self._said = Steps(), [anonymous(said.text) for said in self.settings.said]

    def run(
        self, name: str, title: str, write: Callable[[Analyses, Section], None], bears: bool = False
    ) -> Section:
        """Write a section, or why it failed. If it `bears` on the findings, so do its warnings."""
        section = Section(name, title)
        with self._steps(title), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                write(self, section)
            except CODE_ERRORS as error:  # The rest of the report must stand.
                known = isinstance(error, (ValueError, ArithmeticError))
                section.failure = sentence(anonymous(error if known else repr(error)))
                start = "The rest was not computed" if section.blocks else "Not computed"
                section.add(Text.of("failure", f"{start}. {section.failure}"))
        found = [
            anonymous(w.message)
            for w in caught
            if issubclass(w.category, (UserWarning, RuntimeWarning))
        ]
        if any(_PREVENTS.search(text) for text in found):
            section.cautions.append(_PREVENTION)
        # A refit repeats a warning, with its own name before it and its own counts in it.
        found = [
            text
            for text in found
            if not (_PREVENTS.search(text) or any(_gist(old) in _gist(text) for old in self._said))
        ]
        if bears:
            section.warned += found
            self._said += found
        else:
            section.add(Text.of("warnings", *found))
        return section

    @cached_property
    def result(self) -> Any:
        return self.inputs.logit.fit(**self.inputs.fitting)

    def usable(self, result: Any) -> bool:
        """Tell whether a fit has a value for the dose's effect, and not only a last iterate."""
        fit = result._fit
        own = [self.model.term, *fit.design.spec.formula.involving([self.dose]).names]
        return bool(fit.stationary and result.status[own].isin(ORDINARY).all())

    @property
    def estimated(self) -> Any:
        """The fit, if relative risks can be taken from it."""
        if not self.usable(self.result):
            raise ValueError(
                "These deaths give no finite estimate of the exposure's effect (its status is "
                f"{self.result.status[self.model.term]}). See the fitted model's confidence limits."
            )
        return self.result

    @property
    def rates(self) -> RateTable:
        if self.inputs.rates is None:
            raise ValueError("It needs reference rates, and the study has no section [rates].")
        return self.inputs.rates

    @property
    def kept_strata(self) -> dict[Any, float | None]:
        """The matching that is not on age or period, without which a refit would be confounded."""
        return {k: width for k, width in self.model.strata.items() if k not in ("age", "year")}

    @property
    def own_analysis(self) -> str:
        """The name that the study's own model has in the sensitivity table."""
        same = self.kept_strata == self.model.strata
        return f"ln_rr_{self.options.get('ln_rr', 'fixed')}" if same else "study"

    @cached_property
    def sensitivity(self) -> Any:
        shared: dict[str, Any] = self.options | {"rates": self.rates}
        own = {key: shared.pop(key) for key in ("ln_rr", "strata") if key in shared}
        shared |= self.model.with_dose(self.dose, self.inputs.history) | self.inputs.fitting
        add = (
            with_strata(self.kept_strata, shared["formula"], self.deaths, self.rates)
            if self.kept_strata
            else {}
        )
        add |= {"study": own} if self.own_analysis == "study" else {}
        found = sensitivity(data=self.deaths, add=add, **shared)
        found._titles = TITLES | {"study": "The study's own matching"}
        return found

    @cached_property
    def compared_fits(self) -> dict[str, Any]:
        """The distinct fits of the sensitivity table that use most of the study's cases."""
        found: dict[tuple[float, int], tuple[str, Any]] = {}
        for name, fit in self.sensitivity.fits.items():
            if self.usable(fit) and 2 * fit.n_cases >= self.result.n_cases:
                found.setdefault((round(fit.llf, 7), fit.n_cases), (name, fit))
        return dict(found.values())

    @cached_property
    def exposed_doses(self) -> pd.Series:
        doses = self.cases[self.dose]
        return (
            doses[doses > 0] if (doses > 0).any() else self.deaths[self.dose].loc[lambda d: d > 0]
        )

    @cached_property
    def doses(self) -> list[float]:
        """The doses at which relative risks are given. The first is that of the findings."""
        if given := as_list(self.settings["model"].get("at", [])):
            return list(dict.fromkeys(map(float, given)))
        return list(dict.fromkeys(map(short, self.exposed_doses.quantile([0.5, 0.25, 0.75]))))

    @property
    def has_one_curve(self) -> bool:
        """Whether the relative risk is a function of the dose alone."""
        if self.model.risk == "multistage":
            return False
        formula = self.inputs.logit._design.spec.formula
        return set(formula.involving([self.dose]).columns) <= {self.dose}

    def at(self, doses: list[float]) -> dict[Any, list[float]]:
        """Give rows for some doses, if those settle the relative risk."""
        if not self.has_one_curve:
            on = "the whole exposure history" if self.reference is None else "other columns too"
            raise ValueError(
                f"It needs the relative risk at one dose, and this model's depends on {on}."
            )
        return {self.dose: doses}

    def exposures(self) -> dict[str, Any]:
        """Give the function behind each measure of the jobs that the model reads."""
        history, read = self.inputs.history, [*self.model.adjusted, *(self.reference or ())]
        names = [name for name in self.model.measures if name in read and name != "age_first"]
        return {name: measure(history, name, self.inputs.lag) for name in names if history}

    def name_of(self, name: Any) -> str:
        """Give a column's name in a sentence."""
        if name in self.model.measures:
            return MEASURES[name]
        typed = self.settings["model"]["dose"].strip()
        return {"age": "age at death", "year": "year of death"}.get(name) or column(
            typed if name == self.dose else name
        )

    @property
    def dose_name(self) -> str:
        return self.name_of(self.dose)

    @property
    def dose_heading(self) -> str:
        unit = self.settings["model"].get("unit")
        return self.dose_name + f" ({unit})" * bool(unit)

    @property
    def lagged(self) -> str:
        lag = self.inputs.lag
        return f", lagged {lag:g} year{'s' * (lag != 1)}" * bool(
            lag and self.dose in self.model.measures
        )

    def amount(self, dose: float) -> str:
        return f"{dose:,.10g} {self.settings['model'].get('unit', '')}".strip()

    @property
    def case(self) -> str:
        return causes_in_words(self.options["case"])

    @property
    def control(self) -> str:
        if not self.inputs.all_others:
            return causes_in_words(self.options["control"])
        dropped = self.inputs.logit._design.info.dropped
        some_left = any(why.startswith("from other") for why in dropped)
        return "the other causes in the reference rates" if some_left else "all other causes"

    @property
    def selection(self) -> str:
        """Say which rows the study keeps, if not all."""
        frame, parts = self.inputs.deaths.as_read, []
        for name, levels in self.settings["deaths"].get("select", {}).items():
            listed = joined(list(map(str, as_list(levels))), "or")
            personal = identifies(frame[find_column(name, frame.columns)])
            parts.append(f"{name} is {'among those listed' if personal else listed}")
        return f"Only records in which {joined(parts)} were used." if parts else ""

    def compared(self) -> str:
        """Say which deaths were compared."""
        cases, controls = int(self.is_case.sum()), int((~self.is_case).sum())
        return (
            f"The study compares {count(cases, 'death')} from {self.case} (the cases) with "
            f"{controls:,} from {self.control} (the controls). {self.selection}"
        ).strip()
