"""From a model and the options of ``fit`` to estimates, with warnings where they are doubtful."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._design.design import Design
from .._design.risk_sets import CoxDesign
from .._design.sample import CohortInfo
from .._likelihood import diagnosis
from .._likelihood.base import Likelihood
from .._likelihood.basis import CollinearError, whiten
from .._likelihood.objective import Problem
from .._likelihood.solver import maximise
from .._likelihood.starts import default_starts, is_feasible
from .._risk.multistage import Multistage
from .._util.arrays import Array
from .._util.inputs import flag, real, whole
from .._util.messages import check_choice, listing, show, warn
from ..exceptions import ConvergenceWarning, SpecificationWarning, UnavailableError
from .covariance import read_covariance, sandwich
from .fit import Fit, penalised, position
from .irregular import Notes, irregular_warnings, spike_warning
from .optimisers import STATSMODELS, as_sas, with_statsmodels
from .origins import last_iterate, move_origins, reportable


def read_fixed(fixed: Any, names: list[str], argument: str = "fixed") -> Array:
    """Give each parameter's fixed value, or NaN."""
    values = np.full(len(names), np.nan)
    if fixed is not None and not isinstance(fixed, (Mapping, pd.Series)):
        raise ValueError("fixed must map parameter names to values, as in {'stages': 5}.")
    for name, value in () if fixed is None else fixed.items():
        values[position(name, names)] = real(value, f"{argument}[{name!r}]")
    return values


def estimate(
    design: Design,
    start_params: Any = None,
    method: str = "newton",
    maxiter: int = 100,
    fixed: Any = None,
    information: str = "observed",
    firth: bool = False,
    cov_type: str = "nonrobust",
    cov_kwds: Any = None,
) -> Fit:
    """Fit a design. The fit has another if an excess had to be measured elsewhere."""
    names = design.info.names
    check_choice(method, "method", ("newton", "sas", *STATSMODELS))
    check_choice(information, "information", ("observed", "expected"))
    firth = flag(firth, "firth")
    maxiter = whole(maxiter, "maxiter", 0)
    covariance = read_covariance(design, cov_type, cov_kwds)
    plain = design.problem(read_fixed(fixed, names))
    if isinstance(design.info, CohortInfo) and (firth or method == "sas"):
        raise UnavailableError(
            "firth=True and method='sas' are for the logit only. For a cohort with few cases use "
            "conf_int(method='profile'), which copes with sparse data."
        )
    if firth and (design.info.matching or design.spec.risks):
        raise ValueError(
            "Firth's penalty is available for unmatched log-linear models only. For a matched fit "
            "or a risk function use conf_int(method='profile'), which copes with sparse data."
        )
    problem = penalised(plain) if firth else plain
    starts = [] if start_params is None else [design.vector(start_params, "start_params", False)]
    starts = [start for start in starts if np.isfinite(start).all()]  # As from a separated fit.
    notes = _check_assumptions(design, plain)

    if method in STATSMODELS:
        starts = with_statsmodels(problem, starts, method, maxiter)
    best = maximise(problem, starts, maxiter)
    if starts and (best is None or not best.regular):
        # A poor start must not pass for a property of the data.
        again = maximise(problem, maxiter=maxiter) if maxiter else None
        if again is not None and (best is None or again.value > best.value - 1e-7):
            best = again
    if problem.blocks and not problem.log_linear and (best is None or not best.regular):
        problem = design.whole_problem(plain.fixed)  # A sample may not show where the boundary is.
        best = maximise(problem, starts, maxiter)
    if best is None:
        raise ValueError(
            "No parameters make every relative risk positive (and keep an affected stage between "
            f"0 and the number of stages) with fixed={fixed}. Fix other values."
        )
    if moved := move_origins(design, best):
        design = moved[0]
        best = maximise(design.problem(plain.fixed), maxiter=maxiter) or best
    states = diagnosis.parameter_states(best)
    notes += irregular_warnings(best, states, names, maxiter)
    end, expected = best, information == "expected"
    if method == "sas":
        end = as_sas(best, starts, maxiter)
    if firth:  # Standard errors are from the ordinary information, as in SAS.
        at_estimate = maximise(plain, [end.params], maxiter=0)
        assert at_estimate is not None
        end = at_estimate
    params, root = last_iterate(end), end.root(expected)
    if not reportable(end):
        root[np.array(states) != diagnosis.ESTIMATED] = 0.0
    spike, spike_rows = spike_warning(best, names, design)
    fit = Fit(
        design=design,
        params=params,
        fixed=plain.fixed,
        states=states,
        root=root,
        cov_root=sandwich(design, params, root, covariance),
        llf=end.value,
        converged=best.regular,
        stationary=best.ascent.stationary,
        iterations=(end if method == "sas" and not firth else best).ascent.iterations,
        method=method,
        information=information,
        firth=firth,
        cov_type=covariance.kind,
        cov_note=covariance.note,
        clusters=covariance.clusters,
        notes=[*(moved[1] if moved else ()), *(text for text, _ in notes)] + [spike] * bool(spike),
        memo={"corrected": covariance.corrected, "clusters": covariance.number},
        spike_rows=spike_rows,
    )
    if spike:
        warn(f"{spike} {spike_rows}", ConvergenceWarning)
    for text, category in notes:
        warn(text, category)
    return fit.found_at(best)


