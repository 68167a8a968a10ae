"""One group's rates of death from a disease and from everything else."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._rates.birth_cohort import BirthCohort, competing_causes
from .._rates.old_age import closed_at
from .._rates.table import RateTable
from .._util.arrays import Array
from .._util.inputs import as_frame, as_list, increasing, vector
from .._util.messages import listing, show, strict_methods
from .curves import Rate, piece
from .follow_up import AtRisk, FollowUp, level_rows, read_cohort


def read_times(t: Any, name: str, start: float, infinite: bool) -> Array:
    """Check times on the scale of some breaks, and flatten them."""
    if type(t) in (int, float) and start <= t < np.inf:  # A search for limits asks many times.
        return np.array([t], dtype=float)
    times = vector(np.ravel(t), name, infinite=infinite)
    if (times < start).any():
        raise ValueError(
            f"{name} = {listing(times[times < start], 3)} is before the start, {start:g}. Times "
            "are on the scale of the breaks."
        )
    return times


def shaped(values: Array, t: Any) -> Any:
    """Give a float for one time, and otherwise an array in the shape of the times."""
    return float(values[0]) if np.ndim(t) == 0 else values.reshape(np.shape(t))


@strict_methods
class Hazards:
    """Piecewise-constant rates of death from a disease and from all other causes.

    Parameters
    ----------
    breaks : array_like
        The left edges of the pieces, as ages or as times since exposure. The last is open.
    disease, other : array_like or float
        The rate in each piece, or in all of them.

    Raises
    ------
    ValueError
        If the breaks do not increase, a rate is negative, or there is not one rate for each break.

    See Also
    --------
    Contrast : Compare the exposed's hazards with the unexposed's.

    Examples
    --------
    >>> import pmrlogit as pmr
    >>> round(pmr.Hazards([0, 20], [0.002, 0.01], other=0.01).survival(30), 4)  # Made-up rates.
    0.644
    """

    __slots__ = ("_breaks", "_closed_at", "_disease", "_follow_up", "_known_to", "_other")

    def __init__(self, breaks: Any, disease: Any, other: Any = 0) -> None:
        self._breaks = increasing(breaks, "breaks", None)
        self._disease, self._other = self._rates(disease, "disease"), self._rates(other, "other")
        self._known_to = self._closed_at = np.inf
        self._follow_up: FollowUp | None = None

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        for name, value in ({"_follow_up": None, "_closed_at": np.inf} | state[1]).items():
            if name in self.__slots__:
                setattr(self, name, value)

    @classmethod
    def _estimated(cls, follow_up: FollowUp, breaks: Array, who: str = "") -> Hazards:
        time, deaths = follow_up.time(breaks), follow_up.deaths(breaks)
        if (time <= 0).any():
            raise ValueError(
                f"Nobody{who} is at risk in the piece from {listing(breaks[time <= 0])}. "
                "Use fewer breaks, within the ages of follow-up."
            )
        found = cls(breaks, *(deaths / time))
        found._known_to, found._follow_up = follow_up.leave.max(), follow_up
        return found

    def _standardised(self, together: AtRisk) -> Hazards:
        """Give estimates again, for the ages within each piece at which all groups are at risk."""
        assert self._follow_up is not None
        found = Hazards(self._breaks, *together.rates(self._follow_up, self._breaks)[0])
        found._known_to, found._follow_up = self._known_to, self._follow_up
        return found

    @property
    def _observed_from(self) -> float:
        if self._follow_up is None:
            return float(self._breaks[0])
        return self._follow_up.start(self._breaks, self._disease[0] + self._other[0])

    def _from(self, start: float) -> Hazards:
        """Give the hazards from a later start; if they are estimates, from what was seen since."""
        breaks = np.append(start, self._breaks[self._breaks > start])
        if self._follow_up is not None:
            return self._estimated(self._follow_up, breaks, " in one of the groups")
        at = piece(self._breaks, breaks)
        found = Hazards(breaks, self._disease[at], self._other[at])
        found._known_to, found._closed_at = self._known_to, self._closed_at
        return found

    def _rates(self, given: Any, name: str) -> Array:
        rates = vector(given, f"The rate {name}", least=0)
        if np.ndim(given) and len(rates) != len(self._breaks):
            raise ValueError(
                f"{name} has {len(rates)} rates for {len(self._breaks)} breaks. Give one for each: "
                "breaks are left edges, and the last piece is open."
            )
        return np.broadcast_to(rates, self._breaks.shape)

    @classmethod
    def from_rates(
        cls,
        rates: RateTable,
        disease: Any,
        *,
        birth_year: float,
        start_age: float,
        other: Any = None,
    ) -> Hazards:
        """Read a rate table along one birth cohort, on the scale of age.

        Past the last closed age group the rates go on rising, by Gompertz's law.

        Parameters
        ----------
        rates : RateTable
            Without ``by`` columns (see ``select``). It must cover the cohort to age 100, or be
            extended.
        disease : label or list
        birth_year, start_age : float
        other : label or list, optional
            The competing causes. By default, all others in the table.

        Returns
        -------
        Hazards

        Raises
        ------
        ValueError
            If the table lacks a cause, or does not cover the birth cohort.

        See Also
        --------
        from_cohort : Estimate the rates from follow-up.

        Examples
        --------
        The probability of living from 40 to 70, for those born in 1900 in England and Wales:

        >>> import pmrlogit as pmr
        >>> rates = pmr.datasets.load_england_wales_rates().extend()
        >>> hazards = pmr.Hazards.from_rates(rates, "lung", birth_year=1900, start_age=40)
        >>> round(hazards.survival(70), 3)
        0.61
        """
        cohort = BirthCohort(rates, birth_year, start_age)
        breaks, disease = cohort.breaks(), as_list(disease)
        both = (disease, competing_causes(rates, disease, other))
        found = cls(breaks, *(cohort.rates(causes, breaks, {}) for causes in both))
        found._closed_at = closed_at(rates)
        return found

    @classmethod
    def from_survival(cls, times: Any, disease: Any, other: Any = None) -> Hazards:
        """Find the constant rates that pass through points of survival curves.

        Parameters
        ----------
        times : array_like
            From the start on. The last rate continues after the last time.
        disease, other : array_like
            Survival from each cause with the other treated as censoring, as from Kaplan-Meier.
            Without `other`, `disease` is survival from all causes.

        Returns
        -------
        Hazards

        Raises
        ------
        ValueError
            If a curve does not start at 1, rises, reaches 0, or has not one value for each time.

        See Also
        --------
        survival : From rates to survival.

        Examples
        --------
        A made-up survival curve, at 0, 10 and 20 years:

        >>> import pmrlogit as pmr
        >>> hazards = pmr.Hazards.from_survival([0, 10, 20], [1, 0.9, 0.7])
        >>> hazards.disease.round(4).tolist()
        [0.0105, 0.0251]
        """
        times, rates = increasing(times, "times", None), []
        for name, given in (("disease", disease), ("other", other)):
            curve = np.ones(len(times)) if given is None else vector(given, name)
            if len(times) < 2 or len(curve) != len(times):
                raise ValueError(f"{name} needs a survival at each of two or more times.")
            if (bad := (curve <= 0) | (np.diff(curve, prepend=1.0) > 0) | (curve[0] != 1)).any():
                raise ValueError(
                    f"The survival {name} is {show(curve[bad][0])} at time {times[bad][0]:g}. It "
                    "must start at 1, never rise, and stay above 0: add the starting time, or drop "
                    "the times at which nobody is left."
                )
            rates.append(np.log(curve[:-1] / curve[1:]) / np.diff(times))
        found = cls(times[:-1], *rates)
        found._known_to = times[-1]
        return found

    @classmethod
    def from_cohort(
        cls,
        data: pd.DataFrame,
        breaks: Any,
        *,
        disease: Any,
        cause: str = "cause",
        entry: str | None = "age_entry",
        age: str = "age",
        by: Any = None,
        exact_times: bool = False,
    ) -> Any:
        """Estimate the rates from follow-up: deaths over person-time in each piece.

        Parameters
        ----------
        data : DataFrame
            A row a person.
        breaks : array_like
            Time and deaths before the first do not count. Every piece needs some person-time.
            A `Contrast` starts later if one of its groups enters well after the first.
        disease : label or list
            Any other cause is a competing death.
        cause : str
            The column of causes, which is missing for those who left alive.
        entry, age : str
            The columns of the times at entry and exit. With ``entry=None`` all enter at 0.
        by : str or list of str, optional
            Estimate within each level of these columns.
        exact_times : bool
            As for `pmrlogit.cohort.person_years`.

        Returns
        -------
        Hazards, or a dict of them by level

        Raises
        ------
        ValueError
            If nobody is at risk in some piece, an exit is before entry, or a `by` column has a
            missing value.

        See Also
        --------
        from_rates : Read the rates from a reference table.

        Examples
        --------
        The nickel refiners' rates of lung cancer per 1,000 person-years, by any exposure:

        >>> import pmrlogit as pmr
        >>> nickel = pmr.datasets.load_nickel()
        >>> nickel["exposed"] = nickel["exposure"] > 0
        >>> groups = pmr.Hazards.from_cohort(nickel, [40, 55, 70], disease="lung", by="exposed")
        >>> (1000 * groups[True].disease).round(1).tolist()
        [9.6, 17.5, 9.9]
        >>> (1000 * groups[False].disease).round(1).tolist()
        [3.6, 7.3, 9.1]
        """
        data, breaks = as_frame(data), increasing(breaks, "breaks")
        everyone = read_cohort(data, disease, cause, entry, age, exact_times)
        if by is None:
            return cls._estimated(everyone.take(np.arange(len(data))), breaks)
        return {
            level: cls._estimated(everyone.take(some), breaks, f" with {show(level)}")
            for level, some in level_rows(data, by).items()
        }

    @property
    def breaks(self) -> Array:
        """The left edges of the pieces."""
        return self._breaks.copy()

    @property
    def disease(self) -> Array:
        """The disease's rate in each piece."""
        return self._disease.copy()

    @property
    def other(self) -> Array:
        """The rate of all other causes in each piece."""
        return self._other.copy()

    def survival(self, t: Any) -> Any:
        """Give the probability of being alive at `t`, if alive at the first break.

        Rates from follow-up that begins well after that break count from its first entry.

        Parameters
        ----------
        t : float or array_like

        Returns
        -------
        float or ndarray

        Raises
        ------
        ValueError
            If `t` is before the first break.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> hazards = pmr.Hazards([40, 60], [0.001, 0.004], other=[0.005, 0.03])  # Made-up rates.
        >>> hazards.survival([60, 80]).round(3).tolist()
        [0.887, 0.449]
        """
        times = read_times(t, "t", self._breaks[0], infinite=True)
        rate, start = Rate(self._breaks, self._disease + self._other), self._observed_from
        passed = rate.cumulative(np.maximum(times, start)) - rate.cumulative(np.array([start]))
        return shaped(np.exp(-passed), t)

    def to_frame(self) -> pd.DataFrame:
        """Return the rates.

        Returns
        -------
        DataFrame
            ``disease`` and ``other``, by the start of each piece.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> pmr.Hazards([40, 60], [0.001, 0.004], other=0.02).to_frame()  # Made-up rates.
              disease  other
        from
        40.0    0.001   0.02
        60.0    0.004   0.02
        """
        index = pd.Index(self.breaks, name="from")
        return pd.DataFrame({"disease": self.disease, "other": self.other}, index)

    def __repr__(self) -> str:
        return f"Hazards\n{self.to_frame()}"
