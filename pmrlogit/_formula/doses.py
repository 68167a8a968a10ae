"""Terms that are doses, in which a category's first level is unexposed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
import patsy

from .formula import Block, Formula, Scope


def learn_doses(terms: list[patsy.Term], frame: pd.DataFrame, scope: Scope) -> Formula:
    """Learn terms of dose, which have no intercept.

    In a product of categories the first is the dose and the others are groups. patsy would give
    the dose's first level an effect in every group but one. With ``0 +`` every level is exposed.
    """
    formula = Formula.learn(terms, frame, scope).without_intercept()
    if patsy.INTERCEPT not in terms:
        return formula
    places = {factor.code: at for at, factor in enumerate(formula.factors)}
    members = {term.name(): [places[factor.code] for factor in term.factors] for term in terms}
    blocks = []
    for block in formula.blocks:
        factors = members[block.term]
        if factors and all(formula.factors[at].levels is not None for at in factors):
            if factors[0] in block.factors:
                blocks.append(_from_reference(block, factors[0], _reference(formula, factors[0])))
        else:
            blocks.append(block)
            _check_some_unexposed(formula, block, list(members.values()), frame)
    kept = {name for block in blocks for name in block.names}
    return replace(formula, blocks=blocks, names=[name for name in formula.names if name in kept])


def _reference(formula: Formula, factor: int) -> int:
    """Find the level that a treatment coding names as the reference, or else take the first."""
    for at, contrasts in formula.codings():
        if at == factor and contrasts is not None and np.isin(contrasts, (0, 1)).all():
            for level in np.flatnonzero(~contrasts.any(axis=1)):
                return int(level)
    return 0


def _from_reference(block: Block, factor: int, level: int) -> Block:
    """Recode a block so that it is zero at one level of a factor."""
    at = block.factors.index(factor)
    codings = [contrasts for contrasts in block.contrasts if contrasts is not None]
    names = np.reshape(block.names, [coding.shape[1] for coding in codings], order="F")
    coding = codings[at] - codings[at][level]
    if coding.shape[1] == len(coding):  # A full coding has one column too many.
        coding, names = np.delete(coding, level, axis=1), np.delete(names, level, axis=at)
    contrasts = [*block.contrasts[:at], coding, *block.contrasts[at + 1 :]]
    return replace(block, contrasts=contrasts, names=names.ravel(order="F").tolist())


def _check_some_unexposed(
    formula: Formula, block: Block, terms: list[list[int]], frame: pd.DataFrame
) -> None:
    """Refuse ``C(level) + C(level):age``, whose first level has an excess growing with age."""
    contrasts = block.contrasts[0] if block.contrasts else None
    if contrasts is None or contrasts.shape[1] < len(contrasts) or block.factors[:1] not in terms:
        return
    if formula.matrix(frame).any(axis=1).all():
        raise ValueError(
            f"The dose {block.term!r} has a slope at every level, so no death is unexposed. If the "
            "number modifies the category's effect, move it to modifiers=. If it is a dose with a "
            "slope in each group, write it first."
        )
