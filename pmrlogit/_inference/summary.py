"""The printed summary of a fit."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._design.design import LN_RR
from .._design.risk_sets import CoxInfo
from .._design.sample import CohortInfo
from .._likelihood import diagnosis
from .._likelihood.diagnosis import shown_estimates
from .._likelihood.predictor import Role
from .._likelihood.profile import EDGE
from .._rates.labels import in_full
from .._util.arrays import Array
from .._util.messages import check_choice, count, listing
from .._util.report import Report, Table, number, p_value, percent
from .calibration import Simulation, advice
from .cohort_summary import cohort_facts, cohort_method, cohort_notes
from .diagnostics import deviance
from .fit import Fit, two_sided
from .intervals import (
    METHODS,
    calibrated,
    conf_int,
    normal_cutoff,
    prefers_profile,
    profile_interval,
    signed_root,
)
from .multistage import alpha2_by_name
from .null_model import having, no_effect_tests, null_fit, null_test, warn_if_invalid


def _calibrated(fit: Fit, alpha: float, simulation: Simulation | None) -> dict[int, list[Any]]:
    """Give the calibrated limits of the free parameters but an intercept, if they are wanted."""
    intercept = fit.info.constant if len(fit.info.constant) == 1 else []
    wanted = [at for at in map(int, np.flatnonzero(fit.free)) if at not in intercept]
    return {} if simulation is None else calibrated(fit, wanted, alpha, simulation)


def estimates_table(
    fit: Fit,
    alpha: float,
    method: str | None = None,
    limits: dict[int, list[Any]] | None = None,
) -> pd.DataFrame:
    """Give what the summary shows of each parameter, with NaN for a blank."""
    profiled = prefers_profile(fit) if method is None else fit.free & (method == "profile")
    profiled[list(limits := limits or {})] = True
    ends, z = np.array(conf_int(fit, alpha, None, "wald")), z_statistics(fit, profiled, method)
    methods = ["Wald" if free else diagnosis.FIXED for free in fit.free]
    for at in map(int, np.flatnonzero(profiled)):
        lower, upper = limits.get(at) or profile_interval(fit, at, alpha)
        ends[at], methods[at] = (lower[0], upper[0]), "calibrated" if at in limits else "profile"
        methods[at] += ", from boundary" * (lower[1] == EDGE) + ", to boundary" * (upper[1] == EDGE)
    columns = {"se": fit.bse, "z": z, "p": two_sided(z), "lower": ends[:, 0], "upper": ends[:, 1]}
    columns = {name: np.where(fit.free, values, np.nan) for name, values in columns.items()}
    estimates = shown_estimates(fit.states, fit.params)
    return pd.DataFrame({"estimate": estimates, **columns, "method": methods}, fit.info.names)


def estimates_frame(
    fit: Fit, alpha: float, method: str | None, simulation: Simulation | None
) -> pd.DataFrame:
    """Give the summary's figures under their public names."""
    table = estimates_table(
        fit, alpha, _read_method(fit, method), _calibrated(fit, alpha, simulation)
    )
    columns = ["estimate", "se", "lower", "upper", "pvalue", "method"]
    return table.rename(columns={"p": "pvalue"})[columns].assign(status=fit.states)


def _read_method(fit: Fit, method: str | None) -> str | None:
    """Check a method, and give None for those whose tests are the default ones."""
    check_choice(method, "method", (None, *METHODS))
    if method == "profile":
        warn_if_invalid(fit)
    return None if method in ("auto", "calibrated") else method


def parameter_row(fit: Fit, at: int, alpha: float) -> dict[str, Any]:
    """Give the summary's figures for one parameter, without profiling the others."""
    lower, upper = np.asarray(conf_int(fit, alpha, at, "auto"))[0]
    estimate, se = shown_estimates(fit.states, fit.params)[at], fit.bse[at]
    return {
        "estimate": estimate,
        "se": se,
        "lower": lower,
        "upper": upper,
        "status": fit.states[at],
    }


