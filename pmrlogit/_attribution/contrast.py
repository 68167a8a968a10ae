"""The exposed's hazards against the unexposed's."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from .._util.arrays import Array
from .._util.inputs import check_alpha, random_generator, whole
from .._util.limits import MOST_REPLICATES
from .._util.messages import check_choice, show, strict_methods
from .._util.report import Report, percent
from .._util.result_table import ResultTable, tabulate
from ..exceptions import SpecificationWarning, UnavailableError
from . import bounds, causation, checks, compensation, follow_up, life_lost, strata
from .cohort import read_groups
from .curves import Levels, piece
from .hazards import Hazards, read_times, shaped
from .life_lost import ADDITIVE, MECHANISMS, LifeLost
from .origin import Origin
from .sampling import Cohort
from .smrs import smr_table
from .strata import Stratum

_CAUSES = ("disease", "other")
_FLOORED = (
    "Negative values were set to 0, and the ratio S0/S1 to at least 1; the bounds may not hold."
)
_NOT_LOST = (
    "Deaths that exposure does not bring forward were given 0 years, so totals are too high."
)
_LIFE_LOST = (
    "Years lost by one death are not identified: they depend on the mechanisms, which no data "
    "reveal, and assume independent competing causes unless both are additive. Their total over "
    "all the exposed is identified, and is the same under every pair."
)
_AVERAGED = (
    "Figures for deaths are taken within each level of by= and averaged over the exposed's deaths "
    "in the cohort. Figures for each exposed person are averaged over those workers, as if all "
    "were followed to the end: the two need not agree if some levels had less follow-up."
)
_SPLIT = (
    "Many rows start where another ends alive, and with no ids each counts as a worker in weighing "
    "the levels. If follow-up is split, name the workers' column with id=."
)
_AT_TIMES = ("excess_fraction", "years_of_life_lost")
_NUMBERS = (*_AT_TIMES, "mean_years_of_life_lost", "expected_years_of_life_lost")


def _levels(groups: list[Hazards]) -> Levels:
    breaks = np.unique(np.concatenate([group._breaks for group in groups]))
    disease = np.array([group._disease[piece(group._breaks, breaks)] for group in groups])
    other = np.array([group._other[piece(group._breaks, breaks)] for group in groups])
    return Levels(breaks, disease, other)


def _observed_together(groups: list[Hazards]) -> tuple[list[Hazards], list[str]]:
    """Start groups from follow-up at the first time at which all are observed, and say so.

    Within each piece they are compared at the same ages.
    """
    first, caveats = groups[0]._breaks[0], []
    if (start := max(group._observed_from for group in groups)) > first:
        groups = [group._from(start) for group in groups]
        caveats.append(
            f"One group has nobody at risk before {start:g}, so the contrast starts there and not "
            f"at {first:g}."
        )
    if len(followed := _followed(groups)) == len(groups):
        together = follow_up.AtRisk(followed)
        groups = [group._standardised(together) for group in groups]
    return groups, caveats


def _followed(groups: list[Hazards]) -> list[follow_up.FollowUp]:
    return [group._follow_up for group in groups if group._follow_up is not None]


@strict_methods
class Contrast:
    """What can be said of causation and life lost, from two groups' hazards.

    It assumes that the unexposed show what would have happened to the exposed. With covariates,
    build a contrast within each level, as `from_cohort` can. Every `t` is on the scale of the
    breaks and may be an array.

    Parameters
    ----------
    exposed, unexposed : Hazards
        Their breaks may differ, but must start together. If one is from follow-up that begins well
        after that, the contrast starts when both are observed.
    intermediate : list of Hazards, optional
        Lower levels of exposure, which can raise the lower bounds. One that appears to prevent
        is left out, with a warning.

    Raises
    ------
    ValueError
        If a group is not a `Hazards`, or their first breaks differ.

    See Also
    --------
    Hazards : One group's rates.
    ProportionateMortalityResults.contrast : A contrast from a fit, with confidence intervals.

    Examples
    --------
    >>> import pmrlogit as pmr
    >>> doubled = pmr.Contrast(pmr.Hazards([0], 0.10), pmr.Hazards([0], 0.05))  # Made-up rates.
    >>> found = doubled.etiologic_fraction()
    >>> [round(x, 4) for x in (found.lower_bound, found.assigned_share, found.upper_bound)]
    [0.25, 0.5, 1.0]
    >>> round(doubled.expected_years_of_life_lost(), 4)
    10.0
    """

    # What a contrast pickled by an earlier release lacks.
    _doubts: Sequence[str] = ()
    _left_out: Sequence[str] = ()
    _closed_at = np.inf
    _beyond: Array | float = 0.0  # How far the log relative risk runs past its last iterate.
    _smrs: Sequence[float] = (1.0, 1.0)
    _cohort: Cohort | None = None
    _of_workers: Sequence[str] = ()

    def __init__(self, exposed: Hazards, unexposed: Hazards, intermediate: Any = ()) -> None:
        between = [intermediate] if isinstance(intermediate, Hazards) else list(intermediate)
        groups = [unexposed, *between, exposed]
        if not all(isinstance(group, Hazards) for group in groups):
            raise ValueError("A Contrast compares Hazards: pmr.Hazards(breaks, disease, other).")
        starts = sorted({float(group._breaks[0]) for group in groups})
        if len(starts) > 1:
            raise ValueError(
                f"The hazards start at different times ({starts[0]:g} and {starts[-1]:g}). Give "
                "them the same first break: the time from which the groups are compared."
            )
        groups, self._doubts = _observed_together(groups)
        levels = _levels(groups)
        signs = {at: checks.below_unexposed(levels, at) for at in range(1, len(groups) - 1)}
        self._left_out = [
            f"The intermediate level {at} {sign}. The bounds assume that a lower level of exposure "
            "never prevents, so it was left out."
            for at, sign in signs.items()
            if sign
        ]
        self._groups = [group for at, group in enumerate(groups) if not signs.get(at)]
        self._levels = _levels(self._groups)
        self._known_to = min(group._known_to for group in self._groups)
        self._closed_at = min(group._closed_at for group in self._groups)
        self._origin: Origin | None = None

    @classmethod
    def from_cohort(
        cls,
        data: pd.DataFrame,
        breaks: Any,
        *,
        exposed: str,
        disease: Any,
        by: Any = None,
        nrep: int = 999,
        rng: Any = None,
        cause: str = "cause",
        entry: str | None = "age_entry",
        age: str = "age",
        id: str = "id",
        exact_times: bool = False,
    ) -> Contrast:
        """Compare a cohort's exposed with its unexposed, with confidence limits for the bounds.

        The limits allow for the noise that lifts a lower bound, so they are honest when there is
        no effect. Both groups start at the first age at which both are observed, and within each
        piece they are compared at the same ages.

        Parameters
        ----------
        data, breaks
            As for `Hazards.from_cohort`. Rates should change little between two breaks, but
            more breaks widen the limits.
        exposed : str
            A column that is True for the exposed and False for the unexposed, from entry on.
        disease : label or list
            Any other cause is a competing death.
        by : str or list of str, optional
            Take the bounds and the years lost within each level of these columns, and average them
            over the exposed's deaths. Figures for each exposed person are averaged over those.
        nrep : int
            The number of bootstrap draws.
        rng : int or numpy.random.Generator, optional
        cause, entry, age : str
            As for `Hazards.from_cohort`.
        id : str
            The column that tells which rows are one worker's, if follow-up is split.
        exact_times : bool
            As for `pmrlogit.cohort.person_years`.

        Returns
        -------
        Contrast

        Raises
        ------
        ValueError
            If `exposed` is missing or not boolean, or a group has nobody at risk in some piece.

        See Also
        --------
        ProportionateMortalityResults.contrast : For a dose, from a fit.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> nickel = pmr.datasets.load_nickel().assign(exposed=lambda men: men["exposure"] > 0)
        >>> contrast = pmr.Contrast.from_cohort(
        ...     nickel, [40, 60], exposed="exposed", disease="lung", rng=1
        ... )
        >>> found = contrast.etiologic_fraction(80).to_frame()
        >>> found[["lower_bound", "lower_bound_lower", "lower_bound_upper"]].round(2)
                    lower_bound  lower_bound_lower  lower_bound_upper
        start t
        40.0  80.0         0.41               0.14               0.59
        """
        nrep, seed = (
            whole(nrep, "nrep", 99, MOST_REPLICATES),
            int(random_generator(rng).integers(2**63)),
        )
        columns = {
            "disease": disease,
            "cause": cause,
            "entry": entry,
            "age": age,
            "exact": exact_times,
        }
        everyone, levels = read_groups(data, breaks, exposed, by, id, columns)
        found = cls(*everyone[:2])
        if by is None:
            parts = {None: found}
            found._doubts = list(found._doubts or everyone.caveats)
        else:
            parts = {label: cls(*own[:2]) for label, own in levels.items()}
            found._doubts = everyone.caveats + [
                f"In level {show(label)}: {doubt}"
                for label, part in parts.items()
                for doubt in part._doubts or levels[label].caveats
            ]
        found._of_workers = [_SPLIT] * (len(levels) > 1 and everyone.split)
        found._known_to = max(part._known_to for part in parts.values())
        last = max(part.exposed._known_to for part in parts.values())
        within = {label: part._stratum(levels[label].size, last) for label, part in parts.items()}
        found._cohort = Cohort(within, nrep, seed)
        return found

    def _stratum(self, size: int, last: float) -> Stratum:
        followed, breaks = _followed(self._groups), self._levels.breaks
        time, together = (
            np.array([own.time(breaks) for own in followed]),
            follow_up.AtRisk(followed),
        )
        precision = np.array([together.rates(own, breaks)[1] for own in followed])
        end = self._groups[-1]._known_to
        return Stratum(self._levels, time, size, end, end == last, precision)

    @property
    def _strata(self) -> dict[Any, Stratum]:
        """The levels of a covariate, if there are any; `_levels` then only spans their times."""
        return {} if self._cohort is None or None in self._cohort.strata else self._cohort.strata

    @property
    def _each(self) -> dict[Any, Levels]:
        return {label: own.levels for label, own in self._strata.items()} or {None: self._levels}

    def _mean(self, compute: Callable[[Levels], Any], weigh: Callable[[Stratum], Array]) -> Any:
        if not self._strata:
            return compute(self._levels)
        return strata.average(list(self._strata.values()), compute, weigh)

    @property
    def _assumptions(self) -> list[str]:
        return self._origin.assumptions if self._origin else [_AVERAGED] * bool(self._strata)

    @property
    def _estimated(self) -> bool:
        return any(group._follow_up is not None for group in self._groups)

    def _check_reach(self, reach: Array | float, more: Sequence[str] = ()) -> list[str]:
        """Warn of what the data behind the rates do not cover."""
        beyond = [
            f"Follow-up ends at {self._known_to:g}; the last rates were carried on beyond it, as "
            "you asked for a later time."
        ] * bool(np.any(reach > self._known_to))
        return [*checks.caution([*beyond, *more]), *self._doubts]

    def _hazards(self, level: int) -> Any:
        if not self._strata:
            return self._groups[level]
        return {
            label: Hazards(own.breaks, own.disease[level], own.other[level])
            for label, own in self._each.items()
        }

    @property
    def exposed(self) -> Any:
        """The exposed's `Hazards`; with ``by=``, a dict of them by level."""
        return self._hazards(-1)

    @property
    def unexposed(self) -> Any:
        """The unexposed's `Hazards`; with ``by=``, a dict of them by level."""
        return self._hazards(0)

    def _interval(self, t: Any, start: Any) -> tuple[Array, Array, Array]:
        """Give the ends of some intervals, cut off with follow-up, and an array of their shape."""
        t, start = np.broadcast_arrays(t, self._levels.breaks[0] if start is None else start)
        low, high = self._times(start, "start"), self._times(t, infinite=True)
        if (low > high).any():
            raise ValueError(
                f"start = {low[low > high][0]:g} is after t = {high[low > high][0]:g}."
            )
        return low, np.minimum(high, np.maximum(low, self._known_to)), t

    def _times(self, t: Any, name: str = "t", infinite: bool = False) -> Array:
        return read_times(t, name, self._levels.breaks[0], infinite)

    def _sampling_notes(self, alpha: float) -> list[str]:
        check_alpha(alpha)
        if self._cohort is not None:
            return [
                f"{percent(alpha)} confidence limits: from {self._cohort.nrep:,} bootstrap draws "
                "of the deaths. Those of the bounds allow for the noise that raises a lower bound.",
                *self._assumptions,
            ]
        if self._estimated:
            return [
                "The rates are estimates from follow-up, but are taken as known: there are no "
                "confidence limits, and sampling noise tends to raise the lower bound. "
                "Contrast.from_cohort allows for that."
            ]
        if self._origin is None:
            return ["The rates are taken as known: there are no confidence limits."]
        return [f"{percent(alpha)} confidence limits: {self._origin.method}.", *self._assumptions]

    def _bounds(self, title: str, query: bounds.Query, t: Any, alpha: float) -> ResultTable:
        table, sampling = self._mean(query.compute, query.weigh), self._sampling_notes(alpha)
        if self._strata:
            share = strata.assigned_share(list(self._strata.values()), query.low, query.high)
            # Where no level was floored, the mean is the same, and keeps its order with the bounds.
            table[:, 1] = np.where(np.abs(share - table[:, 1]) < 1e-12, table[:, 1], share)
        index, effect, noise = query.labels, query.effect, []
        limits: Callable[[], Any] | None = None
        checks.no_deaths(index[np.isnan(table[:, 0])], "cases at or up to", "the figures are NaN")
        if self._origin is not None:
            harm = partial(query.compute, harm=True)
            limits = partial(self._origin.confidence_limits, table, harm, alpha)
        elif self._cohort is not None:
            limits = partial(self._cohort.bounds_limits, table, query, alpha)
            noise = self._cohort.noise(table, query, alpha)
        elif self._estimated:
            sources = [(group._follow_up, group._breaks) for group in self._groups]
            noise = follow_up.noise(self._levels, sources, lambda own: query.compute(own)[:, 0])
        notes = checks.prevention(self._each, ["disease"], _FLOORED)
        notes += checks.caution(self._left_out, SpecificationWarning)
        notes += [*self._check_reach(index.get_level_values("t"), noise), bounds.MEANING]
        notes += [bounds.UPPER] * (limits is not None and effect in (None, "superadditive"))
        notes += [bounds.INDEPENDENT] * query.independent
        notes += [f"Declared, not testable: {bounds.DECLARED[effect]}"] if effect else []
        frame = partial(bounds.labelled, pd.DataFrame(table, index, bounds.NAMES), limits)
        columns = {name: shaped(table[:, at], t) for at, name in enumerate(bounds.NAMES)}
        return ResultTable(title, frame, [*notes, *sampling], bounds.bounds_tables, **columns)

    def excess_fraction(self, t: Any, kind: str = "unconditional", *, start: Any = None) -> Any:
        """Give the share by which the exposed's cases up to `t` outnumber the unexposed's.

        It is identified. It leaves out cases that exposure only brought forward within that time.

        Parameters
        ----------
        t : float or array_like
        kind : {"unconditional", "conditional", "semi-conditional"}
            With competing deaths as they are, removed, or as among the unexposed. The last two
            assume that they are independent of the disease.
        start : float or array_like, optional
            Count only the cases from this time on. Both groups are still those alive at the first
            break, so the exposed's earlier deaths can make it negative late in life.

        Returns
        -------
        float or ndarray
            Negative, with a warning, where the exposed have fewer cases.

        Raises
        ------
        ValueError
            If `start` is after `t`, or either is before the first break.

        Warns
        -----
        SpecificationWarning
            If the exposed have fewer cases.

        See Also
        --------
        etiologic_fraction : Also counts the cases that were brought forward.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> exposed = pmr.Hazards([40], disease=0.006, other=0.03)  # Made-up rates, from age 40.
        >>> unexposed = pmr.Hazards([40], disease=0.002, other=0.03)
        >>> contrast = pmr.Contrast(exposed, unexposed)
        >>> contrast.excess_fraction([60, 80]).round(3).tolist()
        [0.655, 0.645]
        """
        check_choice(kind, "kind", causation.KINDS)
        low, times, t = self._interval(t, start)
        logs = [
            causation.log_cases(own, strata.since_start(own, low), times, kind)
            for own in self._each.values()
        ]
        sizes = np.array(
            [own.log_size(low, times) for own in self._strata.values()] or [np.zeros(1)]
        )
        found = causation.excess_fraction(np.logaddexp.reduce(logs + sizes[:, None]))
        self._check_reach(times)
        what = "cases up to" if start is None else "cases from start to"
        checks.no_deaths(times[np.isnan(found)], what, "the fraction is NaN")
        checks.fewer_cases(times, found)
        return shaped(np.where(np.abs(found) < 1e-13, 0.0, found), t)

    def etiologic_fraction(
        self,
        t: Any = np.inf,
        independent: bool = False,
        *,
        start: Any = None,
        effect: str | None = None,
        alpha: float = 0.05,
    ) -> ResultTable:
        """Bound the share of the exposed's cases up to `t` that exposure caused.

        This is also the probability of causation averaged over those cases. Its assigned share is
        (SMR-1)/SMR, the value that it takes under independent competing causes, where SMR is the
        exposed's standardised mortality ratio against the unexposed.

        Parameters
        ----------
        t : float or array_like
        independent, effect, alpha
            As for `probability_of_causation`.
        start : float or array_like, optional
            Count only the cases from this time on.

        Returns
        -------
        ResultTable
            With ``lower_bound``, ``assigned_share`` and ``upper_bound``, in the shape of `t`.
            ``to_frame()`` adds confidence limits, such as ``lower_bound_lower``, if the rates came
            from a fit or from `from_cohort`.

        Raises
        ------
        ValueError
            If `start` is after `t`, or either is before the first break.

        Warns
        -----
        SpecificationWarning
            If exposure appears to prevent.

        See Also
        --------
        probability_of_causation : For a case at one time.
        excess_fraction : The part that is identified.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> exposed = pmr.Hazards([40], disease=0.006, other=0.03)  # Made-up rates, from age 40.
        >>> unexposed = pmr.Hazards([40], disease=0.002, other=0.03)
        >>> contrast = pmr.Contrast(exposed, unexposed)
        >>> contrast.etiologic_fraction(80).to_frame().round(3)
                    lower_bound  assigned_share  upper_bound
        start t
        40.0  80.0        0.645           0.667          1.0
        """
        low, high, t = self._interval(t, start)
        query = bounds.Query.read(low, high, independent, effect)
        return self._bounds("Etiologic fraction among the exposed's cases", query, t, alpha)

    def probability_of_causation(
        self, t: Any, independent: bool = False, *, effect: str | None = None, alpha: float = 0.05
    ) -> ResultTable:
        """Bound the probability that exposure caused, or brought forward, a case at `t`.

        The upper bound is 0 while the groups have the same rates and the same survival, and
        otherwise 1: also where the rates have rejoined but the survival curves have not.

        Parameters
        ----------
        t : float or array_like
        independent : bool
            Declare that the disease and the competing causes are independent.
        effect : {"additive", "superadditive", "subadditive"}, optional
            Declare that the rate which exposure adds is the same for everyone, or is larger or
            smaller for those with a higher background rate. The result's notes give the further
            conditions that the narrower range needs.
        alpha : float
            For confidence limits, if the contrast is from a fit or a cohort.

        Returns
        -------
        ResultTable
            With ``lower_bound``, ``assigned_share`` and ``upper_bound``, in the shape of `t`.
            ``to_frame()`` adds confidence limits, such as ``lower_bound_lower``, if the rates came
            from a fit or from `from_cohort`.

        Raises
        ------
        ValueError
            If `t` is before the first break.

        Warns
        -----
        SpecificationWarning
            If exposure appears to prevent.

        See Also
        --------
        etiologic_fraction : Its average over the cases up to a time.
        pmrlogit.plots.causation_bounds : Plot it by age.

        Examples
        --------
        A relative risk of 3 gives an assigned share of 2/3 at every age, but the lower bound falls:

        >>> import pmrlogit as pmr
        >>> exposed = pmr.Hazards([40], disease=0.006, other=0.03)  # Made-up rates, from age 40.
        >>> unexposed = pmr.Hazards([40], disease=0.002, other=0.03)
        >>> contrast = pmr.Contrast(exposed, unexposed)
        >>> contrast.probability_of_causation([50, 80]).to_frame().round(3)
              lower_bound  assigned_share  upper_bound
        t
        50.0        0.653           0.667          1.0
        80.0        0.609           0.667          1.0
        """
        query = bounds.Query.read(self._times(t), None, independent, effect)
        return self._bounds("Probability of causation for an exposed case", query, t, alpha)

    def _read_horizon(self, horizon: Any, needed: tuple[int, ...] = (0,)) -> float:
        if np.ndim(horizon) == 0:
            checks.check_horizon(horizon, self._known_to, "Follow-up")
            checks.check_horizon(horizon, self._closed_at, "The rate table")
        return checks.read_horizon(self._each, horizon, needed)

    def _check_life_lost(self, horizon: Any, causes: list[str]) -> tuple[float, list[str]]:
        horizon = self._read_horizon(horizon)
        return horizon, checks.prevention(self._each, causes, _NOT_LOST) + self._check_reach(
            horizon
        )

    def _check_mechanisms(self, cause: str, disease: str, other: str) -> None:
        check_choice(cause, "cause", _CAUSES)
        check_choice(disease, "disease", MECHANISMS)
        check_choice(other, "other", MECHANISMS)

    def years_of_life_lost(
        self,
        t: Any,
        cause: str = "disease",
        disease: str = ADDITIVE,
        other: str = ADDITIVE,
        horizon: float = np.inf,
        quality: Any = None,
    ) -> Any:
        """Give the expected years lost to exposure by a death at `t`, under assumed mechanisms.

        Parameters
        ----------
        t : float or array_like
        cause : {"disease", "other"}
            The cause of that death.
        disease, other : {"additive", "rank-preserving"}
            How exposure acts on each cause: by adding the same rate for everyone, or by bringing
            every death forward in the same order. Data cannot tell which.
        horizon : float
            Count only the years before this time. It is needed if the rates stop, as those of a
            cohort do, and those of a table whose last age group is closed.
        quality : dict, (ages, weights) or callable, optional
            The weight of a year from each age on, as in ``{0: 1, 65: 0.5}``; or a function of age.

        Returns
        -------
        float or ndarray

        Raises
        ------
        ValueError
            If `t` is before the first break, or the unexposed's last rates are zero and there is no
            `horizon`.

        Warns
        -----
        SpecificationWarning
            If exposure appears to prevent.

        See Also
        --------
        expected_years_of_life_lost : The average over all the exposed, which is identified.
        pmrlogit.plots.life_lost : Plot it by age.

        Examples
        --------
        The years before 85 that a death at 60 lost depend on the mechanism:

        >>> import pmrlogit as pmr
        >>> exposed = pmr.Hazards([40], disease=0.006, other=0.03)  # Made-up rates, from age 40.
        >>> unexposed = pmr.Hazards([40], disease=0.002, other=0.03)
        >>> contrast = pmr.Contrast(exposed, unexposed)
        >>> round(contrast.years_of_life_lost(60, horizon=85), 1)
        11.5
        >>> round(contrast.years_of_life_lost(60, disease="rank-preserving", horizon=85), 1)
        17.6
        """
        self._check_mechanisms(cause, disease, other)
        times = self._times(t)
        horizon = self._check_life_lost(horizon, [cause])[0]
        weigh = strata.deaths_at(times, cause)
        dying = [*map(weigh, self._strata.values())] or [self._levels.rate(-1, cause)(times)]
        none = ~np.any(dying, axis=0)
        checks.no_deaths(times[none], f"deaths from {cause!r} at", "their years lost are NaN")

        def compute(levels: Levels) -> Array:
            ordered = compensation.cause_first(levels, cause, disease, other)
            own = strata.since_start(levels, times)
            return LifeLost(*ordered, horizon, quality, own.max(initial=levels.breaks[0]))(own)

        return shaped(np.where(none, np.nan, self._mean(compute, weigh)), t)

    def mean_years_of_life_lost(
        self,
        cause: str = "disease",
        disease: str = ADDITIVE,
        other: str = ADDITIVE,
        horizon: float = np.inf,
        quality: Any = None,
    ) -> float:
        """Average `years_of_life_lost` over the exposed's deaths from one cause before `horizon`.

        Parameters
        ----------
        cause, disease, other, horizon, quality
            As for `years_of_life_lost`.

        Returns
        -------
        float

        Raises
        ------
        ValueError
            If the unexposed's last rates are zero and there is no `horizon`.

        See Also
        --------
        years_of_life_lost : For a death at one time.
        expected_years_of_life_lost : The average over all the exposed.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> exposed = pmr.Hazards([40], disease=0.006, other=0.03)  # Made-up rates, from age 40.
        >>> unexposed = pmr.Hazards([40], disease=0.002, other=0.03)
        >>> contrast = pmr.Contrast(exposed, unexposed)
        >>> round(contrast.mean_years_of_life_lost(horizon=85), 1)
        11.7
        """
        self._check_mechanisms(cause, disease, other)
        horizon = self._check_life_lost(horizon, [cause])[0]

        def compute(levels: Levels) -> float:
            ordered = compensation.cause_first(levels, cause, disease, other)
            end = life_lost.last_death(levels, horizon)
            dying = ordered[0].deaths().integral(end)
            return LifeLost(*ordered, horizon, quality, end).total(end) / dying if dying else np.nan

        span = self._levels.breaks[:1], np.array([horizon])
        if np.isnan(found := float(self._mean(compute, strata.deaths_between(*span, cause)))):
            checks.no_deaths([horizon], f"deaths from {cause!r} up to", "their years lost are NaN")
        return found

    def expected_years_of_life_lost(self, horizon: float = np.inf, quality: Any = None) -> float:
        """Give the years lost on average by all the exposed. It needs no mechanism.

        Parameters
        ----------
        horizon, quality
            As for `years_of_life_lost`.

        Returns
        -------
        float
            The area between the survival curves; negative if the exposed live longer.

        Raises
        ------
        ValueError
            If a group's last rates are zero and there is no `horizon`.

        See Also
        --------
        mean_years_of_life_lost : The average over the deaths from one cause.

        Examples
        --------
        The years lost before 85, and the same with those from 65 on counted by half:

        >>> import pmrlogit as pmr
        >>> exposed = pmr.Hazards([40], disease=0.006, other=0.03)  # Made-up rates, from age 40.
        >>> unexposed = pmr.Hazards([40], disease=0.002, other=0.03)
        >>> contrast = pmr.Contrast(exposed, unexposed)
        >>> round(contrast.expected_years_of_life_lost(horizon=85), 2)
        1.57
        >>> round(contrast.expected_years_of_life_lost(horizon=85, quality={0: 1, 65: 0.5}), 2)
        1.14
        """
        horizon = self._read_horizon(horizon, (0, -1))
        checks.prevention(self._each, [], "Years lost less years gained were returned.")
        self._check_reach(horizon, self._of_workers)
        compute = partial(life_lost.expected, horizon=horizon, quality=quality)
        return float(self._mean(compute, strata.workers))

    def compensation(
        self, t: Any = None, cause: str = "disease", *, horizon: float = np.inf, quality: Any = None
    ) -> ResultTable:
        """Set three schemes of payment side by side, under each pair of mechanisms.

        Parameters
        ----------
        t : float or array_like, optional
            Give the award for one death at each of these times. By default, give the totals for
            each exposed person, by cause, over the deaths before `horizon`.
        cause, horizon, quality
            As for `years_of_life_lost`. `cause` applies only with `t`.

        Returns
        -------
        ResultTable
            ``proportional`` (to the probability of causation) and ``all_or_nothing`` (if that
            exceeds one half) are in full awards, and ``years_lost`` is in years.

        Raises
        ------
        ValueError
            If `t` is before the first break, or the unexposed's last rates are zero and there is no
            `horizon`.

        See Also
        --------
        probability_of_causation : Its bounds, with no mechanism assumed.
        years_of_life_lost : The years under one pair of mechanisms.

        Examples
        --------
        The awards for a death at 60, by the mechanism for the disease:

        >>> import pmrlogit as pmr
        >>> exposed = pmr.Hazards([40], disease=0.006, other=0.03)  # Made-up rates, from age 40.
        >>> unexposed = pmr.Hazards([40], disease=0.002, other=0.03)
        >>> contrast = pmr.Contrast(exposed, unexposed)
        >>> awards = contrast.compensation(60, horizon=85).to_frame()
        >>> awards.xs("additive", level="other").round(2)
                              proportional  all_or_nothing  years_lost
        disease         t
        additive        60.0          0.67             1.0       11.47
        rank-preserving 60.0          1.00             1.0       17.59
        """
        check_choice(cause, "cause", _CAUSES)
        horizon, notes = self._check_life_lost(horizon, list(_CAUSES) if t is None else [cause])
        notes += [
            "proportional pays the probability of causation under the mechanism in its row, and "
            "all_or_nothing pays 1 if that exceeds one half. Their totals depend on the mechanism.",
            _LIFE_LOST,
            *self._assumptions,
        ]
        if t is None:
            frame = self._mean(
                lambda own: compensation.in_total(own, horizon, quality), strata.workers
            )
            notes += checks.caution(self._of_workers)
            return ResultTable("Compensation for each exposed person", frame, notes)
        times = self._times(t)
        awards = partial(
            compensation.by_age, times=times, cause=cause, horizon=horizon, quality=quality
        )
        frame = self._mean(awards, strata.deaths_at(times, cause)).fillna(0.0)
        return ResultTable(f"Compensation for one death from {cause!r}", frame, notes)

    def conf_int(
        self, quantity: str, *args: Any, alpha: float = 0.05, **options: Any
    ) -> pd.DataFrame:
        """Carry the sampling error of a fit or of a cohort through to any quantity.

        Parameters
        ----------
        quantity : str
            The name of a method, such as ``"years_of_life_lost"``.
        *args, **options
            Its arguments.
        alpha : float

        Returns
        -------
        DataFrame
            ``estimate``, ``lower`` and ``upper`` for a number, with a row for each time; for a
            table, its columns with ``_lower`` and ``_upper`` added.

        Raises
        ------
        UnavailableError
            If the contrast is from neither; or is from a cohort, and the quantity adds up years
            lost over deaths or levels, which noise alone would lift above 0.

        See Also
        --------
        ProportionateMortalityResults.contrast : Build a contrast from a fit.

        Examples
        --------
        The years before 80 lost to five units of exposure, by nickel refiners born in 1900:

        >>> import pmrlogit as pmr
        >>> rates = pmr.datasets.load_england_wales_rates().extend()
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=rates,
        ... ).fit()
        >>> contrast = result.contrast(
        ...     {"exposure": 5}, {"exposure": 0}, rates=rates, birth_year=1900, start_age=40
        ... )
        >>> contrast.conf_int("expected_years_of_life_lost", horizon=80).round(2)
           estimate  lower  upper
        0      0.82   0.46   1.27
        """
        bounded = ("etiologic_fraction", "probability_of_causation")
        check_choice(quantity, "quantity", (*_NUMBERS, *bounded, "compensation"))
        notes = self._sampling_notes(alpha)
        if self._origin is None and self._cohort is None:
            raise UnavailableError(
                "Confidence limits need a contrast from result.contrast() or from_cohort()."
            )
        if quantity in bounded:
            return getattr(self, quantity)(*args, alpha=alpha, **options).to_frame()
        t = args[0] if args else options.get("t")
        if self._sums_floors(quantity, t):
            raise UnavailableError(
                f"{quantity} adds up deaths whose years lost cannot be negative, so in a cohort "
                "noise alone lifts it, and bootstrap limits would miss. Use those of "
                "expected_years_of_life_lost, or a contrast from a fit."
            )

        def compute(**changes: Any) -> Any:
            found = getattr(self._with(**changes), quantity)(*args, **options)
            return found.to_frame() if isinstance(found, ResultTable) else np.ravel(found)

        def quietly(source: Levels | Cohort) -> Any:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # Only the estimate's own warnings are news.
                if isinstance(source, Levels):
                    return compute(_levels=source)
                levels = source.strata[None].levels if None in source.strata else self._levels
                return compute(_levels=levels, _cohort=source)

        found = compute()
        if self._origin is not None:
            limits = self._origin.confidence_limits(found, quietly, alpha)
        else:
            assert self._cohort is not None
            limits = self._cohort.percentiles(found, quietly, alpha)
        if isinstance(found, pd.DataFrame):
            frame = bounds.with_confidence_limits(found, *limits)
        else:
            frame = pd.DataFrame({"estimate": found, "lower": limits[0], "upper": limits[1]})
            if quantity in _AT_TIMES:
                frame.index = self._index(t, options.get("start"))
        frame.attrs["notes"] = notes
        return frame

    def _with(self, **changes: Any) -> Contrast:
        vars(twin := copy.copy(self)).update(changes)
        return twin

    def _index(self, t: Any, start: Any) -> pd.Index:
        if start is None:
            return pd.Index(np.ravel(t), name="t")
        return pd.MultiIndex.from_arrays(self._interval(t, start)[:2], names=["start", "t"])

    def _sums_floors(self, quantity: str, t: Any) -> bool:
        floored = quantity not in ("excess_fraction", "expected_years_of_life_lost")
        summed = quantity == "mean_years_of_life_lost" or t is None or bool(self._strata)
        return self._cohort is not None and floored and summed

    def smr_sensitivity(
        self,
        t: float,
        baseline_smr: Any = (0.5, 1, 2),
        other_smr: Any = (0.7, 1, 1.3),
        *,
        independent: bool = False,
        other: str = ADDITIVE,
        horizon: float = np.inf,
        quality: Any = None,
    ) -> ResultTable:
        """Show how one death's bounds and years lost move with the rates assumed if unexposed.

        Parameters
        ----------
        t : float
            The time of a death from the disease.
        baseline_smr, other_smr : float or array_like
            The values to try, in place of those given to ``result.contrast``. For a contrast of
            your own hazards they multiply both groups' rates of the disease and of other causes.
        independent : bool
            As for `probability_of_causation`.
        other, horizon, quality
            As for `years_of_life_lost`.

        Returns
        -------
        ResultTable
            By ``baseline_smr`` and ``other_smr``: the bounds, the assigned share, and the years
            lost by the disease's mechanism, ``years_additive`` and ``years_rank_preserving``.

        Raises
        ------
        UnavailableError
            If the rates are a cohort's own, and so not assumed.

        See Also
        --------
        summary : The same death with confidence limits.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> exposed = pmr.Hazards([40], disease=0.006, other=0.03)  # Made-up rates, from age 40.
        >>> unexposed = pmr.Hazards([40], disease=0.002, other=0.03)
        >>> found = pmr.Contrast(exposed, unexposed).smr_sensitivity(60, [1, 2], [1, 2])
        >>> found.to_frame()[["lower_bound", "years_additive"]].round(2)
                                lower_bound  years_additive
        baseline_smr other_smr
        1.0          1.0               0.64           20.83
                     2.0               0.64           10.75
        2.0          1.0               0.61           19.61
                     2.0               0.61           10.42
        """
        if self._estimated:
            raise UnavailableError("These rates are a cohort's own, so there is no SMR to assume.")
        if np.ndim(t):
            raise ValueError("smr_sensitivity() is for one death: give one time as t.")
        check_choice(other, "other", MECHANISMS)
        query = bounds.Query.read(self._times(t), None, independent, None)
        horizon, notes = self._check_life_lost(horizon, ["disease"])
        tried = {"baseline_smr": baseline_smr, "other_smr": other_smr}
        frame = smr_table(self._levels, query, self._smrs, tried, other, horizon, quality)
        notes += [
            "The SMRs are the unexposed rates as multiples of the reference's. No row has sampling "
            f"error. The years take the effect on other causes, if there is one, as {other}."
            + f" They are counted up to {horizon:g}."
            * (horizon < np.inf),
            *[bounds.INDEPENDENT] * query.independent,
            *self._assumptions[1:],
        ]
        return ResultTable(f"A death from the disease at {t:g}, by the rates assumed", frame, notes)

    def summary(
        self, t: float, *, horizon: float = np.inf, quality: Any = None, alpha: float = 0.05
    ) -> Report:
        """Give the bounds and the years lost for one death from the disease.

        Parameters
        ----------
        t : float
            The time of that death.
        horizon, quality, alpha
            As for `years_of_life_lost` and `conf_int`.

        Returns
        -------
        Summary

        Raises
        ------
        ValueError
            If `t` is not one time, or is before the first break.

        See Also
        --------
        probability_of_causation, years_of_life_lost : The same figures as numbers.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> exposed = pmr.Hazards([40], disease=0.006, other=0.03)  # Made-up rates, from age 40.
        >>> unexposed = pmr.Hazards([40], disease=0.002, other=0.03)
        >>> contrast = pmr.Contrast(exposed, unexposed)
        >>> print(contrast.summary(60, horizon=85))  # doctest: +ELLIPSIS
        A death from the disease at 60
        ==============================
        <BLANKLINE>
        Bounds on the probability of causation
        t   lower_bound  assigned_share  upper_bound
        --------------------------------------------
        60       0.6389          0.6667       1.0000
        <BLANKLINE>
        Years of life lost
                                                                    estimate
        --------------------------------------------------------------------
        this death; disease additive, other additive                 11.4723
        this death; disease additive, other rank-preserving          11.4723
        this death; disease rank-preserving, other additive          17.5878
        this death; disease rank-preserving, other rank-preserving   17.5878
        average over all the exposed                                  1.5654
        <BLANKLINE>
        The probability of causation is not identified: the rates only bound it, ...
        """
        if np.ndim(t):
            raise ValueError("summary() is for one death: give one time as t.")
        found = self.probability_of_causation(t, alpha=alpha)
        from_fit = self._origin is not None or self._cohort is not None

        def figure(quantity: str, *args: Any) -> pd.DataFrame:
            if from_fit and not self._sums_floors(quantity, t):
                return self.conf_int(quantity, *args, horizon, quality, alpha=alpha)
            return pd.DataFrame({"estimate": [getattr(self, quantity)(*args, horizon, quality)]})

        # A mechanism makes no difference to causes that the fit leaves alone.
        spared = self._origin is not None and not self._levels.excess("other").rates.any()
        of_death = cache(partial(figure, "years_of_life_lost", t, "disease"))
        years = {
            f"this death; disease {d}, other {c}": of_death(d, ADDITIVE if spared else c)
            for d, c in compensation.PAIRS
        }
        years["average over all the exposed"] = figure("expected_years_of_life_lost")
        table = pd.concat(years.values()).set_axis(list(years))
        tables = bounds.bounds_tables(found.to_frame(), "Bounds on the probability of causation")
        tables.append(tabulate(table, "Years of life lost"))
        at = found.notes.index(bounds.MEANING) + 1 + from_fit
        notes = [*found.notes[:at], _LIFE_LOST, *found.notes[at:]]
        notes += [f"Years are counted up to {horizon:g}."] * (horizon < np.inf)
        notes += ["Years are weighted by quality."] * (quality is not None)
        return Report(f"A death from the disease at {t:g}", tables, notes)

    def to_frame(self) -> pd.DataFrame:
        """Return both groups' rates on common breaks.

        Returns
        -------
        DataFrame
            With ``by=``, its index has the level first.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> exposed = pmr.Hazards([40, 60], [0.003, 0.012], other=0.02)  # Made-up rates.
        >>> unexposed = pmr.Hazards([40, 70], [0.001, 0.004], other=0.02)
        >>> pmr.Contrast(exposed, unexposed).to_frame()
              exposed_disease  exposed_other  unexposed_disease  unexposed_other
        from
        40.0            0.003           0.02              0.001             0.02
        60.0            0.012           0.02              0.001             0.02
        70.0            0.012           0.02              0.004             0.02
        """

        def table(levels: Levels) -> pd.DataFrame:
            rates = {
                f"{group}_{cause}": levels.rate(level, cause).rates
                for group, level in (("exposed", -1), ("unexposed", 0))
                for cause in _CAUSES
            }
            rates["exposed_disease"] = rates["exposed_disease"] * np.exp(self._beyond)
            return pd.DataFrame(rates, pd.Index(levels.breaks, name="from"), copy=True)

        if not self._strata:
            return table(self._levels)
        return pd.concat({label: table(own) for label, own in self._each.items()})

    def __repr__(self) -> str:
        table = self.to_frame()
        shown = table.iloc[:: -(-len(table) // 20)]
        notes = [f"{len(shown)} of {len(table):,} pieces are shown."] * (len(shown) < len(table))
        notes += [*self._doubts, *self._assumptions]
        return repr(ResultTable("Contrast of hazards", shown, notes))
