"""Late imports that leave things as they would be had the whole package been imported at once."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


class LateImports:
    """Finds the package's modules as Python would, runs them, and hands each to `finish`.

    Importing statsmodels puts "always" filters before all others. They must not overrule one that
    a script set after ``import pmrlogit``, such as an "error" to stop at a doubtful fit.
    """

    def __init__(self, finish: Callable[[ModuleType], None]) -> None:
        self.finish = finish
        self._filters: Any = warnings.filters  # `catch_warnings` puts this very list back.
        self._earlier = list(self._filters)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        # A script may import statsmodels itself, after it has set its filters.
        if not name.startswith("pmrlogit.") and name != "statsmodels.tools.sm_exceptions":
            return None
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
            if hasattr(finder, "find_spec") and (spec := finder.find_spec(name, path, target)):
                loader: Any = spec.loader and _Loader(spec.loader, self)
                spec.loader = loader
                return spec
        return None

    @contextmanager
    def filters_kept(self) -> Iterator[None]:
        """Move the filters that are added meanwhile behind those that the user has set."""
        current: Any = warnings.filters
        before = list(current)
        try:
            yield
        finally:
            if current != before:
                added = [entry for entry in current if entry not in before]
                # By identity: a filter that the user has set again is the user's.
                earlier = set(map(id, self._earlier))
                current[:] = before
                for filters in (current, self._filters):
                    places = (at for at, entry in enumerate(filters) if id(entry) in earlier)
                    at = next(places, len(filters))
                    filters[at:at] = [entry for entry in added if entry not in filters]
                self._earlier += added


class _Loader:
    """Stands in for a module's own loader until the module runs."""

    def __init__(self, loader: Any, imports: LateImports) -> None:
        self._loader, self._imports = loader, imports

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        with self._imports.filters_kept():
            self._loader.exec_module(module)
        self._imports.finish(module)
