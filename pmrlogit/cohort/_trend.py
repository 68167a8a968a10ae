"""Tests of whether ratios of observed to expected deaths differ between groups."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._rates.intervals import lower_bound
from .._util.arrays import Array
from .._util.inputs import reindexed, vector
from .._util.messages import count, listing, strict_keywords

TESTS = ["homogeneity", "trend"]
_GRADES = ("none|never|unexposed", "low|short|light", "med|mid|mod|inter", "high|long|heavy")


def _level(label: Any) -> float | None:
    """Give the place that a group's label shows, such as 10 for '10-19'."""
    if (start := lower_bound(label)) is not None or not isinstance(label, str):
        return start
    return next((at for at, grade in enumerate(_GRADES) if re.match(grade, label.lower())), None)


def _in_order(groups: pd.Index) -> Array:
    """Score the groups 1, 2, ... in the order that their labels or their type show."""
    places, declared = list(map(_level, groups)), getattr(groups, "ordered", False)
    if not declared and None not in places and len(set(places)) == len(places):
        ranges = all(lower_bound(label) is not None for label in groups)
        steps = np.diff(np.array(places, dtype=float))
        if ranges or not ((steps > 0).all() or (steps < 0).all()):
            return np.asarray(stats.rankdata(places), dtype=float)
    elif not declared and len(groups) > 2 and all(isinstance(label, str) for label in groups):
        raise ValueError(
            f"The groups {listing(groups)} show no order for a trend. Give scores=, or make them "
            "an ordered Categorical."
        )
    return np.arange(1.0, len(groups) + 1)


def read_scores(scores: Any, groups: pd.Index) -> Array:
    """Give each group its score: by its label if the scores have labels, and else in order."""
    if scores is None:
        return _in_order(groups)
    scores = pd.Series(scores) if isinstance(scores, Mapping) else scores
    if isinstance(scores, pd.Series) and not isinstance(scores.index, pd.RangeIndex):
        scores = reindexed(scores, groups, "scores")
    if len(found := vector(scores, "scores")) != len(groups):
        raise ValueError(
            f"There are {count(len(found), 'score')} for {count(len(groups), 'group')}. Give one "
            "for each."
        )
    if np.ptp(found) == 0:
        raise ValueError("The scores are all the same, so there is no trend to test.")
    return found


def compare_groups(
    observed: Array, expected: Array, scores: Array, linear: Array, quadratic: Any, trials: Any
) -> pd.DataFrame:
    """Give both tests for each row of groups, one after the other.

    If a row's ratio is r throughout, observed less r times expected has the variance
    ``r * linear - r**2 * quadratic``, which for Poisson counts is r times expected. `trials` is
    infinite unless the expected deaths rest on controls: then it counts them and the cases.
    """
    with np.errstate(divide="ignore", invalid="ignore"):  # A row with no deaths has no test.
        ratio = observed.sum(axis=1, keepdims=True) / expected.sum(axis=1, keepdims=True)
        used = linear > 0
        # The mean of the expected deaths, by which an error in the ratio enters each group.
        means = np.where(used, linear / (1 + ratio * linear / trials), 0.0)
        shares = means / means.sum(axis=1, keepdims=True)
        variance = (ratio * linear - ratio**2 * quadratic) * used
        residual = (observed - ratio * expected) * used
        weight = np.where(used, 1 / variance, 0.0)
        fitted = (weight * residual * shares).sum(axis=1) ** 2 / (weight * shares**2).sum(axis=1)
        homogeneity = (weight * residual**2).sum(axis=1) - fitted
        centred = scores - (shares * scores).sum(axis=1, keepdims=True)
        trend = (centred * residual).sum(axis=1) ** 2 / (centred**2 * variance).sum(axis=1)
        sound = (used.sum(axis=1) > 1) & ((variance > 1e-9 * ratio * linear) | ~used).all(axis=1)
    highest = np.where(used, scores, -np.inf).max(axis=1, keepdims=True)
    trend = np.where((used & (scores < highest)).any(axis=1), trend, np.nan)
    statistic = np.where(sound[:, None], np.column_stack([homogeneity.clip(0), trend]), np.nan)
    df = np.column_stack([(used.sum(axis=1) - 1).clip(0), np.ones(len(used), dtype=int)])
    columns = {"statistic": statistic, "df": df, "pvalue": stats.chi2.sf(statistic, df)}
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


