"""The relative risk corrected for what the study file assumes."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ..analyses import Analyses
from ..documents.numbers import interval, write
from ..documents.parts import Column, Section, Table, limits
from ..inputs.assumptions import describe
from ..wording import joined
from .columns import estimate

_ASSUMED = {
    "exposed": "Prevalence among the exposed",
    "unexposed": "Prevalence among the unexposed",
    "case_rr": "Its relative risk for the case cause",
    "control_rr": "Its relative risk for the control causes",
    "control_effect": "The exposure's relative risk for the control causes",
}
_CORRECTIONS = {
    "uncorrected": "Uncorrected",
    "bias alone": "Corrected, with the assumptions' uncertainty alone",
    "sampling error alone": "Corrected, with sampling error alone",
    "both": "Corrected, with both",
}


def corrected(study: Analyses) -> Any:
    """Run the study's bias analysis, at the dose of the findings."""
    at, assumed = study.at(study.doses[:1]), study.inputs.bias or {}
    return study.estimated.bias_analysis(
        at, study.reference, **assumed, rng=study.settings[""].get("seed", 0)
    )


def assumed_biases(study: Analyses) -> list[tuple[str, str]]:
    """Put each assumption in words."""
    given = study.settings["bias"]
    return [(label, describe(given[key])) for key, label in _ASSUMED.items() if key in given]


def bias_name(study: Analyses) -> str:
    """Say what the bias analysis corrects for."""
    given = study.settings["bias"]
    parts = [given.get("confounder", "an unmeasured confounder")] * ("exposed" in given)
    return joined(
        parts + ["an effect of exposure on the control causes"] * ("control_effect" in given)
    )


def is_drawn(study: Analyses) -> bool:
    """Tell whether any of the study's assumptions is a distribution."""
    parts = [own if isinstance(own, list) else [own] for own in study.settings["bias"].values()]
    return any(isinstance(part, dict) for own in parts for part in own)


def bias(study: Analyses, section: Section) -> None:
    """Correct the relative risk of the findings for what the study file assumes."""
    found, given = corrected(study), study.settings["bias"]
    drawn, name = is_drawn(study), bias_name(study)
    section.say(
        f"The relative risk where {study.dose_name} is {study.amount(study.doses[0])} is corrected "
        f"for {name}. The data do not speak for these assumptions, and the result is only as good "
        "as they are."
    )
    frame = pd.DataFrame(assumed_biases(study), columns=["assumption", "value"])
    fixed = all(isinstance(given[key], (int, float)) for key in _ASSUMED if key in given)
    frame["value"] = [given[key] for key in _ASSUMED if key in given] if fixed else frame["value"]
    columns = [
        Column("assumption", "Assumption"),
        Column("value", "Value", "given" if fixed else "text"),
    ]
    notes = ["Prevalences are among those alive at the ages of the deaths."] * ("exposed" in given)
    section.add(Table("bias_assumptions", "What is assumed", frame, columns, notes=notes))
    frame = found.to_frame() if drawn else found.to_frame().loc[["uncorrected", "both"]]
    frame["correction"] = frame.index.map(_CORRECTIONS | ({} if drawn else {"both": "Corrected"}))
    draws = f"{(study.inputs.bias or {})['nrep']:,} draws"
    notes = [
        f"Estimates are medians of {draws}. Limits that include the assumptions' uncertainty are "
        "no confidence limits."
    ] * drawn
    columns = [Column("correction", "Correction"), *estimate("Relative risk", "ratio")]
    section.add(
        Table(
            "bias",
            "The corrected relative risk",
            frame,
            columns,
            [limits(heading="95% limits")],
            notes,
        )
    )
    frame = found.tipping_point.assign(what=["The estimate", "Its confidence limit nearer to 1"])
    columns = [Column("what", "To bring to 1")]
    columns += [Column("exposed", "Prevalence needed among the exposed", "percent")] * (
        "exposed" in given
    )
    columns.append(
        Column("control_effect", "Or exposure's own relative risk for the controls", "ratio")
    )
    notes = ["A blank means that no prevalence would do."] * bool(
        "exposed" in given and frame["exposed"].isna().any()
    )
    notes += ["The interval includes 1 already."] * bool(frame["difference"].iloc[1] == 0)
    section.add(Table("tipping_point", "Tipping points", frame, columns, notes=notes))
    ends = interval(found.lower, found.upper, "ratio").replace(
        "confidence", "simulation" if drawn else "confidence"
    )
    section.findings.append(
        f"Corrected for {name} under the study's assumptions, the fitted relative risk would be "
        f"{write(found.estimate, 'ratio')} ({ends})."
    )
    section.methods.append(
        f"The relative risk was corrected for {name}, under assumed values"
        + f" drawn from distributions ({draws})" * drawn
        + " [breslow1980]."
    )
