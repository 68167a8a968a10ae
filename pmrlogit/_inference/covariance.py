"""Sandwich covariances, whose unit is the death, the stratum or the cluster."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._design.design import Design
from .._design.person_time import PoissonInfo
from .._design.risk_sets import CoxDesign, CoxInfo
from .._design.sample import CohortInfo
from .._likelihood.groups import sum_by
from .._likelihood.poisson import Poisson
from .._util.arrays import Array
from .._util.inputs import aligned, column, flag
from .._util.messages import check_choice, count, listing, rows
from ..exceptions import UnavailableError
from .cohort_rows import poisson_leverage
from .fit import Fit, row_norms
from .labels import combinations_of, covariance_of
from .scores import Groups, Scores, row_scores, shared_workers, splits_strata

_KINDS = ("nonrobust", "HC0", "HC1", "HC2", "HC3", "cluster")


class Covariance(NamedTuple):
    """A checked request for a covariance."""

    kind: str
    note: str = ""
    clusters: Array | None = None
    corrected: bool = True
    number: int | None = None  # Of the clusters that were asked for.


def read_covariance(design: Design, cov_type: Any, cov_kwds: Any) -> Covariance:
    """Check ``cov_type`` and ``cov_kwds``."""
    kind = {kind.lower(): kind for kind in _KINDS}.get(str(cov_type).lower(), cov_type)
    check_choice(kind, "cov_type", _KINDS)
    if not isinstance(options := {} if cov_kwds is None else cov_kwds, Mapping):
        raise ValueError("cov_kwds must be a dict, as in {'groups': 'plant'}.")
    if kind != "cluster":
        if options:
            raise ValueError(f"cov_kwds ({listing(options)}) is only for cov_type='cluster'.")
        unit = _unit(design)
        if unit in ("strata", "workers") and kind in ("HC2", "HC3"):
            lacking = "matched deaths" if design.info.matching else "risk sets"
            raise ValueError(f"{kind} needs leverages, which {lacking} lack. Use HC0 or HC1.")
        if kind != "nonrobust" and (workers := shared_workers(design)) is not None:
            return Covariance(kind, f"{kind}, over workers, who are in several sets", workers)
        return Covariance(kind, "" if kind == "nonrobust" else f"{kind}, over {unit}")
    for name in options:
        check_choice(name, "A key of cov_kwds", ("groups", "use_correction"))
    if "groups" not in options:
        raise ValueError("cov_type='cluster' needs cov_kwds={'groups': a column or an array}.")
    corrected = flag(options.get("use_correction", True), "use_correction")
    clusters = _clusters(design, options["groups"])
    number = len(np.unique(clusters[design.weights > 0]))
    return Covariance(kind, count(number, "cluster"), clusters, corrected, number)


def request_of(fit: Fit) -> Covariance:
    """Give the request behind a fit's covariance."""
    corrected, number = fit.memo.get("corrected", True), fit.memo.get("clusters")
    return Covariance(fit.cov_type, fit.cov_note, fit.clusters, corrected, number)


def _unit(design: Design) -> str:
    """Name what the HC forms take to be independent."""
    if isinstance(design.info, CohortInfo):
        return "workers" if isinstance(design, CoxDesign) else "rows"
    return "strata" if design.info.matching else "deaths"


def per_row(design: Design, given: Any, what: str) -> pd.Series:
    """Read a column name, or values for either the rows given or the rows used."""
    sample = design.sample
    if isinstance(given, str):
        return column(design.frame(), given, what)
    if isinstance(given, pd.Series) and not design.info.labelled:
        given = given.to_numpy()
    if isinstance(given, pd.Series):
        whole = given.index.equals(sample.source_index)
    else:
        whole = np.ndim(given) == 0 or len(given) != len(sample.cases)
    if whole and sample.positions is not None:
        return aligned(given, sample.source_index, what).iloc[sample.positions]
    return aligned(given, sample.index, what)


def _clusters(design: Design, groups: Any) -> Array:
    sample = design.sample
    clusters = pd.factorize(per_row(design, groups, "the clusters (groups)"))[0]
    if (clusters < 0).any():
        raise ValueError(
            f"The cluster is missing in {rows(sample.index, clusters < 0)}. Fill it in or leave "
            "the rows out."
        )
    return clusters


def sandwich(design: Design, params: Array, root: Array, request: Covariance) -> Array:
    """Turn the root of the model's covariance into that of the one requested."""
    if request.kind == "nonrobust" or not root.shape[1]:
        return root
    return np.asarray(root @ meat_root(design, row_scores(design, params, root), request))


