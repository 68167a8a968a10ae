"""Whether a logit allows for a group, such as sex."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._util.messages import warn
from .design import Design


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


def warn_of_lost_group(design: Design, name: str) -> None:
    """Warn if a group of the rate table is in neither a cause's modelled rate nor the terms."""
    if not is_adjusted_for(design, design.frame()[name]):
        warn(
            f"Nothing allows for {name} in the cause whose rate the risk function models: a "
            "multistage or other background risk replaces that cause's reference rates, and is "
            f"the same for every {name}. If exposure differs by {name}, the estimate is biased. "
            f"Adjust for it, with the term C({name}), or match on it."
        )
