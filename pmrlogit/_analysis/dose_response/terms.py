"""A dose's part in a model."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..._inference.fit import Fit
from ..._inference.null_model import chi_square
from ..._likelihood.diagnosis import ESTIMATED
from ..._likelihood.predictor import Role
from ..._models.base import Model
from ..._risk.additive import AdditiveExcess
from ..._util.arrays import Array
from ..._util.inputs import finite_column


def check_model(model: Any) -> None:
    """Refuse anything but one of our models' classes."""
    if not (isinstance(model, type) and issubclass(model, Model)):
        raise ValueError(
            "model must be the class ProportionateMortalityLogit, CohortPoisson or CohortCox "
            f"itself, as in model=pmr.CohortCox, and not {model!r}."
        )


def as_risks(given: Any) -> list[Any]:
    """Give ``risk=`` as a list."""
    return [] if given is None else list(given) if isinstance(given, (list, tuple)) else [given]


def doses_of(fit: Fit, dose: Any) -> Array:
    """Give the dose in each of the predictor's rows."""
    finite_column(fit.design.frame(), dose, "the dose")
    frame = fit.design.terms_frame([dose])
    doses = finite_column(frame, dose, "the dose")
    if frame[dose].dtype != np.float32:
        return doses
    # In single precision 0.35 is 0.34999999, which would fall below an edge of 0.35.
    unit = 10.0 ** (np.floor(np.log10(np.abs(doses) + (doses == 0))) - 6)
    return np.asarray(np.round(doses / unit) * unit)


def without_dose(fit: Fit, dose: Any) -> Array | None:
    """Give the fixed values at which the dose has no effect, or None if there are none."""
    spec, problem = fit.design.spec, fit.problem
    fixed, linear = fit.fixed.copy(), fit.positions(spec.formula.involving([dose]).names)
    if dose in spec.offset_columns() or set(linear) & set(fit.info.constant):
        return None
    fixed[linear] = 0.0
    for risk, (term, _, place) in zip(spec.risks, problem.predictor.parts(), strict=True):
        if dose not in risk._columns:
            continue
        if isinstance(risk, AdditiveExcess):
            names = [name for own in risk._formulas() for name in own.names]
            gone = np.isin(
                names, [n for own in risk._formulas() for n in own.involving([dose]).names]
            )
            fixed[place][gone | gone[term.having(Role.EFFECT)].all()] = 0.0
        elif (null := term.null(fixed[place])) is None or not risk._has_dose:
            return None
        else:
            fixed[place] = null
    return fixed


def lr_test(larger: float, smaller: float, df: int) -> pd.Series:
    """Compare two log-likelihoods."""
    statistic, pvalue, _ = chi_square(2 * (larger - smaller), df)
    return pd.Series({"statistic": statistic, "df": df, "pvalue": pvalue})


def state_of(fit: Fit, dose: Any) -> str:
    """Say in a word what became of the dose's own parameters."""
    spec = fit.design.spec
    own = fit.positions(spec.formula.involving([dose]).names)
    own += [
        at
        for risk, _, place in spec.placed_risks()
        if dose in risk._columns
        for at in range(place.start, place.stop)
    ]
    return next((fit.states[at] for at in own if fit.irregular[at]), ESTIMATED)
