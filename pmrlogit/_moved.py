"""The modules in which earlier releases had some names, since users' pickles hold those paths."""

from __future__ import annotations

from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each former module, with the one that has its names now.
_MOVED = {
    "_attribution.bounds": "_util.result_table",
    "_figures": "_util.result_table",
    "_files.rates": "_io.rates",
    "_files.tables": "_io.tables",
    "_history": "_history.history",
    "_model": "_models.logit",
    "_printouts.comparison": "_analysis.printouts.comparison",
    "_report": "_util.report",
    "_results.attributable": "_util.result_table",
    "_results.bootstrap": "_inference.bootstrap",
    "_results.diagnostics": "_inference.diagnostics",
    "_results.hypotheses": "_inference.null_model",
    "_results.margins": "_models.margins",
    "_results.null_model": "_inference.null_model",
    "_results.prediction": "_inference.prediction",
    "_results.results": "_models.results",
    "_risk.custom": "_risk.base",
    "_sensitivity.follow_up": "_models.poisson",
    "_sensitivity.run": "_analysis.sensitivity.run",
    "_sensitivity.table": "_analysis.sensitivity.table",
}
_RENAMED = {"CustomBinder": "Risk", "Spells": "ExposurePeriods"}
_RENAMED |= dict.fromkeys(
    ["AttributableFraction", "Bounds", "Comparison", "Figures"], "ResultTable"
)


# Modules of which some names went elsewhere.
_SPLIT = {"_files.rates": "_io.icd_map", "_io.rates": "_io.icd_map"}


def _former_name(former: str, name: str) -> Any:
    """Find a class or a function where it is now."""
    homes = [moved[former] for moved in (_MOVED, _SPLIT) if former in moved]
    for present in () if name.startswith("__") else homes:
        names = vars(import_module(f"pmrlogit.{present}"))
        if callable(found := names.get(_RENAMED.get(name, name), names.get(name))):
            return found
    raise AttributeError(f"module 'pmrlogit.{former}' has no attribute {name!r}")


def keep_former_names(module: ModuleType) -> None:
    """Have a module that has just been imported answer to the names that have left it."""
    former = module.__name__.removeprefix("pmrlogit.")
    if former in _MOVED or former in _SPLIT:
        vars(module)["__getattr__"] = partial(_former_name, former)


class FormerModules:
    """The last of Python's finders, which gives an empty module for each one that is gone."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, former = name.partition(".")
        folder = any(moved.startswith(f"{former}.") for moved in _MOVED)
        if package != "pmrlogit" or not (folder or former in _MOVED):
            return None
        loader: Any = self
        return ModuleSpec(name, loader, is_package=folder)

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave that to Python."""

    def exec_module(self, module: ModuleType) -> None:
        """Run nothing."""
