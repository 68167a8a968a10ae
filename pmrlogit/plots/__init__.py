"""Plots. Each draws on ``ax=``, or on a new figure, and returns the axes.

They need matplotlib: ``pip install 'pmrlogit[plot]'``.
"""

from ._causation import causation_bounds, life_lost
from ._fits import dose_response, forest, mortality_odds, profile

__all__ = ["causation_bounds", "dose_response", "forest", "life_lost", "mortality_odds", "profile"]
