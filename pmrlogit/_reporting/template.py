"""A study file to start from, with the columns of a file of deaths guessed."""

from __future__ import annotations

import json
import re
import textwrap
from pathlib import Path
from typing import Any

import pandas as pd

from .._io.tables import read_numbered
from .._util.report import one_line
from .inputs.keys import FORMAT

_DEATH = r"(death|died|dth|dead|exit|out)"
_NO_TIME = r"(?!age|\w*(first|last|date|start|end$))"
# The names that each key's column may have, the likeliest first. Words are joined without spaces.
_NAMES = {
    "id": [
        "id",
        r"(worker|person|subject|employee|study|record|emp|case)(id|no|num|number)",
        r"\w{1,8}id",
        "ssn|worker|person|subject",
    ],
    "born": [
        r"born|dob|bdate|b[ir]+thd(ate|t|ay)|dateofbirth|(date|dt)b[ir]+th|birth|dateborn",
        r"birthy(ea)?r|yearofbirth|yob|byear",
    ],
    "died": [r"died|dod|ddate|(death|dth)d(ate|t)|dateofdeath|(date|dt)(death|dth|died)|death"],
    "age": [rf"age(at|of)?{_DEATH}|{_DEATH}age", "age"],
    "year": [rf"y(ea)?r(of|at)?{_DEATH}|{_DEATH}y(ea)?r|yod|dyear", "year"],
    "cause": [r"cause(ofdeath)?|(underlying|death)cause|causegroup|cod"],
    "icd": [
        r"icd[0-9]*(code)?|ucod|(cause|death)code|underlying(cause)?code",
        r"\w*icd[0-9]*(code)?",
    ],
    "revision": [r"(icd)?(rev|revision|ver|version)"],
    "sex": ["sex", "gender"],
    "race": ["race"],
    "dose": [
        "dose|exposure",
        rf"{_NO_TIME}(cum\w+|\w*(cumul|dose)\w*)",
        rf"{_NO_TIME}\w*(wlm|ppm|msv|exposure)\w*",
        rf"{_NO_TIME}\w*expos\w*",
    ],
}
_CODE = r"[A-Za-z]?[0-9]{2,4}(\.[0-9A-Za-z]{0,2})?"

_REST = """
# The reference rates allow for age and period. Without them, remove this section, and match on
# age and year or adjust for them.
[rates]
file = ""                      # FILL IN: NIOSH's .rda, a CDC WONDER export, or a table of your own
# per = 100000                 # the rates' unit, if the file does not say
# select = {{ sex = "M" }}       # one group's rates, if the deaths have no such column
# extend = true                # give deaths outside the table its nearest rates

# To work out doses from job records, remove the # from these lines.
# [jobs]
# file = "jobs.csv"            # a row a job, with the id, two dates, and job or intensity
# start = "start"              # its column of first days worked
# stop = "stop"                # and of last days
# matrix = "matrix.csv"        # job, intensity, and optionally year
# lag = 10                     # ignore the exposure in so many years before death
# overlap = "mean"             # for two jobs held at once; or "add" or "max"

[model]{causes}
case = ""                      # FILL IN: the cause under study, as the rates name it
control = [""]                 # FILL IN: causes that exposure does not affect, or "all others"
{dose}
# unit = "ppm-years"           # the dose's unit, for the report's text
# adjust = "C(plant)"          # more terms; C() makes categories. This is code, so write your own.
risk = "log-linear"            # or "linear" (1 + b dose), or "multistage" with [jobs]
# strata = {{ age = 5, year = 5 }}   # match on five-year groups; sex = true adds sex

# What an unmeasured confounder could explain. These figures are only placeholders.
# [bias]
# confounder = "smoking"
# exposed = 0.7                # its prevalence among the exposed
# unexposed = 0.5              # and among the unexposed
# case_rr = 10                 # its relative risk for the case cause
# control_rr = 1.5             # and for the control causes

# The bounds on the probability of causation need absolute rates.
# [attribution]
# baseline_smr = 1             # the unexposed workers' rate, as a multiple of the reference rates
# start_age = 20               # the age at first exposure, or its column; [jobs] gives it
"""


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_toml(k)} = {_toml(v)}' for k, v in value.items())} }}"
    return json.dumps(value, ensure_ascii=False)


def _escaped(letter: int) -> str:
    return f"\\u{letter:04x}" if letter < 2**16 else f"\\U{letter:08x}"


def _line(key: str, value: Any, comment: str = "") -> str:
    return (
        f"{key} = {_toml(value)}".ljust(30) + f" # {comment}"
        if comment
        else f"{key} = {_toml(value)}"
    )


def _comment(text: str) -> str:
    return textwrap.fill(one_line(text), 98, initial_indent="# ", subsequent_indent="#   ")


def _are_codes(values: pd.Series) -> bool:
    return bool(values.dropna().astype(str).str.fullmatch(_CODE).mean() > 0.9)


