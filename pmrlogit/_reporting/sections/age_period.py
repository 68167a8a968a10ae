"""Whether age and period are allowed for: the healthy worker tests and the sensitivity table."""

from __future__ import annotations

from functools import partial

import pandas as pd

from ... import plots
from ..analyses import Analyses
from ..documents.numbers import p_is, write
from ..documents.parts import Column, Plot, Section, Table, limits
from ..wording import joined
from .columns import COUNTS, TEST, estimate, status
from .fitted import estimate_note, term_label
from .response import relabelled

_HEALTHY = {
    "ln_rr": "The reference rates have a coefficient of 1",
    "age_year": "Age and year add nothing to the reference rates",
}
_WAYS = {
    "ln_rr_fixed": "the reference rates as an offset",
    "ln_rr_free": "the reference rates as a covariate",
    "age": "age in place of the rates",
    "age_squared": "age and its square",
    "matched_5": "matching on five-year groups of age and period",
    "matched_10": "matching on ten-year groups",
}


def healthy_worker(study: Analyses, section: Section) -> None:
    """Test whether the reference rates allow for age and period."""
    study.rates  # noqa: B018  It says why there are no tests.
    tests = study.result.test_healthy_worker()
    rejected = tests["pvalue"].min() < 0.05
    groups = [n for n in study.rates._grid.by if study.deaths[n].nunique() > 1]
    allowed = joined(["age", "period", *groups * (study.model.risk != "multistage")])
    section.say(
        "Workers' death rates often differ from the population's for reasons other than exposure. "
        f"The reference rates allow for {allowed} only if that difference does not vary with them.",
        f"These deaths {'show' if rejected else 'do not show'} that it varies.",
        "Matching removes the trouble for what is matched on." * bool(study.model.strata),
    )
    frame = tests.assign(hypothesis=tests.index.map(_HEALTHY))
    notes = ["What the model already holds is not counted in df."] * bool(
        (tests["df"] < [1, 2]).any()
    )
    title = "Tests of a constant healthy worker effect"
    section.add(
        Table(
            "healthy_worker", title, frame, [Column("hypothesis", "Hypothesis"), *TEST], notes=notes
        )
    )
    if rejected:
        section.cautions.append(
            f"The reference rates do not fully allow for {allowed}: these deaths reject a "
            f"constant healthy worker effect ({p_is(tests['pvalue'].min())}). Report the range in "
            "the sensitivity analysis, and not one estimate alone."
        )
    section.methods.append(
        "A constant healthy worker effect was tested by likelihood ratios, for freeing the "
        "coefficient of the log reference rate ratio and for adding age and year."
    )


def sensitivity(study: Analyses, section: Section) -> None:
    """Set the ways of allowing for age and period side by side."""
    found, term = study.sensitivity, study.model.term
    titles = found._titles
    frame = found.to_frame()
    frame = frame.xs(term, level="term").reindex(frame.index.unique("analysis"))
    frame = frame.assign(
        label=frame.index.map(titles), status=frame["status"].str.partition(":")[0]
    )
    columns = [Column("label", "Analysis"), *COUNTS, *estimate("Estimate", "coefficient")]
    joins, notes = [limits()], [estimate_note(study)]
    notes.append(f"The study's own model is the row \u201c{titles[study.own_analysis]}\u201d.")
    if study.kept_strata:
        notes.append(
            f"All are also matched on {joined(list(map(study.name_of, study.kept_strata)))}."
        )
    if groups := [name for name in study.rates._grid.by if study.deaths[name].nunique() > 1]:
        notes.append(f"Analyses without the rates adjust for, or match on, {joined(groups)}.")
    fits = {name: fit for name, fit in found.fits.items() if study.usable(fit)}
    spread, what, kind = frame.loc[list(fits)], "estimate", "coefficient"
    if study.has_one_curve and fits:
        at = study.at(study.doses[:1])
        spread = pd.DataFrame(
            {n: f.relative_risk(at, study.reference).iloc[0] for n, f in fits.items()}
        ).T
        frame, what, kind = frame.join(spread.add_prefix("rr_")), "relative risk", "ratio"
        columns += estimate("Relative risk", "ratio", "rr_")
        joins.append(limits("rr_"))
        notes.append(
            f"The relative risk is where {study.dose_name} is {study.amount(study.doses[0])}."
        )
    if len(study.compared_fits) < len(frame):
        notes.append(
            "The range in the findings leaves out any row that has no finite estimate, repeats "
            "another, or keeps under half of the study's cases."
        )
    section.say(
        "The same deaths are fitted under each way of allowing for age and period. Where the "
        "estimates disagree, any one confidence interval understates what is unknown."
    )
    title = "Ways of allowing for age and period"
    section.add(Table("sensitivity", title, frame, columns + status(frame), joins, notes))
    label = f"{term_label(study, term)} (95% CI)"
    section.add(Plot(title, partial(relabelled, plots.forest, found, label, term=term), 2.8))
    fits = study.compared_fits
    spread = spread.loc[list(fits)]
    if len(fits) > 1 and (study.has_one_curve or study.reference is None):
        null = 1 if study.has_one_curve else 0
        unsure = int(((spread["lower"] <= null) & (spread["upper"] >= null)).sum())
        low, high = (write(own, kind) for own in spread["estimate"].agg(["min", "max"]))
        section.findings.append(
            f"Over {len(fits)} ways of allowing for age and period, that {what} "
            + (f"is {low} in each" if low == high else f"ranges from {low} to {high}")
            + (
                f". In {unsure} of them the confidence interval includes {null}."
                if unsure
                else f", and each confidence interval excludes {null}."
            )
        )
    ways = [f"with {way}" for name, way in _WAYS.items() if name in found.fits]
    section.methods += [f"The model was also fitted {joined(ways)}."] * bool(ways)
