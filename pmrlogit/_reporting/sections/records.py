"""What became of every record, the cases and controls described, and the table of all causes."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..._util.messages import count
from ..._util.report import group_label
from ...cohort import mortality_table
from ...cohort._mortality_table import indented
from ...plots._labels import heading
from ..analyses import Analyses
from ..documents.parts import Column, Joined, Section, Table, Text, limits
from ..inputs.files import find_column
from ..wording import anonymous, in_study_terms, sentence, without_cells

_MOST_LEVELS = 20
_FEWEST = 5  # Quartiles of fewer deaths would give away their values.
_FEW_CASES = 30


def _fates(study: Analyses) -> dict[str, int]:
    """Count the rows by what became of them. Each is in one count."""
    deaths, dropped = study.inputs.deaths, dict(study.inputs.logit._design.info.dropped)
    blank = dropped.pop("missing cause", 0)
    fates = {
        "Left out by the study's selection": deaths.unselected,
        "No cause of death recorded": blank,
    }
    for reason, number in dropped.items():
        if reason.startswith("from other causes"):
            fates["Died of neither the case nor the control causes"] = number
        else:
            name = reason.removeprefix("missing ")
            lacking = f"A case or control whose {study.name_of(name)} is unknown"
            fates[lacking if name != reason else heading(reason)] = number
    fates = {label: number for label, number in fates.items() if number}
    return fates | {"Cases": int(study.is_case.sum()), "Controls": int((~study.is_case).sum())}


def records(study: Analyses, section: Section) -> None:
    """Account for the rows of each file."""
    inputs, fates = study.inputs, _fates(study)
    rows = [(f"Rows in {inputs.deaths.records.name}", inputs.deaths.n_read, 0)]
    rows += [(label, number, 1) for label, number in fates.items()]
    if matching := inputs.logit._design.info.matching:
        unmatched = "with nobody to be matched with"
        rows.insert(-1, (f"of whom {unmatched}", matching.unmatched_cases, 2))
        rows.append((f"of whom {unmatched}", matching.unmatched_controls, 2))
    notes, read = list(inputs.deaths.times.notes), [inputs.deaths.records]
    if ungrouped := inputs.deaths.ungrouped:
        notes.append(f"The ICD codes of {count(ungrouped, 'death')} are in none of the groups.")
    notes += [
        f"In the rates: {in_study_terms(note)}"
        for note in (inputs.rates.notes if inputs.rates else ())
    ]
    if inputs.jobs and inputs.jobs.jobs and inputs.history:
        read += filter(None, [inputs.jobs.jobs, inputs.jobs.matrix])
        rows += _jobs(inputs.jobs.jobs.name, len(inputs.jobs.jobs.frame), inputs.history.audit)
        notes += [anonymous(note) for note in inputs.history.notes]
    for own in read:
        kept = (n for n in own.notes if n.startswith(("Left out", "Read the sheet", "Set missing")))
        notes += [sentence(f"In {own.name}: {without_cells(n, own.frame.columns)}") for n in kept]
    frame = pd.DataFrame(rows, columns=["what", "rows", "depth"])
    columns = [Column("what", "Records"), Column("rows", "Number", "count")]
    title = "What became of each row"
    section.add(
        Table("records", title, frame, columns, depths=list(frame["depth"]), numbered=False)
    )
    section.add(Text.of("small", *notes))
    _cautions(study, section, fates)


def _jobs(name: str, total: int, audit: pd.DataFrame) -> list[tuple[str, int, int]]:
    problems = audit["problem"].value_counts()
    lost = {
        "Of people who are not there, or have no age at death": "not of any of the workers",
        "Started after death": "started after death",
    }
    numbers = {label: int(problems.get(problem, 0)) for label, problem in lost.items()}
    rows = [(label, number, 1) for label, number in numbers.items() if number]
    return [(f"Rows in {name}", total, 0), *rows, ("Used", total - sum(numbers.values()), 1)]


def _cautions(study: Analyses, section: Section, fates: dict[str, int]) -> None:
    if lost := sum(n for label, n in fates.items() if label.startswith("A case or control whose")):
        section.cautions.append(
            f"{count(lost, 'death')} from the case or control causes lacked a value that the model "
            "needs, and were left out. The estimate is biased if that depends on both exposure and "
            "cause."
        )
    if blank := fates.get("No cause of death recorded"):
        section.say(
            f"{count(blank, 'row')} without a cause of death may be of the living. Any that are "
            "deaths bias the estimate only if losing the cause depends on both exposure and cause."
        )
    if fates["Cases"] < _FEW_CASES:
        section.cautions.append(
            f"With only {count(fates['Cases'], 'case')}, confidence intervals and P values are "
            "rough."
        )


def _described(study: Analyses) -> list[Any]:
    model, rates = study.model, study.inputs.rates
    names = [
        "age",
        "year",
        study.dose,
        *(rates._grid.by if rates else ()),
        *model.adjusted,
        *model.strata,
    ]
    people = ("id", study.inputs.deaths.sources.get("id"))
    return [name for name in dict.fromkeys(names) if name in study.deaths and name not in people]


def _lines(study: Analyses, name: Any) -> Iterator[dict[str, Any]]:
    values = study.deaths[name]
    groups = {"cases": values[study.is_case], "controls": values[~study.is_case]}
    label = heading(study.dose_heading if name == study.dose else study.name_of(name))

    def counted(label: str, test: Any) -> dict[str, Any]:
        numbers = {role: int(test(own).sum()) for role, own in groups.items()}
        shares = {f"{role}_share": numbers[role] / len(own) for role, own in groups.items()}
        return {"what": label, "depth": 1, **numbers, **shares}

    def quartiles(label: str, depth: int, some: dict[str, pd.Series]) -> dict[str, Any]:
        line: dict[str, Any] = {"what": label, "depth": depth}
        for role, own in some.items():
            if own.count() >= _FEWEST:
                names = [f"{role}_{part}" for part in ("median", "q1", "q3")]
                line |= dict(zip(names, own.quantile([0.5, 0.25, 0.75]), strict=True))
        return line

    formula: Any = study.inputs.logit._design.spec.formula
    levelled = name in formula.columns and bool(formula.categories(name))
    numeric = values.dtype.kind in "iuf" and not levelled
    if name == study.dose:
        yield quartiles(label + study.lagged, 0, groups)
        yield counted("Exposed (above 0)", lambda own: own > 0)
        yield quartiles(
            "Among the exposed", 1, {role: own[own > 0] for role, own in groups.items()}
        )
    elif numeric and (values.nunique() > 5 or name in ("age", "year")):
        yield quartiles(label, 0, groups)
    elif values.nunique() > min(_MOST_LEVELS, len(values) / 3):
        yield {"what": f"{label}: {values.nunique():,} values, not listed", "depth": 0}
    else:
        yield {"what": label, "depth": 0}
        for level in pd.factorize(values.dropna(), sort=True)[1]:
            yield counted(
                f"{study.name_of(name)} = {group_label(level)}",
                lambda own, level=level: own == level,
            )
    if values.hasnans:
        yield counted("Unknown", pd.isna)


def description(study: Analyses, section: Section) -> None:
    """Describe the cases and the controls, as a paper's first table does."""
    roles = {"cases": int(study.is_case.sum()), "controls": int((~study.is_case).sum())}
    lines = [{"what": "Deaths", "depth": 0, **roles}]
    lines += [line for name in _described(study) for line in _lines(study, name)]
    columns, joined = [Column("what", "Characteristic")], []
    for role in roles:
        title = role.capitalize()
        columns += [
            Column(role, title, "count"),
            Column(f"{role}_share", f"{title}: share", "percent"),
        ]
        parts = {"median": "median", "q1": "lower quartile", "q3": "upper quartile"}
        columns += [Column(f"{role}_{k}", f"{title}: {v}", "measure") for k, v in parts.items()]
        patterns = ["{@} ({@_share})", "{@_median} ({@_q1} to {@_q3})", "{@}"]
        joined.append(Joined(title, [pattern.replace("@", role) for pattern in patterns]))
    frame = pd.DataFrame(lines).reindex(columns=["depth", *(column.key for column in columns)])
    notes = [
        f"Figures are numbers (with percentages), or medians (with quartiles), which are not given "
        f"for under {_FEWEST} deaths. Cases died of {study.case}, and controls of {study.control}."
    ]
    title = "The cases and the controls"
    section.add(Table("description", title, frame, columns, joined, notes, list(frame["depth"])))


