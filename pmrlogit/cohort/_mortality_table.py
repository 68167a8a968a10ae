"""The DataFrame that `mortality_table` returns, which prints as a paper's table does."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .._rates.labels import in_full
from .._util.report import Report, Table, group_label, p_value, percent
from ._trend import TESTS, compare_groups, read_scores

COLUMNS = ["observed", "expected", "estimate", "lower", "upper", "pvalue"]
_MOST_ROWS = 1000


def indented(table: pd.DataFrame) -> list[str]:
    """Write each row's cause in full, set in from the sums above it that hold it."""
    holders, labels = table.attrs.get("part_of", {}), []
    open_sums: list[Any] = []
    for cause in table.index.get_level_values("cause"):
        around, wider = set(), cause
        while (wider := holders.get(wider)) is not None:
            around.add(wider)
        open_sums = [other for other in open_sums if other in around]
        labels.append("  " * len(open_sums) + str(in_full(cause)))
        open_sums.append(cause)
    return labels


def _figure(value: float) -> str:
    return "" if np.isnan(value) else f"{value:,.2f}" if value >= 0.01 else f"{value:.1g}"


class MortalityTable(pd.DataFrame):
    """Observed and expected deaths from every cause: a DataFrame that prints with its notes.

    Any selection from it, or arithmetic on it, gives a plain DataFrame.

    Examples
    --------
    >>> import pmrlogit as pmr
    >>> rates = pmr.datasets.load_england_wales_rates().extend()
    >>> table = pmr.cohort.mortality_table(pmr.datasets.load_nickel(), rates)
    >>> table.loc["lung"].round(2).tolist()
    [137.0, 44.21, 3.1, 2.65, 3.59, 0.0]
    """

    _metadata: ClassVar[list[str]] = ["_variances"]
    _variances: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """Return the figures as a plain DataFrame.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> rates = pmr.datasets.load_england_wales_rates().extend()
        >>> pmr.cohort.mortality_table(pmr.datasets.load_nickel(), rates).to_frame().round(2)
               observed  expected  estimate   lower   upper  pvalue
        cause
        lung        137     44.21      3.10    2.65    3.59     0.0
        nasal        56      0.35    159.07  121.41  203.80     0.0
        other       439    587.44      0.75    0.71    0.79     0.0
        """
        return self.copy()

    def trend_test(self, scores: Any = None) -> pd.DataFrame:
        """Test whether each cause's ratio differs between the groups, and whether it has a trend.

        For SMRs these are the tests of `pmrlogit.cohort.trend_test`. For the other ratios they use
        the variance of a share of the deaths, or allow for the sampling error of the controls.

        Parameters
        ----------
        scores : array_like or dict, optional
            The exposure of each level of the last grouping; by default 1, 2, ...

        Returns
        -------
        DataFrame
            ``statistic``, ``df`` and ``pvalue``, on the cause, any other groupings, and ``test``.
            They are NaN for a cause without deaths, and approximate for one with few.

        Raises
        ------
        ValueError
            If the table has no groups.

        Examples
        --------
        >>> import pandas as pd
        >>> import pmrlogit as pmr
        >>> nickel = pmr.datasets.load_nickel()
        >>> rates = pmr.datasets.load_england_wales_rates().extend()
        >>> exposure = pd.cut(nickel["exposure"], [0, 0.5, 4.5, 8.5, 100], right=False)
        >>> table = pmr.cohort.mortality_table(nickel, rates, by=exposure)
        >>> table.trend_test().loc["lung"].round(4)
                     statistic  df  pvalue
        test
        homogeneity    29.4065   3     0.0
        trend          29.2140   1     0.0
        """
        if self.index.nlevels < 2:
            raise ValueError("The table has no groups to compare. Make it with by=.")
        rows, keys = self.index.droplevel(-1).factorize()
        places, levels = pd.factorize(self.index.get_level_values(-1), sort=True)
        if isinstance(levels, pd.CategoricalIndex) and isinstance(
            scores, (list, tuple, np.ndarray)
        ):
            every = len(scores) == len(levels.categories)  # Some of them have no one.
            scores = np.asarray(scores)[levels.codes] if every else scores
        variances = self._variances.reindex(self.index)
        figures = np.zeros((5, len(keys), len(levels)))
        figures[:, rows, places] = np.column_stack([self[COLUMNS[:2]], variances]).T
        tests = compare_groups(figures[0], figures[1], read_scores(scores, levels), *figures[2:])
        outer = [keys.get_level_values(at).repeat(2) for at in range(keys.nlevels)]
        names = [*self.index.names[:-1], "test"]
        return tests.set_axis(pd.MultiIndex.from_arrays([*outer, TESTS * len(keys)], names=names))

    def summary(self) -> Report:
        """Lay out the table for a paper, with its notes.

        Returns
        -------
        Summary
            With ``as_text``, ``as_html``, ``as_latex``, ``as_markdown`` and ``as_csv``.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> rates = pmr.datasets.load_england_wales_rates().extend()
        >>> table = pmr.cohort.mortality_table(pmr.datasets.load_nickel(), rates, kind="smr")
        >>> table.summary().as_csv().splitlines()[2:4]
        ['Cause,Observed,Expected,SMR,95% CI,P', 'lung,137,27.54,4.98,4.18-5.88,<0.0001']
        """
        return self._report(self, self.attrs["notes"])

    def _report(self, shown: pd.DataFrame, notes: list[str]) -> Report:
        by, about = list(shown.index.names[1:]), self.attrs
        figures, rows = shown[COLUMNS].itertuples(name=None), []
        for label, (key, observed, expected, estimate, lower, upper, pvalue) in zip(
            indented(shown), figures, strict=True
        ):
            tested = lower < upper
            interval = f"{_figure(lower)}-{_figure(upper)}" * tested
            ratios = [_figure(expected), _figure(estimate), interval, p_value(pvalue) * tested]
            groups = map(group_label, key[1:]) if by else ()
            rows.append([label, *groups, "" if np.isnan(observed) else f"{observed:,.0f}", *ratios])
        level = f"{percent(about['alpha'])} CI"
        header = ["Cause", *by, "Observed", "Expected", about["ratio"], level, "P"]
        return Report(about["title"], [Table(rows, header)], notes)

    def _short(self) -> Report | None:
        """Lay out the first rows, unless the table has been changed in place."""
        if list(self.columns) != COLUMNS or self.index.names[0] != "cause" or not self.attrs:
            return None
        cut = [f"The first {_MOST_ROWS:,} of {len(self):,} rows; summary() has them all."]
        return self._report(self[:_MOST_ROWS], cut * (len(self) > _MOST_ROWS) + self.attrs["notes"])

    def __repr__(self) -> str:
        return report.as_text() if (report := self._short()) else repr(self.copy())

    def _repr_html_(self) -> str | None:
        return report.as_html() if (report := self._short()) else self.copy()._repr_html_()
