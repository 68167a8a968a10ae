"""Plots. Each draws on ``ax=``, or on a new figure, and returns the axes.

They need matplotlib, which the extra ``plot`` installs.
"""

from ._causation import causation_bounds, life_lost
from ._cohort import exposure_history
from ._dose import dose_response, lag_profile
from ._fits import forest, mortality_odds, profile

__all__ = [
    "causation_bounds",
    "dose_response",
    "exposure_history",
    "forest",
    "lag_profile",
    "life_lost",
    "mortality_odds",
    "profile",
]
