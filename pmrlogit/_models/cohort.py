"""What the models of a whole cohort share."""

from __future__ import annotations

from typing import Any, NoReturn

from .._inference.fit import Fit
from ..exceptions import UnavailableError
from .base import Model
from .results import ProportionateMortalityResults


class CohortModel(Model[ProportionateMortalityResults]):
    """A model that is built from a formula only, since its rows need their time at risk."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        name = type(self).__name__
        raise UnavailableError(f"Build this model from a table, with {name}.from_formula(...).")

    def _wrap(self, fit: Fit) -> ProportionateMortalityResults:
        return ProportionateMortalityResults(self, fit)

    def hessian_factor(self, params: Any, scale: None = None, observed: bool = True) -> NoReturn:
        """Refuse: with strata or risk sets the Hessian has no factor for each row.

        Parameters
        ----------
        params, scale, observed

        Raises
        ------
        UnavailableError
            Always.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> model = pmr.CohortCox.from_formula("cause ~ 1", pmr.datasets.load_nickel(), case="lung")
        >>> model.hessian_factor([])
        Traceback (most recent call last):
        pmrlogit.exceptions.UnavailableError: A cohort model has no such factor. Use hessian().
        """
        raise UnavailableError("A cohort model has no such factor. Use hessian().")

    def _get_init_kwds(self) -> NoReturn:
        raise UnavailableError(
            "statsmodels would build this model again from arrays, and lose the time at risk. "
            "Build each model with from_formula."
        )
