"""What `exposure_response` returns."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ..._util.arrays import Array
from ..._util.report import Table, number, p_value
from ..._util.result_table import ResultTable, tabulate


def _tests_table(tests: dict[str, Any], title: str) -> Table:
    """Lay out some likelihood-ratio tests."""
    lines = [
        [name, number(test["statistic"], 2), f"{test['df']:.0f}", p_value(test["pvalue"])]
        for name, test in tests.items()
    ]
    return Table(lines, ["", "LR", "df", "p"], title)


class ExposureResponse(ResultTable):
    """Categories, trend and shapes, as returned by `exposure_response`.

    ``summary()`` lays them all out, and ``to_frame()`` gives the categories.

    Attributes
    ----------
    categories : DataFrame
        ``cases``, ``controls``, any ``person_years`` or ``expected``, the mean ``dose``, and the
        relative risk's ``estimate``, ``lower``, ``upper`` and ``status``.
    breaks : ndarray
        Their left edges.
    trend, trend_exposed : Series
        ``statistic``, ``df`` and ``pvalue`` of a log-linear dose, with and without the unexposed.
    shapes : DataFrame
        ``llf``, ``df`` (all the parameters), ``aic``, the ``statistic`` and ``pvalue`` against no
        effect, and ``status``.
    curvature : DataFrame
        The linear-quadratic shape tested against the linear, and the spline against the log-linear.
    fits : dict
        The result for each shape that could be fitted.
    notes : list of str

    Examples
    --------
    >>> import pmrlogit as pmr
    >>> found = pmr.exposure_response(
    ...     "cause ~ 1", pmr.datasets.load_nickel(), "exposure", model=pmr.CohortCox, case="lung"
    ... )
    >>> round(float(found.trend["statistic"]), 2), round(float(found.trend_exposed["pvalue"]), 2)
    (14.95, 0.05)
    >>> found.fits["linear"].params.round(3).to_dict()
    {'err[exposure]': 0.173}
    """

    def __init__(
        self,
        dose: Any,
        breaks: Array,
        alpha: float,
        *,
        categories: pd.DataFrame,
        trend: pd.Series,
        trend_exposed: pd.Series,
        shapes: pd.DataFrame,
        curvature: pd.DataFrame,
        fits: dict[str, Any],
        notes: list[str],
    ) -> None:
        super().__init__(f"Exposure and response: {dose}", categories, notes)
        self._dose, self.breaks, self._alpha, self.categories = dose, breaks, alpha, categories
        self.trend, self.trend_exposed, self.shapes = trend, trend_exposed, shapes
        self.curvature, self.fits = curvature, fits

    def _tables(self, frame: pd.DataFrame) -> list[Table]:
        table = frame.dropna(axis=1, how="all").rename(columns={"estimate": "RR"})
        tests = {"Trend": self.trend, "Trend among the exposed": self.trend_exposed}
        tests |= {
            f"Curvature: {name} against {test['against']}": test
            for name, test in self.curvature.iterrows()
        }
        shapes = [
            [
                name,
                number(llf, 2),
                f"{df:.0f}".replace("nan", ""),
                number(aic, 2),
                p_value(p),
                state.split(":")[0],
            ]
            for name, llf, df, aic, _, p, state in self.shapes.itertuples()
        ]
        header = ["", "log-likelihood", "df", "AIC", "p of no effect", "status"]
        model = self.fits["log-linear"]._fit.info.title
        return [
            tabulate(table, model),
            _tests_table(tests, "Tests"),
            Table(shapes, header, "Shapes"),
        ]
