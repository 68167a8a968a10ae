"""A fit without its deaths."""

from __future__ import annotations

import warnings
from dataclasses import replace

from .._design.risk_sets import CoxInfo
from .baseline import clocks, default_baseline, indicators
from .diagnostics import pearson_chi2
from .fit import Fit
from .infinite import flat_directions
from .null_model import null_fit
from .summary import summarise
from .wald import wald_test_terms


def settle(fit: Fit) -> None:
    """Work out now what the default summary needs the deaths or users' functions for."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The summary repeats them when it is asked for.
        summarise(fit, None, fit.info.names, None, 0.05, None)
        if not isinstance(fit.info, CoxInfo):
            pearson_chi2(fit)
        null_fit(fit)
        flat_directions(fit)
        wald_test_terms(fit, False, None, None)
        indicators(fit)
        clocks(fit)
        if fit.design.data is not None:
            default_baseline(fit)


def without_data(fit: Fit) -> Fit:
    """Give a copy that holds nobody's records."""
    settle(fit)
    design = fit.design.forget()
    return replace(fit, design=design, clusters=None, spike_rows="", memo=dict(fit.memo))