def _check_assumptions(design: Design, problem: Problem) -> Notes:
    """Refuse or warn of what the form of the model, and not the data, would have to supply."""
    if problem.log_linear:
        return []
    likelihood = problem.likelihood
    names, notes = np.array(design.info.names), []
    control = np.zeros(len(names), dtype=bool)
    for risk, sign, place in design.spec.placed_risks():
        control[place] = sign < 0 and risk._has_dose
        if not (design.info.n_strata or isinstance(design, CoxDesign)):
            continue
        if isinstance(risk, Multistage) and problem.free[place][0] and _on_age(design, likelihood):
            notes.append(
                "Matching on age discards most of what the deaths say about 'stages'. Fix "
                "it with fixed={'stages': ...}, or fit without matching on age."
            )
    if (control := control & problem.free).any():
        _refuse_log_linear_control(problem, control, names)
        notes.append(
            f"Estimating {listing(names[control])} leans wholly on the assumed form of both "
            "dose-response curves: a slight error in either can ruin the estimate for the case "
            "cause. Prefer a control cause that exposure does not affect, or fix it with fixed=."
        )
    return [(text, SpecificationWarning) for text in notes]


def _on_age(design: Design, likelihood: Likelihood) -> bool:
    """Tell whether the rows that are compared have about the same age."""
    if isinstance(design, CoxDesign) or design.spec.age in (design.spec.strata or ()):
        return True
    ages = np.log(design.frame()[[design.spec.age]].to_numpy(dtype=float))
    within = likelihood.weights @ likelihood.contrasts(ages)[:, 0] ** 2
    between = np.cov(ages[:, 0], aweights=likelihood.weights, ddof=0)
    return bool(within <= 0.25 * between * likelihood.weights.sum())


def _refuse_log_linear_control(problem: Problem, control: Array, names: Array) -> None:
    """Refuse a control parameter that, wherever we look, the others can imitate exactly."""
    starts = np.nan_to_num(np.where(problem.free, default_starts(problem), problem.fixed))
    order = np.concatenate([np.flatnonzero(problem.free & ~control), np.flatnonzero(control)])
    imitated = []
    for start in [start for start in starts if is_feasible(problem, start)]:
        if (expansion := problem.predictor.expand(start)) is None:
            continue
        columns = problem.likelihood.contrasts(expansion.jacobian()[:, order])
        try:
            # Looser than for a design, as these derivatives may be numerical.
            whiten(columns, problem.likelihood.weights, tolerance=1e-7)
        except CollinearError as error:
            imitated.append(error)
        else:
            return
    for found in imitated:
        if control[order[found.column]] and found.of:
            raise ValueError(
                f"{show(names[order[found.column]])} is not identifiable: it has the same effect "
                f"on the mortality odds as {listing(names[order[found.of]])}, as a log-linear "
                "term for both causes does. Only their difference can be estimated; fix one "
                "with fixed=."
            )
