"""Effects by window of time since exposure."""

from __future__ import annotations

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ..._formula.expressions import quoted
from ..._formula.formula import Formula
from ..._inference.fit import Fit
from ..._risk.additive import AdditiveExcess
from ..._util.inputs import check_not_negative, increasing
from ..._util.messages import listing, show, warn
from ..._util.report import number, p_value, percent
from ..._util.result_table import ResultTable
from ...exceptions import SpecificationWarning, UnavailableError
from ..attempts import attempt
from .categories import labels
from .lagged import LaggedModel
from .terms import as_risks, lr_test


def fit_windows(lagged: LaggedModel, fit: Fit, breaks: Any, alpha: float) -> ResultTable:
    """Replace the dose's term by one for each window."""
    edges = increasing(breaks, "breaks")
    check_not_negative(edges, edges, "breaks")
    dose, (term, risk) = lagged.dose, _find_term(lagged, fit)
    frame, spans = fit.design.frame(), list(pairwise([*edges, np.inf]))
    names = [f"{dose}_{a:g}_{'up' if np.isinf(b) else f'to_{b:g}'}" for a, b in spans]
    while not set(names).isdisjoint([*frame.columns, *lagged.variables]):
        names = [f"{name}_" for name in names]
    functions = {n: lagged.dose_in(window=span) for n, span in zip(names, spans, strict=True)}
    cases = fit.design.sample.cases * fit.design.sample.repeats
    at_exit = {name: attempt(partial(own, frame)).fit > 0 for name, own in functions.items()}
    # In a risk set, a worker's window can hold what has left it by exit.
    ever = [
        lagged.dose_in(lag=a) if lagged.is_cox else functions[n]
        for n, (a, _) in zip(names, spans, strict=True)
    ]
    used = [n for n, own in zip(names, ever, strict=True) if attempt(partial(own, frame)).fit.any()]
    if not used:
        raise ValueError(f"Nobody was exposed {edges[0]:g} years before or more. Lower the breaks.")
    terms, doses = f" - {term} + " + " + ".join(map(quoted, used)), {n: functions[n] for n in used}
    if risk is None:
        result = lagged.fit(doses, lagged.formula + terms)
    else:
        wider = AdditiveExcess(risk._dose + terms, risk._modifiers)
        risks = [wider if own is risk else own for own in as_risks(lagged.options["risk"])]
        result = lagged.fit(doses, risk=risks)
    params = [quoted(name) if risk is None else f"err[{quoted(name)}]" for name in names]
    table = (
        result.to_frame(alpha).reindex(params).set_axis(pd.Index(labels(edges), name="years since"))
    )
    table.insert(0, "cases", [int(cases @ at_exit[name]) for name in names])
    table["status"] = table["status"].fillna("empty")
    notes = []
    if len(empty := table.index[table["status"] == "empty"]):
        notes.append(f"Nobody has any dose in the window {listing(empty)}.")
        warn(notes[0], SpecificationWarning)
    plain = attempt(partial(lagged.fit, {dose: lagged.dose_in(lag=edges[0])})).fit
    both = plain is not None and plain._fit.stationary and result._fit.stationary
    test = lr_test(result.llf, plain.llf if both else np.nan, len(used) - 1)
    what = "log relative risk" if risk is None else "excess relative risk"
    notes.append(
        f"The {what} for a unit of dose in each window, adjusted for the others, with "
        f"{percent(alpha)} confidence limits. cases counts those exposed in it."
    )
    if np.isfinite(test["pvalue"]):
        notes.append(
            f"Against one effect for all: LR {number(test['statistic'], 2)} on {len(used) - 1} df, "
            f"p {p_value(test['pvalue'])}."
        )
    table["method"] = table["method"].fillna("")
    return ResultTable("Time since exposure", table, notes, None, fit=result, homogeneity=test)


def _find_term(lagged: LaggedModel, fit: Fit) -> tuple[str, AdditiveExcess | None]:
    """Give the dose's one plain term, and the user's risk function if it is in one."""
    spec, dose = fit.design.spec, lagged.dose
    given = as_risks(lagged.options.get("risk")) + as_risks(lagged.options.get("control_risk"))
    parts: list[tuple[Any, Any]] = [(spec.formula, None)]
    allowed = dose not in spec.offset_columns()
    for own, risk, sign in zip(given, spec.risks, spec.signs, strict=True):
        if isinstance(risk, AdditiveExcess) and sign > 0:
            first, *modifiers = risk._formulas()
            parts.append((first, own))
            allowed &= not any(dose in formula.columns for formula in modifiers)
        else:
            allowed &= dose not in risk._columns
    uses = [
        (term, own)
        for formula, own in parts
        if isinstance(formula, Formula)
        for term in formula.involving([dose]).groups()
    ]
    if not allowed or len(uses) != 1 or uses[0][0].replace('"', "'") != quoted(dose):
        raise UnavailableError(
            f"Windows divide {show(dose)} into parts that add up, so it must be one plain term of "
            "the formula or of an AdditiveExcess. For other models, make the columns yourself with "
            "history.cumulative(data, window=(5, 15))."
        )
    return uses[0]