def guess_columns(frame: pd.DataFrame) -> dict[str, Any]:
    """Find the column for each key by its name, and check it by its values."""
    plain = {name: re.sub(r"\(.*\)|[\W_]", "", str(name).lower()) for name in frame.columns}
    numeric = {name for name in frame.columns if frame[name].dtype.kind in "iuf"}
    found: dict[str, Any] = {}
    for key, patterns in _NAMES.items():
        free = [name for name in frame.columns if name not in found.values()]
        free = [n for n in free if n in numeric] if key in ("age", "dose", "revision") else free
        if key in ("born", "died"):  # A column called death may be 0 or 1.
            free = [n for n in free if n not in numeric or frame[n].max() > 1600]
        if key == "id":
            free = [n for n in free if frame[n].nunique() > 0.9 * frame[n].count()]
        named = (name for own in patterns for name in free if re.fullmatch(own, plain[name]))
        if (name := next(named, None)) is not None:
            found[key] = name
    dates = [name for name in frame.columns if frame[name].dtype.kind == "M"]
    if len(dates) == 2 and not {"born", "died"} & set(found):
        first, last = sorted(dates, key=lambda name: frame[name].min())
        if (frame[last] - frame[first]).dt.days.median() > 30 * 365:
            found |= {"born": first, "died": last}
    if "cause" in found and _are_codes(frame[found["cause"]]):
        found.setdefault("icd", found.pop("cause"))
    return found


def _times(found: dict[str, Any]) -> list[str]:
    comments = {
        "born": "date of birth",
        "died": "date of death",
        "age": "age at death",
        "year": "year of death",
    }
    pairs = [("born", "died"), ("age", "year"), ("age", "died"), ("born", "age"), ("born", "year")]
    if str(found.get("age")).lower() == "age" and {"born", "year"} <= set(found):
        pairs.insert(1, pairs.pop())  # A bare age may be that at hire.
    keys = next((pair for pair in pairs if set(pair) <= set(found)), ("born", "died"))
    return [
        _line(key, found.get(key, ""), "FILL IN: " * (key not in found) + comments[key])
        for key in keys
    ] + ["# Either born and died, or age and year, will do."]


def _causes(frame: pd.DataFrame, found: dict[str, Any]) -> list[str]:
    if "cause" in found or "icd" not in found:
        blank = "FILL IN: " * ("cause" not in found)
        other = _toml(found.get("icd", "icd"))
        return [
            _line(
                "cause", found.get("cause", ""), f"{blank}each death's cause, as the rates name it"
            ),
            f"# For ICD codes, give in its place: icd = {one_line(other)}, and revision = 9 or a "
            "column.",
        ]
    in_name = re.search(r"icd\W*_?(10|[5-9])", str(found["icd"]).lower())
    revision = found.get("revision") or (in_name and int(in_name[1]))
    texts = frame[found["icd"]].dropna().astype(str)
    revision = revision or (
        10
        if texts.str.match(r"[A-DF-UW-Za-df-uw-z]").mean() > 0.5
        and not texts.str.match("[0-9]").any()
        else ""
    )
    return [
        _line("icd", found["icd"], "the code of the underlying cause"),
        _line(
            "revision",
            revision,
            "FILL IN: " * (not revision) + "a number from 5 to 10, or a column of them",
        ),
        "# NIOSH's rates bring their own groups of codes. For other rates, name yours or a file of "
        "them:",
        '# groups = { lung = "162", heart = "410-414", stroke = "430-438" }',
        '# other = "other"              # the rates\' name for all the remaining codes, if any',
    ]


def template(path: str, options: dict[str, Any]) -> str:
    """Write a commented study file. `options` are those of `read_table` that the file needed."""
    frame = read_numbered(path, **options)
    found = guess_columns(frame)
    lines = [
        "# A study file for pmrlogit. The columns are guesses: check each, and complete every FILL "
        "IN.",
        "# Then run:  pmrlogit run study.toml -o report.html",
        "",
        _line("format", FORMAT),
        _line("title", Path(path).stem),
        "",
        "[deaths]",
        _line("file", Path(path).as_posix(), "paths start from this file's folder"),
        *(_line(key, value) for key, value in options.items()),
        _comment(f"Its {len(frame):,} rows have the columns: {', '.join(map(str, frame.columns))}"),
        _line("id", found["id"])
        if "id" in found
        else '# id = "id"                    # needed for [jobs] and for claims',
        *_times(found),
        *_causes(frame, found),
        *(
            _line(key, found[key], "used if the rates are by it")
            for key in ("sex", "race")
            if key in found
        ),
    ]
    causes = ""
    if "cause" in found:
        counts = frame[found["cause"]].value_counts()
        listed = ", ".join(f"{cause} ({number:,})" for cause, number in counts[:12].items())
        causes = "\n" + _comment(f"The deaths' commonest causes: {listed}")
    advice = "FILL IN: " * ("dose" not in found) + 'a column, or with [jobs] "cumulative"'
    dose = _line("dose", found.get("dose", ""), advice)
    text = "\n".join(lines) + "\n" + _REST.format(causes=causes, dose=dose)
    # Windows redirects output in the user's code page, so other letters are TOML's escapes.
    return re.sub("[^\0-~]", lambda letter: _escaped(ord(letter[0])), text)
