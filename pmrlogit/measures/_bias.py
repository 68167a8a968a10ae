"""Correction for a confounder that was not measured, and that may act on both causes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._util.arrays import Array
from .._util.inputs import array
from .._util.messages import count, listing, strict_keywords
from ._arrays import check_shares, like, read

PREVALENCES = ("exposed", "unexposed")


class Confounder(NamedTuple):
    """Prevalences and relative risks, with the levels but the reference along the last axis."""

    exposed: Array
    unexposed: Array
    case_rr: Array
    control_rr: Array

    @classmethod
    def read(cls, **given: Any) -> Confounder:
        """Check the four arguments, and give them one shape."""
        for name, value in given.items():
            if any(hasattr(part, "rvs") for part in np.ravel(np.array(value, dtype=object))):
                raise ValueError(
                    f"{name} has a distribution, which only a fit's bias_analysis takes."
                )
            if isinstance(value, Mapping):
                raise ValueError(f"{name} must be a number, or a list with one for each level.")
        parts = {name: array(value, name, least=0) for name, value in given.items()}
        check_shares(**{name: given[name] for name in PREVALENCES})
        _check_labels(given)
        # No confounder at all is written 0 or 1, however many levels the others list.
        lone = {"exposed": 0, "unexposed": 0, "case_rr": 1, "control_rr": parts["control_rr"]}
        sizes = {
            name: np.atleast_1d(part).shape[-1]
            for name, part in parts.items()
            if part.ndim or part != lone[name]
        }
        if len(set(sizes.values())) > 1 or 0 in sizes.values():
            listed = ", ".join(f"{name} {count(size, 'level')}" for name, size in sizes.items())
            raise ValueError(
                f"The arguments list the confounder's levels, but differ: {listed}. Give each a "
                "value for every level but the reference, such as former and current smokers."
            )
        found = cls(*map(np.atleast_1d, read(**parts)))
        for name, shares in zip(PREVALENCES, found, strict=False):
            if (over := shares.sum(axis=-1) > 1 + 1e-9).any():
                raise ValueError(
                    f"The prevalences in {name} ({listing(shares[over][0])}) add up to "
                    f"{shares[over][0].sum():.6g}, more than 1. Give the proportion in each level, "
                    "and leave the reference level out."
                )
        return found

    def mean_risks(self, shares: Array) -> tuple[Array, Array]:
        """Give a group's rates of the case and the control cause, against the reference level."""
        case, control = (1 + (shares * (rr - 1)).sum(axis=-1) for rr in self[2:])
        return case, control

    def correction(self) -> Array:
        """Give what a relative risk must be multiplied by."""
        (case_1, control_1), (case_0, control_0) = map(self.mean_risks, self[:2])
        if not np.all(np.minimum(case_0, case_1) * np.minimum(control_0, control_1) > 0):
            raise ValueError(
                "With these relative risks of 0, a whole group would have no deaths from one "
                "cause. Give 1 for no effect."
            )
        return np.asarray(control_1 * case_0 / (control_0 * case_1))


def _check_labels(given: dict[str, Any]) -> None:
    """Refuse levels whose labels show that they are in different orders."""
    levels = {
        name: value.axes[-1]
        for name, value in given.items()
        if isinstance(value, (pd.Series, pd.DataFrame))
    }
    for name, own in levels.items():
        first = next(iter(levels))
        if not own.equals(levels[first]):
            raise ValueError(f"{first} and {name} have different labels. Align them first.")


@strict_keywords
def corrected_relative_risk(
    rr: Any,
    *,
    exposed: Any,
    unexposed: Any,
    case_rr: Any,
    control_rr: Any = 1,
    control_effect: Any = 1,
) -> Any:
    """Correct a relative risk for a confounder that was not measured, such as smoking.

    With w(R) the `confounding_risk_ratio`, it is ``rr * control_effect * w(control_rr) /
    w(case_rr)``. The confounder's effect and the exposure's are taken to multiply.

    Parameters
    ----------
    rr : array_like
        An estimate, or its confidence limits too.
    exposed, unexposed : float or array_like
        The proportions of those at risk who are in each of the confounder's levels other than the
        reference. For several assumptions at once, give a table with a row for each.
    case_rr, control_rr : float or array_like
        Those levels' relative risks for the case cause and for the control cause. Leave the second
        at 1 for an estimate from a whole cohort.
    control_effect : float or array_like
        The exposure's own relative risk for the control cause.

    Returns
    -------
    float or array

    Raises
    ------
    ValueError
        If a prevalence is outside 0 to 1, a group's add up to more than 1, or the arguments list
        different numbers of levels.

    See Also
    --------
    pmrlogit.ProportionateMortalityResults.bias_analysis : The same for a fit, with distributions.

    Examples
    --------
    With made-up figures for former and current smokers. Smoking raises the control cause too, so
    part of its bias cancels:

    >>> import pmrlogit as pmr
    >>> smoking = {"exposed": [0.2, 0.6], "unexposed": [0.25, 0.4], "case_rr": [4, 12]}
    >>> round(pmr.measures.corrected_relative_risk(2, **smoking), 2)
    1.5
    >>> round(pmr.measures.corrected_relative_risk(2, **smoking, control_rr=[1.3, 2]), 2)
    1.69
    """
    given = {"exposed": exposed, "unexposed": unexposed, "case_rr": case_rr}
    factor = Confounder.read(**given, control_rr=control_rr).correction()
    tables = [table for table in (*given.values(), control_rr) if isinstance(table, pd.DataFrame)]
    factor = like(factor, *(table.iloc[:, 0] for table in tables))
    values = array(rr, "rr", least=0, infinite=True)
    # A confidence limit may be infinite, and stays so.
    _, scale, effect = read(
        rr=like(np.ones_like(values), rr), assumptions=factor, control_effect=control_effect
    )
    if not effect.all():
        raise ValueError("control_effect is 0. Give a relative risk, which is 1 for no effect.")
    return like(values * scale * effect, rr, factor, control_effect)
