"""Formulas: patsy parses them and chooses the contrasts; the result is kept as plain data.

patsy's own design objects cannot be pickled, and statsmodels can be switched to another engine.
"""

from __future__ import annotations

import ast
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import patsy
from patsy.parse_formula import parse_formula

from .._saved import register
from .._util.arrays import Array
from .._util.columns import to_pandas
from .._util.inputs import aligned, as_list, column, finite_column
from .._util.limits import MOST_COLUMNS, check_limit
from .._util.messages import listing, show, suggest
from .._util.records import People, without_records
from .._util.selection import Selection, missing_in
from .._util.user_code import frozen, is_users, refuse_change
from ..exceptions import UnavailableError
from .expressions import PROVIDED, columns_read, find_gaps, is_provided, syntax, tidy, variables
from .factors import Factor, LearningFactor
from .r_syntax import refuse_r_syntax, refuse_slips, translation
from .transforms import is_stateful
from .trials import agree, attempt, spread_out, unboxed

Terms = list[patsy.Term]


@contextmanager
def _explained(what: str) -> Iterator[None]:
    try:
        yield
    except (patsy.PatsyError, SyntaxError) as error:
        raise ValueError(f"{what}: {error}") from error


def parse(formula: Any) -> patsy.ModelDesc:
    """Parse a formula."""
    if not isinstance(formula, str):
        raise ValueError(f"A formula is text such as 'cause ~ exposure', not {show(formula)}.")
    refuse_r_syntax(formula)
    with _explained(f"The formula {formula!r} cannot be read"):
        refuse_slips(parse_formula(formula))
        return patsy.ModelDesc.from_formula(formula)


def parse_terms(text: Any, owner: str) -> Terms:
    """Parse the right-hand side of a formula, given by itself."""
    description = parse(text)
    terms = list(description.rhs_termlist)
    if description.lhs_termlist or not any(term.factors for term in terms):
        raise ValueError(f"{owner} takes terms such as 'dose + I(dose**2)', not {text!r}.")
    if any(is_offset(factor) for term in terms for factor in term.factors):
        raise ValueError(f"{owner} cannot hold an offset(). Put it in the main formula.")
    return terms


def linear_constraints(given: Any, names: list[str]) -> tuple[Array, Array]:
    """Read hypotheses such as ``"dose = 1"``, as a matrix and the values that it should give."""
    try:
        parsed = patsy.DesignInfo(names).linear_constraint(given)
    except patsy.PatsyError as error:
        raise ValueError(f"{error}\nThe parameters are {names}.") from error
    return np.asarray(parsed.coefs, dtype=float), np.ravel(parsed.constants)


def split(formula: str) -> tuple[Terms, Terms, Terms]:
    """Give the response, the terms and the offsets of a formula."""
    description = parse(formula)
    if len(description.lhs_termlist) not in (1, 2):
        raise ValueError(
            f"The formula {formula!r} needs a response on the left of '~': a column such as "
            "'cause ~ exposure', or two counts such as 'cases + controls ~ exposure'."
        )
    offsets = [term for term in description.rhs_termlist if any(map(is_offset, term.factors))]
    for term in offsets:
        if len(term.factors) > 1:
            raise ValueError(f"An offset cannot interact ({term.name()}). Multiply inside it.")
    terms = [term for term in description.rhs_termlist if term not in offsets]
    return description.lhs_termlist, terms, offsets


def with_intercept(terms: Terms) -> Terms:
    """Add the intercept if it is not there, so that categories are coded against a reference."""
    return terms if patsy.INTERCEPT in terms else [patsy.INTERCEPT, *terms]


def is_offset(factor: patsy.EvalFactor) -> bool:
    """Tell whether a factor is ``offset(...)``."""
    return bool(factor.code.startswith("offset("))


def _codes(terms: Terms) -> list[str]:
    return list(dict.fromkeys(factor.code for term in terms for factor in term.factors))