def all_causes(study: Analyses, section: Section) -> None:
    """Give the proportionate mortality ratio of every cause."""
    rates, frame = study.rates, study.inputs.deaths.frame
    deaths = study.inputs.deaths
    chosen = {
        find_column(name, deaths.as_read.columns)
        for name in study.settings["deaths"].get("select", ())
    }
    if chosen & ({deaths.sources.get("cause"), deaths.sources.get("icd")} - {None}):
        raise ValueError(
            "The study selects deaths by their cause, so each cause's share means nothing."
        )
    known = frame[["age", "year", *rates._grid.by]].notna().all(axis=1)
    table = mortality_table(frame[known | frame["cause"].isna()].dropna(subset="cause"), rates)
    notes = [anonymous(note) for note in table.attrs["notes"]]
    if undated := int((~known & frame["cause"].notna()).sum()):
        notes.append(f"{count(undated, 'death')} that could not be placed in the rates: left out.")
    labels = indented(table)
    shown = table.to_frame().reset_index(drop=True).assign(cause=[text.strip() for text in labels])
    shown.loc[~(shown["lower"] < shown["upper"]), ["lower", "upper", "pvalue"]] = np.nan
    columns = [
        Column("cause", "Cause"),
        Column("observed", "Observed", "count"),
        Column("expected", "Expected", "ratio"),
        Column("estimate", "PMR", "ratio"),
        Column("lower", "Lower 95% limit", "ratio"),
        Column("upper", "Upper 95% limit", "ratio"),
        Column("pvalue", "P", "p"),
    ]
    section.say(
        "A proportionate mortality ratio (PMR) compares a cause's share of these deaths with its "
        "share in the reference population, whatever the exposure. Shares add up to one, so a PMR "
        "also rises when other causes are rare, and it means little unless deaths were collected "
        "without regard to their cause."
    )
    depths = [(len(text) - len(text.lstrip(" "))) // 2 for text in labels]
    title = "Observed and expected deaths from every cause"
    section.add(Table("all_causes", title, shown, columns, [limits()], notes, depths))
    section.methods.append(
        "Proportionate mortality ratios [breslow1987] had Clopper-Pearson confidence limits."
    )
