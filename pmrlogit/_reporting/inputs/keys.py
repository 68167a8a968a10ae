"""The keys of a study file, and what each takes. Released keys keep their meaning."""

from __future__ import annotations

import datetime
import math
from collections.abc import Callable
from typing import Any, NamedTuple

FORMAT = 1
RISKS = ("log-linear", "linear", "multistage")


class Kind(NamedTuple):
    """What a value must be, in words and as a test."""

    words: str
    test: Callable[[Any], bool]
    choices: tuple[str, ...] = ()


def is_number(value: Any) -> bool:
    """Tell a finite number, which true and false are not."""
    return type(value) in (int, float) and math.isfinite(value)


def _either(words: str, *kinds: Kind) -> Kind:
    return Kind(words, lambda value: any(kind.test(value) for kind in kinds))


def _some(kind: Kind) -> Kind:
    def test(value: Any) -> bool:
        return (
            bool(value) and all(map(kind.test, value)) if type(value) is list else kind.test(value)
        )

    return Kind(f"{kind.words}, or a list of them", test)


def _table(kind: Kind, example: str) -> Kind:
    return Kind(
        f"a table such as {example}",
        lambda value: isinstance(value, dict) and all(map(kind.test, value.values())),
    )


def _choice(*choices: str) -> Kind:
    return Kind(" or ".join(f'"{c}"' for c in choices), lambda value: value in choices, choices)


ANY = Kind("", lambda value: True)
TEXT = Kind("text in quotation marks", lambda value: isinstance(value, str))
NAME = Kind("a name in quotation marks", lambda v: isinstance(v, str) and bool(v.strip()))
FLAG = Kind("true or false", lambda value: isinstance(value, bool))
WHOLE = Kind("a whole number", lambda value: type(value) is int and value >= 0)
NUMBER = Kind("a number, 0 or more", lambda value: is_number(value) and value >= 0)
POSITIVE = Kind("a number above 0", lambda value: is_number(value) and value > 0)
LABEL = Kind("a name in quotation marks", lambda v: NAME.test(v) or type(v) in (int, float, bool))
DATE = Kind("a date", lambda value: LABEL.test(value) or type(value) is datetime.date)
GROUPS = _either('a file, or a table such as { lung = "162" }', NAME, _table(ANY, ""))
SHEET = _either("a sheet's name or number", NAME, WHOLE)

READING = {
    "sheet": SHEET,
    "header": WHOLE,
    "sep": TEXT,
    "encoding": NAME,
    "decimal": _choice(".", ","),
    "text": _some(NAME),
    "dates": _some(NAME),
    "numbers": _some(NAME),
    "missing": ANY,
    "dayfirst": FLAG,
    "earliest_year": WHOLE,
    "lowercase": FLAG,
}
OF_READ_RATES = {
    **dict.fromkeys(["age", "year", "cause", "rate", "deaths", "person_years", "name"], NAME),
    **dict.fromkeys(["other", "country", "period"], LABEL),
    "population": _some(NAME),
    "groups": GROUPS,
    "revision": WHOLE,
    "years": _some(LABEL),
    "absent": _choice("missing", "zero"),
    "population_sheet": SHEET,
    "multiple_cause": FLAG,
    "per": POSITIVE,
    "by": _either("a column's name, or a list of them", _some(NAME), Kind("", lambda v: v == [])),
}
COLUMNS = ("id", "born", "died", "age", "year", "icd", "cause", "sex", "race")
ASSUMED = ("exposed", "unexposed", "case_rr", "control_rr", "control_effect")

_LEVEL_OR_SHARES = LABEL._replace(test=lambda value: LABEL.test(value) or isinstance(value, dict))
KEYS: dict[str, dict[str, Kind]] = {
    "": {"format": WHOLE, "title": TEXT, "note": TEXT, "seed": WHOLE},
    "deaths": {
        "file": NAME,
        **dict.fromkeys(COLUMNS, NAME),
        "revision": _either("a number from 5 to 10, or a column's name", NAME, WHOLE),
        "groups": GROUPS,
        "other": LABEL,
        "zeros_lost": FLAG,
        "exact_times": FLAG,
        "recode": _table(_table(LABEL, ""), '{ sex = { 1 = "M", 2 = "F" } }'),
        "select": _table(_some(LABEL), '{ sex = "M" }'),
        **READING,
    },
    "rates": {
        "file": _some(NAME),
        "select": _table(LABEL, '{ sex = "M" }'),
        "combine": _table(_some(LABEL), '{ airways = ["lung", "nasal"] }'),
        "nest": _table(
            _either("", _some(LABEL), Kind("", lambda v: v == [])), '{ cancer = ["lung"] }'
        ),
        "extend": FLAG,
        "interpolate": FLAG,
        **OF_READ_RATES,
        **READING,
    },
    "jobs": {
        "file": NAME,
        "matrix": _either('a file, or { file = "jem.xlsx", sheet = 2 }', NAME, _table(ANY, "")),
        "lag": NUMBER,
        "lags": _some(NUMBER),
        **dict.fromkeys(["id", "start", "stop", "intensity", "year", "birth", "died"], NAME),
        "on": _some(NAME),
        "overlap": _choice("mean", "add", "max"),
        "end": DATE,
        "retirement_age": POSITIVE,
        "no_jobs": _choice("unexposed", "unknown"),
        "exact_times": FLAG,
        **READING,
    },
    "jobs.matrix": {"file": NAME, **READING},
    "model": {
        "case": _some(LABEL),
        "control": _some(LABEL),
        "dose": NAME,
        "unit": TEXT,
        "adjust": TEXT,
        "risk": _choice(*RISKS),
        "strata": _either(
            "columns, or a table of widths such as { age = 5, year = 5, sex = true }",
            _some(NAME),
            _table(_either("", POSITIVE, Kind("", lambda value: value is True)), ""),
        ),
        "ln_rr": _choice("fixed", "free"),
        "stages": POSITIVE,
        "affected_stage": POSITIVE,
        "breaks": _some(NUMBER),
        "at": _some(POSITIVE),
    },
    "bias": {"confounder": NAME, **dict.fromkeys(ASSUMED, ANY), "nrep": WHOLE},
    "attribution": {
        "start_age": _either("an age, or a column's name", NUMBER, NAME),
        "baseline_smr": POSITIVE,
        "other_smr": POSITIVE,
        "other": _some(LABEL),
        "baseline": _table(
            _LEVEL_OR_SHARES, "{ smoker = 0.4 } or { smoker = { yes = 0.4, no = 0.6 } }"
        ),
        "horizon": POSITIVE,
    },
}
SECTIONS = [name for name in KEYS if name and "." not in name]
REQUIRED = {
    "deaths": ("file",),
    "rates": ("file",),
    "jobs": ("file",),
    "jobs.matrix": ("file",),
    "model": ("case", "control", "dose"),
}
