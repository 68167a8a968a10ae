"""The attributable fraction, and the bounds on the probability of causation."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ..._inference.life_course import describe_baseline
from ..._rates.labels import says_residual
from ..._util.inputs import as_list
from ..._util.messages import count
from ...plots._labels import heading
from ..analyses import Analyses, causes_in_words
from ..documents.numbers import interval, write
from ..documents.parts import Column, Joined, Section, Table, limits
from ..inputs.load import START_AGE, USUAL_START
from .columns import estimate

BOUNDS = {
    "lower_bound": "Lower bound",
    "assigned_share": "Assigned share",
    "upper_bound": "Upper bound",
}
_STEP = 0.1  # Years. The default's finer steps take five times as long, for no printed digit.
_COLUMNS = [Column(key, title, "percent") for key, title in BOUNDS.items()]


def fraction(study: Analyses, section: Section) -> None:
    """Give the share of the cause's rate that is due to the exposure."""
    result = study.estimated
    found = {"All cases": result.attributable_fraction(study.reference)}
    every = found["All cases"]
    if (study.cases[study.dose] > 0).any() or study.reference is None:
        found["Exposed cases"] = result.attributable_fraction(study.reference, among="exposed")
    frame = pd.concat([own.to_frame() for own in found.values()]).assign(among=list(found))
    columns = [Column("among", "Among"), Column("cases", "Cases", "count")]
    columns += [
        *estimate("Attributable fraction", "percent"),
        Column("excess", "That fraction of the cases", "years"),
    ]
    notes = [
        "It is 1 less the cases' mean inverse relative risk: a fraction of the death rate. It is "
        "not the share of the cases whom exposure harmed, nor how many fewer would have died "
        "without it."
    ]
    section.add(
        Table(
            "attributable_fraction", "The attributable fraction", frame, columns, [limits()], notes
        )
    )
    ends = interval(every.lower, every.upper, "percent")
    if every.estimate >= 0:
        section.findings.append(
            f"If the association is causal, {write(every.estimate, 'percent')} of these workers' "
            f"death rate from {study.case} is attributable to the exposure ({ends})."
        )
    else:
        section.findings.append(
            "The estimated rate is lower with exposure, so the attributable fraction is negative: "
            f"{write(every.estimate, 'percent')} ({ends})."
        )
    section.methods.append(
        "The attributable fraction was 1 less the cases' mean inverse relative risk."
    )


def life_table(study: Analyses, section: Section) -> dict[str, Any]:
    """Give the arguments that turn the fit into absolute rates, which are checked for sense."""
    given, rates = study.settings["attribution"], study.rates.extend()
    case = study.options["case"]
    other = as_list(given["other"]) if "other" in given else rates.others(case)
    rates._grid.check_unit()
    covered = rates._grid.span([*case, *other])
    whole = bool(rates._grid.totals) and not rates._grid.outside(covered)
    if not (whole or any(map(says_residual, covered))):
        section.cautions.append(
            f"Only {causes_in_words(other)} compete with {study.case} in the bounds and the years "
            "lost. If people also die of other causes, the years lost are overstated."
        )
    options = study.settings.pick("attribution", ["baseline_smr", "other_smr"])
    return options | {"rates": rates, "other": other, "baseline": study.model.baseline}


def assumed_rates(study: Analyses) -> str:
    """Say which absolute rates the bounds rest on."""
    given = study.settings["attribution"]

    def times(key: str) -> str:
        return "at" if given.get(key, 1) == 1 else f"at {given[key]:g} times"

    other = causes_in_words(as_list(given["other"])) if "other" in given else "other causes"
    baseline = describe_baseline(given.get("baseline", {}))
    return (
        f"Deaths alone give no absolute rate. Unexposed workers are assumed to die of {study.case} "
        f"{times('baseline_smr')} the reference rates, and of {other} {times('other_smr')} the "
        "reference rates. Years beyond the table take its nearest rates, and in old age the rates "
        "go on rising by Gompertz's law."
        + f" Those rates are taken to describe people with {baseline}." * bool(baseline)
        + " Of the model's other factors, they are taken to describe the controls' own mix."
        * bool(
            set(study.model.adjusted)
            - {"age", "year", study.dose, *study.rates._grid.by, *(study.model.baseline or ())}
        )
    )


