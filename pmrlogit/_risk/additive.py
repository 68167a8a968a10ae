"""The additive excess relative risk: Robins & Blevins, example A2."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._formula.doses import learn_doses
from .._formula.formula import Formula, Scope, Terms, parse_terms
from .._likelihood.base import Likelihood
from .._likelihood.predictor import Role, Term
from .._likelihood.rank import check_rank, check_varies_within
from .._util.arrays import Array
from .._util.messages import strict_keywords
from .._util.records import People
from .._util.selection import Selection
from .base import Risk
from .terms.additive import AdditiveTerm
from .terms.modified import ModifiedTerm


class AdditiveExcess(Risk):
    """The excess relative risk (ERR) model, ``1 + (b1 z1 + b2 z2 + ...) exp(g1 w1 + ...)``.

    Its parameters are ``err[z1]``, ... (the excess relative risk for each unit of dose, where
    all modifiers are zero) and ``err_mod[w1]``, ....

    Parameters
    ----------
    dose : str
        Terms as on the right of a formula, such as ``"dose + I(dose**2)"`` or ``"C(level)"``.
        There is no intercept, and a category's first level is unexposed unless the terms start
        with ``0 +``. For a slope in each group write ``"dose:C(group)"``. In a product of
        categories, such as ``"C(level):C(group)"``, the first is the dose.
    modifiers : str, optional
        Terms that multiply the excess log-linearly. Centre them, as in ``"I(age - 60)"``, so
        that ``err`` refers to someone who exists.

    Raises
    ------
    ValueError
        If the terms cannot be read, or hold an ``offset()``.

    See Also
    --------
    Multistage, CustomRisk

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

    # Once it has seen the deaths: the formulas of the dose and of any modifiers, and the modifiers'
    # values at which the excess is measured, if they are not zero.
    _learned: list[Formula]
    _origin: list[float] | None = None
    _title = ""

    @strict_keywords
    def __init__(self, dose: str, modifiers: str | None = None) -> None:
        self._dose, self._modifiers = dose, modifiers
        self._parse()

    def __repr__(self) -> str:
        if self._title:
            return f"{self._title}, with err at {self._where()}" if self._origin else self._title
        modifiers = "" if self._modifiers is None else f", modifiers={self._modifiers!r}"
        return f"AdditiveExcess({self._dose!r}{modifiers})"

    def _parse(self) -> list[Terms]:
        texts = [self._dose] + ([] if self._modifiers is None else [self._modifiers])
        return [parse_terms(text, "AdditiveExcess") for text in texts]

    def _find_columns(self, scope: Scope, age: str) -> list[Any]:
        return scope.columns([term for terms in self._parse() for term in terms])

    def _drop_incomplete(self, scope: Scope, selection: Selection, age: str) -> None:
        for terms in self._parse():
            scope.drop_incomplete(terms, selection)

    def _learn(self, frame: pd.DataFrame, scope: Scope, age: str) -> AdditiveExcess:
        terms, *others = self._parse()
        dose = learn_doses(terms, frame, scope)
        modifiers = [Formula.learn(terms, frame, scope).without_intercept() for terms in others]
        check_rank(dose.matrix(frame), dose.names, f"In {self!r}")
        for formula in modifiers:
            columns = np.column_stack([np.ones(len(frame)), formula.matrix(frame)])
            check_rank(columns, ["a constant", *formula.names], f"In {self!r}")
        risk = AdditiveExcess.__new__(AdditiveExcess)
        risk._title, risk._learned = repr(self), [dose, *modifiers]
        risk._columns = [name for formula in risk._learned for name in formula.columns]
        return risk

    def _bind(self, frame: pd.DataFrame) -> Term:
        dose, *modifiers = (formula.matrix(frame) for formula in self._learned)
        if not modifiers:
            return AdditiveTerm(self._names, dose)
        return ModifiedTerm(self._names, dose, modifiers[0] - np.array(self._origin or 0.0))

    def _gaps(self, frame: pd.DataFrame) -> dict[Any, Array]:
        gaps: dict[Any, Array] = {}
        for formula in self._learned:
            gaps |= {name: gap | gaps.get(name, False) for name, gap in formula.gaps(frame).items()}
        return gaps

    @property
    def _names(self) -> list[str]:
        return [name for group in self._groups().values() for name in group]

    def _where(self) -> str:
        """Say at which values of the modifiers the excess is measured."""
        pairs = zip(self._learned[1].names, self._origin or (), strict=True)
        return ", ".join(f"{name} = {value:.15g}" for name, value in pairs)

    def _roles(self) -> list[Role]:
        doses = len(self._learned[0].names)
        return [Role.EFFECT] * doses + [Role.MODIFIER] * (len(self._names) - doses)

    def _groups(self) -> dict[str, list[str]]:
        return {
            f"{prefix}[{term}]": [f"{prefix}[{name}]" for name in names]
            for prefix, formula in zip(("err", "err_mod"), self._learned, strict=False)
            for term, names in formula.groups().items()
        }

    def _formulas(self) -> list[Formula]:
        return self._learned

    def _doses(self) -> list[Any]:
        return self._learned[0].columns

    def _check_within_strata(self, term: Term, likelihood: Likelihood) -> None:
        if isinstance(term, AdditiveTerm):
            within = likelihood.contrasts(term.dose)
            check_varies_within(term.dose, within, self._learned[0].names, likelihood)

    def _forget(self, people: People) -> AdditiveExcess:
        return self._with(_learned=[formula.forget(people) for formula in self._learned])
