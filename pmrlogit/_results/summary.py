"""The printed summary of a fit."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from .._design.parts import LN_RR, prefix
from .._likelihood import diagnosis
from .._likelihood.profile import EDGE
from .._messages import check_choice, count
from .._report import Report, Table, number, p_value, percent
from .._risk.multistage import MultistageBinder
from .diagnostics import Diagnostics
from .intervals import Intervals


class Line(NamedTuple):
    """What the summary shows of one parameter."""

    estimate: float
    se: float
    z: float
    lower: float
    upper: float
    method: str


class Summarised(Intervals, Diagnostics):
    """The figures behind a summary."""

    def _lines(self, alpha: float, method: str | None) -> list[Line]:
        fit, profiled = self._fit, self._prefers_profile()
        if method is not None:
            check_choice(method, "method", ("wald", "profile"))
            profiled = np.isnan(fit.held) & (method == "profile")
        wald, lines = np.asarray(self.conf_int(alpha)), []
        for at, (name, state) in enumerate(zip(self._about.names, fit.states, strict=True)):
            estimate = {
                diagnosis.RISING: np.inf,
                diagnosis.FALLING: -np.inf,
                diagnosis.UNIDENTIFIED: np.nan,
            }.get(state, fit.params[at])
            # Nobody asks whether a cancer has no stages.
            tested = at < self._about.k_linear or not name.endswith(("stages", "affected_stage"))
            if state == diagnosis.HELD:
                lines.append(Line(estimate, np.nan, np.nan, np.nan, np.nan, state))
            elif profiled[at]:
                (lower, below), (upper, above) = self._limits(at, alpha)
                z = self._signed_root(at) if tested else np.nan
                how = (
                    "profile"
                    + ", from boundary" * (below == EDGE)
                    + ", to boundary" * (above == EDGE)
                )
                lines.append(Line(estimate, self._bse[at], z, lower, upper, how))
            else:
                z = self._z[at] if tested else np.nan
                lines.append(Line(estimate, self._bse[at], z, wald[at, 0], wald[at, 1], "Wald"))
        return lines

    def _alpha2(self) -> dict[str, float]:
        found, start, recipe = {}, self._about.k_linear, self._design.recipe
        for binder, sign in zip(recipe.binders, recipe.signs, strict=True):
            if isinstance(binder, MultistageBinder):
                found[prefix(sign) + "alpha2"] = binder.alpha2(self._fit.params[start : start + 3])
            start += len(binder.names)
        return found


def describe_dropped(dropped: dict[str, int]) -> str:
    """Count the rows left out for each reason."""
    return "; ".join(f"{total:,} {reason}" for reason, total in dropped.items())


def facts(result: Summarised, response: str | None = None) -> list[tuple[str, str]]:
    """List what was fitted, to whom."""
    about, recipe, fit = result._about, result._design.recipe, result._fit

    def deaths(total: int, causes: list[object] | None) -> str:
        return f"{total:,}" + (f" ({', '.join(map(str, causes))})" if causes else "")

    found = [("Formula", recipe.text)] if recipe.text else []
    found += [("Response", response or about.response)] if response or not recipe.text else []
    found += [
        ("Cases", deaths(about.n_cases, recipe.case)),
        ("Controls", deaths(about.n_controls, recipe.control)),
    ]
    if matching := about.matching:
        found.append(("Strata", f"{matching.n_strata:,} informative, matched on {matching.on}"))
        unmatched = (
            f"{count(matching.unmatched_cases, 'case')} and "
            f"{count(matching.unmatched_controls, 'control')} in "
            f"{count(matching.unmatched_strata, 'stratum', 'strata')}"
        )
        found.append(("Unmatched", unmatched))
    dropped = describe_dropped(about.dropped)
    found += [("Rows dropped", dropped or "none"), ("Offset", "; ".join(about.offsets) or "none")]
    for binder, sign in zip(recipe.binders, recipe.signs, strict=True):
        found.append(("Risk" if sign > 0 else "Control risk", binder.describe()))
    method = "Firth's penalised" if fit.firth else "exact conditional" if matching else "maximum"
    ending = "converged" if fit.converged else "NOT an ordinary converged fit (see the warnings)"
    stopped = ", stopped as in SAS" * (fit.method == "sas")
    found.append(("Method", f"{method} likelihood{stopped}; {ending}"))
    return [*found, ("Covariance", result.cov_kwds["description"])]


def summarise(
    result: Summarised,
    yname: str | None,
    names: list[str],
    title: str | None,
    alpha: float,
    method: str | None,
) -> Report:
    """Lay out the summary."""
    about, fit = result._about, result._fit
    lines, level = result._lines(alpha, method), percent(alpha)
    figures = [
        ("Log-likelihood", number(result.llf)),
        ("Deviance", f"{number(result.deviance)} on {result.df_resid:,} df"),
        ("AIC, BIC", f"{number(result.aic)}, {number(result.bic)}"),
    ]
    if result.df_model and np.isfinite(result.llr):
        test = f"{number(result.llr)} on {result.df_model} df, p {p_value(result.llr_pvalue)}"
        figures.append(("LR against null", test))

    estimates, risks = [], []
    for at, (name, line) in enumerate(zip(names, lines, strict=True)):
        chance = p_value(2 * special.ndtr(-abs(line.z)))
        limits = [number(line.lower), number(line.upper), line.method]
        z = "" if np.isnan(line.z) else f"{line.z:.2f}"
        estimates.append([name, number(line.estimate), number(line.se), z, chance, *limits])
        if at < len(result._design.recipe.formula.names) and at not in about.constant:
            with np.errstate(over="ignore"):
                risks.append([name, *map(number, np.exp([line.estimate, line.lower, line.upper]))])
    bounds = [f"{level} lower", "upper"]
    tables = [
        Table(facts(result, yname) + figures),
        Table(estimates, ["", "coef", "std err", "z", "P>|z|", *bounds, "limits"]),
        Table(risks, ["", "relative risk", *bounds], "Relative risk for one unit, exp(coef)"),
    ]
    notes = [f"Warning: {note}" for note in fit.notes]
    notes += [
        f"{name} of Robins & Blevins: {value:.6g}" for name, value in result._alpha2().items()
    ]
    if any(line.method.startswith("profile") for line in lines):
        kind = "penalised likelihood" if fit.firth else "likelihood"
        notes.append(f"Where the limits are profile, z and P are from the {kind} ratio.")
    if LN_RR in about.names and result._design.recipe.free_ln_rr:
        notes.append("A constant healthy worker effect means ln_rr = 1; its z tests ln_rr = 0.")
    if about.constant:
        notes.append(
            "The intercept absorbs sampling and healthy worker effects: it is no relative risk."
        )
    notes.append("Effects are on the case cause only if they leave the control cause unaffected.")
    if -1 in result._design.recipe.signs:
        notes[-1] = "Effects are on the case cause only if the control risk is as modelled."
    return Report(title or "Proportionate mortality logit", tables, notes)
