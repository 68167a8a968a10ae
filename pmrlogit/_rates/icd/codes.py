"""ICD codes and ranges as they are written."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._util.inputs import as_list
from ..._util.messages import show

# A code is the span of keys that its subdivisions would have. A category has a thousand keys.
Span = tuple[int, int]
_LETTERED = re.compile(r"([A-Z])(?:([0-9][0-9AB])\.?|([0-9])(?:\.|$))([0-9]{0,3})")
_DOTTED = re.compile(r"(V?)([0-9]{1,3})\.([0-9]{0,3})")
_PLAIN = re.compile(r"(V?)([0-9]{1,5})")
_ENCOUNTER = re.compile(r"([S-Y][0-9]{2}\.?)(?=[0-9X]{3}[A-S]$)([0-9]*).*")  # As in W19.XXXA.
# The categories that ICD-10-CM puts between those of ICD-10, and the one that each follows.
_INSERTED = {
    "C4A": 43, "C7A": 75, "C7B": 75, "D3A": 36, "I1A": 16, "I5A": 52, "J4A": 44, "M1A": 9,
    "O9A": 99, "Z3A": 36,
}  # fmt: skip


def code_text(code: Any) -> str:
    """Write a code in capitals, without spaces or the marks of a dagger or an asterisk."""
    if isinstance(code, (float, np.floating)):
        return f"{code:.6g}"
    return "".join(str(code).upper().split()).strip("*+\u2020").removesuffix(".-")


def _span(letter: str, category: str, detail: str) -> Span | None:
    if category.isdigit():
        place = 3 * int(category)
    elif letter + category in _INSERTED:
        place = 3 * _INSERTED[letter + category] + " AB".index(category[1])
    else:
        return None
    low = ((ord(letter) - 64 if letter else 0) * 3000 + place) * 1000 + int(detail.ljust(3, "0"))
    return low, low + 10 ** (3 - len(detail))


def parse_code(text: str, revision: int, zeros_lost: bool = False) -> Span | None:
    """Read one code, or give None."""
    if revision == 10:
        text = found[1] + found[2] if (found := _ENCOUNTER.fullmatch(text)) else text
        found = _LETTERED.fullmatch(re.sub(r"(?<=[0-9]{2})\.?[X-]$", "", text))
        return _span(found[1], found[2] or found[3], found[4]) if found else None
    # External causes are the only underlying causes from 800 up, with or without their E.
    text = re.sub(r"^E(?=[89][0-9]{2})|(?<=[0-9]{3})\.?[X-]$", "", text)
    if revision <= 7 and (found := re.fullmatch(r"([0-9]{3})\.?([AB])", text)):
        text = f"{found[1]}.{' AB'.index(found[2])}"  # NIOSH has 156.A as 156.1, and B as 2.
    if found := _DOTTED.fullmatch(text):
        return _span(*found.groups())
    if found := _PLAIN.fullmatch(text):
        digits = found[2].zfill(4) if zeros_lost and not found[1] else found[2]
        size = 2 if found[1] else 3
        return _span(found[1], digits[:size], digits[size:])
    return None


def may_lack_zeros(texts: Iterable[str]) -> bool:
    """Beside 1629, is 162 lung cancer or 016.2 without its zero? Any leading zero settles it."""
    plain = [text for text in texts if text.isdigit()]
    return max(map(len, plain), default=0) > 3 and min(plain)[0] != "0"


def split_codes(cell: str) -> list[str]:
    """List a cell's codes and ranges, which commas, semicolons, 'and' or spaces may part."""
    cell = re.sub(r"(?i) ?(?:[-\u2010-\u2014\u2212]|(?<![a-z])to) ?", "-", cell.strip("()[] "))
    cell = re.sub(r"(?i)\b([a-z]) (?=[0-9])", r"\1", cell)
    return [code_text(part).replace("*", "") for part in re.split(r"(?i)(?:[,;& ]|\band\b)+", cell)]


def _ends(text: str) -> list[str]:
    """Split a range. Its second end may leave out the letter, as in C33-34."""
    ends = [code_text(end) for end in text.split("-")]
    first, last = (end.partition(".")[0] for end in (ends[0], ends[-1]))
    if first[:1].isalpha() and last[:1].isdigit() and len(last) == len(first) - 1 > 1:
        ends[-1] = first[0] + ends[-1]
    return ends


def read_ranges(given: Any, revision: int, label: Any) -> list[Span]:
    """Read the codes and ranges of the group called `label`."""
    if isinstance(given, tuple) and len(given) == 2 and "-" not in f"{given}":
        raise ValueError(
            f"The group {show(label)} is {given}: a range, or two codes? Write "
            f"'{given[0]}-{given[1]}' or a list."
        )
    spans = []
    for item in as_list(given):
        text = "-".join(map(str, item)) if isinstance(item, tuple) else str(item)
        for part in split_codes(" ".join(text.split())):
            ends = [parse_code(end, revision) for end in _ends(part)]
            first, last = ends[0], ends[-1]
            if len(ends) > 2 or first is None or last is None or last[1] <= first[0]:
                raise ValueError(
                    f"The group {show(label)} has {part!r}, which is no code or range of ICD-"
                    f"{revision}. Write ranges as '162-163' or 'C33-C34', and give a dict by "
                    "revision if they differ: {9: '162', 10: 'C33-C34'}."
                )
            spans.append((first[0], last[1]))
    return spans
