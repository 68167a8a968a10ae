"""What a robust covariance means for intervals and tests.

A likelihood ratio is divided by its design effect, the robust variance over the model's (Rao &
Scott, 1984). A variance from clusters or strata is corrected for their leverages, and has
Satterthwaite's degrees of freedom (Bell & McCaffrey, 2002).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg, special, stats

from .._likelihood.groups import sum_by
from .._likelihood.objective import Problem
from .._likelihood.predictor import Role
from .._util.arrays import Array
from .covariance import meat_root, request_of
from .fit import Fit, remembered, row_norms
from .roles import having
from .scores import Groups, Scores, row_scores

_CORRECTED = 100  # Leverages add up to the number of parameters, so only the highest matter.
_WHOLE = 1 - 1e-8
_CELLS = 2_000_000


class DesignEffect(NamedTuple):
    """A statistic over `scale` is like F on `df` for each constraint, and `evenness` times them."""

    scale: float = 1.0
    df: float = np.inf
    evenness: float = 1.0

    def critical(self, alpha: float) -> float:
        """Give the two-sided critical value of a root statistic."""
        return float(np.sqrt(self.scale) * t_critical(alpha, self.df))

    def deviate(self, root: float) -> float:
        """Give the normal deviate that has the same P value as a signed root statistic."""
        root = root / np.sqrt(self.scale)
        if np.isinf(self.df):
            return float(root)
        return float(np.copysign(special.ndtri(special.stdtr(self.df, -abs(root))), root))

    def statistic(self, statistic: float, df: int) -> float:
        """Give the chi-square on `df` that has the same P value."""
        ratio, first = float(np.maximum(statistic, 0.0)) / self.scale, df * self.evenness
        if df < 1 or (np.isinf(self.df) and self.evenness == 1):
            return ratio
        pvalue = stats.f.sf(ratio / df, first, first * min(self.df, 1e9))
        return float(stats.chi2.isf(pvalue, df)) if pvalue > 0 else ratio


INDEPENDENT = DesignEffect()


def t_critical(alpha: float, df: Array | float) -> Array:
    """Give the two-sided critical value of Student's t, which may have infinite df."""
    return -np.where(np.isinf(df), special.ndtri(alpha / 2), special.stdtrit(df, alpha / 2))


class _Leverages(NamedTuple):
    """The groups of most leverage: its eigenvalues and eigenvectors, and each group's copies.

    `turn` takes a direction to their coordinates. There are `others` groups besides.
    """

    turn: Array
    values: Array
    vectors: Array
    copies: Array
    others: float

    @property
    def inflation(self) -> Array:
        return np.asarray((self.values < _WHOLE) / np.sqrt(1 - np.minimum(self.values, _WHOLE)))

    def df(self, directions: Array) -> Array:
        ways = directions @ self.turn
        ways /= np.maximum(np.linalg.norm(ways, axis=1, keepdims=True), 1e-300)
        along = np.einsum("mi,gij->mgj", ways, self.vectors, optimize=True)
        shares = (along**2 * self.values).sum(axis=2)
        expected = (along**2 * self.values * (self.values < _WHOLE)).sum(axis=2)
        # The corrected sums' covariance is `expected` on its diagonal, and -links links' elsewhere.
        pulls = along * self.values * self.inflation
        links = np.einsum("gij,mgj->mgi", self.vectors, pulls, optimize=True)
        cross = (links.swapaxes(1, 2) * self.copies) @ links
        squares = (expected**2 - (links**2).sum(axis=2) ** 2) @ self.copies
        squares += (cross**2).sum(axis=(1, 2))
        squares += (1 - shares @ self.copies) ** 2 / max(self.others, 1)
        return np.asarray(np.maximum(1 / np.maximum(squares, 1e-12), 1.0))