def assumed_start(study: Analyses) -> str:
    """Say when exposure is taken to start, and how it builds up."""
    start = study.model.start_age
    when = (
        f"age {USUAL_START if start is None else start:g}"
        if not isinstance(start, str)
        else f"the age in the column {start}"
    )
    if study.model.from_jobs:
        when = "the first exposed job" if start is None else when
        return f"Each life is followed from {when}, with the exposure building up as the jobs show."
    return (
        "Exposure is taken to be complete at "
        f"{when}{', as the study gives no start_age' * (start is None)}. If it built up later, the "
        "lower bound is too low."
    )


def bounds(study: Analyses, section: Section) -> None:
    """Bound the probability of causation, by dose and over the cases."""
    result = study.estimated
    section.say(
        "The assigned share, (R-1)/R for a relative risk R, is often called the probability of "
        "causation, but equals it only under further assumptions. Death rates can only bound that "
        "probability, however large the study, and only if exposure never prevents or delays a "
        "death. The upper bound says that the rates cannot rule out that every case was brought "
        "forward."
    )
    if study.has_one_curve:
        _by_dose(study, section)
    life = life_table(study, section)
    each = result.case_bounds(
        study.reference,
        start_age=START_AGE,
        step=_STEP,
        exposures=study.exposures() or None,
        **life,
    )
    exposed = each[study.cases[study.dose] > 0 if study.reference else each["upper_bound"] > 0]
    groups = {"All cases": each, "Exposed cases": exposed}
    frame = pd.DataFrame(
        [{"among": name, "cases": len(own), **own.mean()} for name, own in groups.items()]
    )
    columns = [Column("among", "Mean over"), Column("cases", "Cases", "count"), *_COLUMNS]
    notes = [
        "Each case is at its own age, year of birth and dose. These are at the estimates, without "
        "sampling error.",
        f"{assumed_rates(study)} {assumed_start(study)}",
    ]
    title = "Bounds on the probability of causation for the study's cases"
    section.add(Table("case_bounds", title, frame, columns, notes=notes))
    # With no excess the bounds' own assumption fails, and a warning says so.
    if (mean := frame.iloc[1])["assigned_share"] > 0:
        low, share, high = (write(mean[key], "percent") for key in BOUNDS)
        section.findings.append(
            "At the fitted model's estimate, the probability that exposure caused or brought "
            f"forward the death lies between {low} and {high}, on average over the "
            f"{count(len(exposed), 'exposed case')}; the assigned share is {share}. These are "
            "bounds, not confidence limits."
            + " The study does not exclude no effect, and with none they would all be 0."
            * (not _shows_effect(study))
        )
    section.methods.append(
        "Each case's probability of causation was bounded under assumed absolute rates "
        "[robins1989a,robins1989b]."
    )


def _shows_effect(study: Analyses) -> bool:
    if study.dose in study.model.adjusted:  # No one parameter is then the effect.
        return bool(study.result.attributable_fraction(study.reference).lower > 0)
    return bool(study.result.to_frame()["pvalue"][study.model.term] < 0.05)


def _by_dose(study: Analyses, section: Section) -> None:
    doses = sorted(study.doses)
    frame = study.estimated.causation_bounds(study.at(doses), study.reference).assign(dose=doses)
    dose = Column("dose", heading(study.dose_heading), "given")
    notes = [
        "Averaged over a lifetime's cases, for a constant relative risk and no competing deaths. "
        "For one death at a known age the lower bound can be much higher: see that death's claim."
    ]
    section.add(
        Table(
            "bounds",
            "Bounds on the probability of causation, by dose",
            frame,
            [dose, *_COLUMNS],
            notes=notes,
        )
    )
    columns = [
        Column(f"{key}_{side}", f"{title}: {side} 95% limit", "percent")
        for key, title in BOUNDS.items()
        for side in ("lower", "upper")
    ]
    joins: list[Joined] = [
        limits(f"{key}_", f"Of the {title.lower()}") for key, title in BOUNDS.items()
    ]
    notes = [
        "These show sampling error, which a larger study would shrink. It would not close the "
        "bounds."
    ]
    section.add(
        Table(
            "bounds_limits",
            "95% confidence limits of those figures",
            frame,
            [dose, *columns],
            joins,
            notes,
        )
    )
    section.methods.append("The probability of causation was bounded at given doses [robins1989a].")
