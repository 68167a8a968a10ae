"""The fitted model, and the relative risks that it gives."""

from __future__ import annotations

from ..._design.adjustment import is_adjusted_for
from ..._likelihood.diagnosis import FIXED
from ..._util.messages import count
from ...plots._labels import heading, parameter
from ..analyses import Analyses
from ..documents.numbers import interval, p_is, write
from ..documents.parts import Column, Section, Table, limits
from ..inputs.files import find_column
from .columns import estimate, status


def term_label(study: Analyses, name: str) -> str:
    """Say what a parameter of the study's fit is."""
    if name == study.model.term and study.reference is not None:
        kind = "Excess" if study.model.risk == "linear" else "Log"
        return f"{kind} relative risk per unit of {study.dose_heading}"
    return parameter(study.result._fit, list(study.result.params.index).index(name))


def estimate_note(study: Analyses) -> str:
    """Say what a table of refits has in its column of estimates."""
    label = term_label(study, study.model.term)
    return f"The estimate is the {label[0].lower()}{label[1:]}."


def model(study: Analyses, section: Section) -> None:
    """Give the estimates, and the relative risks that they imply."""
    result = study.result
    frame = result.to_frame().rename_axis("term").reset_index()
    frame["parameter"] = [term_label(study, name) for name in frame["term"]]
    frame = frame.sort_values("term", key=lambda terms: terms != study.model.term, kind="stable")
    columns = [Column("parameter", "Parameter"), *estimate("Estimate", "coefficient")]
    columns.insert(2, Column("se", "Standard error", "coefficient"))
    columns += [Column("pvalue", "P", "p"), Column("method", "Limits"), *status(frame)]
    notes = [
        f"{count(result.n_cases, 'case')} and {count(result.n_controls, 'control')} inform the "
        f"fit. The log-likelihood is {write(result.llf, 'statistic')}."
        + " Where the limits are profile ones, P is from the likelihood ratio."
        * bool(frame["method"].str.startswith("profile").any())
        + " The intercept absorbs sampling and healthy worker effects: it is no relative risk."
        * ("Intercept" in result.params)
        + " The stage affected has no meaning without an effect, and the P value allows for that; "
        "the confidence limits do not." * (result.status.get("affected_stage", FIXED) != FIXED)
    ]
    section.add(Table("model", "The fitted model", frame, columns, [limits()], notes))
    _cautions(study, section)
    profiled = frame["method"].str.startswith("profile")
    section.methods.append(
        "Confidence limits were 95% Wald limits."
        if not profiled.any()
        else "Confidence limits were 95% profile likelihood limits"
        + " where the table of the fitted model says so, and otherwise Wald limits"
        * (not profiled.all())
        + "."
    )
    own = frame.iloc[0]
    if not study.usable(result):
        section.findings.append(
            f"These deaths give no finite estimate of the effect of {study.dose_name} "
            f"({term_label(study, own['term']).lower()}: "
            f"{interval(own['lower'], own['upper'], 'coefficient')})."
        )
    elif study.has_one_curve:
        _relative_risks(study, section, own["pvalue"])
    elif study.reference is None:
        section.findings.append(
            "The potency, or proportional change in the affected stage's rate for each unit of "
            f"intensity, is estimated at {write(own['estimate'], 'coefficient')} "
            f"({interval(own['lower'], own['upper'], 'coefficient')}; {p_is(own['pvalue'])})."
            + " These deaths do not show an effect."
            * bool(own["pvalue"] >= 0.05)
        )
    else:
        section.findings.append(
            f"The model lets the effect of {study.dose_name} depend on other columns, so no one "
            "relative risk describes it. See the fitted model."
        )


def _is_ignored(study: Analyses, name: str) -> bool:
    """Tell whether the cases and controls differ in a group that nothing takes into account."""
    rates, design = study.inputs.rates, study.result._fit.design
    names, deaths = (name, *["gender"] * (name == "sex")), design.frame()
    if rates is not None and any(find_column(own, rates._grid.by) for own in names):
        return False  # A risk function that sets those rates aside gets terms for their groups.
    column = next(filter(None, (find_column(own, deaths.columns) for own in names)), None)
    return column is not None and not is_adjusted_for(design, deaths[column])


