"""The sampling error of a mean over the cases of something that depends on the estimates."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._design.risk_sets import CoxDesign
from .._likelihood.base import logistic
from .._likelihood.groups import sum_by
from .._util.arrays import Array
from .fit import Fit
from .scores import Groups, row_scores

# A stratum with so many cases, or such a share of a mean's cases, is no unit: its deaths are.
_MANY_CASES, _LARGE_SHARE = 10, 0.1
_CORRECTED = 200  # Leverages add up to the number of parameters, so only the highest matter.
_WHOLE = 1 - 1e-8


class Error(NamedTuple):
    """A standard error, its degrees of freedom, and the units that it was summed over."""

    se: float
    df: float
    units: tuple[str, ...]


class InfluenceFunction:
    """How each case, and each control, of a row moves the estimates.

    The variance is a sum of squares over independent units. These are deaths, unless they are
    grouped in clusters or small matched sets. A group's sum is corrected for its leverage, and the
    degrees of freedom are Satterthwaite's, as in Bell and McCaffrey's correction.
    """

    def __init__(self, fit: Fit) -> None:
        likelihood, strata = fit.design.likelihood, fit.design.sample.strata
        expansion, evaluation = fit.design.evaluate(fit.params)
        self._fit, self._cases, self._controls = fit, likelihood.cases, likelihood.controls
        deaths, sets = self._cases + self._controls, fit.design.sample.set_weights
        self._repeats = np.ones(len(deaths)) if sets is None else sets[strata]
        self.cases, self._residual = self._cases * self._repeats, evaluation.residual
        jacobian = likelihood.contrasts(expansion.jacobian()) @ fit.root
        self._groups, self._copies = fit.clusters, None
        if strata is None:
            self._probability = logistic(expansion.eta, self._cases, self._controls)[0]
            self._single, self._finite = np.zeros(len(deaths), dtype=bool), np.ones(len(deaths))
        else:
            expected = self._cases - self._residual / self._repeats
            self._probability = np.clip(expected / np.maximum(deaths, 1), 0, 1)
            size, cases = np.bincount(strata, deaths), np.bincount(strata, self._cases)
            self._single = (cases == 1)[strata]
            self._finite = (size / np.maximum(size - 1, 1))[strata]
            self._small = (cases > 1) & (cases < _MANY_CASES)
            if fit.clusters is None and self._small.any():
                self._groups, self._copies = strata, np.ones(len(size)) if sets is None else sets
        spread = np.where(self._single, 1.0, (1 - self._probability) * self._finite)
        self._information = likelihood.weights * self._probability * spread
        if strata is not None:  # Only departures from a stratum's weighted mean count.
            total = np.maximum(np.bincount(strata, self._information), 1e-300)
            jacobian -= (sum_by(strata, jacobian, self._information) / total[:, None])[strata]
        # In these coordinates the rows' information adds up to the identity.
        values, vectors = np.linalg.eigh((jacobian.T * self._information) @ jacobian)
        scale = np.sqrt(np.maximum(values, 1e-12))
        self._whitened, self._root = jacobian @ vectors / scale, fit.root @ vectors * scale

    def error(self, counted: Array, own: Array, gradient: Array) -> Error:
        """Give the error of a mean over the `counted` cases, each of which adds `own` to it."""
        direction = gradient @ self._root
        through, p = self._whitened @ direction, self._probability
        shared = through * (
            self._cases * (1 - p) * (2 * own + through * (1 - p)) + self._controls * through * p**2
        )
        # A set with one case varies only in which death that is.
        squares = self._repeats * np.where(
            self._single,
            self._cases * (own + through) ** 2,
            self._cases * own**2 + self._finite * shared,
        )
        variance, df, alone, units = 0.0, np.inf, self.cases + self._information > 0, []
        if self._groups is not None:
            variance, df, pooled = self._over_groups(counted, own, direction)
            alone &= ~pooled[self._groups]
            units += ["clusters" if self._copies is None else "matched sets"] * int(pooled.any())
        units += ["matched sets"] * int((alone & self._single).any())
        units += ["deaths"] * int((alone & ~self._single).any())
        return Error(float(np.sqrt(variance + max(squares @ alone, 0.0))), df, tuple(units))

    def _sum(self, values: Array) -> Array:
        """Sum within each group; within one copy of it, if it stands for several."""
        assert self._groups is not None
        return np.bincount(self._groups, values) / (1 if self._copies is None else self._copies)

    @cached_property
    def _leverages(self) -> tuple[Array, Array, Array, Array]:
        """Give the groups of most leverage, and its eigenvalues, eigenvectors and scores."""
        assert self._groups is not None
        traces = self._sum(self._information * (self._whitened**2).sum(axis=1))
        if self._copies is not None:
            traces = traces * self._small
        top = np.argsort(-traces, kind="stable")[:_CORRECTED]
        order = np.argsort(self._groups, kind="stable")
        ends = np.searchsorted(self._groups[order], [top, top + 1])
        blocks, scores = [], []
        for group, start, stop in zip(top, *ends, strict=True):
            some, copies = order[start:stop], 1 if self._copies is None else self._copies[group]
            rows = self._whitened[some]
            blocks.append((rows.T * self._information[some]) @ rows / copies)
            scores.append(self._residual[some] @ rows / copies)
        values, vectors = np.linalg.eigh(np.array(blocks))
        return top, values, vectors, np.einsum("gi,gij->gj", np.array(scores), vectors)

    def _over_groups(
        self, counted: Array, own: Array, direction: Array
    ) -> tuple[float, float, Array]:
        """Give the variance over the groups that can be units, its df, and which those are."""
        through, (top, values, vectors, scores) = self._whitened @ direction, self._leverages
        share = self._sum(self.cases * counted) / (self.cases @ counted)
        of_cases, along = self.cases @ own**2, direction @ vectors
        # A sum that the estimate forces to zero says nothing of the variance.
        pooled = (share < _WHOLE) | (of_cases < 1e-24)
        pooled[top] &= (along**2 * (values > _WHOLE)).sum(axis=1) <= 1e-8 * (direction @ direction)
        if self._copies is not None:
            pooled &= self._small & (share <= _LARGE_SHARE)
        copies = pooled * (1.0 if self._copies is None else self._copies)

        def inflation(leverage: Array) -> Array:
            return (leverage < _WHOLE) / np.sqrt(1 - np.minimum(leverage, _WHOLE))

        sums = self._sum(through * self._residual)
        sums[top] = (scores * along * inflation(values)).sum(axis=1)
        sums += self._sum(self.cases * own) * inflation(share)
        # The sums' covariance has `expected` on its diagonal, and is -links @ links.T elsewhere.
        expected = self._sum(self._information * through**2) + of_cases * share
        links = np.einsum("gij,gj->gi", vectors, along * values * inflation(values))
        first = np.sqrt(of_cases) * share * inflation(share)
        weighted = links.T * copies[top]
        lengths = first**2
        lengths[top] += (links**2).sum(axis=1)
        squares = copies @ (expected**2 - lengths**2) + (copies @ first**2) ** 2
        squares += ((weighted @ links) ** 2).sum() + 2 * ((weighted @ first[top]) ** 2).sum()
        total = direction @ direction + of_cases
        df = max(total**2 / squares, 1.0) if squares > 0 else np.inf
        return float(copies @ sums**2), float(df), pooled


class CohortInfluence:
    """The same for a Poisson or a Cox fit, in which a row's cases are its count.

    The units are the deaths of a Poisson fit, or its rows under an HC form; the workers of a Cox
    fit; or any clusters, with the usual factor G / (G - 1) and G - 1 degrees of freedom.
    """

    def __init__(self, fit: Fit) -> None:
        self._fit, design = fit, fit.design
        self.cases, self._scores = design.sample.cases, row_scores(design, fit.params, fit.root)
        grouped = fit.clusters is not None or isinstance(design, CoxDesign)
        self._groups = Groups.of(design, fit.clusters) if grouped else None

    def error(self, counted: Array, own: Array, gradient: Array) -> Error:
        """Give the error of a mean over the `counted` cases, each of which adds `own` to it."""
        groups, residual = self._groups, self._scores.residual
        through = self._scores.whitened @ (gradient @ self._fit.root)
        if groups is not None:
            sums = np.bincount(groups.codes, self.cases * own + residual * through)
            df = groups.number - 1
            return Error(
                float(np.sqrt(sums @ sums * groups.number / max(df, 1))), df, (groups.noun,)
            )
        robust = self._fit.cov_type != "nonrobust"
        variance = (residual**2 if robust else self.cases) @ (own + through) ** 2
        return Error(float(np.sqrt(variance)), np.inf, ("rows" if robust else "deaths",))
