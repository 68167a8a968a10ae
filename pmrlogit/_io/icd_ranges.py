"""A user's table of causes and their ranges of ICD codes."""

from __future__ import annotations

import re
from typing import Any

import pandas as pd

from .._rates.icd.codes import parse_code, split_codes
from .._rates.icd.groups import REVISIONS, NestedRanges
from .._util.dates import as_text
from .._util.inputs import as_list, column
from .._util.messages import listing, rows, show
from .layout import MISSING, clean_text
from .source import Reading

_CAUSE = re.compile(r"causes?(ofdeath)?|(cause|group)?(label|name|title|description)s?")
_GROUP = re.compile(r"diseases?|(cause)?groups?|category|site")
_OF_REVISION = re.compile(
    r"(?:codes?)?(?:icd[a]?|rev|revision)0?([5-9]|10)(?:cm|th(?:rev|revision)?)?(?:codes?)?"
)
_CODES = re.compile(r"(icd)?(codes?)?")
_REVISION = re.compile(r"(icd)?(rev|revision|version)")
_FIRST = re.compile(r"(icd[0-9]*|codes?)?(from|start|first|low(er)?|min)(code)?")
_LAST = re.compile(r"(icd[0-9]*|codes?)?(to|end|stop|last|high|upper|max)(code)?")
_NONE = {*MISSING, "-", "--", "\u2013", "\u2014"}


def _key(name: Any) -> str:
    return re.sub("[^a-z0-9]|ranges?", "", str(name).lower())


def _named(frame: pd.DataFrame, form: re.Pattern[str]) -> list[Any]:
    return [name for name in frame if form.fullmatch(_key(name))]


def _given(frame: pd.DataFrame, name: Any, purpose: str) -> Any:
    own = {str(known).lower(): known for known in frame}
    return column(frame, own.get(clean_text(name).lower(), name), purpose).name


def _cause_column(frame: pd.DataFrame, given: Any) -> Any:
    if given is not None:
        return _given(frame, given, "cause=")
    found = [name for name in frame if _key(name) == "cause"]
    found = found or _named(frame, _CAUSE) or _named(frame, _GROUP)
    if len(found) != 1:
        raise ValueError(
            f"Which of {listing(found or frame.columns)} names the causes? Say with cause=."
        )
    return found[0]


def _code_columns(frame: pd.DataFrame, given: Any) -> dict[Any, pd.Series]:
    """Give each column of codes, with one made of a first and a last code if need be."""
    if given is not None:
        return {(name := _given(frame, one, "codes=")): frame[name] for one in as_list(given)}
    first, last = _named(frame, _FIRST), _named(frame, _LAST)
    if len(first) == len(last) == 1:
        low, high = frame[first[0]], frame[last[0]]
        return {first[0]: low.where(high == "", low + "-" + high)}
    found = _named(frame, _OF_REVISION) or _named(frame, _CODES)
    if not found or (len(found) > 1 and not _named(frame, _OF_REVISION)):
        raise ValueError(
            f"Which of {listing(found or frame.columns)} holds the ICD codes? Say with codes=, or "
            "name a column after each revision, as in icd9 and icd10."
        )
    if odd := [name for name in frame if re.match("icda?[0-9]", _key(name)) and name not in found]:
        raise ValueError(
            f"Column {listing(odd)} is not of one revision. Name it as in icd9, and copy it for "
            "another; or say which columns to read with codes=."
        )
    return {name: frame[name] for name in found}


