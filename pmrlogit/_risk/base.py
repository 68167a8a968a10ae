"""What the design asks of a relative-risk function."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import pandas as pd

from .._design.formula import Scope
from .._likelihood.predictor import Term
from .._types import Array


class Risk(ABC):
    """A relative-risk function as the user specifies it. It never changes."""

    @abstractmethod
    def _columns(self, scope: Scope, age: str) -> list[Any]:
        """Name the columns that it reads."""

    @abstractmethod
    def _learn(self, frame: pd.DataFrame, scope: Scope, age: str) -> Binder:
        """Fix whatever depends on the deaths being fitted, such as a category's levels."""

    @property
    def _is_background(self) -> bool:
        """Whether it models its cause's rate over age, and so replaces the table's."""
        return False


class Binder(ABC):
    """A risk function that has seen the deaths, and can be bound to them or to new rows."""

    names: list[str]
    columns: list[Any]

    @abstractmethod
    def bind(self, frame: pd.DataFrame) -> Term:
        """Give the function on these rows."""

    @abstractmethod
    def describe(self) -> str:
        """Say what it is, for the summary."""

    def groups(self) -> dict[str, list[str]]:
        """Group the parameters that are tested together."""
        return {name: [name] for name in self.names}

    def check_portable(self) -> None:  # noqa: B027
        """Refuse if it cannot be evaluated on other rows than those fitted."""

    def amounts(self, term: Term) -> tuple[Array, list[str]] | None:
        """Give any columns of dose, with their names, to be checked against the strata."""
        return None

    def settings(self) -> list[Any]:
        """Name what a reference may set besides the columns."""
        return []

    def set(self, reference: dict[Any, Any]) -> Binder:
        """Apply those settings."""
        return self

    def forget(self) -> Binder:
        """Give a copy that holds nobody's records."""
        return self
