"""Bounds on the probability of causation, from each row's fitted relative risk."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._attribution import bounds
from .._design.new_rows import compare
from .._util.messages import rows, warn
from .._util.report import percent
from ..exceptions import ConvergenceWarning, SpecificationWarning
from ..measures._attributable import lifetime_bound_of_log, share_of_log
from .fit import Fit
from .relative_risks import log_risk_interval


def warn_if_irregular(fit: Fit) -> None:
    """Warn that the estimates alone may say little."""
    if not fit.converged:
        warn(
            "The fit has no ordinary maximum (see status), so these figures may be at an extreme. "
            "Go by their confidence limits.",
            ConvergenceWarning,
        )


def causation_bounds(
    fit: Fit, data: Any, reference: Any, alpha: float, method: str | None
) -> pd.DataFrame:
    """Bound the probability of causation, averaged over a lifetime's cases, for each row."""
    comparison = compare(fit.design, data, reference)
    logs, method = log_risk_interval(fit, comparison, alpha, method)
    warn_if_irregular(fit)
    if (protected := logs[:, 0] < 0).any():
        warn(
            f"The relative risk is below 1 in {rows(comparison.new.frame.index, protected)}: "
            "exposure appears to prevent, and the bounds assume that it never does. Their "
            "lower bound and assigned share were set to 0.",
            SpecificationWarning,
        )
    exposed = np.where(np.isnan(logs), np.nan, 1.0 * (logs != 0).any(axis=1)[:, None])
    exposed[:, 1] *= logs[:, 1] > 0  # With no effect, no case was caused.
    parts = np.stack([lifetime_bound_of_log(logs), share_of_log(logs), exposed], axis=2)
    estimate, lower, upper = comparison.new.spread(parts).transpose(1, 0, 2)
    frame = bounds.with_confidence_limits(
        pd.DataFrame(estimate, comparison.new.index, bounds.NAMES), lower, upper
    )
    frame.attrs["notes"] = [
        bounds.MEANING,
        "The lower bound is an average over a lifetime's cases, for a constant relative risk "
        "and no competing deaths. For a death at a given age, use contrast().",
        f"Columns ending _lower and _upper are {percent(alpha)} {method} confidence limits.",
    ]
    return frame