def _revisions(frame: pd.DataFrame, name: Any, codes: pd.Series, given: int | None) -> pd.Series:
    """Find the revision of each row's codes: by their header, by a column, or by their letters."""
    header = re.search(r"(?:icda?|rev|revision)0?([5-9]|10)(?![0-9])", _key(name))
    if header:
        if given not in (None, int(header[1])):
            raise ValueError(f"Column {show(name)} is not of ICD-{given}. Leave revision= out.")
        return pd.Series(int(header[1]), frame.index)
    if stated := _named(frame, _REVISION):
        found = pd.to_numeric(frame[stated[0]].str.extract("([0-9]+)")[0])
        if (bad := (codes != "") & ~found.isin([given] if given else REVISIONS)).any():
            raise ValueError(
                f"Column {show(stated[0])} is not {given or 'a revision from 5 to 10'} in "
                f"{rows(frame.index, bad)}. Correct it, or leave revision= out."
            )
        return found
    # E and V begin some codes of the older revisions too.
    if given is None and not codes.str.contains("(?i)(?<![a-z])[a-df-uw-z][0-9]").any():
        raise ValueError(f"Of which ICD revision is column {show(name)}? Say with revision=.")
    return pd.Series(given or 10, frame.index)


def _check_zeros(codes: pd.Series, revision: int) -> None:
    """Among codes such as 1629, 189 may be 018.9 without its zero. Any leading zero settles it."""
    ends = codes.str.split("-").explode()
    plain = ends[ends.str.isdigit()]
    short = plain[plain.str.len() < 4]
    if revision < 10 and 0 < len(short) <= len(plain) / 2 and not plain.str.startswith("0").any():
        raise ValueError(
            f"{listing(short.unique(), 5)} may be three-digit codes, or four-digit codes that lost "
            "a leading zero. Write the four-digit codes with their dots, as in 162.9 and 018.9."
        )


def range_map(
    cells: pd.DataFrame, cause: Any, codes: Any, revision: int | None, reading: Reading
) -> pd.DataFrame:
    """Give a row for each revision, cause and range, with the narrowest cause that holds it."""
    frame = cells.astype(object).map(
        lambda cell: "" if pd.isna(cell) else clean_text(as_text(cell))
    )
    frame = frame.mask(frame.isin(_NONE), "").astype(object)
    causes = frame[_cause_column(frame, cause)]
    long = pd.concat(
        pd.DataFrame({"revision": _revisions(frame, name, own, revision), "code": own})
        for name, own in _code_columns(frame.drop(columns=causes.name), codes).items()
    )
    long = long.assign(cause=causes)[(long["code"] != "").to_numpy()]
    if long.empty:
        raise ValueError("It has no ICD codes. Name their column with codes=.")
    if (bad := long["cause"] == "").any():
        raise ValueError(f"The codes in {rows(long.index, bad)} have no cause. Fill it in.")
    if bare := list(causes[~causes.isin(["", *long["cause"]])].unique()):
        reading.notes.append(f"Left out, as they have no codes: {listing(bare, 5)}.")
    if (bad := long["code"].str.contains(r"[0-9]{2},[0-9](?![0-9.])")).any():
        raise ValueError(
            f"{listing(long['code'][bad], 3)}, in {rows(long.index, bad)}, may have a decimal "
            "comma. Write a code as 204.1, and put a space after a comma between codes."
        )
    long = long.assign(code=long["code"].map(split_codes)).explode("code").astype({"revision": int})
    long = long[long["code"] != ""].drop_duplicates().sort_index(kind="stable")
    single = long.index.is_unique and not long["code"].str.contains("-").any()
    long = long.sort_values("revision", kind="stable").reset_index(drop=True)
    holders = pd.Series(None, long.index, dtype=object)
    for number, some in long.groupby("revision"):
        if absent := list(long["cause"][~long["cause"].isin(some["cause"])].unique()):
            reading.warn(f"No death coded in ICD-{number} can be from {listing(absent, 5)}.")
        _check_zeros(some["code"], number)
        try:
            nested = NestedRanges(some["code"], some["cause"], number)
        except ValueError:
            # A list such as NIOSH's may give a category one cause, and a subdivision another.
            readable = (parse_code(code, number) for code in some["code"])
            if single and some["code"].is_unique and all(readable):
                return long
            raise
        holders[some.index] = some["cause"].map(
            {own: next(iter(nested.holders(own)), None) for own in nested.causes}
        )
    return long.assign(part_of=holders)
