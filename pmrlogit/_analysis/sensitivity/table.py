"""The table of a sensitivity analysis, and its exports."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._design.risk_sets import CoxInfo
from ..._likelihood import diagnosis
from ..._util.inputs import check_alpha
from ..._util.report import Report, Table, number, p_value
from ..._util.result_table import tabulate
from ..attempts import Analysis

COHORT = ("cox", "poisson", "nested_case", "nested_control")
_FIELDS = ["estimate", "se", "lower", "upper", "status", "cases", "controls"]


def _cases(result: Any) -> int:
    """Count the cases as a matched fit does, without those who have nobody to be compared with."""
    info = getattr(getattr(result, "_fit", None), "info", None)
    return int(result.n_cases - (info.lone_cases if isinstance(info, CoxInfo) else 0))


class Sensitivity:
    """Fits of the same deaths under several assumptions, as returned by `sensitivity`.

    Attributes
    ----------
    fits : dict
        The result of each analysis that ran, by name.
    errors : dict
        The reason for each one that did not.
    healthy_worker : DataFrame or None
        The tests of a constant healthy worker effect.
    notes : list of str

    See Also
    --------
    pmrlogit.plots.forest

    Examples
    --------
    >>> import pmrlogit as pmr
    >>> found = pmr.sensitivity(
    ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
    ...     rates=pmr.datasets.load_england_wales_rates().extend(),
    ... )
    >>> found.spread.loc["exposure", ["least_in", "greatest_in"]].tolist()
    ['matched_10', 'ln_rr_fixed']
    >>> round(float(found.fits["matched_5"].params["exposure"]), 4)
    0.0654
    """

    _titles: Mapping[str, str] = {}  # In plain words; an earlier release's pickle has none.

    def __init__(
        self,
        columns: dict[str, Analysis],
        tests: Analysis,
        exposures: list[str],
        notes: list[str],
        titles: dict[str, str],
    ) -> None:
        self._titles = titles
        self._names, self._exposures = list(columns), exposures
        self.fits = {name: column.fit for name, column in columns.items() if column.error is None}
        self.errors = {name: str(c.error) for name, c in columns.items() if c.error is not None}
        self.healthy_worker = tests.fit
        self.notes = [f"{name} failed: {reason}" for name, reason in self.errors.items()]
        self.notes += [f"The healthy worker tests failed: {tests.error}"] * (tests.fit is None)
        said: dict[str, list[str]] = {}
        for name, column in (columns | {"healthy worker tests": tests}).items():
            for text in dict.fromkeys(str(warning.message) for warning in column.caught):
                said.setdefault(text, []).append(name)
        self.notes += [f"Warning ({', '.join(names)}): {text}" for text, names in said.items()]
        self.notes += notes

    def _estimates(self, name: str) -> pd.DataFrame:
        fit = self.fits[name]
        return pd.DataFrame({"estimate": fit.params, "se": fit.bse, "status": fit.status})

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the figures as numbers, a row for each analysis and term.

        Parameters
        ----------
        alpha : float

        Returns
        -------
        DataFrame
            ``estimate``, ``se``, ``lower``, ``upper``, ``status``, ``cases`` and ``controls``. The
            intervals are those of each fit's summary. An analysis that failed has
            its reason as the status.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> found = pmr.sensitivity(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... )
        >>> found.to_frame().xs("exposure", level="term")[["estimate", "lower", "upper"]].round(3)
                     estimate  lower  upper
        analysis
        ln_rr_fixed     0.143  0.090  0.195
        ln_rr_free      0.115  0.062  0.169
        age             0.088  0.036  0.141
        age_squared     0.079  0.025  0.133
        matched_5       0.065  0.005  0.126
        matched_10      0.064  0.005  0.123
        """
        parts = {}
        check_alpha(alpha)
        for name in self._names:
            if name in self.errors:
                parts[name] = pd.DataFrame(
                    {"status": f"failed: {self.errors[name]}"}, self._exposures or [""]
                )
                continue
            fit, part = self.fits[name], self._estimates(name)
            part[["lower", "upper"]] = fit.to_frame(alpha)[["lower", "upper"]].to_numpy()
            parts[name] = part.assign(cases=_cases(fit), controls=fit.n_controls or np.nan)
        return pd.concat(parts, names=["analysis", "term"]).reindex(columns=_FIELDS)

    @property
    def spread(self) -> pd.DataFrame:
        """The least and greatest estimate of each exposure term, and the analyses that give them.

        ``nested_control`` estimates something else, and is left out.
        """
        rows = {}
        for term in self._exposures:
            found = {
                name: fit.params[term]
                for name, fit in self.fits.items()
                if name != "nested_control" and fit.status.get(term) == diagnosis.ESTIMATED
            }
            if found:
                least, most = (pick(found, key=found.__getitem__) for pick in (min, max))
                rows[term] = [found[least], least, found[most], most, found[most] - found[least]]
        header = ["least", "least_in", "greatest", "greatest_in", "range"]
        return pd.DataFrame(list(rows.values()), list(rows), header)

    def _cells(self) -> dict[str, dict[str, tuple[str, str]]]:
        """Give each analysis's text for each row, as an estimate and what goes with it."""
        cells: dict[str, dict[str, tuple[str, str]]] = {name: {} for name in self._names}
        for name, fit in self.fits.items():
            counts = {"Cases": _cases(fit), "Controls": fit.n_controls}
            cells[name] = {row: (f"{n:,}", "") for row, n in counts.items() if n is not None}
            for term, value, se, state in self._estimates(name).itertuples():
                if term != "Intercept":
                    row = f"{term} (term)" if term in (*counts, "Failed") else term
                    note = number(se) if state == diagnosis.ESTIMATED else state
                    cells[name][row] = number(value), f"({note})"
        for name, reason in self.errors.items():
            cells[name]["Failed"] = reason, ""
        return cells

    def _rows(self, cells: dict[str, dict[str, Any]]) -> list[str]:
        present = dict.fromkeys(row for column in cells.values() for row in column)
        order = dict.fromkeys(["Cases", "Controls", *self._exposures, *present])
        return sorted((row for row in order if row in present), key=lambda row: row == "Failed")

    @property
    def table(self) -> pd.DataFrame:
        """The table as text: a column an analysis, and standard errors in brackets."""
        cells = self._cells()
        rows = self._rows(cells)
        text = {
            name: [" ".join(column.get(row, ())).strip() for row in rows]
            for name, column in cells.items()
        }
        return pd.DataFrame(text, rows)

    def _block(self, names: list[str], title: str) -> Table:
        cells = {name: column for name, column in self._cells().items() if name in names}
        lines = []
        for row in self._rows(cells):
            parts = [list(column.get(row, ("", ""))) for column in cells.values()]
            if row == "Failed":  # The notes have the whole reason.
                parts = [
                    (textwrap.wrap(text, 12, max_lines=4, placeholder="...") + [""] * 4)[:4]
                    for text, _ in parts
                ]
            lines += [
                [row * (at == 0), *line]
                for at, line in enumerate(zip(*parts, strict=True))
                if any(line)
            ]
        return Table(lines, ["", *cells], title)

    def summary(self) -> Report:
        """Lay out the table, the healthy worker tests and the spread of the estimates.

        Returns
        -------
        Summary
            With ``as_text``, ``as_html``, ``as_latex``, ``as_markdown`` and ``as_csv``.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> found = pmr.sensitivity(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... )
        >>> print(found.summary())
        Sensitivity analysis
        ...
        Tests of a constant healthy worker effect
        ...
        """
        whole = [name for name in self._names if name in COHORT]
        dead = [name for name in self._names if name not in COHORT]
        tables = [self._block(whole, "Whole cohort: estimates (standard errors)")]
        tables += [
            self._block(dead[at : at + 6], "Deaths alone: estimates (standard errors)")
            for at in range(0, len(dead), 6)
        ]
        if self.healthy_worker is not None:
            tests = self.healthy_worker.itertuples()
            lines = [[t.Index, number(t.statistic), t.df, p_value(t.pvalue)] for t in tests]
            tables.append(
                Table(lines, ["", "LR", "df", "p"], "Tests of a constant healthy worker effect")
            )
        tables.append(tabulate(self.spread, "Spread of the estimates"))
        return Report("Sensitivity analysis", tables, self.notes)

    def to_markdown(self) -> str:
        """Return the summary as Markdown.

        Returns
        -------
        str

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> found = pmr.sensitivity(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... )
        >>> found.to_markdown().splitlines()[0]
        '**Sensitivity analysis**'
        """
        return self.summary().as_markdown()

    def to_latex(self) -> str:
        r"""Return the summary as LaTeX that needs no packages.

        Returns
        -------
        str

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> found = pmr.sensitivity(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... )
        >>> print(found.to_latex().splitlines()[0])
        \textbf{Sensitivity analysis}
        """
        return self.summary().as_latex()

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()
