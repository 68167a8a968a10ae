"""The library's messages, put in a study file's terms, and without anyone's record."""

from __future__ import annotations

import ast
import re
from collections.abc import Collection
from typing import Any

_REMEDIES = {
    r"rates\.extend\(\)": "extend = true under [rates]",
    r"rates\.select\(\)": "select under [rates]",
    r"rates\.combine\(\)|(?<= )combine\(\)": "combine under [rates]",
    r"\boverlap='mean'(.*)'add' or 'max'": r'overlap = "mean"\1"add" or "max"',
    r"rates\.nest\(\{'(.+)': \['(.+)'\]\}\)": r'nest = { "\1" = ["\2"] } under [rates]',
    r"rates\.others\(\)": 'control = "all others"',
    r"\bno_jobs='(\w+)'": r'no_jobs = "\1"',
    r"\b([0-9]+): \[\]": r"\1 = []",
    r"\{9: '162', 10: 'C33-C34'\}": '{ 9 = "162", 10 = "C33-C34" }',
    r"\b(rate|deaths|person_years)=(?=[ ,;.])": r"the key \1",
    r"\bdayfirst=True": "dayfirst = true",
    r"\bdayfirst=False": "dayfirst = false",
    r"\bbirth=": "born=",
    r" ?\((birth|born|died|id|baseline)=\)": "",
    r"; give its function in exposures=|: give its function in exposures=": "",
    r" contrast\(\) gives one person's confidence limits\.": "",
    r"For a death at a given age, use contrast\(\)\.": "",
}
_QUOTED = r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_BRACKETS = rf"\((?:{_QUOTED}|[^()]|\([^()]*\))*\)"
_NAMED_ROWS = re.compile(
    rf"(?<=[0-9] row) {_BRACKETS}|(?<=[0-9] rows) {_BRACKETS}| (?=\((?:rows?|id) ){_BRACKETS}"
)


def in_study_terms(message: Any) -> str:
    """Name a study file's remedies, and not the library's."""
    text = " ".join(str(message).split())
    for pattern, remedy in _REMEDIES.items():
        text = re.sub(pattern, remedy, text)
    return text.strip()


def anonymous(message: Any) -> str:
    """Keep a message's counts, but not the rows and workers that it names."""
    return _NAMED_ROWS.sub("", in_study_terms(message))


def without_cells(message: str, columns: Collection[Any]) -> str:
    """Take from a message about a file of records all that it quotes, but the columns' names."""

    def shown(found: re.Match[str]) -> str:
        try:
            return found[0] if ast.literal_eval(found[0]) in columns else "\u2026"
        except (SyntaxError, ValueError):
            return "\u2026"

    text = re.sub(_QUOTED, shown, re.sub(f" {_BRACKETS}", "", anonymous(message)))
    return re.sub("\u2026(, \u2026)+(, \\.\\.\\.)?", "\u2026", text)


def joined(words: Any, last: str = "and") -> str:
    """Join words as a sentence does."""
    *first, final = words
    return f"{', '.join(first)} {last} {final}" if first else str(final)


def sentence(text: str) -> str:
    """Start with a capital and end with a stop."""
    start = text[:1] if "_" in text.partition(" ")[0] else text[:1].upper()  # A key keeps its case.
    return start + text[1:] + "." * (not text.endswith((".", "?")))
