"""What the models of a whole cohort share."""

from __future__ import annotations

from typing import Any, NoReturn

import numpy as np

from .._inference.fit import Fit
from .._inference.prediction import predict
from .._util.messages import strict_keywords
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

    @strict_keywords
    def predict(
        self, params: Any, exog: Any = None, *, which: str | None = None, offset: Any = None
    ) -> Any:
        """Predict at given parameters; see `ProportionateMortalityResults.predict`.

        Parameters
        ----------
        params : array_like
        exog : DataFrame or array_like, optional
            New rows, as data or as a design matrix.
        which, offset
            As for the results' ``predict``.

        Returns
        -------
        Series or ndarray

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> model = pmr.CohortCox.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung"
        ... )
        >>> model.predict([0.1], {"exposure": 5}).round(3).tolist()
        [1.649]
        """
        params, transform = self._design.vector(params), not isinstance(exog, np.ndarray)
        return predict(self._design, params, exog, transform, which, offset).values()
