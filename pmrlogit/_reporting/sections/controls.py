"""The fit with each control cause alone and left out."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..._analysis.controls.screen import screen_controls
from ..._rates.deaths import Deaths
from ..._rates.labels import in_full
from ..._rates.table import RateTable
from ..analyses import Analyses, causes_in_words
from ..documents.numbers import p_is, write
from ..documents.parts import Column, Section, Table, limits
from .columns import COUNTS, estimate, status
from .fitted import estimate_note

_MOST_CAUSES, _FEWEST_DEATHS = 6, 10
_RARER = "the remaining causes"


def _screened(study: Analyses) -> tuple[list[Any], RateTable | None, list[Any]]:
    """Choose the causes to compare: the commonest by themselves, and the rest together."""
    rates, causes = study.inputs.rates, study.options["control"]
    labels = study.inputs.deaths.frame["cause"]  # What "other" means depends on all of them.
    controls = labels.index.isin(study.deaths.index[~study.is_case])
    known = Deaths(labels, None if rates is None else rates._grid)

    def deaths(causes: list[Any]) -> pd.Series:
        each = [
            known.pick({"control": [cause]}, checked=False)["control"][controls].sum()
            for cause in causes
        ]
        return pd.Series(each, pd.Index(causes, dtype=object))

    counts = deaths(causes)
    if (
        rates is not None
        and len(causes) == 1
        and deaths(rates.parts(causes[0])).sum() == controls.sum()
    ):
        counts = deaths(rates.parts(causes[0]))
    if len(counts) < 2:
        raise ValueError("The controls are of one cause, so there is no other to compare it with.")
    common = counts[counts >= _FEWEST_DEATHS].sort_values(ascending=False, kind="stable")
    kept = list(common.index[:_MOST_CAUSES])
    if counts.drop(kept).size > 0 and counts.drop(kept).sum() < _FEWEST_DEATHS:
        kept = kept[:-1]
    if not kept:
        raise ValueError(
            f"The control causes make no two groups of {_FEWEST_DEATHS} deaths or more."
        )
    rest = list(counts.index.drop(kept))
    if len(rest) < 2:
        return list(counts.index), rates, []
    if rates is None:
        return [*kept, _RARER], None, rest
    return [*kept, _RARER], rates.combine(**{_RARER: rest}), rest


def control_causes(study: Analyses, section: Section) -> None:
    """Fit again with each control cause alone and left out."""
    causes, rates, rarer = _screened(study)
    arguments = study.model.with_dose(study.dose, study.inputs.history) | study.inputs.fitting
    arguments |= study.options | {"control": causes, "rates": rates}
    data = study.deaths
    if rates is None and rarer:
        data = data.assign(
            cause=data["cause"].astype(object).mask(data["cause"].isin(rarer), _RARER)
        )
    screen = screen_controls(data=data, term=study.model.term, **arguments)
    names = {
        f"{how} {c}": f"{how.capitalize()} {in_full(c)}"
        for how in ("only", "without")
        for c in causes
    }
    frame = screen.table.assign(choice=screen.table.index.map(names | {"all": "All"}))
    if len(causes) == 2:  # Without one is only the other.
        frame = frame[:3]
    statistic, df, pvalue = screen.homogeneity
    tested = f"likelihood ratio {write(statistic, 'statistic')} on {df:.0f} df, {p_is(pvalue)}"
    verdict = f"They {'disagree' if pvalue < 0.05 else 'do not clearly disagree'} ({tested})."
    section.say(
        "If exposure affects none of the control causes, each should give the same estimate.",
        "Their agreement could not be tested." if np.isnan(pvalue) else verdict,
        "The test cannot see an effect that they all share, and to choose the controls by these "
        "results would bias the estimate.",
    )
    columns = [
        Column("choice", "Control causes"),
        COUNTS[1],
        *estimate("Estimate", "coefficient"),
        *status(frame),
    ]
    notes = [
        f"{estimate_note(study)} The rows share their "
        "cases, so their intervals overlap even when the causes differ."
    ]
    if rarer:
        dead = study.deaths["cause"].value_counts()
        first = [cause for cause in dead.index if cause in rarer][:1]
        most = f", of which the commonest is {causes_in_words(first)}" if first else ""
        notes.append(f"The remaining causes are {len(rarer)}{most}.")
    section.add(
        Table(
            "control_causes",
            "The estimate for each choice of controls",
            frame,
            columns,
            [limits()],
            notes,
        )
    )
    if pvalue < 0.05:
        section.cautions.append(
            f"The control causes give different estimates ({p_is(pvalue)}). Exposure may affect "
            "one of them, which would bias the relative risk."
        )
    section.methods.append(
        "Each control cause was also used alone and left out"
        + ", and their agreement was tested by a likelihood ratio" * (not np.isnan(pvalue))
        + "."
    )
