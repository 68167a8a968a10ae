"""What a multistage fit adds: the paper's coefficient, and whole numbers of stages."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._design.design import prefix
from .._likelihood.diagnosis import ESTIMATED, FIXED, parameter_states, shown_estimates
from .._likelihood.solver import maximise
from .._risk.multistage import Multistage
from .._risk.terms.multistage import NAMES
from .._util.inputs import as_list, whole
from ..exceptions import UnavailableError
from .fit import Fit
from .infinite import estimates


def _of_cases(fit: Fit) -> tuple[Multistage, int]:
    """Find the case cause's multistage risk, and the place of its first parameter."""
    for risk, sign, place in fit.design.spec.placed_risks():
        if isinstance(risk, Multistage) and sign > 0:
            return risk, place.start
    raise UnavailableError("This needs a model with risk=Multistage(...).")


def alpha2(fit: Fit) -> float:
    """Give the case cause's coefficient of the dose integral."""
    risk, first = _of_cases(fit)
    return risk._alpha2(estimates(fit)[first : first + 3])


def alpha2_by_name(fit: Fit) -> dict[str, float]:
    """Give that of each cause that has one."""
    return {
        prefix(sign) + "alpha2": risk._alpha2(estimates(fit)[place])
        for risk, sign, place in fit.design.spec.placed_risks()
        if isinstance(risk, Multistage)
    }


def stage_table(fit: Fit, stages: Any) -> pd.DataFrame:
    """Fit a multistage model again for each whole-number pair of stages and stage affected."""
    risk, first = _of_cases(fit)
    wanted = [whole(k, "Each number of stages", 2) for k in as_list(stages)]
    rows, pairs = [], [(k, i) for k in sorted(set(wanted)) for i in range(1, k)]
    for k, i in pairs:
        best = maximise(fit.problem.fixing(first, k).fixing(first + 1, i))
        if best is None:
            rows.append([k, i, np.nan, np.nan, np.nan, -np.inf, "impossible"])
            continue
        states = parameter_states(best)
        theta, state = shown_estimates(states, best.params)[first : first + 3], states[first + 2]
        se = np.linalg.norm(best.root()[first + 2]) if state in (ESTIMATED, FIXED) else np.nan
        rows.append([k, i, theta[2], se, risk._alpha2(theta), best.value, state])
    table = pd.DataFrame(rows, columns=[*NAMES, "se", "alpha2", "loglike", "status"])
    table.insert(6, "statistic", 2 * (table["loglike"].max() - table["loglike"]))
    return table.set_index(NAMES[:2])
