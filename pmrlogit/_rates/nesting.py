"""Which causes lie within others, by the ICD codes in labels such as 'Leukemia (C91-C95)'."""

from __future__ import annotations

import re
from functools import lru_cache, reduce
from operator import or_
from typing import Any

import numpy as np

from .._util.arrays import Array
from .icd.codes import code_text, read_ranges
from .labels import says_total

CODE_PLACES = 36_000
_ENDING = re.compile(r"(?i)\((\*?[a-z][0-9]{2}[^()]*|[0-9]{3}(?![0-9])[^()]*)\)\s*$")
_CODES = re.compile(
    r"(?i)((?:[a-z][0-9]{2}(?:\.?[0-9])?|[0-9]{3}(?:\.[0-9])?)\*?(?:[-_](?!$)|$)){1,2}"
)


def _place(key: int) -> int:
    """Number the four-digit codes in order: the older revisions', then those of ICD-10."""
    letter, category = divmod(key // 3000, 1000)
    return 10 * (category + (900 + 100 * letter) * (letter > 0)) + min(key % 3000 // 100, 9)


@lru_cache(maxsize=4096)
def codes(label: Any) -> int:
    """Give a bit for each code that a label ends with, or 0 if it ends with anything else."""
    if not (isinstance(label, str) and (ending := _ENDING.search(label))):
        return 0
    try:
        older = re.match(r"(?i)e?[0-9]{3}", ending[1])
        spans = read_ranges(ending[1], 9 if older else 10, label)
    except ValueError:
        return 0
    return reduce(or_, ((2 << _place(high - 1)) - (1 << _place(low)) for low, high in spans))


def any_codes(label: Any) -> int:
    """Do the same for a label that is only a code or a range, or a letter for all its codes."""
    if isinstance(label, str) and re.fullmatch("[A-Za-z]", label):
        return codes(f"({label}00-{label}99)")
    text = code_text(label)
    return codes(f"({text.replace('_', '-')})") if _CODES.fullmatch(text) else codes(label)


def code_places(label: Any) -> Array:
    """Number the codes of a label, other than a mere letter."""
    if not (bits := any_codes(label) if len(str(label)) > 1 else 0):
        return np.empty(0, dtype=int)
    each = np.frombuffer(bits.to_bytes(CODE_PLACES // 8, "little"), np.uint8)
    return np.flatnonzero(np.unpackbits(each, bitorder="little").view(bool))


def nesting(causes: list[Any]) -> dict[Any, list[Any]]:
    """Give the causes whose codes hold others', the narrowest first, each with all those others."""
    bits = {cause: own for cause in causes if (own := codes(cause)) and not says_total(cause)}
    wide = [cause for cause, own in bits.items() if own.bit_count() > 1]
    found = {
        cause: [part for part, own in bits.items() if own != own | bits[cause] == bits[cause]]
        for cause in sorted(wide, key=lambda cause: bits[cause].bit_count())
    }
    return {cause: parts for cause, parts in found.items() if parts}


def outermost(causes: list[Any], inner: dict[Any, list[Any]]) -> list[Any]:
    """Leave out the causes that lie within others of the list."""
    inside = {part for cause in causes for part in inner.get(cause, ())}
    return [cause for cause in causes if cause not in inside]
