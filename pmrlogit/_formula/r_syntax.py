"""What people write in a formula out of habit, and what to write here."""

from __future__ import annotations

import re
from typing import Any

_NUMPY = ("log", "log2", "log10", "log1p", "exp", "expm1", "sqrt", "floor", "sign", "sin", "cos")
_WITH_CUTS = "pd.cut(x, [0, 1, 5, np.inf], right=False)"
_SPLINE = "cr(x, df=3, constraints='center'), a natural cubic spline"
_FROM_R = {
    **{name: f"Write np.{name}(x)." for name in _NUMPY},
    **dict.fromkeys(["factor", "as.factor", "as.character"], "Write C(x)."),
    **dict.fromkeys(["ordered", "as.ordered"], "Write C(x), or C(x, Poly) for R's contrasts."),
    **dict.fromkeys(["as.numeric", "as.double"], "Write x.astype(float)."),
    **dict.fromkeys(["ns", "s", "pspline"], f"Write {_SPLINE}."),
    **dict.fromkeys(["cut", "findInterval"], f"Write {_WITH_CUTS}."),
    **dict.fromkeys(["mean", "median"], "Compute it first, or write center(x) to centre x."),
    "as.integer": "Write x.astype(int).",
    "as.logical": "Write I(x != 0).",
    "c": "Write a list, as in [1, 2].",
    "cbind": "Write two counts as 'cases + controls ~ x', or 'cases + I(n - cases) ~ x'.",
    "ceiling": "Write np.ceil(x).",
    "cluster": "Leave it out, and call fit(cov_type='cluster', cov_kwds={'groups': 'x'}).",
    "ifelse": "Write np.where(test, yes, no).",
    "interaction": "Write C(a):C(b).",
    "is.na": "Write x.isna().",
    "ln": "Write np.log(x).",
    "pmax": "Write np.maximum(x, y).",
    "pmin": "Write np.minimum(x, y).",
    "poly": "Write the powers, as in center(x) + I(center(x) ** 2).",
    "relevel": "Write C(x, Treatment('reference level')).",
    "scale": "Write standardize(x, ddof=1), or center(x).",
    "strata": "Leave it out, and match with from_formula(..., strata='x').",
    "Surv": "The response is the cause of death, or 1 for a case and 0 for a control.",
}
_CONSTANTS = {"TRUE": "True", "FALSE": "False", "Inf": "np.inf", "NA": "np.nan", "pi": "np.pi"}
_SYNTAX = {
    r"\^\s*[0-9(.]": "^ is not a power. Write I(x ** 2).",
    r"%\s*in\s*%": "%in% is R's. Write x.isin([1, 2]).",
    r"%\s*/\s*%|%\s*%": "%/% and %% are R's. Write // and %.",
    r"\w\s*\$\s*\w": "$ is R's. Name the column alone.",
    r"&\s*&|\|\s*\||!(?!=)": "&&, || and ! are R's. Write &, | and ~, as in I((a > 1) & ~b).",
    r"\w\s*:\s*:\s*[A-Za-z]\w*\s*\(": "R's packages cannot be used. Write np., pd. or patsy's own.",
    r"\(\s*1\s*\|": "a random effect cannot be fitted. Match with strata=, or use clusters.",
    r"~\s*\.\s*(?:$|[-+])": "a dot does not stand for the other columns. Name each.",
}


def translation(name: Any, called: bool) -> str | None:
    """Say what to write in the place of one of R's names."""
    if called and name in _FROM_R:
        return f"The formula calls {name}(), which is not defined here. {_FROM_R[name]}"
    if name in _CONSTANTS:
        return f"The formula names {name}, which is R's. Write {_CONSTANTS[name]}."
    return None


def refuse_r_syntax(formula: str) -> None:
    """Refuse what Python cannot read, or reads otherwise than R does."""
    bare = re.sub(r"'[^']*'|\"[^\"]*\"", "''", formula)
    for name in re.findall(r"\b(?:as|is)\.\w+(?=\s*\()", bare):
        if advice := translation(name, True):
            raise ValueError(advice)
    for pattern, advice in _SYNTAX.items():
        if re.search(pattern, bare):
            raise ValueError(f"In {formula!r}, {advice}")


def refuse_slips(node: Any) -> None:
    """Refuse what patsy accepts, but reads otherwise than its writer meant."""
    parts = node.args
    if node.type == "**" and parts[0].type == "PYTHON_EXPR":
        name = parts[0].token.extra
        raise ValueError(
            f"In a formula, {name}**2 is just {name}. For a power write I({name} ** 2)."
        )
    if (
        node.type == "-"
        and parts[-1].type == "PYTHON_EXPR"
        and parts[-1].token.extra.startswith("offset(")
    ):
        raise ValueError(
            "In a formula, - removes a term. To subtract an offset write + offset(-x)."
        )
    for part in parts:
        refuse_slips(part)
