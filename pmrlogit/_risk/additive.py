"""The additive excess relative risk: Robins & Blevins, example A2."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._design.formula import Formula, Scope, parse_terms
from .._design.rank import check_rank
from .._likelihood.predictor import Scales, Slopes, Term
from .._messages import strict_keywords
from .._types import Array
from .base import Binder, Risk


class AdditiveExcess(Risk):
    """The relative risk ``1 + (b1 z1 + b2 z2 + ...) exp(g1 w1 + ...)``.

    Its parameters are ``err[z1]``, ... (the excess relative risk for each unit of dose, where
    all modifiers are zero) and ``err_mod[w1]``, ....

    Parameters
    ----------
    dose : str
        Terms as on the right of a formula, such as ``"dose + I(dose**2)"`` or ``"C(band)"``.
        There is no intercept, and a category's first level is unexposed unless the terms start
        with ``0 +``. For a slope in each group write ``"dose:C(group)"``.
    modifiers : str, optional
        Terms that multiply the excess log-linearly. Centre them, as in ``"I(age - 60)"``, so
        that ``err`` refers to someone who exists.

    Examples
    --------
    >>> import pmrlogit as pmr
    >>> result = pmr.ProportionateMortalityLogit.from_formula(
    ...     "cause ~ 1", pmr.datasets.load_nickel(), case="lung", control="other",
    ...     rates=pmr.datasets.load_england_wales_rates().extend(),
    ...     risk=pmr.AdditiveExcess("exposure"),
    ... ).fit()
    >>> result.conf_int(cols="err[exposure]", method="profile").round(4)
                        0       1
    err[exposure]  0.1868  0.7236
    """

    @strict_keywords
    def __init__(self, dose: str, modifiers: str | None = None) -> None:
        self._dose, self._modifiers = dose, modifiers
        for text in self._texts():
            parse_terms(text, "AdditiveExcess")

    def __repr__(self) -> str:
        modifiers = "" if self._modifiers is None else f", modifiers={self._modifiers!r}"
        return f"AdditiveExcess({self._dose!r}{modifiers})"

    def _texts(self) -> list[str]:
        return [self._dose] + ([] if self._modifiers is None else [self._modifiers])

    def _columns(self, scope: Scope, age: str) -> list[Any]:
        terms = [term for text in self._texts() for term in parse_terms(text, "AdditiveExcess")]
        return scope.columns(terms)

    def _learn(self, frame: pd.DataFrame, scope: Scope, age: str) -> AdditiveBinder:
        formulas = [
            Formula.learn(parse_terms(text, "AdditiveExcess"), frame, scope).without_intercept()
            for text in self._texts()
        ]
        dose, modifiers = formulas[0], formulas[1] if self._modifiers is not None else None
        check_rank(dose.matrix(frame), dose.names, f"In {self!r}")
        if modifiers is not None:
            columns = np.column_stack([np.ones(len(frame)), modifiers.matrix(frame)])
            check_rank(columns, ["a constant", *modifiers.names], f"In {self!r}")
        return AdditiveBinder(repr(self), dose, modifiers)


@dataclass(eq=False)
class AdditiveBinder(Binder):
    """The dose and modifier formulas, as learned from the deaths."""

    text: str
    dose: Formula
    modifiers: Formula | None

    def __post_init__(self) -> None:
        self.names = [name for group in self.groups().values() for name in group]
        self.columns = [name for _, formula in self._formulas() for name in formula.columns]

    def _formulas(self) -> list[tuple[str, Formula]]:
        return [("err", self.dose)] + ([("err_mod", self.modifiers)] if self.modifiers else [])

    def groups(self) -> dict[str, list[str]]:
        return {
            f"{prefix}[{term}]": [f"{prefix}[{name}]" for name in names]
            for prefix, formula in self._formulas()
            for term, names in formula.groups().items()
        }

    def bind(self, frame: pd.DataFrame) -> AdditiveTerm:
        modifiers = self.modifiers.matrix(frame) if self.modifiers else np.empty((len(frame), 0))
        return AdditiveTerm(self.names, self.dose.matrix(frame), modifiers)

    def check_portable(self) -> None:
        for _, formula in self._formulas():
            formula.check_portable()

    def amounts(self, term: Term) -> tuple[Array, list[str]] | None:
        assert isinstance(term, AdditiveTerm)
        if self.modifiers is not None:
            return None
        return term.dose, self.dose.names

    def describe(self) -> str:
        return self.text

    def forget(self) -> AdditiveBinder:
        modifiers = self.modifiers.forget() if self.modifiers else None
        return replace(self, dose=self.dose.forget(), modifiers=modifiers)


@dataclass(eq=False)
class AdditiveTerm(Term):
    """Doses and modifiers, a column each."""

    names: list[str]
    dose: Array
    modifiers: Array

    def _split(self, theta: Array) -> tuple[Array, Array]:
        """Give the modified doses and their coefficients."""
        k = self.dose.shape[1]
        if k == len(theta):
            return self.dose, theta
        return self.dose * np.exp(self.modifiers @ theta[k:])[:, None], theta[:k]

    def value(self, theta: Array) -> Array:
        dose, slopes = self._split(theta)
        return 1 + np.dot(dose, slopes)

    def slopes(self, theta: Array) -> Slopes:
        dose, slopes = self._split(theta)
        excess, k = np.dot(dose, slopes), len(slopes)
        jacobian = dose if k == len(theta) else np.hstack([dose, self.modifiers * excess[:, None]])

        def curvature(weights: Array) -> Array:
            total = np.zeros((len(theta),) * 2)
            total[k:] = (self.modifiers.T * weights) @ jacobian
            total[:k, k:] = total[k:, :k].T
            return total

        return Slopes(1 + excess, jacobian, curvature)

    def take(self, rows: Array) -> AdditiveTerm:
        return AdditiveTerm(self.names, self.dose[rows], self.modifiers[rows])

    def scales(self, held: Array) -> Scales:
        k = self.dose.shape[1]
        with np.errstate(all="ignore"):
            typical = typical_size(self._split(np.nan_to_num(held))[0])
        centring = np.zeros((len(held),) * 2)
        exposed = self.modifiers[self.dose.any(axis=1)] if k < len(held) else self.modifiers[:0]
        if len(exposed) and np.isnan(held[:k]).all():
            centring[:k, k:] = -exposed.mean(axis=0)
        spread = typical_size(exposed + centring[0, k:])
        return Scales(1 / np.append(typical, spread), np.arange(len(held)) < k, centring)

    def starts(self, held: Array) -> list[Array]:
        k, free, base = self.dose.shape[1], np.isnan(held), np.nan_to_num(held)
        unit = self.scales(held).unit
        slopes = np.flatnonzero(free[:k])
        if not len(slopes):
            return [base, base + unit * free, base - unit * free]
        together = unit * free * (np.arange(len(held)) < k) / len(slopes)
        starts = [base + 0.3 * together, base + 30 * together]
        # The likelihood can rise again towards the edge where a relative risk reaches zero.
        alone = (
            [unit * (np.arange(len(held)) == at) for at in slopes[:6]] if slopes[1:].size else []
        )
        with np.errstate(all="ignore"):
            dose, level = self._split(base)[0], self.value(base)
            for direction in (together, *alone):
                steepest = (np.dot(dose, direction[:k]) / level).max()
                starts += [base - 0.95 * direction / steepest] if steepest > 0 else []
        for at in k + np.flatnonzero(free[k:])[:3]:
            shift = unit * (np.arange(len(held)) == at)
            centring = self.scales(held).centring @ shift
            starts += [base + together * np.exp(s * centring) + s * shift for s in (1.5, -1.5)]
        return [*starts, base] if (self.dose < 0).any() else starts

    def null(self, held: Array) -> Array:
        return self.value(np.nan_to_num(held))


def typical_size(columns: Array) -> Array:
    """Give each column's mean absolute value where it is not zero, or else 1."""
    sizes = np.abs(columns).sum(axis=0) / np.maximum(np.count_nonzero(columns, axis=0), 1)
    return np.where((sizes > 0) & np.isfinite(sizes), sizes, 1.0)
