"""The printed summary of a fit."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._design.design import LN_RR
from .._design.risk_sets import CoxInfo
from .._design.sample import CohortInfo
from .._likelihood import diagnosis
from .._likelihood.profile import EDGE
from .._rates.labels import in_full
from .._util.messages import count, listing
from .._util.report import Report, Table, number, p_value, percent
from .calibration import Simulation
from .cohort_summary import cohort_facts, cohort_method, cohort_notes
from .diagnostics import deviance
from .fit import Fit, two_sided
from .hypotheses import model_test
from .infinite import estimates as shown
from .intervals import conf_int, critical_values, normal_cutoff, parameter_limits
from .multistage import alpha2_by_name
from .null_model import no_effect_tests, null_fit, null_test
from .robust import is_corrected, parameter_effect
from .significance import CALIBRATED, PROFILE, WALD, default_methods, deviate, read_method


def _asked(fit: Fit, method: str | None) -> list[str | None]:
    """Give each parameter's method, or None for its default. No intercept is calibrated."""
    intercept = fit.info.constant if len(fit.info.constant) == 1 and method == CALIBRATED else []
    return [None if at in intercept else method for at in range(len(fit.params))]


def estimates_table(
    fit: Fit, alpha: float, method: str | None = None, how: Simulation | None = None
) -> pd.DataFrame:
    """Give what the summary shows of each parameter, with NaN for a blank."""
    asked = _asked(fit, method)
    ends = np.array(conf_int(fit, alpha, None, None if method is None else WALD))
    if method == CALIBRATED:
        conf_int(fit, alpha, [at for at, own in enumerate(asked) if own], method, how)
    z, methods = np.full(len(asked), np.nan), [diagnosis.FIXED] * len(asked)
    for at in map(int, np.flatnonzero(fit.free)):
        own, z[at] = asked[at] or default_methods(fit)[at], deviate(fit, at, asked[at], how)
        methods[at] = "Wald" if own == WALD else own
        if own != WALD or asked[at] != method:
            lower, upper = parameter_limits(fit, at, alpha, asked[at], how)
            ends[at] = lower[0], upper[0]
            methods[at] += ", from boundary" if lower[1] == EDGE else ""
            methods[at] += ", to boundary" if upper[1] == EDGE else ""
    columns = {"se": fit.bse, "z": z, "p": two_sided(z), "lower": ends[:, 0], "upper": ends[:, 1]}
    columns = {name: np.where(fit.free, values, np.nan) for name, values in columns.items()}
    return pd.DataFrame({"estimate": shown(fit), **columns, "method": methods}, fit.info.names)


def estimates_frame(
    fit: Fit, alpha: float, method: str | None, how: Simulation | None
) -> pd.DataFrame:
    """Give the summary's figures under their public names."""
    table = estimates_table(fit, alpha, read_method(fit, method), how)
    columns = ["estimate", "se", "lower", "upper", "pvalue", "method"]
    return table.rename(columns={"p": "pvalue"})[columns].assign(status=fit.states)


def parameter_row(fit: Fit, at: int, alpha: float) -> dict[str, Any]:
    """Give the summary's figures for one parameter, without profiling the others."""
    lower, upper = np.asarray(conf_int(fit, alpha, at, None))[0]
    figures = {"estimate": shown(fit)[at], "se": fit.bse[at], "lower": lower, "upper": upper}
    return figures | {"status": fit.states[at]}


def _method_notes(fit: Fit, alpha: float, method: str | None, how: Simulation | None) -> list[str]:
    """Say how the limits and the P values were found, if not from the standard errors alone."""
    names, notes, free = fit.info.names, [], list(map(int, np.flatnonzero(fit.free)))
    asked = _asked(fit, method)
    used = {at: asked[at] or default_methods(fit)[at] for at in free}
    if PROFILE in used.values():
        kind = "penalised likelihood" if fit.firth else "likelihood"
        notes.append(f"Where the interval is a profile one, z and P are from the {kind} ratio.")
    if simulated := [at for at in free if used[at] == CALIBRATED]:
        cutoffs = (
            "{} {:.2f} and {:.2f}".format(
                names[at], *critical_values(fit, at, alpha, CALIBRATED, how) ** 2
            )
            for at in simulated
        )
        notes.append(
            "Calibrated limits are where the likelihood ratio reaches critical values found from "
            f"{(how or Simulation()).nrep:,} simulated studies, in place of chi-square's "
            f"{normal_cutoff(alpha) ** 2:.2f}: {'; '.join(cutoffs)}. z and P agree with them."
        )
    if fit.cov_type != "nonrobust" and set(used.values()) - {WALD}:
        notes.append("Likelihood ratios are divided by the robust variance over the model's.")
    if is_corrected(fit) and method != WALD and free:
        df = [parameter_effect(fit, at).df for at in free]
        span = " to ".join(dict.fromkeys(f"{value:.1f}" for value in (min(df), max(df))))
        notes.append(
            "Limits and P values correct the standard errors for the leverage of each cluster or "
            f"stratum, and use t with {span} degrees of freedom. z is that of the P value."
        )
    return notes


def _test_notes(fit: Fit, method: str | None) -> list[str]:
    """Say where the P values are not what the usual rules would give."""
    names, notes = np.array(fit.info.names), []
    if kept := null_test(fit)[2]:
        notes.append(f"The null model also fits {listing(kept)}, for the unexposed.")
    for effects, shapes, _, pvalue in no_effect_tests(fit):
        lost, what = listing(names[shapes]), listing(names[effects + shapes])
        note = f"With no effect, {lost} would have no meaning, so "
        if method == WALD:
            note += f"Wald tests of {what} are not valid."
        elif np.isnan(pvalue):
            note += f"there is no P value for {what}. Fix {lost} with fixed= to get one."
        else:
            how = "Davies' bound" if len(shapes) == 1 else f"tested without {lost}"
            note += (
                f"chi-square P values would be too small. The P value of no effect is "
                f"{p_value(pvalue)} ({how}), and none shown for {what} is less."
            )
            if method == PROFILE:
                note += " Plain profile intervals make no such allowance; the default ones do."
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
    method = read_method(fit, method)
    info, table, level = fit.info, estimates_table(fit, alpha, method, simulation), percent(alpha)
    figures = [
        ("Log-likelihood", number(fit.llf)),
        ("Deviance", f"{number(deviance(fit))} on {fit.df_resid:,} df"),
        ("AIC, BIC", f"{number(fit.aic)}, {number(fit.bic)}"),
    ]
    if isinstance(info, CoxInfo):
        del figures[1]  # It would only be -2 times the log-likelihood.
    if fit.df_model and np.isfinite(llr := null_fit(fit)[1]):
        _, pvalue, df = model_test(fit)
        how = f"on {df} df, p {p_value(pvalue)}"
        if any(effects or np.isnan(pvalue) for effects, *_ in no_effect_tests(fit)):
            bound = f"p {p_value(pvalue)} (Davies' bound)"
            how = f"for {df} parameters, {'no p (see the notes)' if np.isnan(pvalue) else bound}"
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
    notes += _method_notes(fit, alpha, method, simulation) + _test_notes(fit, method)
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
