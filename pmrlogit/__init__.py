"""Exposure effects from deaths alone, after Robins & Blevins (1987)."""

from . import datasets
from ._rates.table import RateTable
from ._version import __version__

__all__ = ["RateTable", "__version__", "datasets"]
