"""Whether a logit allows for a group, such as sex; and terms for those that it must."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._formula.formula import Formula
from .._likelihood.objective import Problem
from .._likelihood.predictor import Predictor
from .._likelihood.refits import estimable
from .._util.arrays import Array
from .design import Design, Specification
from .sample import Sample


def is_adjusted_for(design: Design, values: pd.Series) -> bool:
    """Tell whether the strata and the terms can give each level of a column its own odds.

    Unlike `nesting.spans`, it passes over rows with no value, without which the terms may be
    collinear.
    """
    likelihood, codes = design.likelihood, pd.factorize(values)[0]
    used = (likelihood.weights > 0) & (codes >= 0)
    if len(levels := np.unique(codes[used])) < 2:
        return True
    wanted, terms = (
        likelihood.contrasts(columns)[used]
        for columns in (1.0 * (codes[:, None] == levels), design.sample.exog)
    )
    terms = terms / np.maximum(np.abs(terms).max(axis=0), 1e-300)
    return bool(np.abs(wanted - terms @ np.linalg.lstsq(terms, wanted, None)[0]).max() < 1e-6)


def lost_groups(design: Design, read: set[Any]) -> list[Any]:
    """Name the rate table's groups whose rates a modelled one replaced, and that no term has.

    The risk functions that model a rate `read` some columns, and allow for those themselves.
    """
    assert design.spec.rates is not None
    frame = design.frame()
    names = [n for n in design.spec.rates._grid.by if n not in read and frame[n].nunique() > 1]
    if not names or is_adjusted_for(design, frame.groupby(names, observed=True).ngroup()):
        return []
    return names


def without_repeats(
    sample: Sample, spec: Specification, own: list[str]
) -> tuple[Sample, Specification]:
    """Drop the added columns that the strata, a formula's `own` or each other already make up."""
    formula = spec.formula
    assert isinstance(formula, Formula)
    added = np.flatnonzero(~np.isin(formula.names, [*own, "Intercept"]))
    order = np.append(np.setdiff1d(np.arange(sample.exog.shape[1]), added), added)
    predictor = Predictor(sample.exog[:, order], sample.offset)
    kept: Array = estimable(Problem(sample.likelihood(), predictor, np.full(len(order), np.nan)))[
        0
    ].free
    idle = np.intersect1d(order[~kept], added)
    return (
        replace(sample, exog=np.delete(sample.exog, idle, axis=1)),
        replace(spec, formula=formula.without([formula.names[at] for at in idle])),
    )
