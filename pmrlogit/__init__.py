"""Exposure effects from deaths alone, after Robins & Blevins (1987)."""

# Each name is imported when it is first used, so that the command line starts at once.
import sys as _sys
from importlib import import_module as _import_module
from threading import RLock as _RLock
from typing import TYPE_CHECKING

from ._moved import FormerModules as _FormerModules
from ._moved import keep_former_names as _keep_former_names
from ._util.imports import LateImports as _LateImports
from ._version import __version__

__all__ = [
    "AdditiveExcess",
    "CohortCox",
    "CohortPoisson",
    "Contrast",
    "CustomRisk",
    "ExposureHistory",
    "Hazards",
    "Multistage",
    "ProportionateMortalityLogit",
    "ProportionateMortalityResults",
    "RateTable",
    "Study",
    "__version__",
    "cohort",
    "compare",
    "datasets",
    "exceptions",
    "exposure_response",
    "load",
    "measures",
    "plots",
    "pool",
    "read_icd_map",
    "read_listing",
    "read_rates",
    "read_table",
    "scan_lags",
    "screen_controls",
    "sensitivity",
]

_HOMES = {
    "AdditiveExcess": "._risk.additive",
    "CohortCox": "._models.cox",
    "CohortPoisson": "._models.poisson",
    "Contrast": "._attribution.contrast",
    "CustomRisk": "._risk.custom",
    "ExposureHistory": "._history.history",
    "Hazards": "._attribution.hazards",
    "Multistage": "._risk.multistage",
    "ProportionateMortalityLogit": "._models.logit",
    "ProportionateMortalityResults": "._models.results",
    "RateTable": "._rates.table",
    "Study": "._reporting.study",
    "compare": "._analysis.printouts.comparison",
    "exposure_response": "._analysis.dose_response.shapes",
    "pool": "._models.pooling",
    "read_icd_map": "._io.icd_map",
    "read_listing": "._io.listings.read",
    "read_rates": "._io.rates",
    "read_table": "._io.tables",
    "scan_lags": "._analysis.dose_response.lags",
    "screen_controls": "._analysis.controls.screen",
    "sensitivity": "._analysis.sensitivity.run",
}
_IMPORTING = _RLock()  # Threads that import numpy and pandas together can find them half made.

_sys.meta_path.insert(0, _LateImports(_keep_former_names))
_sys.meta_path.append(_FormerModules())

if TYPE_CHECKING:
    from . import cohort, datasets, exceptions, measures, plots
    from ._analysis.controls.screen import screen_controls
    from ._analysis.dose_response.lags import scan_lags
    from ._analysis.dose_response.shapes import exposure_response
    from ._analysis.printouts.comparison import compare
    from ._analysis.sensitivity.run import sensitivity
    from ._attribution.contrast import Contrast
    from ._attribution.hazards import Hazards
    from ._history.history import ExposureHistory
    from ._io.icd_map import read_icd_map
    from ._io.listings.read import read_listing
    from ._io.rates import read_rates
    from ._io.tables import read_table
    from ._models.cox import CohortCox
    from ._models.logit import ProportionateMortalityLogit
    from ._models.poisson import CohortPoisson
    from ._models.pooling import pool
    from ._models.results import ProportionateMortalityResults
    from ._rates.table import RateTable
    from ._reporting.study import Study
    from ._risk.additive import AdditiveExcess
    from ._risk.custom import CustomRisk
    from ._risk.multistage import Multistage

    load = ProportionateMortalityResults.load
else:  # Hidden from type checkers, which would take any misspelt name for one of these.

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        with _IMPORTING:
            if name == "load":
                found = __getattr__("ProportionateMortalityResults").load
            elif name in _HOMES:
                found = getattr(_import_module(_HOMES[name], __name__), name)
            else:
                found = _import_module(f".{name}", __name__)
        globals()[name] = found
        return found


def __dir__() -> list[str]:
    return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})
