"""The ONS's 20th and 21st century mortality files, for England and Wales."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..._util.messages import count, listing, rows
from ..layout import data_rows
from ..source import Reading
from ..values import convert
from ..workbook import sheets_with
from .counts import ALL, DEATHS, POPULATION, Counts, Request, figures, spread, wrong_file
from .keys import cells_of, stated_rows

SOURCE = "the ONS"
_COLUMNS = {
    "cause": r"icd([0-9]+)?(code)?",
    "year": "yr|year",
    "sex": "sex",
    "age": "age(group)?(note[0-9]+)?",
    "value": "ndths|numberofdeaths|pops?",
}
_NEONATAL = r"(?i)neonat.*"


def _plain(name: Any) -> str:
    return re.sub("[^a-z0-9]", "", str(name).lower())


def ons_columns(header: Sequence[Any], worded: bool = True) -> dict[str, Any] | None:
    """Give the column in each role, if the header is one of the ONS's.

    Its `worded` header of recent years could be anyone's, except on numbered sheets.
    """
    names = {_plain(name): name for name in header}
    found = {
        role: names[name]
        for role, form in _COLUMNS.items()
        for name in names
        if re.fullmatch(form, name)
    }
    people = set(names) - {"", "none", "sort"} in (
        {"yr", "sex", "age", "pop"},
        {"year", "agegroup", "sex", "pops"},
    )
    deaths = "ndths" in names or (worded and "numberofdeaths" in names)
    return found if people or (deaths and len(found) == len(_COLUMNS)) else None


def _is_description(header: Sequence[Any]) -> bool:
    return list(map(_plain, header[:3])) == ["icdcode", "description1", "description2"]


def ons_sheets(path: Path, kind: str, reading: Reading) -> dict[str, pd.DataFrame]:
    """Read the sheets of figures and of descriptions. Any other workbook gives none."""
    sheets, others = sheets_with(
        path, kind, lambda row: ons_columns(row) or _is_description(row), reading
    )
    found = {
        name: sheet
        for name, sheet in sheets.items()
        if ons_columns(list(sheet), name.strip().isdigit())
    }
    if not found:
        return {}
    if reading.sheet is not None and any(
        "cause" in (ons_columns(list(s)) or ()) for s in found.values()
    ):
        raise ValueError(
            "A year's deaths may run over several sheets, so all are read. Leave sheet= out, and "
            "choose with years=."
        )
    if lost := [
        name for name in others if re.fullmatch(r"(?i)icd[0-9]+[a-c]?_[0-9]+|[0-9]{4}", name)
    ]:
        raise ValueError(
            f"The sheet {listing(lost)} lacks the header of the other sheets of figures. Restore "
            "it, or delete the sheet."
        )
    if reading.sheet in found:
        return {reading.sheet: found[reading.sheet]}
    for name, sheet in found.items():
        text = [
            own.lower() for role, own in (ons_columns(list(sheet)) or {}).items() if role == "cause"
        ]
        sheets[name] = convert(data_rows(sheet, reading), replace(reading, text=text), False)
    return sheets


def _undivided(sheets: dict[str, pd.DataFrame]) -> dict[Any, str | None]:
    """Find the codes, such as 1850, whose last zero only pads a category without subdivisions."""
    for sheet in sheets.values():
        if _is_description(list(sheet)):
            codes = sheet.iloc[:, 0].astype(str).str.zfill(4)
            alone = ~codes.str[:3].duplicated(keep=False) & codes.str.fullmatch("[0-9]{3}0")
            return {
                code: code[:3] for code in codes[alone & (sheet.iloc[:, 1] == sheet.iloc[:, 2])]
            }
    return {}


def _rows(sheet: pd.DataFrame, names: dict[str, Any], request: Request) -> pd.DataFrame:
    long = pd.DataFrame({role: sheet[name] for role, name in names.items()})
    long["value"] = figures(sheet[names["value"]])
    if "cause" not in names:
        return long.assign(cause=POPULATION, revision=0)
    revision = int(re.sub("[^0-9]", "", names["cause"]) or request.revision or 0)
    if not revision:
        raise ValueError("Its header does not say which ICD revision it has. Give revision=.")
    newborn = long["age"].astype(str).str.fullmatch(_NEONATAL)
    uncoded = newborn & (long["cause"].isna() | (long["cause"] == "NULL"))
    long["cause"] = long["cause"].astype(object).mask(uncoded, "Neonatal")
    if (bad := long["cause"].isna()).any():
        raise ValueError(f"There is no code in {rows(long.index, bad)}. Fill it in.")
    codes = long["cause"].astype(str).str.upper()
    if 6 <= revision <= 9:  # Every code has four digits, unless a spreadsheet took its zeros.
        codes = codes.mask(codes.str.isdigit(), codes.str.zfill(4))
    return long.assign(cause=codes, revision=revision)


def _deaths(
    long: pd.DataFrame,
    revision: int,
    padded: dict[Any, str | None],
    request: Request,
    reading: Reading,
) -> Counts:
    repeats = long.duplicated(["cause", "year", "sex", "age"]).sum()
    if repeats > long.duplicated(["cause", "year", "sex", "age", "sheet"]).sum():
        raise ValueError("Two sheets have the same code, year, sex and age. Delete the repeats.")
    if repeats:
        reading.warn(
            f"{count(repeats, 'row')} with the code, year, sex and age of another were added to "
            "it. If they are copies, delete them."
        )
    # From 1986, a death in the first 28 days has no underlying cause.
    neonatal = long["cause"].str.fullmatch(_NEONATAL) | ((long["cause"] == "0000") & (revision > 8))
    if request.grouped and (deaths := long["value"][neonatal].sum()):
        reading.notes.append(
            f"No group has the {count(deaths, 'neonatal death')} without an ICD code, so rates "
            "under age 1 are too low, but for all causes and other=."
        )
    long = long.assign(age=long["age"].replace(_NEONATAL, "<1", regex=True))
    values = spread(cells_of(long, ["sex"]), long["cause"], long["value"].to_numpy(), True, True)
    values = values.sort_index(axis=1)
    return Counts(
        pd.concat([values, values.sum(axis=1, skipna=False).rename(ALL)], axis=1),
        DEATHS,
        SOURCE,
        # The codes of the earlier revisions are in a notation of the ONS's own.
        coding=f"ICD-{revision}" if revision > 5 else f"the ONS's list for ICD-{revision}",
        revision=revision if revision > 5 else None,
        codes=padded | dict.fromkeys(long["cause"][neonatal]),
        sparse=True,
        inside={},
    )


def ons_counts(sheets: dict[str, pd.DataFrame], request: Request, reading: Reading) -> list[Counts]:
    """Stack the sheets of a workbook. A cell without a row has no deaths."""
    request.refuse_layout()
    parts = []
    for name, sheet in sheets.items():
        if (names := ons_columns(list(sheet))) and len(sheet):
            if (kind := DEATHS if "cause" in names else POPULATION) != request.wanted:
                raise wrong_file(kind, request)
            try:
                parts.append(_rows(sheet, names, request).assign(sheet=name))
            except ValueError as error:
                raise ValueError(f"In {name!r}: {error}") from None
    if not parts:
        raise ValueError("The file has a header but no rows.")
    long = pd.concat(parts)
    if request.wanted == DEATHS and request.years and long["year"].dtype.kind in "if":
        long = long[long["year"].isin(request.years) | long["year"].isna()]
        if long.empty:
            return []
    long = long.assign(
        age=long["age"].replace(r"^[Tt](?=[0-9])", "", regex=True)
    )  # Ten years wide.
    long = stated_rows(long, ["sex"], long["value"], request, reading)
    if request.wanted == POPULATION:
        values = spread(cells_of(long, ["sex"]), POPULATION, long["value"].to_numpy())
        return [Counts(values, POPULATION, SOURCE)]
    padded = _undivided(sheets)
    return [_deaths(own, n, padded, request, reading) for n, own in long.groupby("revision")]
