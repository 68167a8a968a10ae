"""A claim, put together with its assumptions and the study's warnings."""

from __future__ import annotations

from typing import Any

from ..._util.messages import count, show
from ..._util.report import group_label
from ..analyses import Analyses
from ..documents.parts import Document, Section, Text
from ..inputs.load import Inputs
from ..privacy import Screen
from ..report import heading_data, run_sections
from ..sections import methods
from ..sections.attribution import assumed_rates, assumed_start
from ..wording import joined
from .figures import Claim
from .finding import find_case

_CHECKS = ("records", "model", "categories", "lags", "healthy_worker", "control_causes")
_MOST_WARNINGS = 4


def _assumptions(study: Analyses) -> Section:
    section = Section("assumptions", "What these figures assume")
    shape = {
        "log-linear": f"Each further unit of {study.dose_name} multiplies the rate by the same "
        "factor.",
        "linear": f"Each further unit of {study.dose_name} adds the same amount to the relative "
        "risk.",
        "multistage": "The disease develops in stages, and exposure speeds up one of them.",
    }[study.model.risk]
    if study.dose in study.model.adjusted:
        shape = f"The rate depends on {study.dose_name} through the terms {study.model.adjust} too."
    lag = f" Exposure in the last {study.inputs.lag:g} years of life has no effect."
    allowed = [
        study.name_of(name)
        for name in (
            "age",
            "year",
            *study.rates._grid.by,
            *study.model.adjusted,
            *study.model.strata,
        )
    ]
    allowed = [name for name in dict.fromkeys(allowed) if name != study.dose_name]
    lines = [
        f"Apart from {joined(allowed)}, nothing that affects the disease differs with exposure. "
        "Nothing else that is known about this person enters the figures.",
        f"Exposure does not affect deaths from {study.control}, or from any other cause, and the "
        "study's deaths were collected without regard to exposure.",
        "The reference rates, with any matching and adjustment, allow for age and period.",
        f"The exposure was recorded rightly. {shape}"
        + lag * bool(study.lagged and study.reference),
        "Exposure never prevents or delays a death. For the rank-preserving years, the disease and "
        "other causes of death act independently.",
        assumed_rates(study),
        assumed_start(study).replace("Each life", "This life"),
    ]
    section.add(Text.of("list", *lines))
    return section


def build_claim(inputs: Inputs, id: Any) -> Document:
    """Work out one case's figures, and what in the study bears on them."""
    study = Analyses(inputs)
    claim = Claim(study, find_case(study, id))
    computed = study.run("figures", "The figures for this death", claim.compute, True)
    if computed.failure:
        raise ValueError(f"The claim cannot be worked out. {computed.failure}")
    checks = run_sections(study, _CHECKS)
    sections = [
        study.run("death", "The death and the exposure", claim.death, True),
        study.run(
            "causation",
            "The share due to exposure, and the probability of causation",
            claim.causation,
            True,
        ),
        study.run("chance", "How sure these figures are", claim.chance, True),
        study.run("years_lost", "Years of life lost", claim.years_lost, True),
        _assumptions(study),
    ]
    cautions = [text for own in (computed, *sections, *checks) for text in own.cautions]
    plain = Text.of("warnings", *cautions, *computed.warned, *inputs.warnings).lines
    technical = [text for own in (*sections, *checks) for text in own.warned]
    every, shown = Text.of("warnings", *plain, *technical).lines, plain[:_MOST_WARNINGS]
    if more := len(every) - len(shown):
        shown.append(
            f"There {'is' if more == 1 else 'are'} {count(more, 'more warning')}, for a "
            "statistician: see the study's own report."
        )
    sections[0].blocks[:0] = [Text.of("warnings", *shown)] * bool(shown)
    about = methods.repeatable(study)
    cited = " ".join(methods.REFERENCES[key] for key in ("robins1987", "robins1989b", "robins1991"))
    hashes = "; ".join(f"{own['file']} {own['sha256'][:16]}" for own in about["files"])
    version = about["versions"]["pmrlogit"]
    made = f"Made by pmrlogit {version}, seed {about['seed']}. SHA-256 hashes start: {hashes}."
    sections[-1].add(Text.of("small", f"Methods: {cited}", made))
    own_id = (
        group_label(claim.person["id"])
        if not isinstance(claim.person["id"], float)
        else show(claim.person["id"])
    )
    data = heading_data(study, "claim") | {
        "id": own_id,
        "findings": sections[1].findings,
        "warnings": every,
    }
    data["relative_risk"] = claim.risk.to_dict()
    subtitles = [
        f"From the study \u201c{inputs.title}\u201d. {data['note']}",
        "These are statistics about workers like this one. They draw no legal or medical "
        "conclusion.",
    ]
    document = Document(
        f"Exposure and one death: id {own_id}", subtitles, sections, data | about, True
    )
    return Screen(inputs).document(document)
