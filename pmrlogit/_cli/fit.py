"""``pmrlogit fit``: from the options to the library, and from its results to text."""

from __future__ import annotations

import json
import re
import sys
import warnings
from argparse import Namespace
from typing import Any

import pandas as pd

from .._analysis.sensitivity.run import sensitivity
from .._inference.summary import describe_dropped
from .._io.layout import clean_text
from .._io.rates import read_rates
from .._io.tables import read_numbered
from .._models.logit import ProportionateMortalityLogit
from .._rates.labels import Labels
from .._rates.table import RateTable
from .._reporting.analyses import estimates
from .._reporting.documents.as_json import plain
from .._risk.additive import AdditiveExcess
from .._util.inputs import column
from .._util.report import spreadsheet_text
from ..cohort import age_at, decimal_year


def _spelled(word: Any, choices: Any) -> Any:
    """Give the choice that is this word however it is written, or else the word."""
    return word if (found := Labels(choices).find(word)) is None else found


def _pair(text: str, flag: str) -> tuple[str, str]:
    name, sign, value = text.partition("=")
    if not sign:
        raise ValueError(f"{flag} takes NAME=VALUE, not {text!r}.")
    return name.strip(), value.strip()


def _read_rates(options: Namespace) -> RateTable:
    # Only ratios of rates enter a fit, so their unit does not matter.
    reading = {"sheet": options.rates_sheet, "decimal": options.rates_decimal}
    try:
        rates = read_rates(options.rates, per=1, encoding=options.encoding, **reading)
    except ValueError as error:
        raise ValueError(re.sub("(sheet|decimal)=", r"--rates-\1 ", str(error))) from error
    for name, level in (_pair(text, "--select") for text in options.select):
        name = _spelled(name, rates._grid.by)
        level = _spelled(level, [level for group in rates._grid.groups for level in group])
        rates = rates.select(**{name: level})
    for name, parts in (_pair(text, "--combine") for text in options.combine):
        rates = rates.combine(**{name: [part.strip() for part in parts.split("+")]})
    if options.rest:
        rates = rates.combine(**{options.rest: rates.others(options.case or ())})
    return rates.extend() if options.extend else rates


def _strata(text: str, columns: Any) -> dict[str, float | None]:
    found = {}
    for part in text.split(","):
        name, _, width = part.replace("=", ":").partition(":")
        try:
            found[_spelled(name.strip(), columns)] = float(width) if width else None
        except ValueError:
            raise ValueError(
                f"--strata takes columns and widths, as in age:5,sex; not {part!r}."
            ) from None
    return found


def reading_options(options: Namespace) -> dict[str, Any]:
    """Give those arguments of `read_table` that the flags set."""
    names = ("sheet", "header", "sep", "encoding", "decimal", "text", "dayfirst", "earliest_year")
    missing: dict[str | None, list[str]] = {}
    for name, _, code in (text.rpartition("=") for text in options.missing):
        missing.setdefault(name or None, []).append(code)
    found = {name: getattr(options, name) for name in names}
    found["missing"] = missing[None] if list(missing) == [None] else missing
    return {name: value for name, value in found.items() if value not in (None, [], {})}


def _model_options(options: Namespace) -> dict[str, Any]:
    data = read_numbered(options.deaths, **reading_options(options))
    words = re.findall(
        r"""Q\(["'](.+?)["']\)|(\w+)(?![\w.(])""", f"{options.formula} {options.excess or ''}"
    )
    for word in map("".join, words):
        if word not in data and clean_text(word).lower() in data:
            data[word] = data[clean_text(word).lower()]
    rates = _read_rates(options) if options.rates else None
    if rates is None and (
        options.sensitivity or options.extend or options.select or options.combine or options.rest
    ):
        raise ValueError("--sensitivity, --extend, --select, --combine and --rest need --rates.")
    found = {"formula": options.formula, "data": data, "rates": rates}
    found |= {"case": options.case, "control": options.control}
    found |= {name: _spelled(getattr(options, name), data.columns) for name in ("age", "year")}
    if options.birth:
        dates = (
            column(data, _spelled(name, data.columns), "--birth")
            for name in (options.birth, options.year)
        )
        data[found["age"]] = age_at(*dates)
    if found["year"] in data and (options.birth or data[found["year"]].dtype.kind == "M"):
        data[found["year"]] = decimal_year(data[found["year"]])
    chosen = {
        "ln_rr": options.ln_rr,
        "risk": options.excess and AdditiveExcess(options.excess),
        "strata": options.strata and _strata(options.strata, data.columns),
        "freq_weights": options.weights and _spelled(options.weights, data.columns),
    }
    return found | {name: value for name, value in chosen.items() if value}


def _write(
    form: str, table: pd.DataFrame, more: dict[str, Any], caught: list[warnings.WarningMessage]
) -> str:
    if form == "json":
        said = list(dict.fromkeys(str(warning.message) for warning in caught))
        return json.dumps(
            plain({"estimates": table, **more, "warnings": said}), indent=2, allow_nan=False
        )
    cells = table.reset_index().astype(object)
    cells = cells.map(lambda cell: spreadsheet_text(cell) if isinstance(cell, str) else cell)
    return str(cells.to_csv(index=False, lineterminator="\n"))


def _report_dropped(options: Namespace, result: Any) -> None:
    if options.format == "csv" and result.dropped:  # The other formats have a place for this.
        print(f"Rows dropped: {describe_dropped(result.dropped)}.", file=sys.stderr)


def run_fit(options: Namespace, caught: list[warnings.WarningMessage]) -> str:
    """Fit what the options ask for, and write it out with the warnings `caught` meanwhile."""
    if options.sensitivity and (options.strata or options.ln_rr or options.style):
        raise ValueError(
            "--sensitivity has its own analyses and layout: "
            "leave out --strata, --ln-rr and --style."
        )
    if options.style and options.format != "text":
        raise ValueError("--style is a layout of the text. Leave out --format.")
    model = _model_options(options)
    if options.sensitivity:
        found = sensitivity(**model)
        if options.format == "text":
            return repr(found)
        _report_dropped(options, next(iter(found.fits.values())))
        tests = found.healthy_worker
        tests = None if tests is None else tests.rename_axis("test")
        more = {"healthy_worker": tests, "notes": found.notes}
        return _write(options.format, found.to_frame(), more, caught)

    method = "sas" if options.style == "sas" and not options.excess else "newton"
    result = ProportionateMortalityLogit.from_formula(**model).fit(method=method)
    if options.format == "text":
        return result.summary(style=options.style).as_text()
    _report_dropped(options, result)
    figures = {"converged": result.converged, "loglike": result.llf, "dropped": result.dropped}
    return _write(options.format, estimates(result), figures, caught)
