"""Titled tables with notes, written so that users' text stays text in every format."""

from __future__ import annotations

import csv
import html
import io
import re
import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from .text import one_line as one_line

_WIDTH = 88
_NUMERIC = re.compile(r"[-+]?(?:[0-9.,]+(?:e[-+]?[0-9]+)?|inf)")
_LATEX = str.maketrans(
    {sign: "\\" + sign for sign in "&%$#_{}"}
    | {"[": "{[}", "]": "{]}", "*": "{*}", "\\": r"\textbackslash{}", "|": r"\textbar{}"}
    | {"~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}"}
)


def number(value: float, decimals: int = 4) -> str:
    """Write a figure with at least three significant digits, or nothing if it is NaN."""
    if np.isnan(value):
        return ""
    if abs(value) == np.finfo(float).tiny:  # The end of an interval that has all but 0 itself.
        return ">0" if value > 0 else "<0"
    if value == 0 or np.isinf(value) or 10.0 ** (2 - decimals) <= abs(value) < 1e7:
        return f"{value + 0.0:.{decimals}f}"
    return f"{value:#.3g}" if 1e-4 <= abs(value) < 1 else f"{value:.2e}"


def p_value(value: float) -> str:
    """Write a p-value."""
    return "" if np.isnan(value) else "<0.0001" if value < 1e-4 else f"{value:.4f}"


def percent(alpha: float) -> str:
    """Write the level of an interval."""
    return f"{100 * (1 - alpha):g}%"


def group_label(level: Any) -> str:
    """Write a group's level."""
    return f"{level:g}" if isinstance(level, float) else str(level)


