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

    def _get_init_kwds(self) -> NoReturn:
        raise UnavailableError(
            "statsmodels would build this model again from arrays, and lose the time at risk. "
            "Build each model with from_formula."
        )