class Scope:
    """The data, and the caller's variables, that formulas may name."""

    def __init__(self, data: pd.DataFrame, variables: Mapping[str, Any]) -> None:
        self.data, self._variables = data, variables

    def on(self, data: pd.DataFrame) -> Scope:
        """Give the same scope on some of the rows."""
        return Scope(data, self._variables)

    def columns(self, terms: Terms) -> list[Any]:
        """Name the columns that some terms read."""
        return self._sort(terms)[0]

    def resolve(self, terms: Terms) -> tuple[list[Any], dict[str, Any]]:
        """Give the columns that some terms read, and copies of the caller's objects."""
        columns, names = self._sort(terms)
        parts = [part for code in _codes(terms) for part in syntax(code)]
        attributes = {part.attr for part in parts if isinstance(part, ast.Attribute)}
        own = {name: self._variables[name] for name in names}
        return columns, {n: frozen(v, attributes) for n, v in own.items() if not is_provided(n, v)}

    def gaps(self, terms: Terms, keep: Any = True) -> dict[Any, Array]:
        """Mark, among the rows kept, each column's missing values that some terms do not fill."""
        columns = self.columns(terms)
        if not any((self.data[name].isna().to_numpy() & keep).any() for name in columns):
            return {}
        frame = self.data[columns] if np.all(keep) else self.data.loc[keep, columns]
        return find_gaps(_codes(terms), frame, self.resolve(terms)[1])

    def drop_incomplete(self, terms: Terms, selection: Selection) -> None:
        """Leave out the rows with a missing value that some terms need."""
        selection.drop_gaps(self.gaps(terms, selection.keep))

    def _sort(self, terms: Terms) -> tuple[list[Any], list[str]]:
        """Sort the names in some terms into columns and the caller's objects.

        A caller's array with a value for each row becomes a column, so that it loses the same
        rows as the rest.
        """
        columns, objects = [], []
        for code in _codes(terms):
            for name, called in variables(code):
                if name in self.data.columns and not called:
                    columns.append(column(self.data, name, "the formula").name)
                elif name == "rcs" and name in columns_read(code, self.data.columns):  # Silica.
                    raise ValueError(
                        f"In {code!r}, {name} is both a function and a column. Rename the column."
                    )
                elif called and not self._is_function(name):
                    if name not in PROVIDED:
                        raise ValueError(self._unknown(name, code, called))
                elif self._is_column(name):
                    values = aligned(self._variables[name], self.data.index, repr(name))
                    self.data = self.data.assign(**{name: values.array})
                    columns.append(name)
                elif name in self._variables and code != name:
                    self._refuse_table(name)
                    objects.append(name)
                elif code == name or name not in PROVIDED:
                    raise ValueError(self._unknown(name, code, called))
        return list(dict.fromkeys(columns)), list(dict.fromkeys(objects))

    def _unknown(self, name: Any, code: str, called: bool) -> str:
        if advice := translation(name, called):
            return advice
        if called:
            return (
                f"The formula calls {name}(), which is not a function here. Define or import it "
                "before from_formula is called."
            )
        for other in self.data.columns:
            if str(other).startswith(f"{name}.") and other in code:
                return f"In a formula, a column with a dot in its name is written Q({other!r})."
        return f"The formula names {show(name)}, which is not a column of the data. " + suggest(
            name, self.data.columns
        )

    def _is_function(self, name: str) -> bool:
        return name not in ("C", "I", "Q", "offset") and callable(self._variables.get(name))

    def _is_column(self, name: str) -> bool:
        value = to_pandas(self._variables.get(name))
        return isinstance(value, (np.ndarray, pd.Series)) and value.shape == (len(self.data),)

    def _refuse_table(self, name: str) -> None:
        value = to_pandas(self._variables[name])
        tables = (pd.DataFrame, np.ndarray)
        if isinstance(value, tables) and value.ndim == 2 and len(value) == len(self.data):
            raise ValueError(
                f"The formula reads {name!r}, a table outside the data, whose rows cannot be kept "
                "in step with the deaths. Make what it needs columns of the data and name those."
            )


_KEPT: ContextVar[dict[str, Any] | None] = ContextVar("kept", default=None)


@contextmanager
def keeping_scales(formulas: list[Formula]) -> Iterator[None]:
    """Have new formulas take the centres, scales and knots that these have learned."""
    for formula in formulas:
        formula.check_portable()
    token = _KEPT.set({f.code: f.transforms for formula in formulas for f in formula.factors})
    try:
        yield
    finally:
        _KEPT.reset(token)


@register("block")
@dataclass(frozen=True, eq=False)
class Block:
    """Columns that are products of some factors, each coded by its contrasts if it has levels."""

    term: str
    factors: list[int]
    contrasts: list[Array | None]
    names: list[str]


