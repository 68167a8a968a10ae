"""One model, to be built again with its dose summed over other spans of the past."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import cloudpickle
import pandas as pd

from ..._history.history import ExposureHistory
from ..._models.cox import CohortCox
from ..._util.follow_up import with_exposures
from ..._util.messages import caller_variables
from .terms import as_risks


@dataclass(frozen=True, eq=False)
class LaggedModel:
    """The arguments of a scan. `variables` are those of the user's that the formulas may name."""

    model: Any
    formula: str
    data: pd.DataFrame
    history: ExposureHistory
    dose: Any
    options: dict[str, Any]
    variables: dict[str, Any]

    @staticmethod
    def named(formula: str, data: pd.DataFrame, options: dict[str, Any]) -> dict[str, Any]:
        """Keep those variables, as the work may be done later or in another process."""
        risks = as_risks(options.get("risk")) + as_risks(options.get("control_risk"))
        known, words = caller_variables(), set(re.findall(r"\w+", f"{formula} {risks}"))
        found = {name: known[name] for name in words if name in known}
        return {name: v for name, v in found.items() if callable(v) or name not in data.columns}

    def __reduce__(self) -> tuple[Any, ...]:
        # Plain pickle refuses the modules and the local functions among the variables.
        return _restore, (cloudpickle.dumps(vars(self)),)

    @property
    def is_cox(self) -> bool:
        return issubclass(self.model, CohortCox)

    def dose_in(self, **span: Any) -> Any:
        """Give the function of the rows for a ``lag=`` or a ``window=``."""
        return partial(self.history.cumulative, age=self.options.get("age", "age"), **span)

    def fit(self, doses: dict[Any, Any], formula: str | None = None, **changes: Any) -> Any:
        """Fit with some columns computed by functions."""
        data, options = self.data, self.options | changes
        if not self.is_cox:
            data = with_exposures(data.copy(deep=False), doses)
        elif isinstance(given := options.get("exposures") or {}, Mapping):
            options["exposures"] = {**doses, **given}
        build = partial(self.model.from_formula, formula or self.formula, data, **options)
        # A formula's names are looked up in the code that builds the model.
        return eval("_build()", dict(self.variables), {"_build": build}).fit()


def _restore(content: bytes) -> LaggedModel:
    return LaggedModel(**cloudpickle.loads(content))