def meat_root(design: Design, found: Scores, request: Covariance) -> Array:
    """Give a root of the scores' covariance, with the usual factor for a small sample."""
    units, info, k = _count_units(design, request), design.info, found.whitened.shape[1]
    factor = units / max(units - k - info.k_profiled, 1) if request.kind == "HC1" else 1.0
    if request.clusters is None and (squares := found.squares) is not None:
        if request.kind in ("HC2", "HC3"):
            if isinstance(likelihood := design.likelihood, Poisson):
                rest = 1 - poisson_leverage(likelihood, found.whitened, found.variance)
                rest = np.where(rest < 1e-10, 1.0, rest)  # Such a row has no residual.
            else:
                deaths = likelihood.weights
                rest = 1 - leverage(found.whitened, found.variance / deaths, deaths)
            squares = squares / np.maximum(rest, 1e-300) ** (int(request.kind[2]) - 1)
        scores = found.whitened * np.sqrt(squares)[:, None]
    else:
        groups = Groups.of(design, request.clusters)
        groups.check_enough(k)
        scores = sum_by(groups.codes, found.whitened, found.residual)
        scores /= np.sqrt(groups.sets)[:, None]
        if request.kind == "cluster" and request.corrected:
            factor = groups.number / (groups.number - 1)
            if not isinstance(info, PoissonInfo):  # How finely person-time is cut must not matter.
                factor = factor * (units - 1) / max(units - k, 1)
    return np.asarray(np.linalg.qr(scores, mode="r")).T * np.sqrt(factor)


def _count_units(design: Design, request: Covariance) -> float:
    """Give the sample size of a small-sample correction."""
    info = design.info
    if isinstance(info, CoxInfo):
        members = info.n_controls + info.n_cases - info.lone_cases - info.n_sets
        return info.n_workers if request.clusters is None else members  # As in matched risk sets.
    if isinstance(info, PoissonInfo):
        return info.n_rows
    if splits_strata(design, request.clusters):
        return info.n_units
    return info.matching.n_strata if info.matching else float(design.weights.sum())


def leverage(jacobian: Array, variance: Array, deaths: Array) -> Array:
    """Give the leverage of one death in each row."""
    if not jacobian.shape[1]:
        return np.zeros(len(jacobian))
    basis = np.linalg.qr(jacobian * np.sqrt(variance * deaths)[:, None])[0]
    return np.asarray((basis**2).sum(axis=1) / deaths)


def outer_product_cov(fit: Fit, sandwiched: bool) -> Array:
    """Give HC0 or, unless `sandwiched`, the inverse of the outer product of the scores."""
    if fit.irregular.any():
        raise UnavailableError("Some parameter has no ordinary estimate (see status).")
    robust = sandwich(fit.design, fit.params, fit.root, Covariance("HC0"))
    units = np.maximum(row_norms(fit.root)[:, None], 1e-300)
    triangle = np.linalg.lstsq(fit.root / units, robust / units, rcond=None)[0]
    root = fit.root @ (triangle if sandwiched else np.linalg.inv(triangle).T)
    return np.asarray(root @ root.T)


def cov_params(
    fit: Fit, r_matrix: Any, column: Any, scale: float | None, cov_p: Any, other: Any
) -> Any:
    """Give the covariance of the estimates, or of linear combinations of them."""
    if (column is not None and r_matrix is not None) or (r_matrix is None and other is not None):
        raise ValueError("Give column alone, or r_matrix with or without other.")
    picked = fit.positions(column)
    left = np.eye(len(fit.params))[picked] if r_matrix is None else r_matrix
    left = np.asarray(combinations_of(left, fit.info.names, "r_matrix"), dtype=float)
    right = left if other is None else combinations_of(other, fit.info.names, "other")
    one, left, right = left.ndim == 1, np.atleast_2d(left), np.atleast_2d(right).astype(float)
    if cov_p is None:
        with np.errstate(over="ignore"):  # An excess far from its modifiers can be vast.
            cov = fit.spread(left) @ fit.spread(right).T
    else:
        cov = left @ covariance_of(cov_p, fit.info.names) @ right.T
    cov = cov if scale is None else cov * scale
    if (column is not None and np.ndim(column) == 0) or (one and cov.size == 1):
        return float(cov[0, 0])
    names = [fit.info.names[at] for at in picked]
    return pd.DataFrame(cov, names, names) if r_matrix is None and fit.info.labelled else cov