@register("formula")
@dataclass(frozen=True, eq=False)
class Formula:
    """Terms whose levels, knots and centres have been learned from the deaths.

    `check_values` has a few of the deaths, and the values that the user's functions gave them.
    """

    factors: list[Factor]
    blocks: list[Block]
    columns: list[Any]
    objects: dict[str, Any]
    names: list[str]
    row_dependent: list[str]
    check_values: tuple[pd.DataFrame, dict[int, Array]] | None = None

    @classmethod
    def learn(cls, terms: Terms, frame: pd.DataFrame, scope: Scope) -> Formula:
        columns, objects = scope.resolve(terms)
        given, frame = frame, tidy(frame, columns)
        learning = {
            code: LearningFactor(code, given, frame, objects, (_KEPT.get() or {}).get(code))
            for code in _codes(terms)
        }
        terms = [patsy.Term([learning[factor.code] for factor in term.factors]) for term in terms]
        size = sum(math.prod(factor.width for factor in term.factors) for term in terms)
        check_limit(
            size, MOST_COLUMNS, "The formula's columns", "Use fewer levels or interactions."
        )
        with _explained("The formula cannot be evaluated"), np.errstate(all="ignore"):
            (design,) = patsy.design_matrix_builders(
                [terms], lambda: iter([frame]), patsy.EvalEnvironment([])
            )
        order = sorted(design.factor_infos, key=lambda factor: factor.code)
        levels = [design.factor_infos[factor].categories for factor in order]
        factors = [
            Factor(factor.code, None if own is None else as_list(own), factor.transforms)
            for factor, own in zip(order, levels, strict=True)
        ]
        blocks, names = [], iter(design.column_names)
        for term, subterms in design.term_codings.items():
            if not sum(subterm.num_columns for subterm in subterms):
                raise ValueError(
                    f"The term {term.name()!r} has only one level among the deaths used, so it "
                    "has no effect to estimate. Remove it from the formula."
                )
            for subterm in subterms:
                codings = [subterm.contrast_matrices.get(factor) for factor in subterm.factors]
                blocks.append(
                    Block(
                        term.name(),
                        [order.index(factor) for factor in subterm.factors],
                        [None if coding is None else coding.matrix for coding in codings],
                        [next(names) for _ in range(subterm.num_columns)],
                    )
                )
        mixing = [f.code for f in factors if f.mixes_rows(learning[f.code].rows, objects)]
        formula = cls(factors, blocks, columns, objects, list(design.column_names), mixing)
        return formula._with_check_values(frame)

    def _with_check_values(self, frame: pd.DataFrame) -> Formula:
        own = [
            at
            for at, factor in enumerate(self.factors)
            if factor.code not in self.row_dependent
            and any(is_users(self.objects.get(name)) for name, _ in variables(factor.code))
        ]
        if not own:
            return self
        some = spread_out(frame)
        values = {at: self.factors[at].values(some, self.objects) for at in own}
        return replace(self, check_values=(some, values))

    def codings(self) -> list[tuple[int, Array | None]]:
        """List each use of a factor: its number, and its contrasts if it has levels."""
        return [use for b in self.blocks for use in zip(b.factors, b.contrasts, strict=True)]

    def _used(self) -> list[int]:
        return sorted(dict(self.codings()))

    def uses(self, name: Any) -> list[tuple[Factor, Array | None, bool]]:
        """List the factors that read a column, with their coding and whether they read no other."""
        reads = [columns_read(factor.code, self.columns) for factor in self.factors]
        found = [(at, coding) for at, coding in self.codings() if name in reads[at]]
        return [(self.factors[at], coding, len(reads[at]) == 1) for at, coding in found]

    def categories(self, name: Any) -> list[tuple[Factor, Array]]:
        """List the categories that are made of one column alone, each with its coding."""
        return [(f, coding) for f, coding, alone in self.uses(name) if alone and coding is not None]

    def gaps(self, frame: pd.DataFrame) -> dict[Any, Array]:
        """Mark, for each column, the missing values that leave a term unknown."""
        codes = [self.factors[at].code for at in self._used()]
        return find_gaps(codes, frame.loc[:, frame.columns.isin(self.columns)], self.objects)

    def without(self, names: list[str]) -> Formula:
        kept = [name for name in self.names if name not in names]
        blocks = [block for block in self.blocks if not set(block.names).isdisjoint(kept)]
        return replace(self, names=kept, blocks=blocks)

    def involving(self, columns: list[Any]) -> Formula:
        """Keep the terms that read any of `columns`."""
        reads = [columns_read(factor.code, self.columns) for factor in self.factors]
        blocks = [b for b in self.blocks if any(set(reads[at]) & set(columns) for at in b.factors)]
        return replace(
            self,
            blocks=blocks,
            columns=list({n: 0 for block in blocks for at in block.factors for n in reads[at]}),
            names=[name for name in self.names if any(name in block.names for block in blocks)],
        )

    def split(self) -> list[Formula]:
        """Give each block of columns as a formula by itself."""
        parts = []
        for block in self.blocks:
            codes = [self.factors[at].code for at in block.factors]
            mixing = [code for code in self.row_dependent if code in codes]
            parts.append(replace(self, blocks=[block], names=block.names, row_dependent=mixing))
        return parts

    def baseline(self, name: Any) -> Any:
        """Give a column's reference level if it is a category, and otherwise 0."""
        for factor, contrasts in self.categories(name):
            for place in np.flatnonzero(~contrasts.any(axis=1)):
                level = (factor.levels or [])[place]
                row = tidy(pd.DataFrame({name: [level]}), [name], False)
                if attempt(factor.values, row, self.objects) == place:
                    return level
        return 0

    def without_intercept(self) -> Formula:
        return self.without(["Intercept"])

    def groups(self) -> dict[str, list[str]]:
        """List each term's columns."""
        groups: dict[str, list[str]] = {}
        for block in self.blocks:
            if kept := [name for name in block.names if name in self.names]:
                groups.setdefault(block.term, []).extend(kept)
        return groups

    def check_portable(self) -> None:
        """Refuse to go on to other rows than those fitted if the values would not be comparable."""
        if self.row_dependent:
            raise UnavailableError(
                f"The term {listing(self.row_dependent)} depends on which other rows are present, "
                "so it cannot be evaluated again on new or altered rows. Use center(), "
                "standardize() or fixed cut points, or compute it as a column before fitting."
            )

    def matrix(self, frame: pd.DataFrame) -> Array:
        """Evaluate on rows that have no gaps."""
        frame = tidy(frame, self.columns)
        values = {at: self.factors[at].values(frame, self.objects) for at in self._used()}
        if self.check_values is not None:
            some, before = self.check_values
            for at in before.keys() & values.keys():
                now = attempt(self.factors[at].values, some, self.objects)
                if not agree(before[at], now, len(some)).all():
                    refuse_change(f"The term {self.factors[at].code!r}")
        matrix = np.empty((len(frame), len(self.names)), order="F")
        places = {name: at for at, name in enumerate(self.names)}
        for block in self.blocks:
            product = None
            for at, contrasts in zip(block.factors, block.contrasts, strict=True):
                part = values[at] if contrasts is None else contrasts[values[at]]
                if product is not None:  # The first factor varies fastest, as patsy names them.
                    part = part[:, :, None] * product[:, None, :]
                product = part.reshape(len(frame), int(np.prod(part.shape[1:])))
            for at, name in enumerate(block.names):
                if name in places:
                    matrix[:, places[name]] = 1.0 if product is None else product[:, at]
        return matrix

    def forget(self, people: People) -> Formula:
        """Give a copy that holds nobody's records."""
        objects, factors = dict(self.objects), list(self.factors)
        for at, factor in enumerate(factors):
            read = columns_read(factor.code, self.columns)
            for name in objects.keys() & {name for name, _ in variables(factor.code)}:
                objects[name] = without_records(objects[name], name, people, read)
                # A user's own transform may have memorised the rows themselves.
                value = self.objects[name]
                if is_users(value) and is_stateful(value):
                    state = without_records(factor.transforms, name, people, read)
                    if state is not factor.transforms:
                        objects[name], factors[at] = state, replace(factor, transforms=[])
        return replace(self, objects=objects, factors=factors, check_values=None)