def z_statistics(fit: Fit, profiled: Array, method: str | None) -> Array:
    """Give the normal deviate of each parameter's P value, or NaN if it has none."""
    # Nobody asks whether a cancer has no stages.
    tested = ~having(fit, Role.STAGE, Role.BACKGROUND)
    z = np.where(tested, fit.z, np.nan)
    for at in map(int, np.flatnonzero(profiled & tested)):
        z[at] = signed_root(fit, at)
    for effects, shapes, direct, pvalue in no_effect_tests(fit) if method != "wald" else ():
        for at in effects + shapes:
            size = -special.ndtri(pvalue / 2) if profiled[at] else np.nan
            # What is true of any shape cannot be surer than that there is an effect at all.
            if not (direct and at in effects and np.isfinite(size)):
                size = np.minimum(size, abs(z[at]))
            z[at] = np.copysign(size, fit.params[at])
    return z


def _calibration_note(fit: Fit, limits: dict[int, list[Any]], alpha: float, nrep: int) -> str:
    cutoffs = (
        f"{fit.info.names[at]} {lower[2]:.2f} and {upper[2]:.2f}"
        for at, (lower, upper) in limits.items()
    )
    return (
        f"Calibrated limits are where the likelihood ratio reaches a cutoff found from {nrep:,} "
        f"studies simulated at that limit, or chi-square's {normal_cutoff(alpha) ** 2:.2f} if that "
        f"is more: {'; '.join(cutoffs)}. z and P are from the likelihood ratio, and are not "
        "calibrated; nor are the limits of relative risks or contrasts from other methods."
    )


def _test_notes(fit: Fit, method: str | None, simulated: bool = False) -> list[str]:
    """Say where the P values are not what the usual rules would give."""
    names, notes = np.array(fit.info.names), []
    if kept := null_test(fit)[2]:
        notes.append(f"The null model also fits {listing(kept)}, for the unexposed.")
    for effects, shapes, _, pvalue in no_effect_tests(fit):
        lost, what = listing(names[shapes]), listing(names[effects + shapes])
        note = f"With no effect, {lost} would have no meaning, so "
        if method == "wald":
            note += f"Wald tests of {what} are not valid."
        elif np.isnan(pvalue) or (fit.cov_type != "nonrobust" and method is None):
            note += f"there is no P value for {what}. Fix {lost} with fixed= to get one."
        else:
            how = "Davies' bound" if len(shapes) == 1 else f"tested without {lost}"
            note += (
                f"chi-square P values would be too small. The P value of no effect is "
                f"{p_value(pvalue)} ({how}), and none shown for {what} is less."
            )
            note += (
                " Their intervals make no such allowance, and can exclude 0 by chance more often "
                "than stated."
            ) * (not simulated)
        notes.append(note)
    return notes


def describe_dropped(dropped: dict[str, int]) -> str:
    """Count the rows left out for each reason."""
    return "; ".join(f"{total:,} {reason}" for reason, total in dropped.items())


def facts(fit: Fit, response: str | None = None) -> list[tuple[str, str]]:
    """List what was fitted, to whom."""
    info, spec = fit.info, fit.design.spec

    def deaths(total: int, causes: list[object] | None) -> str:
        return f"{total:,}" + (f" ({', '.join(str(in_full(c)) for c in causes)})" if causes else "")

    found = [("Formula", spec.text)] if spec.text else []
    found += [("Response", response or info.response)] if response or not spec.text else []
    found.append(("Cases", deaths(info.n_cases, spec.case)))
    if isinstance(info, CohortInfo):
        found += cohort_facts(info)
    else:
        found.append(("Controls", deaths(info.n_controls, spec.control)))
    if matching := info.matching:
        found.append(("Strata", f"{matching.n_strata:,} informative, matched on {matching.on}"))
        unmatched = (
            f"{count(matching.unmatched_cases, 'case')} and "
            f"{count(matching.unmatched_controls, 'control')} in "
            f"{count(matching.unmatched_strata, 'stratum', 'strata')}"
        )
        found.append(("Unmatched", unmatched))
    dropped = describe_dropped(info.dropped)
    found += [("Rows dropped", dropped or "none"), ("Offset", "; ".join(info.offsets) or "none")]
    for risk, sign in zip(spec.risks, spec.signs, strict=True):
        found.append(("Risk" if sign > 0 else "Control risk", repr(risk)))
    method = "Firth's penalised" if fit.firth else "exact conditional" if matching else "maximum"
    method = cohort_method(info) if isinstance(info, CohortInfo) else f"{method} likelihood"
    ending = "converged" if fit.converged else "NOT an ordinary converged fit (see the warnings)"
    stopped = ", stopped as in SAS" * (fit.method == "sas")
    found.append(("Method", f"{method}{stopped}; {ending}"))
    return [*found, ("Covariance", fit.cov_description)]


