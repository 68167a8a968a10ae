"""What the plots share."""

from __future__ import annotations

from typing import Any

from .._util.messages import optional
from .._util.report import one_line

LINE, POINTS, GUIDE = "#0072B2", "#D55E00", "0.45"


def axes(ax: Any, xlabel: str, ylabel: str) -> Any:
    """Label the axes given, or new ones."""
    if ax is None:
        ax = optional("matplotlib.pyplot", "Plotting").subplots(layout="constrained")[1]
    ax.set(xlabel=plain(xlabel), ylabel=plain(ylabel))
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend_below(ax: Any) -> None:
    """Put the legend where it can hide nothing."""
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.13)}
    ax.legend(frameon=False, fontsize="small", ncols=2, **place)


def plain(text: Any) -> str:
    """Keep a label from being set as mathematics."""
    return one_line(text).replace("$", r"\$")


def log_scale(ax: Any, name: str = "y") -> None:
    """Make an axis logarithmic, with plain numbers."""
    ticker = optional("matplotlib.ticker", "Plotting")
    ax.set(**{f"{name}scale": "log"})
    axis = getattr(ax, f"{name}axis")
    low, high = getattr(ax, f"get_{name}lim")()
    axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 2000 * low else (1,)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(ticker.NullFormatter())


def check_type(value: Any, kind: type, source: str) -> None:
    """Refuse something that a plot cannot be made from."""
    if not isinstance(value, kind):
        raise ValueError(f"This plot takes what {source} returns, not a {type(value).__name__}.")
