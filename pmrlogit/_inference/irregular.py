"""The warnings for a maximum that is not ordinary."""

from __future__ import annotations

import numpy as np

from .._design.design import Design
from .._likelihood import diagnosis
from .._likelihood.predictor import Role
from .._likelihood.solver import Maximum
from .._likelihood.spikes import find_spike
from .._util.messages import count, listing, rows, warn
from ..exceptions import ConvergenceWarning, PerfectSeparationWarning

Notes = list[tuple[str, type[Warning]]]


def irregular_warnings(best: Maximum, states: list[str], names: list[str], maxiter: int) -> Notes:
    """Word a warning for each way in which a maximum is not ordinary."""

    def named(*wanted: str) -> str:
        return listing([n for n, state in zip(names, states, strict=True) if state in wanted], 30)

    if not best.ascent.stationary:
        text = (
            f"The fit did not converge (maxiter={maxiter}): the figures are not estimates. Raise "
            "maxiter, give start_params, fix a parameter with fixed=, or simplify the model."
        )
        return [(text, ConvergenceWarning)]
    notes: Notes = []
    infinite, lost = named(diagnosis.RISING, diagnosis.FALLING), named(diagnosis.UNIDENTIFIED)
    k_linear = best.objective.problem.predictor.k_linear
    if (infinite or lost) and not best.flat_params()[k_linear:].any():
        text = (
            f"Separation: {infinite or lost} has no finite estimate, because some rows are "
            "predicted perfectly. conf_int() has the limit that exists. For a finite estimate, "
            "merge sparse categories or, in an unmatched log-linear logit, use fit(firth=True)."
        )
        notes.append((text, PerfectSeparationWarning))
        lost = ""
    elif infinite:
        text = (
            f"The estimate of {infinite} runs to infinity: the likelihood has no maximum. "
            "conf_int() has the limit that exists. For a finite estimate, simplify the risk "
            "function."
        )
        notes.append((text, ConvergenceWarning))
    if edge := named(diagnosis.BOUNDARY):
        text = (
            f"The estimate of {edge} is on the boundary, where a relative risk reaches 0 or a "
            "stage its limit. It has no standard error, and the others' take it as known. "
            "conf_int() has its limits."
        )
        notes.append((text, ConvergenceWarning))
    if lost:
        modifiers = np.array(states)[best.objective.problem.predictor.having(Role.MODIFIER)]
        why = "other values fit these data equally well"
        if np.isin(modifiers, (diagnosis.RISING, diagnosis.FALLING)).any():
            why = "it shrinks towards 0 as the modifier runs away"
        text = f"{lost} is not identified: {why}. Fix a parameter with fixed=, or remove a term."
        notes.append((text, ConvergenceWarning))
    return notes


def warn_of_no_interval(what: str) -> None:
    """Say why a figure has no Wald interval."""
    text = "a parameter with no ordinary estimate (see status), so its confidence limits are NaN."
    warn(f"{what} rests on {text}", ConvergenceWarning)


def spike_warning(best: Maximum, names: list[str], design: Design) -> tuple[str, str]:
    """Describe a spike, and apart from that its rows, which may identify people; or give blanks."""
    if (spike := find_spike(best)) is None:
        return "", ""
    problem = best.objective.problem
    index = design.index if problem.blocks is None else design.sampled_index
    deaths = count(problem.likelihood.weights[spike.rows].sum(), "death")
    text = (
        f"The highest point of the likelihood ({best.value:.4f}) is a spike made by {deaths}, who "
        "would have nearly all of the effect. Do not report it as the dose-response."
    )
    if (other := spike.ordinary) is not None:
        free = np.flatnonzero(problem.free)
        fixed = {names[at]: float(f"{other.params[at]:.6g}") for at in np.flatnonzero(spike.shapes)}
        text += (
            (" The ordinary peak" if spike.peak else " There is no ordinary peak; a plain shape")
            + f" ({other.value:.4f}) has "
            + ", ".join(f"{names[at]} = {other.params[at]:.4g}" for at in free)
            + (f": see fit(fixed={fixed})." if fixed else ": see profile(), or drop those rows.")
        )
    return text, f"The spike is in {rows(index, np.isin(np.arange(len(index)), spike.rows))}."