class Robust(NamedTuple):
    """A robust covariance, `root` times its transpose, where the model's own is the identity."""

    root: Array
    leverages: _Leverages | None = None
    least_df: float = np.inf  # For any direction, where the leverages are not known.

    @classmethod
    def over(cls, scores: Scores, groups: Groups) -> Robust:
        """Take it from the spread among groups, each of whose sums is corrected for leverage."""
        loadings, (codes, sets, number, _) = scores.information_rows(), groups
        values, vectors = np.linalg.eigh(loadings.T @ loadings)
        sizes = np.sqrt(np.maximum(values, 1e-12))
        turn, loadings, k = vectors * sizes, loadings @ vectors / sizes, len(values)
        sums = sum_by(codes, scores.whitened @ vectors / sizes, scores.residual)
        # Away from the maximum, each group's share of the total is no part of their spread.
        sums = (sums - sum_by(codes, loadings, loadings @ sums.sum(axis=0))) / sets[:, None]
        traces = np.bincount(codes, (loadings**2).sum(axis=1)) / sets
        top = np.argsort(-traces, kind="stable")[: max(min(_CORRECTED, _CELLS // k**2), 1)]
        top = top[traces[top] > 0]
        blocks = [(own := loadings[codes == group]).T @ own / sets[group] for group in top]
        values, vectors = np.linalg.eigh(np.array(blocks))
        found = _Leverages(turn, values, vectors, sets[top], number - sets[top].sum())
        along = np.einsum("gi,gij->gj", sums[top], vectors) * found.inflation
        sums[top] = np.einsum("gij,gj->gi", vectors, along)
        # What one group alone informs has no spread, and keeps the model's variance.
        alone = vectors.swapaxes(1, 2)[values >= _WHOLE]
        parts = np.vstack([sums * np.sqrt(sets)[:, None], alone])
        return cls(turn @ np.asarray(np.linalg.qr(parts, mode="r")).T, found)

    def df(self, directions: Array) -> Array:
        """Give the degrees of freedom of the variance along each row."""
        if self.leverages is None or not len(directions):
            return np.full(len(directions), self.least_df)
        step = max(1, _CELLS // self.leverages.values.size)
        parts = np.split(directions, range(step, len(directions), step))
        return np.concatenate(list(map(self.leverages.df, parts)))

    def effect(self, directions: Array) -> DesignEffect:
        """Give the design effect for the test of some directions, a row each."""
        units = directions / np.maximum(row_norms(directions), 1e-300)[:, None]
        if not (basis := linalg.orth(units.T, 1e-9).T if units.size else units[:0]).size:
            return INDEPENDENT
        values, vectors = np.linalg.eigh((own := basis @ self.root) @ own.T)
        total, number = values.sum(), len(values)
        df = number / (1 / self.df(vectors.T @ basis)).sum() if self.leverages else self.least_df
        # Noise alone spreads the eigenvalues, and that much is taken off their sum of squares.
        noise = 1 / max(df, 1.5)
        squares = (values @ values - noise * total**2) / ((1 - noise) * (1 + 2 * noise))
        evenness = np.clip(total**2 / max(squares, 1e-300), 1, number) / number
        return DesignEffect(max(float(total / number), 1e-12), float(df), float(evenness))


def groups_of(fit: Fit) -> Groups | None:
    """Give the clusters or strata whose variance is to be corrected, if there are any."""
    grouped = fit.clusters is not None or fit.info.matching
    return Groups.of(fit.design, fit.clusters) if grouped and request_of(fit).corrected else None


def robust_at(fit: Fit, params: Array, root: Array, problem: Problem | None = None) -> Robust:
    """Give a fit's kind of covariance at some parameters of its own problem, or of a wider one."""
    scores = row_scores(fit.design, params, root, problem)
    if (groups := groups_of(fit)) is None:
        return Robust(meat_root(fit.design, scores, request_of(fit)))
    return Robust.over(scores, groups)


def is_corrected(fit: Fit) -> bool:
    """Tell whether a fit's variances come from clusters or strata, and so are corrected."""
    grouped = fit.cov_type == "cluster" or (fit.cov_type != "nonrobust" and fit.info.matching)
    return bool(grouped and request_of(fit).corrected and fit.root.shape[1])


def robust_of(fit: Fit) -> Robust:
    """Give a fit's own. Without the deaths, every direction has its parameters' least df."""
    if "robust" not in vars(fit):
        if is_corrected(fit) and fit.can_refit:
            found = robust_at(fit, fit.params, fit.root)
            own = found.df(fit.root[row_norms(fit.root) > 0])
            fit.memo["corrected covariance"] = [found.root, float(own.min())]
        else:
            units = np.maximum(row_norms(fit.root)[:, None], 1e-300)
            root = np.linalg.lstsq(fit.root / units, fit.cov_root / units, rcond=None)[0]
            df = (request_of(fit).number or np.inf) - 1 if is_corrected(fit) else np.inf
            root, df = fit.memo.get("corrected covariance", (root, df))
            found = Robust(root, None, df)
        vars(fit)["robust"] = found
    return vars(fit)["robust"]


def design_effect(fit: Fit, contrasts: Array) -> DesignEffect:
    """Give that for the test of some combinations of the parameters, a row each."""
    if fit.cov_type == "nonrobust":
        return INDEPENDENT
    if not contrasts[:, fit.irregular].any():
        return robust_of(fit).effect(contrasts @ fit.root)
    # Deaths that are predicted perfectly have no spread, so the rest of the model speaks for them.
    whole = robust_of(fit).effect(np.eye(fit.root.shape[1]))
    return DesignEffect(max(whole.scale, 1.0), whole.df)


def centred_contrasts(fit: Fit) -> Array:
    """Give a row for each parameter, which for an excess is at its modifiers' mean."""
    contrasts = np.eye(len(fit.params))
    if fit.can_refit and having(fit, Role.MODIFIER).any():
        problem = fit.problem
        for term, _, place in problem.predictor.parts():
            centre = term.centre_of(problem.likelihood.weights, fit.fixed[place]) * fit.free[place]
            contrasts[place, place] += np.outer(
                fit.params[place] * term.having(Role.EFFECT), centre
            )
    return contrasts


@remembered("design effects")
def _design_effects(fit: Fit) -> list[list[float]]:
    return [list(design_effect(fit, row[None])) for row in centred_contrasts(fit)]


def parameter_effect(fit: Fit, index: int) -> DesignEffect:
    """Give one parameter's design effect."""
    return (
        INDEPENDENT if fit.cov_type == "nonrobust" else DesignEffect(*_design_effects(fit)[index])
    )


def wald_spread(fit: Fit, gradient: Array) -> Array:
    """Give what ``fit.spread`` does, with the correction for clusters or strata."""
    if not is_corrected(fit):
        return fit.spread(gradient)
    spread = gradient @ fit.root @ robust_of(fit).root
    spread[gradient[:, fit.irregular].any(axis=1)] = np.nan
    return np.asarray(spread)


def wald_df(fit: Fit, gradient: Array) -> Array:
    """Give the degrees of freedom of each row's variance."""
    if not is_corrected(fit):
        return np.full(len(gradient), np.inf)
    df, touched = np.full(len(gradient), np.inf), np.count_nonzero(gradient, axis=1)
    own = np.array([parameter_effect(fit, at).df for at in range(len(fit.params))])
    df[touched == 1] = own[np.nonzero(gradient[touched == 1])[1]]
    df[touched > 1] = robust_of(fit).df(gradient[touched > 1] @ fit.root)
    return df


def wald_widths(fit: Fit, gradient: Array, alpha: float) -> Array:
    """Give half the width of the default Wald interval of each row of ``gradient @ params``."""
    return row_norms(wald_spread(fit, gradient)) * t_critical(alpha, wald_df(fit, gradient))