@strict_keywords
def trend_test(observed: Any, expected: Any, scores: Any = None) -> pd.DataFrame:
    """Test whether observed over expected deaths differs between groups, and whether it rises.

    These are the chi-square tests of Breslow & Day (1987, section 3.4) for Poisson counts, as in
    standardised mortality ratios (SMRs). The expected deaths are scaled to the observed total.

    Parameters
    ----------
    observed, expected : array_like
        The deaths in each group. A last row ``"all"`` of totals, as `smr` gives, is no group, and
        nor is one with no death expected or observed.
    scores : array_like or dict, optional
        Each group's exposure; by default 1, 2, ...

    Returns
    -------
    DataFrame
        The rows ``homogeneity`` and ``trend``, with ``statistic``, ``df`` and a two-sided
        ``pvalue``.

    Raises
    ------
    ValueError
        If there are fewer than two groups, a number is missing or negative, or a group has deaths
        but none expected.

    See Also
    --------
    mortality_table : Its own ``trend_test`` tests every cause, with the variance of a PMR or MOR.

    Examples
    --------
    Lung cancer in the nickel refiners, by their exposure:

    >>> import pandas as pd
    >>> import pmrlogit as pmr
    >>> nickel = pmr.datasets.load_nickel()
    >>> rates = pmr.datasets.load_england_wales_rates().extend()
    >>> exposure = pd.cut(nickel["exposure"], [0, 0.5, 4.5, 8.5, 100], right=False)
    >>> table = pmr.cohort.smr(nickel, rates, case="lung", by=exposure)
    >>> pmr.cohort.trend_test(table["observed"], table["expected"]).round(4)
                 statistic  df  pvalue
    homogeneity    54.5268   3     0.0
    trend          53.9839   1     0.0
    """
    labels = next((x.index for x in (observed, expected) if isinstance(x, pd.Series)), None)
    if labels is not None and "cause" in labels.names and len(labels.unique("cause")) > 1:
        raise ValueError(
            "These are the deaths of several causes. Pick one, as with table.loc['lung'], or use "
            "table.trend_test()."
        )
    if getattr(expected, "attrs", {}).get("kind") == "mor":
        raise ValueError(
            "These expected deaths rest on the controls, whose sampling error this test ignores. "
            "Use mortality_table(..., kind='mor').trend_test()."
        )
    if labels is not None and isinstance(expected, pd.Series) and len(expected) == len(labels):
        expected = reindexed(expected, labels, "expected")
    deaths, means = vector(observed, "observed", least=0), vector(expected, "expected", least=0)
    if len(deaths) != len(means):
        raise ValueError(
            f"There are {len(deaths)} observed numbers and {len(means)} expected. Give one of "
            "each for every group."
        )
    labels = pd.RangeIndex(len(deaths)) if labels is None else labels
    if list(labels.get_level_values(-1)[-1:]) == ["all"] and 2 * deaths[-1] == deaths.sum():
        labels, deaths, means = labels[:-1], deaths[:-1], means[:-1]
    if (bad := (means == 0) & (deaths > 0)).any():
        raise ValueError(
            f"Deaths are observed and none is expected in {listing(labels[bad])}. Merge that "
            "group with its neighbour."
        )
    if (means > 0).sum() < 2:
        raise ValueError("The tests need at least two groups in which deaths are expected.")
    scores = read_scores(scores, labels.get_level_values(-1))
    tests = compare_groups(deaths[None], means[None], scores, means[None], 0, np.inf)
    return tests.set_axis(TESTS)
