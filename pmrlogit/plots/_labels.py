"""Words for a reader of a paper, in place of the names that scripts use."""

from __future__ import annotations

import re
from itertools import pairwise
from typing import Any

import numpy as np

from .._inference.fit import Fit
from .._risk.additive import AdditiveExcess
from .._risk.multistage import Multistage

_STAGES = ["Number of stages", "Stage affected", "Rise in that stage's rate per unit of intensity"]


def _split(text: str, at: str) -> list[str]:
    """Split a name at a mark wherever that is outside all brackets."""
    depths = np.cumsum([(sign in "([") - (sign in ")]") for sign in text])
    cuts = [place for place, sign in enumerate(text) if sign == at and depths[place] == (at == "[")]
    return [text[start + 1 : stop] for start, stop in pairwise([-1, *cuts, len(text)])]


def _factor(name: str) -> str:
    code, *rest = _split(name, "[")
    level = "[".join(rest)[:-1].removeprefix("T.")
    level = re.sub(r"^Interval\(([^,]*), ([^,]*),.*", r"\1 to \2", level)
    if call := re.fullmatch(r"_?([\w.]+)\((.*)\)", code):
        first = _split(call[2], ",")[0].strip()
        if call[1] in ("bs", "cr", "cc", "rcs") and level.isdigit():
            return f"term {int(level) + 1} of the spline in {_factor(first)}"
        plain = {
            "np.log": "ln({})",
            "np.log1p": "ln(1 + {})",
            "I": "({})",
            "C": "{}",
            "pd.cut": "{}",
        }
        if call[1] in plain:
            code = plain[call[1]].format(_factor(first))
        elif call[1] == "Q":
            code = call[2][1:-1]
    code = column(code.replace("np.", "").replace(" ** 2", "\xb2"))
    return f"{code} = {level}" if rest else code


def words(name: Any) -> str:
    """Write a term without a formula's punctuation: ``C(job)[T.yard]`` is job = yard."""
    return " \xd7 ".join(map(_factor, _split(str(name), ":")))


def column(name: Any) -> str:
    """Write the name of a column, which is text and not a term."""
    return re.sub(r"(?<=\w)_(?=\w)", " ", str(name))


def heading(code: Any) -> str:
    """Do the same for the start of a label. A unit such as mSv keeps its case."""
    text = column(code)
    return text[:1].upper() + text[1:] if text.partition(" ")[0].islower() else text


def _per(name: str) -> str:
    text = words(name)
    return f"{'for' if name.endswith(']') and ' = ' in text else 'per unit of'} {text}"


def parameter(fit: Fit, at: int) -> str:
    """Say what a parameter is."""
    spec, name = fit.design.spec, fit.info.names[at]
    if at in fit.info.constant:
        return heading(words(name))
    if at < len(spec.formula.names):
        return f"Log relative risk {_per(name)}"
    if at < fit.info.k_linear:
        return "Coefficient of the log reference rate ratio"
    risk, sign, place = next(part for part in spec.placed_risks() if part[2].stop > at)
    own, cause = at - place.start, " (control cause)" * (sign < 0)
    if isinstance(risk, AdditiveExcess):
        dose, *modifiers = (formula.names for formula in risk._formulas())
        if own < len(dose):
            return f"Excess relative risk {_per(dose[own])}{cause}"
        return f"Change in the log excess {_per(modifiers[0][own - len(dose)])}{cause}"
    return (_STAGES[own] if isinstance(risk, Multistage) else heading(risk._names[own])) + cause