def summarise(
    fit: Fit,
    yname: str | None,
    names: list[str],
    title: str | None,
    alpha: float,
    method: str | None,
    simulation: Simulation | None = None,
) -> Report:
    """Lay out the summary."""
    method, limits = _read_method(fit, method), _calibrated(fit, alpha, simulation)
    info, table, level = fit.info, estimates_table(fit, alpha, method, limits), percent(alpha)
    figures = [
        ("Log-likelihood", number(fit.llf)),
        ("Deviance", f"{number(deviance(fit))} on {fit.df_resid:,} df"),
        ("AIC, BIC", f"{number(fit.aic)}, {number(fit.bic)}"),
    ]
    if isinstance(info, CoxInfo):
        del figures[1]  # It would only be -2 times the log-likelihood.
    if fit.df_model and np.isfinite(llr := null_fit(fit)[1]):
        df, pvalue, _ = null_test(fit)
        how = f"on {df} df, p {p_value(pvalue)}"
        if any(effects or np.isnan(pvalue) for effects, *_ in no_effect_tests(fit)):
            bound = f"p {p_value(pvalue)} (Davies' bound)"
            how = f"for {df} parameters, {'no p (see the notes)' if np.isnan(pvalue) else bound}"
        how += "; it takes the deaths as independent" * (fit.cov_type != "nonrobust")
        figures += [("LR against null", f"{number(llr)} {how}")] * bool(df)

    estimates, risks = [], []
    for at, (name, line) in enumerate(zip(names, table.itertuples(), strict=True)):
        z = "" if np.isnan(line.z) else f"{line.z:.2f}"
        rest = [p_value(line.p), number(line.lower), number(line.upper), line.method]
        estimates.append([name, number(line.estimate), number(line.se), z, *rest])
        if at < len(fit.design.spec.formula.names) and at not in info.constant:
            with np.errstate(over="ignore"):
                risks.append([name, *map(number, np.exp([line.estimate, line.lower, line.upper]))])
    bounds = [f"{level} lower", "upper"]
    tables = [
        Table(facts(fit, yname) + figures),
        Table(estimates, ["", "coef", "std err", "z", "P>|z|", *bounds, "limits"]),
        Table(risks, ["", "relative risk", *bounds], "Relative risk for one unit, exp(coef)"),
    ]
    notes = [f"Warning: {note}" for note in fit.notes] + [fit.spike_rows] * bool(fit.spike_rows)
    notes += [
        f"{name} of Robins & Blevins: {value:.6g}" for name, value in alpha2_by_name(fit).items()
    ]
    if any(how.startswith("profile") for how in table["method"]):
        kind = "penalised likelihood" if fit.firth else "likelihood"
        notes.append(f"Where the interval is a profile one, z and P are from the {kind} ratio.")
    if simulation is not None and limits:
        notes.append(_calibration_note(fit, limits, alpha, simulation.nrep))
    notes += _test_notes(fit, method, bool(limits))
    notes += [] if limits else advice(fit)
    if LN_RR in info.names and fit.design.spec.free_ln_rr:
        notes.append("A constant healthy worker effect means ln_rr = 1; its z tests ln_rr = 0.")
    if isinstance(info, CohortInfo):
        return Report(title or info.title, tables, notes + cohort_notes(info))
    if info.constant:
        notes.append(
            "The intercept absorbs sampling and healthy worker effects: it is no relative risk."
        )
    notes.append("Effects are on the case cause only if they leave the control cause unaffected.")
    if -1 in fit.design.spec.signs:
        notes[-1] = "Effects are on the case cause only if the control risk is as modelled."
    return Report(title or info.title, tables, notes)


def with_frames(report: Report, fit: Fit, alpha: float) -> Report:
    """Make a summary's tables DataFrames, as those of statsmodels' ``summary2`` are."""
    report.tables = [table.frame() for table in report._tables]
    if fit.info.names:
        header = ["Coef.", "Std.Err.", "z", "P>|z|", f"[{alpha / 2}", f"{1 - alpha / 2}]"]
        numbers = estimates_table(fit, alpha).drop(columns="method").to_numpy()
        report.tables[1] = pd.DataFrame(numbers, report.tables[1].index, header)
    return report
