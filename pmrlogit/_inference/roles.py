"""What each parameter of a fit does."""

from __future__ import annotations

import numpy as np

from .._likelihood.predictor import Role
from .._util.arrays import Array
from ..exceptions import UnavailableError
from .fit import Fit, remembered


@remembered("roles")
def _roles(fit: Fit) -> list[str]:
    try:
        found = [role for term in fit.problem.predictor.terms for role in term.roles()]
    except UnavailableError:  # Saved in format 1, without the deaths or the function.
        found = [role for risk in fit.design.spec.risks for role in risk._roles()]
    return [""] * fit.info.k_linear + [role.name for role in found]


def having(fit: Fit, *roles: Role) -> Array:
    """Mark the parameters with any of these roles."""
    return np.isin(_roles(fit), [role.name for role in roles])