def _cautions(study: Analyses, section: Section) -> None:
    model, rates = study.model, study.inputs.rates
    if rates is None and "age" not in (study.dose, *model.adjusted, *model.strata):
        section.cautions.append(
            "Nothing allows for age: the study has no reference rates, and neither adjusts for age "
            "nor matches on it."
        )
    section.cautions += [
        f"Nothing allows for {name}: the deaths differ in it, but the reference rates are not "
        f"divided by it, and the model neither adjusts for it nor matches on it. If exposure "
        f"differs by {name}, the estimate is biased."
        for name in ("sex", "race")
        if _is_ignored(study, name)
    ]
    if rates is not None and (outside := int(rates.cells(study.deaths)["extended"].sum())):
        section.cautions.append(
            f"The reference rates do not cover the age or the year of {count(outside, 'death')}. "
            "The nearest rates were used."
        )
    if not study.result.converged:
        section.cautions.append(
            "The fit is not an ordinary one: some estimate is infinite, at the edge of what is "
            "possible, or unsettled. Its confidence intervals may mislead."
        )
    if study.reference is None and study.result.params["potency"] < 0:
        section.cautions.append(
            "The potency is negative, which a model of exposure speeding up a stage does not "
            "provide for. Read it only as a lower rate with exposure."
        )
    if "age_first" in model.adjusted and "age_first" in model.measures:
        section.cautions.append(
            "The model adjusts for age at first exposure, so the unexposed, who have none, were "
            "left out."
        )
    if (study.deaths[study.dose] > 0).all():
        section.cautions.append(
            "Nobody in the study was unexposed, so every comparison with no exposure rests on the "
            "shape of the model."
        )
    if related := [
        name for name in model.adjusted if name in model.measures and name != study.dose
    ]:
        section.cautions.append(
            f"The model adjusts for {study.name_of(related[0])}, which also comes of the exposure. "
            f"Relative risks and attribution are of {study.dose_name} with that unchanged, and not "
            "of the exposure as a whole."
        )
    if study.inputs.history and not model.from_jobs:
        section.cautions.append(
            f"The dose is the deaths' own column {study.dose_name}. Neither the jobs nor their lag "
            "enter it."
        )
    if study.reference is None and (study.inputs.lag or study.dose not in model.measures):
        section.cautions.append(
            "A multistage model takes the whole exposure history from the jobs. Only the "
            f"description, the categories and the trend are of {study.dose_name}{study.lagged}."
        )
    elif model.from_jobs and model.start_age is not None:
        section.cautions.append(
            "The bounds start from the study's start_age, and not from the first exposed job. If "
            "exposure began earlier, the lower bound is too high."
        )


def _relative_risks(study: Analyses, section: Section, pvalue: float) -> None:
    risks = study.result.relative_risk(study.at(study.doses), study.reference)
    how = risks.attrs["method"].replace("wald", "Wald")
    first, dose = risks.iloc[0], study.doses[0]
    chosen = "at" in study.settings["model"]
    columns = [
        Column("dose", heading(study.dose_heading), "given"),
        *estimate("Relative risk", "ratio"),
    ]
    notes = [
        f"Against no exposure, with {how} limits."
        + " The doses are the exposed cases' quartiles, rounded." * (not chosen and len(risks) > 1)
    ]
    frame = risks.assign(dose=study.doses).sort_values("dose")
    title = "Relative risks from the fitted model"
    section.add(Table("relative_risks", title, frame, columns, [limits()], notes))
    tested = f"; {p_is(pvalue)}" * (study.dose not in study.model.adjusted)
    typical = ", which is typical of the exposed cases" * (
        not chosen and bool((study.cases[study.dose] > 0).any())
    )
    section.findings.append(
        f"Where {study.dose_name} is {study.amount(dose)}{study.lagged}{typical}, the death rate "
        f"from {study.case} is estimated to be {write(first['estimate'], 'ratio')} times that of "
        f"the unexposed ({interval(first['lower'], first['upper'], 'ratio')}{tested})."
        + " The interval includes 1, so these deaths do not show an effect; nor do they rule out "
        "one within it." * bool(first["lower"] <= 1 <= first["upper"])
    )
    if max(study.doses) > 1.05 * study.deaths[study.dose].max():
        section.cautions.append(
            f"A relative risk is given at {study.amount(max(study.doses))}, above every dose in "
            "the study."
        )
