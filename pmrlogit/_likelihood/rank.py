"""Columns that cannot be estimated, named."""

from __future__ import annotations

import numpy as np

from .._util.arrays import Array
from .._util.messages import listing
from .base import Likelihood
from .basis import CollinearError, combination, whiten


def check_rank(exog: Array, names: list[str], where: str, weights: Array | None = None) -> None:
    """Refuse collinear columns."""
    try:
        whiten(exog, np.ones(len(exog)) if weights is None else weights)
    except CollinearError as error:
        name, others = names[error.column], listing([names[at] for at in error.of], 20)
        problem = f"is collinear with {others}" if error.of else "is zero in every row used"
        raise ValueError(
            f"{where}, {name!r} {problem}, so its effect cannot be estimated. "
            "Remove a term, or merge sparse categories."
        ) from None


def check_estimable(exog: Array, names: list[str], likelihood: Likelihood) -> None:
    """Refuse columns that the likelihood cannot tell apart."""
    matched = likelihood.thresholds() is not None
    try:
        within = likelihood.basis(exog)[0]
    except CollinearError:
        within = likelihood.contrasts(exog)
        if matched:
            check_varies_within(exog, within, names, likelihood)
        check_rank(
            within, names, "Within strata" if matched else "In the model", likelihood.weights
        )
    if matched:
        check_varies_within(exog, within, names, likelihood)


def check_varies_within(
    exog: Array, within: Array, names: list[str], likelihood: Likelihood
) -> None:
    """Refuse columns that matching has removed."""
    squares = [np.einsum("ij,ij,i->j", part, part, likelihood.weights) for part in (within, exog)]
    level = squares[0] <= 1e-26 * squares[1]
    if level.any():
        raise ValueError(
            f"{listing(np.array(names)[level], 20)} is constant within every {likelihood.group}, "
            "so its effect cannot be estimated. Remove it from the model, which already adjusts "
            "for it, or make any strata less fine."
        )


def first_constant(exog: Array) -> list[int]:
    """List the first column that is constant and not zero, if there is one."""
    likely = np.flatnonzero((exog[:8] == exog[0]).all(axis=0) & (exog[0] != 0))
    return [int(at) for at in likely if (exog[:, at] == exog[0, at]).all()][:1]


def constant_columns(exog: Array, weights: Array) -> list[int]:
    """List the columns that make up an intercept, alone or as a full set of indicators."""
    return first_constant(exog) or combination(exog, weights, np.ones(len(exog))) or []
