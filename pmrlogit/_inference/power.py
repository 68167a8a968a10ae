"""The power of a likelihood-ratio test, by simulation on a model's own rows."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._design.design import Design
from .._design.risk_sets import CoxDesign
from .._design.sample import CohortInfo
from .._likelihood.predictor import SHAPES, Role
from .._likelihood.refits import refit
from .._util.arrays import Array
from .._util.inputs import random_generator, real, whole
from .._util.limits import MOST_REPLICATES
from .._util.messages import count, listing, show, warn
from .._util.result_table import ResultTable
from ..exceptions import ConvergenceWarning, SpecificationWarning, UnavailableError
from .fit import position
from .fitting import read_fixed
from .intervals import normal_cutoff
from .planned_tests import Plan

_DEPLETED = (
    "Power is simulated in this cohort's risk sets, but the cause is so common that another "
    "effect would change who is left in them. Draw cohorts with that effect from "
    "cohort.simulate, and count the fits that reject."
)
_MOST_STEPS = 25
_FARTHEST = 1000  # How many times its start a search may go.


class Power(ResultTable):
    """The power of a test, as returned by a model's ``power``.

    Attributes
    ----------
    estimate, se : float
        The share of the simulated studies in which the test rejected, and its standard error.
    deaths : float
        The size of those studies.
    params : Series
        The true values in them.
    n_failed : int
        The studies that gave no test. They count as not rejecting.

    Examples
    --------
    >>> import pmrlogit as pmr
    >>> model = pmr.ProportionateMortalityLogit.from_formula(
    ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other"
    ... )
    >>> found = model.power({"exposure": 0.05}, test="exposure", nrep=200, rng=1)
    >>> found.deaths, found.params.round(2).to_dict()
    (576.0, {'Intercept': -1.3, 'exposure': 0.05})
    """

    def __init__(self, plan: Plan, alpha: float, nrep: int, seed: int, n_jobs: int) -> None:
        self._plan, self._cutoff = plan, normal_cutoff(alpha)
        self._nrep, self._seed, self._n_jobs = nrep, seed, n_jobs
        deviates, names = plan.deviates(nrep, seed, n_jobs), plan.design.info.names
        self.estimate = float(np.mean(np.abs(deviates) > self._cutoff))
        self.se = float(np.sqrt(self.estimate * (1 - self.estimate) / nrep))
        self.deaths = float(plan.deaths or plan.own_deaths)
        self.n_failed = int(np.isnan(deviates).sum())
        self.params = pd.Series(plan.truth, names)
        figures = {"true value": self.params.iloc[plan.at], "deaths": round(self.deaths)}
        frame = pd.DataFrame(figures | {"estimate": self.estimate, "se": self.se}, [names[plan.at]])
        super().__init__("Power", frame, self._notes(alpha))

    def _notes(self, alpha: float) -> list[str]:
        plan, names = self._plan, self.params.index
        cohort = isinstance(plan.design.info, CohortInfo)
        notes = [
            f"The share of {self._nrep:,} simulated studies, on rows like the model's, in which "
            f"the two-sided likelihood-ratio test of {names[plan.at]} = {plan.null:g} has P < "
            f"{alpha:g}. se is that of the simulation." + " deaths counts the cases." * cohort,
            "Choose the true value for what would matter. The power at the study's own estimate "
            "only restates its P value.",
        ]
        if len(fitted := names[np.isnan(plan.given)]):
            notes.append(f"Fitted to the data, with the others as given: {listing(fitted)}.")
        if self.n_failed:
            text = f"{count(self.n_failed, 'study', 'studies')} of {self._nrep:,} gave no test"
            notes.insert(0, f"{text}, as too small or not converged, and did not reject.")
        if self.n_failed > 0.02 * self._nrep:
            warn(notes[0], ConvergenceWarning)
        return notes

    def deaths_needed(self, power: float = 0.8) -> float:
        """Find how many deaths like these would give some power, by simulating other sizes.

        Parameters
        ----------
        power : float

        Returns
        -------
        int
            With the default ``nrep`` its standard error is about 3%. It is infinite, with a
            warning, if 1,000 times these deaths would not do.

        Raises
        ------
        ValueError
            If the true value is that of no effect.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> model = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other"
        ... )
        >>> round(model.power({"exposure": 0.05}, test="exposure", rng=1).deaths_needed(), -2)
        1300
        """
        plan = self._plan
        if (effect := plan.given[plan.at] - plan.null) == 0:
            raise ValueError("With no effect, no number of deaths gives power. Assume an effect.")
        found = self._search(lambda n: replace(plan, deaths=n), self.deaths, effect, 0.5, power)
        return int(np.ceil(found)) if np.isfinite(found) else found

    def smallest_effect(self, power: float = 0.8) -> float:
        """Find the value of the tested parameter that so many deaths would detect with some power.

        The other parameters stay as given, and those that were left out are fitted again.

        Parameters
        ----------
        power : float

        Returns
        -------
        float
            On the side of the true value given, or above no effect. With the default ``nrep`` its
            standard error is 1-2%. It is infinite, with a warning, if no effect would do.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> model = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other"
        ... )
        >>> round(model.power({"exposure": 0}, test="exposure", rng=1).smallest_effect(), 2)
        0.07
        """
        plan, at = self._plan, self._plan.at
        side = np.copysign(1.0, plan.given[at] - plan.null + 0.0)

        def with_effect(size: float) -> Plan:
            own = np.arange(len(plan.given)) == at
            return replace(plan, given=np.where(own, plan.null + side * size, plan.given))

        # Start from three standard errors, or more if the other parameters take up information.
        information = plan.design.evaluate(plan.truth)[1].information[at, at]
        start = 3 / np.sqrt(information * self.deaths / plan.own_deaths)
        return float(plan.null + side * self._search(with_effect, start, side, 1.0, power))

    def _search(
        self, plan_at: Callable[[float], Plan], start: float, side: float, rate: float, power: float
    ) -> float:
        """Find the x at which enough studies reject; their deviates grow about as ``x ** rate``.

        The quantile of the deviates that must reach the cutoff still guides it where all studies
        reject, or none. Steps far from the answer take few studies.
        """
        if not special.ndtr(-self._cutoff) * 2 < real(power, "power") < 1:
            raise ValueError(f"power must lie between alpha and 1, as 0.8 does, not {show(power)}.")
        shift, x, nrep = special.ndtri(power), start, min(self._nrep, 100)
        low, high, edge, last = 0.0, np.inf, np.inf, None
        wanted = self._cutoff + shift
        for step in range(1, _MOST_STEPS + 1):
            if (plan := plan_at(x)).truth is None:
                high = edge = x
                x = np.sqrt(low * x) if low else x / 2
                continue
            deviates = np.nan_to_num(
                np.sign(side) * plan.deviates(nrep, self._seed + step, self._n_jobs)
            )
            centre = max(float(np.quantile(deviates, 1 - power)) + shift, wanted / 5)
            close = abs(centre - wanted) < 4 / np.sqrt(nrep)
            if last is not None and not close and abs(np.log(x / last[0])) > 0.2:
                rate = float(
                    np.clip(np.log(centre / last[1]) / np.log(x / last[0]), rate / 2, 2 * rate)
                )
            proposal = x * float(np.clip((wanted / centre) ** (1 / rate), 1 / 25, 25))
            if close and nrep == self._nrep:
                return float(min(proposal, np.sqrt(x * edge)))
            if not close:
                low, high = (x, high) if centre < wanted else (low, x)
            # The power of a small or a discrete study jumps, and may pass the target at a bound.
            if high < 1.01 * low:
                if high < edge:
                    return float(high)
                break
            nrep, last = self._nrep if close or high < 1.3 * low else nrep, (x, centre)
            x = proposal if low < proposal < high else np.sqrt(x * np.clip(proposal, low, high))
            if x > _FARTHEST * start:
                break
        warn(
            f"A power of {power:g} is out of reach, so infinity was returned.", SpecificationWarning
        )
        return np.inf


def _read_params(design: Design, params: Any) -> Array:
    named = isinstance(params, Mapping) or (
        isinstance(params, pd.Series) and not isinstance(params.index, pd.RangeIndex)
    )
    return read_fixed(params, design.info.names, "params") if named else design.vector(params)


def _check_plan(plan: Plan) -> None:
    names, predictor = np.array(plan.design.info.names), plan.problem.predictor
    test = show(names[plan.at])
    # Fitted to the data, they would make up for a small effect.
    if (lacking := predictor.having(*SHAPES, Role.OTHER) & np.isnan(plan.given)).any():
        raise ValueError(
            f"The size of the effect depends on {listing(names[lacking])} too. Give that in "
            "params, or in fixed= if the fit would fix it."
        )
    if plan.truth is None:
        raise ValueError(
            "With these params a relative risk is zero or negative in some rows, or a stage is "
            "impossible. Assume other values."
        )
    meaningless = plan.null == 0 and predictor.having(Role.STAGE, Role.BACKGROUND)[plan.at]
    if (
        meaningless
        or refit(plan.design.problem(plan.fixed).fixing(plan.at, plan.null), plan.truth) is None
    ):
        raise ValueError(f"{plan.null:g} is no hypothesis for {test}. Give one as null=.")


def _depleted(plan: Plan) -> bool:
    """Tell whether the cause itself empties Cox's risk sets of those who inform the test."""
    design = plan.design
    if not isinstance(design, CoxDesign):
        return False
    expansion, evaluation = design.evaluate(plan.truth)
    expected = design.likelihood.cases - evaluation.residual
    slope = expansion.jacobian()[:, plan.at]
    workers = design.spread(design.sample.workers)
    weights = np.bincount(workers, expected * (slope - np.average(slope, weights=expected)) ** 2)
    risks = (
        np.bincount(workers, design.likelihood.cases),
        -np.expm1(-np.bincount(workers, expected)),
    )
    return bool(max(weights @ risk for risk in risks) > weights.sum() / 2)


def power(design: Design, params: Any, test: Any, options: dict[str, Any]) -> Power:
    """Check the arguments of a model's ``power``, and simulate."""
    names, deaths = design.info.names, options["deaths"]
    at, given = position(test, names), _read_params(design, params)
    fixed, null = read_fixed(options["fixed"], names), real(options["null"], "null")
    if np.isnan(given[at]) or not np.isnan(fixed[at]):
        raise ValueError(
            f"Give the true value of {show(test)} in params, as in {{{show(test)}: 0.1}}, and "
            "leave it out of fixed=."
        )
    if (given != fixed)[~np.isnan(given + fixed)].any():
        raise ValueError("fixed= and params give one parameter two values. Leave it out of one.")
    deaths = None if deaths is None else real(deaths, "deaths", least=2)
    plan = Plan(design, np.fmax(given, fixed), fixed, at, null, deaths)
    _check_plan(plan)
    if _depleted(plan):
        raise UnavailableError(_DEPLETED)
    nrep, seed = (
        whole(options["nrep"], "nrep", 1, MOST_REPLICATES),
        random_generator(options["rng"]).integers(2**62),
    )
    return Power(plan, options["alpha"], nrep, int(seed), options["n_jobs"])
