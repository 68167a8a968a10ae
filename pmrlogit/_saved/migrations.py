"""From each earlier format to the next. They rewrite the saved state, and build nothing."""

from __future__ import annotations

import re
from statistics import NormalDist
from typing import Any

import numpy as np

_State = dict[str, Any]

# What format 3 calls the tags and the fields that format 2 called otherwise.
_RENAMED = {
    "about": "info",
    "binders": "risks",
    "description": "info",
    "held": "fixed",
    "recipe": "spec",
    "witness": "check_values",
}


def _mapping(items: _State) -> tuple[str, list[Any]]:
    return "dict", [list(items), list(items.values())]


def _from_format_1(state: _State) -> _State:
    """Forget the intervals and tests that can be worked out again; new fields take their defaults.

    Format 1's came from a search that could miss a peak. They stay where they are all there is:
    without the deaths, or with a user's function that may not run here.
    """
    design = state["design"][1]
    if state["fit"] is None or design["data"] is None or _holds_code(design["recipe"]):
        return state
    tag, fields = state["fit"]
    return state | {"fit": (tag, fields | {"memo": _mapping({})})}


def _holds_code(value: Any) -> bool:
    if type(value) is tuple:
        return value[0] in ("code", "lost", "module") or _holds_code(value[1])
    parts = value.values() if type(value) is dict else value if type(value) is list else ()
    return any(map(_holds_code, parts))


def _from_format_2(state: _State) -> _State:
    """Make the model, or the result, one value; and rename what was renamed."""
    value = "logit", [_record(state["design"])]
    if "model_class" in state:
        value = "subclass", [value, *state["model_class"]]
    if state["fit"] is not None:
        value = "results", [value, _record(("fit", state["fit"][1] | {"design": None}))]
    if "fit_class" in state:
        value = "subclass", [value, *state["fit_class"]]
    return state | {"value": value}


def _record(value: Any) -> Any:
    """Rewrite a record of format 2, with those in its fields."""
    if type(value) is list:
        return list(map(_record, value))
    if type(value) is not tuple or type(value[1]) is not dict:
        return value
    tag: str = value[0]
    fields: _State = {_RENAMED.get(k) or k: _record(part) for k, part in value[1].items()}
    if tag == "factor":  # patsy numbered the transforms, in their names, from left to right.
        names, states = fields["transforms"][1]
        numbered = {int(re.findall("[0-9]+", name)[0]): states[at] for at, name in enumerate(names)}
        fields["transforms"] = [_mapping({"attributes": numbered[at]}) for at in sorted(numbered)]
    if tag in _RISKS:
        name, attributes = _RISKS[tag](**fields)
        return name, {f"_{attribute}": part for attribute, part in attributes.items()}
    return _RENAMED.get(tag, tag), fields


def _additive(text: str, dose: Any, modifiers: Any, origin: Any = None) -> tuple[str, _State]:
    learned = [dose] if modifiers is None else [dose, modifiers]
    columns = [name for _, formula in learned for name in formula["columns"]]
    attributes = {"title": text, "learned": learned, "columns": columns, "origin": origin}
    return "AdditiveExcess", attributes


def _custom(names: list[str], start: Any, background: bool, **fields: Any) -> tuple[str, _State]:
    code = {part: fields.pop(part) for part in ("function", "jacobian", "hessian")}
    dtype, _, content = start[1]
    return "CustomRisk", fields | {
        "code": _mapping({part: given for part, given in code.items() if given is not None}),
        "start": ("dict", [names, np.frombuffer(content, dtype).tolist()]),
        "listed": True,
        "replaces_rate": background,
        "has_dose": not background,
    }


def _multistage(age: Any, without_spells: int, **fields: Any) -> tuple[str, _State]:
    return "Multistage", fields | {
        "columns": [fields["id"], age],
        "without_periods": without_spells,
    }


_RISKS: dict[str, Any] = {"additive": _additive, "custom": _custom, "multistage": _multistage}


def _from_format_3(state: _State) -> _State:
    """Change nothing: what a rate table and a history have gained takes its default."""
    return state


def _forget_rests(value: Any) -> None:
    """Drop a rate table's note of the causes from `others`, which no longer differ from any."""
    if type(value) is tuple and value[0] == "grid":
        value[1].pop("rests", None)
    elif type(value) in (tuple, list, dict):
        for part in value.values() if type(value) is dict else value:
            _forget_rests(part)


def _from_format_4(state: _State) -> _State:
    """Keep calibrated limits and their cutoffs, under today's keys; and count the clusters."""
    _forget_rests(value := state["value"])
    value = value[1][0] if value[0] == "subclass" else value
    fit = value[1][1] if value[0] == "results" else value
    if fit[0] == "fit":
        keys, values = fit[1]["memo"][1]
        if fit[1]["cov_type"] == "cluster":  # That format had their number only in words.
            keys.append("clusters")
            values.append(int(fit[1]["cov_note"].split()[0].replace(",", "")))
        for key, ends in list(zip(keys, values, strict=True)):
            if type(key) is tuple and key[1][0] == "calibrated":
                _, at, alpha, nrep, seed = key[1]
                plain = NormalDist().inv_cdf(alpha / 2) ** 2
                # Its P value was not calibrated.
                ratios = zip((-1, 0, 1), (ends[0][1][2], plain, ends[1][1][2]), strict=True)
                for side, cutoff in ratios:
                    keys.append(("tuple", ["inflation", at, side, alpha, nrep, seed]))
                    values.append(cutoff / plain)
                keys.append(("tuple", [*key[1], alpha]))
                values.append([("tuple", end[1][:2]) for end in ends])
    return state


MIGRATIONS = {1: _from_format_1, 2: _from_format_2, 3: _from_format_3, 4: _from_format_4}
