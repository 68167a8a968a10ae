"""Words for a reader of a paper, in place of the names that scripts use."""

from __future__ import annotations

import re
from typing import Any

from .._inference.fit import Fit
from .._risk.additive import AdditiveExcess
from .._risk.multistage import Multistage

_STAGES = ["Number of stages", "Stage affected", "Rise in that stage's rate per unit of intensity"]


def words(code: Any) -> str:
    """Write a term without a formula's punctuation: ``C(job)[T.yard]`` is job = yard."""
    text = re.sub(r"""\bQ\((['"])(.*?)\1\)""", r"\2", str(code))
    text = re.sub(r"\bC\(([^(),]*)(?:,[^\[]*)?\)(?=\[)", r"\1", text)
    text = re.sub(r"\[(?:T\.)?([^\[\]]*)\]", r" = \1", text).replace(":", " \xd7 ")
    text = re.sub(r"\bnp\.|\bI(?=\()", "", text).replace(" ** 2", "\xb2")
    return re.sub(r"(?<=\w)_(?=\w)", " ", text)


def heading(code: Any) -> str:
    """Do the same for the start of a label. A unit such as mSv keeps its case."""
    text = words(code)
    return text[0].upper() + text[1:] if text.partition(" ")[0].islower() else text


def _per(name: str) -> str:
    return f"{'for' if name.endswith(']') else 'per unit of'} {words(name)}"


def parameter(fit: Fit, at: int) -> str:
    """Say what a parameter is."""
    spec, name = fit.design.spec, fit.info.names[at]
    if at in fit.info.constant:
        return heading(name)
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