def evaluate(term: patsy.Term, frame: pd.DataFrame, scope: Scope) -> pd.Series:
    """Evaluate one term of a response as it stands, without coding it."""
    columns, objects = scope.resolve([term])
    if len(term.factors) != 1:
        raise ValueError(f"The response cannot be {term.name()!r}. Name a column, or two counts.")
    factor = Factor(term.factors[0].code, None, [])
    value = factor.raw(tidy(frame, columns), objects)
    return aligned(unboxed(value), frame.index, f"The response {factor.code!r}").rename(factor.code)


@register("columns")
@dataclass(frozen=True, eq=False)
class Columns:
    """The formula of a model built from arrays: each column as it is."""

    names: list[str]
    given: list[str]

    @property
    def columns(self) -> list[str]:
        return self.names

    def without(self, names: list[str]) -> Columns:
        return replace(self, names=[name for name in self.names if name not in names])

    def involving(self, columns: list[Any]) -> Columns:
        return replace(self, names=[name for name in self.names if name in columns])

    def groups(self) -> dict[str, list[str]]:
        return {name: [name] for name in self.names}

    def matrix(self, frame: pd.DataFrame) -> Array:
        columns = [finite_column(frame, name, "the model") for name in self.names]
        return np.column_stack([np.empty((len(frame), 0)), *columns])

    def baseline(self, name: Any) -> Any:
        return 0

    def gaps(self, frame: pd.DataFrame) -> dict[Any, Array]:
        return missing_in(frame, self.names)

    def forget(self, people: People) -> Columns:
        return self