def _indent(text: str, step: str) -> str:
    """Write the spaces that set a label in, a `step` for each two, for a format that drops them."""
    return step * ((len(text) - len(text.lstrip(" "))) // 2) + text.lstrip(" ")


def spreadsheet_text(text: str) -> str:
    """Keep a spreadsheet from taking a label for a formula."""
    risky = text.lstrip()[:1] in tuple("=+-@") or text[:1] in ("\t", "\r")
    return "'" + text if risky and not _NUMERIC.fullmatch(text) else text


@dataclass(frozen=True)
class Table:
    """Rows of text, each starting with its label. Without a header, the cells are prose."""

    rows: Sequence[Sequence[Any]]
    header: Sequence[Any] | None = None
    title: str = ""

    def cells(self) -> list[list[str]]:
        rows = [self.header, *self.rows] if self.header else self.rows
        return [[one_line(cell) for cell in row] for row in rows]

    def text(self) -> list[str]:
        cells = self.cells()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        if not self.header:
            indent = " " * (widths[0] + 2) if cells else ""
            return [
                line
                for label, value in cells
                for line in textwrap.wrap(
                    label.ljust(len(indent)) + value, _WIDTH, subsequent_indent=indent
                )
            ]
        lines = [
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
            for row in cells
        ]
        return [lines[0], "-" * (sum(widths) + 2 * len(widths) - 2), *lines[1:]]

    def html(self) -> str:
        side = "right" if self.header else "left"
        rows = []
        for at, row in enumerate(self.cells()):
            tag = "th" if self.header and at == 0 else "td"
            label = _indent(html.escape(row[0]), "&emsp;")
            cells = [f'<th style="text-align:left">{label}</th>']
            cells += [f'<{tag} style="text-align:{side}">{html.escape(c)}</{tag}>' for c in row[1:]]
            rows.append(f"<tr>{''.join(cells)}</tr>")
        caption = f"<caption>{html.escape(self.title)}</caption>" * bool(self.title)
        # Notebooks would otherwise set whatever lies between two dollar signs as mathematics.
        opening = f'<table class="tex2jax_ignore mathjax_ignore">{caption}'
        return "\n".join([opening, *rows, "</table>"])

    def latex(self) -> str:
        cells = self.cells()
        rows = [
            " & ".join(_indent(cell.translate(_LATEX), r"\quad ") for cell in row) + r" \\"
            for row in cells
        ]
        columns = "l" + ("r" * (len(cells[0]) - 1) if self.header else r"p{0.7\linewidth}")
        rows[1:1] = [r"\hline"] * bool(self.header)
        title = [one_line(self.title).translate(_LATEX), ""] * bool(self.title)
        body = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", *rows, r"\hline", r"\end{tabular}"]
        return "\n".join(title + body)

    def markdown(self) -> str:
        cells = [[_indent(_markdown(cell), "&emsp;") for cell in row] for row in self.cells()]
        header = cells.pop(0) if self.header else ["", ""]
        rule = [":--"] + ["--:" if self.header else ":--"] * (len(header) - 1)
        title = [_markdown(self.title), ""] * bool(self.title)
        return "\n".join(title + [f"| {' | '.join(row)} |" for row in (header, rule, *cells)])

    def frame(self) -> pd.DataFrame:
        frame = pd.DataFrame(list(self.rows), columns=self.header)
        return frame.set_index(frame.columns[0]).rename_axis(None)


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&#$~!])", r"\\\1", one_line(text))


def _csv(rows: Iterable[Sequence[str]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(spreadsheet_text, row) for row in rows)
    return text.getvalue()


class _EscapedTable(SimpleTable):
    """statsmodels' table, which by itself would pass markup and formulas through."""

    def _escaped(self, escape: Callable[[str], str]) -> SimpleTable:
        cells = [[escape(str(cell.data)) for cell in row] for row in self]
        return SimpleTable(cells, title=self.title and escape(self.title))

    def as_html(self, **options: Any) -> str:
        return str(self._escaped(html.escape).as_html(**options))

    def as_latex_tabular(self, center: bool = True, **options: Any) -> str:
        table = self._escaped(lambda text: text.translate(_LATEX))
        return str(table.as_latex_tabular(center, **{"replacements": {}, **options}))

    def as_csv(self, **options: Any) -> str:
        if options:  # Another layout is statsmodels' to write, and it quotes nothing.
            return str(self._escaped(lambda text: _csv([[text]])[:-1]).as_csv(**options))
        cells = [[str(cell.data) for cell in row] for row in self]
        return _csv([[self.title]] * bool(self.title) + cells)[:-1]


class Report(Summary):
    """A summary that prints in a terminal or a notebook, and exports to other formats.

    Attributes
    ----------
    tables : list
        The tables, as statsmodels' summaries hold them.

    Examples
    --------
    >>> import pmrlogit as pmr
    >>> result = pmr.ProportionateMortalityLogit.from_formula(
    ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
    ...     rates=pmr.datasets.load_england_wales_rates().extend(),
    ... ).fit()
    >>> summary = result.summary(title="Lung cancer & nickel")
    >>> summary.add_extra_txt(["A note of your own."])
    >>> print(summary)
    Lung cancer & nickel
    ...
    A note of your own.
    """

    def __init__(self, title: str, tables: Sequence[Table], notes: Sequence[str] = ()) -> None:
        super().__init__()
        self._title, self._notes = one_line(title), [one_line(note) for note in notes]
        self._tables = [table for table in tables if table.rows]
        self.tables = [
            _EscapedTable(table.cells(), title=one_line(table.title) or None)
            for table in self._tables
        ]

    def _all_notes(self) -> list[str]:
        return self._notes + (self.extra_txt.splitlines() if self.extra_txt else [])

    def __repr__(self) -> str:
        return self.as_text()

    def as_text(self) -> str:
        """Return plain text.

        Returns
        -------
        str

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... ).fit()
        >>> summary = result.summary(title="Lung cancer & nickel")
        >>> summary.as_text().splitlines()[0]
        'Lung cancer & nickel'
        """
        parts = [[self._title, "=" * len(self._title)]]
        parts += [[one_line(t.title)] * bool(t.title) + t.text() for t in self._tables]
        notes = [textwrap.fill(note, _WIDTH, subsequent_indent="  ") for note in self._all_notes()]
        return "\n\n".join("\n".join(part) for part in [*parts, notes] if part)

    def as_html(self) -> str:
        """Return HTML.

        Returns
        -------
        str

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... ).fit()
        >>> summary = result.summary(title="Lung cancer & nickel")
        >>> "<b>Lung cancer &amp; nickel</b>" in summary.as_html()
        True
        """
        start = '<p class="tex2jax_ignore mathjax_ignore">'
        parts = [f"{start}<b>{html.escape(self._title)}</b></p>"]
        parts += [table.html() for table in self._tables]
        return "\n".join(parts + [f"{start}{html.escape(note)}</p>" for note in self._all_notes()])

    def as_latex(self) -> str:
        r"""Return LaTeX that needs no packages.

        Returns
        -------
        str

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... ).fit()
        >>> summary = result.summary(title="Lung cancer & nickel")
        >>> print(summary.as_latex().splitlines()[0])
        \textbf{Lung cancer \& nickel}
        """
        parts = [rf"\textbf{{{self._title.translate(_LATEX)}}}"]
        parts += [table.latex() for table in self._tables]
        return "\n\n".join(parts + [note.translate(_LATEX) for note in self._all_notes()])

    def as_markdown(self) -> str:
        r"""Return Markdown.

        Returns
        -------
        str

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... ).fit()
        >>> summary = result.summary(title="Lung cancer & nickel")
        >>> print(summary.as_markdown().splitlines()[0])
        **Lung cancer \& nickel**
        """
        parts = [f"**{_markdown(self._title)}**", *(table.markdown() for table in self._tables)]
        return "\n\n".join(parts + [_markdown(note) for note in self._all_notes()])

    def as_csv(self) -> str:
        """Return CSV, in which no label can act as a spreadsheet formula.

        Returns
        -------
        str

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> result = pmr.ProportionateMortalityLogit.from_formula(
        ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other",
        ...     rates=pmr.datasets.load_england_wales_rates().extend(),
        ... ).fit()
        >>> summary = result.summary(title="Lung cancer & nickel")
        >>> summary.as_csv().splitlines()[2:4]
        ['Formula,cause ~ exposure', 'Cases,137 (lung)']
        """
        rows = [[self._title]]
        for table in self._tables:
            rows += [[], *[[table.title]] * bool(table.title), *table.cells()]
        rows += [[], *([note] for note in self._all_notes())]
        return _csv(rows)
