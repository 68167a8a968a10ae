"""Closed-form measures of occurrence and association: Breslow & Day (1980), chapter 2.

Every function takes numbers or arrays, and keeps the labels of pandas objects.
"""

from ._age_curve import log_log_fit
from ._association import (
    cornfield_conditions,
    excess_risk,
    exposure_odds_ratio,
    joint_relative_risk,
    odds_ratio,
    relative_risk,
)
from ._attributable import (
    assigned_share,
    confounding_risk_ratio,
    joint_attributable_fractions,
    lifetime_lower_bound,
    population_attributable_fraction,
    prevented_fraction,
    relative_attributable_risk,
)
from ._bias import corrected_relative_risk
from ._occurrence import (
    cumulative_rate,
    cumulative_rate_from_times,
    cumulative_risk,
    incidence_rate,
    standardised_rate,
)

__all__ = [
    "assigned_share",
    "confounding_risk_ratio",
    "cornfield_conditions",
    "corrected_relative_risk",
    "cumulative_rate",
    "cumulative_rate_from_times",
    "cumulative_risk",
    "excess_risk",
    "exposure_odds_ratio",
    "incidence_rate",
    "joint_attributable_fractions",
    "joint_relative_risk",
    "lifetime_lower_bound",
    "log_log_fit",
    "odds_ratio",
    "population_attributable_fraction",
    "prevented_fraction",
    "relative_attributable_risk",
    "relative_risk",
    "standardised_rate",
]
