"""One case's figures, and the sections that set them out."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._rates.labels import in_full
from ..._rates.old_age import closed_at
from ..._util.report import group_label
from ..._util.workers import IdLookup
from ...measures import assigned_share
from ...plots._labels import heading
from ..analyses import Analyses
from ..documents.numbers import write
from ..documents.parts import Column, Section, Table, Text, limits
from ..inputs.load import START_AGE
from ..sections import bias
from ..sections.attribution import BOUNDS, life_table
from ..sections.columns import estimate

_MECHANISMS = {
    "additive": "Exposure adds cases of its own, at the same rate for everyone, and leaves the "
    "other cases alone (additive)",
    "rank-preserving": "Exposure brings every case forward, keeping their order (rank-preserving)",
}
_NOTED = {
    "after a gap": "a gap between jobs, which counts as unexposed",
    "no end": "a job with no last day",
    "no end, and a later job": "a job with no last day, which was ended when the next began",
    "no jobs": "there are none, so this person counts as never exposed",
    "overlaps an earlier job": "jobs that overlap",
    "started after death": "a job dated after death, which was left out",
    "stopped after death": "a job that ends after death, which was cut short",
    "stopped on the day that another started": "one job ends on the day that the next starts",
    "the same as an earlier row": "a job that is entered twice",
}


class Claim:
    """One case's figures. Without them there is no claim, so a failure here is an error."""

    def __init__(self, study: Analyses, row: Any) -> None:
        self.study, self.row = study, study.cases.loc[[row]]
        self.person = self.row.astype(object).iloc[0]

    def compute(self, study: Analyses, section: Section) -> None:
        result, life, person = study.estimated, life_table(study, section), self.person
        self.risk = result.relative_risk(self.row, study.reference).iloc[0]
        self.exposed = not (self.risk == 1).all()
        self.horizon = study.settings["attribution"].get("horizon", closed_at(study.rates))
        if (
            self.exposed
            and self.horizon <= person["age"]
            and "horizon" not in study.settings["attribution"]
        ):
            raise ValueError(
                f"The reference rates end at age {self.horizon:g}, before this death, so they do "
                "not say how many years it lost. Give a later horizon under [attribution]."
            )
        if not self.exposed:
            self.bounds = result.causation_bounds(self.row, study.reference).iloc[0]
            self.years = pd.DataFrame(0.0, list(_MECHANISMS), ["estimate", "lower", "upper"])
            return
        if not person[START_AGE] <= person["age"]:
            raise ValueError("This person's start_age is missing, or is after death. Correct it.")
        columns = ["id", *study.rates._grid.by, *study.model.adjusted, *(study.reference or ())]
        contrast = result.contrast(
            {name: person[name] for name in columns} | study.exposures(),
            study.reference,
            birth_year=person["year"] - person["age"],
            start_age=person[START_AGE],
            **life,
        )
        self.bounds = contrast.probability_of_causation(person["age"]).to_frame().iloc[0]
        lost = partial(contrast.conf_int, "years_of_life_lost", person["age"], horizon=self.horizon)
        self.years = pd.concat([lost(disease=how) for how in _MECHANISMS]).set_axis(
            list(_MECHANISMS)
        )

    def death(self, study: Analyses, section: Section) -> None:
        person, history, dose = self.person, study.inputs.history, self.person[study.dose]
        section.say(
            f"This person died of \u201c{in_full(person['cause'])}\u201d in {int(person['year'])}, "
            f"aged {int(person['age'] + 1e-9)}. {study.compared()} This death is one of those "
            "cases."
        )
        lines = [
            (heading(study.dose_heading) + study.lagged, dose),
            ("Age at death", person["age"]),
        ]
        if history is not None and study.model.from_jobs:
            if study.reference is None:  # A multistage model has neither that dose nor its lag.
                lines[0] = "Cumulative exposure, from the jobs", history.cumulative(self.row).item()
            lines.append(("Age at first exposure", history.age_first(self.row).item()))
            lines.append(("Years exposed, in all", history.duration(self.row).item()))
            noted = history.audit.dropna(subset="id")
            noted = noted[IdLookup(pd.Index([person["id"]])).find(noted["id"]) == 0]
            if problems := [_NOTED.get(own, own) for own in noted["problem"].drop_duplicates()]:
                section.say(f"Noted in this person's job records: {'; '.join(problems)}.")
        frame = pd.DataFrame(lines, columns=["what", "value"]).dropna()
        columns = [Column("what", "From the records"), Column("value", "Value", "measure")]
        others = [n for n in study.model.adjusted if n not in ("age", "year", "id", study.dose)]
        values = "; ".join(f"{study.name_of(name)}: {_value(person[name])}" for name in others)
        notes = [f"The study also allows for {values}."] * bool(others)
        section.add(Table("exposure", "The exposure", frame, columns, notes=notes, numbered=False))
        if study.reference is not None and dose > study.exposed_doses.quantile(0.95):
            section.cautions.append(
                "This exposure is among the highest in the study, so the figures rest more on the "
                "shape of the model than on deaths like this one."
            )

    def causation(self, study: Analyses, section: Section) -> None:
        low, share, high = (write(self.bounds[key], "percent") for key in BOUNDS)
        risk = write(self.risk["estimate"], "ratio")
        if not self.exposed:
            section.findings.append(
                "The study counts no exposure for this person"
                + f" before the last {study.inputs.lag:g} years of life"
                * bool(study.lagged and study.reference)
                + ", so it assigns none of the risk to exposure. The figures are 0 for that reason "
                "alone, and are only as good as the record of exposure."
            )
        elif self.risk["estimate"] <= 1:
            section.findings.append(
                f"Workers with this exposure are estimated to have died of {study.case} at {risk} "
                "times the rate of like workers without it, which is no increase. So the assigned "
                "share, the part of their rate that goes with the exposure, is given as 0."
            )
            section.findings.append(
                "Death rates can only set bounds on the probability that exposure caused a death "
                f"or brought it forward. Here they are {low} and {high}. The upper bound is no "
                "evidence of harm: it says only that rates cannot rule out that some deaths were "
                "brought forward, even while others were delayed."
            )
        else:
            section.findings += [
                f"Workers with this exposure are estimated to have died of {study.case} at {risk} "
                f"times the rate of like workers without it. So {share} of their rate is the "
                "excess that goes with the exposure. This is the assigned share.",
                "The assigned share is not the probability that exposure caused this death. "
                "Exposure may also bring forward deaths that would have come later anyway, and "
                "death rates cannot show how often. They only set bounds. At the study's estimate, "
                "among deaths like this one, the probability that exposure caused the death or "
                f"brought it forward is at least {low} and at most {high}. A larger study would "
                "not close that gap.",
            ]
        section.add(Text.of("paragraph", *section.findings))
        frame = self.bounds.to_frame().T.astype(float).assign(what="At the study's estimate")
        names = {
            "assigned_share": "Assigned share",
            "lower_bound": "Probability of causation: lower bound",
            "upper_bound": "Probability of causation: upper bound",
        }
        columns = [
            Column("what", "For deaths like this one"),
            *(Column(k, v, "percent") for k, v in names.items()),
        ]
        section.add(
            Table("bounds", "The assigned share and the bounds", frame, columns, numbered=False)
        )

    def chance(self, study: Analyses, section: Section) -> None:
        if not self.exposed:
            section.say(
                "With no exposure counted, chance in the study does not move these figures."
            )
            return
        risk = self.risk
        section.say(
            "A study of limited size also has chance error. A 95% confidence interval holds the "
            "values of a figure that fit the data reasonably well. Each bound has its own "
            "interval: the intervals are not bounds, and they allow for no bias.",
            f"The relative risk's is {write(risk['lower'], 'ratio')} to "
            f"{write(risk['upper'], 'ratio')}"
            + (
                ", which includes no effect at all." if risk["lower"] <= 1 <= risk["upper"] else "."
            ),
        )
        ends = [
            (title, self.bounds[key], self.bounds[f"{key}_lower"], self.bounds[f"{key}_upper"])
            for key, title in BOUNDS.items()
        ]
        frame = pd.DataFrame(
            [ends[1], ends[0], ends[2]], columns=["what", "estimate", "lower", "upper"]
        )
        columns = [Column("what", "Figure"), *estimate("Estimate", "percent")]
        joins = [limits(heading="95% confidence interval")]
        section.add(
            Table("confidence_limits", "Confidence limits", frame, columns, joins, numbered=False)
        )
        found = [self._spread(study), self._corrected(study) if study.inputs.bias else ""]
        section.say(*found)

    def _spread(self, study: Analyses) -> str:
        if len(fits := study.compared_fits.values()) < 2:
            return ""
        risks = pd.concat([fit.relative_risk(self.row, study.reference) for fit in fits])
        shares = assigned_share(risks["estimate"].dropna().clip(lower=1))
        low, high = write(min(shares), "percent"), write(max(shares), "percent")
        spread = f"is {low} in each" if low == high else f"ranges from {low} to {high}"
        return (
            f"Under {len(shares)} ways of allowing for age and period, the assigned share {spread}."
        )

    def _corrected(self, study: Analyses) -> str:
        """Give the study's own correction, which is for its dose and not for this person's."""
        name = bias.bias_name(study)
        if not study.has_one_curve:
            return f"Nothing here is corrected for {name}."
        found = bias.corrected(study)
        before, after = found.to_frame()["estimate"]["uncorrected"], found.estimate
        assumed = "; ".join(
            f"{what.lower()}, {value}" for what, value in bias.assumed_biases(study)
        )
        return (
            f"Nothing here is corrected for {name}. Where {study.dose_name} is "
            f"{study.amount(study.doses[0])}, such a correction takes the relative risk from "
            f"{write(before, 'ratio')} to {write(after, 'ratio')}, if these hold: {assumed}."
        )

    def years_lost(self, study: Analyses, section: Section) -> None:
        section.say(
            "The years that a death like this one loses to the exposure, on average, depend on how "
            "the exposure acts. No data on death rates can tell these two mechanisms apart, and "
            "others are possible, so the two figures are examples and not bounds.",
            f"Only years before age {self.horizon:g} are counted."
            * bool(np.isfinite(self.horizon)),
        )
        frame = self.years.assign(mechanism=self.years.index.map(_MECHANISMS))
        columns = [Column("mechanism", "If"), *estimate("Years lost", "years")]
        joins = [limits(heading="95% confidence interval")]
        section.add(
            Table("years_lost", "Years of life lost", frame, columns, joins, numbered=False)
        )


def _value(value: Any) -> str:
    return write(value, "measure") if isinstance(value, float) and value % 1 else group_label(value)
