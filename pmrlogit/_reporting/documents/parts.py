"""What a document is made of. Every format is written from the same parts."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from ..._util.failures import CODE_ERRORS
from ..._util.messages import optional
from ..._util.report import one_line
from ...exceptions import MissingExtraError
from ..wording import anonymous
from .numbers import write

_FIELD = re.compile(r"\{(\w+)\}")


class Column(NamedTuple):
    """A column of a table's frame. Its kind is one that `write` knows."""

    key: str
    heading: str
    kind: str = "text"


class Joined(NamedTuple):
    """Columns that a page shows as one, by the first pattern whose fields a row has."""

    heading: str
    patterns: Sequence[str]

    def fields(self) -> list[str]:
        return [name for pattern in self.patterns for name in _FIELD.findall(pattern)]

    def write(self, cells: dict[str, str]) -> str:
        full = (p for p in self.patterns if all(cells[name] for name in _FIELD.findall(p)))
        return next(full, "").format_map(cells)


def limits(prefix: str = "", heading: str = "95% CI") -> Joined:
    """Join a lower and an upper confidence limit."""
    low, high = f"{{{prefix}lower}}", f"{{{prefix}upper}}"
    return Joined(heading, [f"{low} to {high}", f"{low} to ?", f"? to {high}"])


class Row(NamedTuple):
    """A row as a page shows it, and how far its label is set in."""

    cells: list[str]
    depth: int


@dataclass(eq=False)
class Table:
    """Figures at full precision. `name` is the sheet's, and the key in JSON."""

    name: str
    title: str
    frame: pd.DataFrame
    columns: Sequence[Column]
    joined: Sequence[Joined] = ()
    notes: Sequence[str] = ()
    depths: Sequence[int] = ()
    numbered: bool = True
    number: int = 0
    kind = "table"

    @property
    def caption(self) -> str:
        return one_line(f"Table {self.number}. " * bool(self.number) + self.title)

    def records(self) -> list[dict[str, Any]]:
        return list(self.frame[[column.key for column in self.columns]].to_dict("records"))

    @cached_property
    def shown(self) -> list[Column | Joined]:
        owners = {name: join for join in self.joined for name in join.fields()}
        found = [owners.get(column.key, column) for column in self.columns]
        return [own for at, own in enumerate(found) if own not in found[:at]]

    def headings(self) -> list[str]:
        return [one_line(column.heading) for column in self.shown]

    def prose(self) -> list[bool]:
        """Mark the shown columns that are text, and so are aligned on the left."""
        return [isinstance(column, Column) and column.kind == "text" for column in self.shown]

    def is_wide(self) -> bool:
        """Tell whether its figures, each on one line, would leave a page no room for the labels."""
        columns = zip(self.headings(), *(row.cells for row in self.rows()), strict=True)
        widths = [max(8, *map(len, cells), 0) + 2 for _, *cells in columns]
        return (
            sum(12 if own else width for width, own in zip(widths, self.prose(), strict=True)) > 92
        )

    def rows(self) -> Iterator[Row]:
        for at, record in enumerate(self.records()):
            cells = {c.key: write(record[c.key], c.kind) for c in self.columns}
            shown = [c.write(cells) if isinstance(c, Joined) else cells[c.key] for c in self.shown]
            yield Row(shown, self.depths[at] if self.depths else 0)


@dataclass(eq=False)
class Plot:
    """A plot, which is drawn only for the formats that show it. Its size is in inches."""

    title: str
    draw: Callable[[Any], Any]
    height: float = 3.9
    width: float = 6.5
    number: int = 0
    kind = "plot"

    @property
    def caption(self) -> str:
        return one_line(f"Figure {self.number}. {self.title}")

    @cached_property
    def drawn(self) -> bytes | str:
        """A PNG file's content, or why there is none."""
        figure = optional("matplotlib.figure", "A report's plots").Figure
        style = optional("matplotlib.style", "A report's plots")
        content = io.BytesIO()
        try:
            # The fit's warnings are in the text already.
            with warnings.catch_warnings(), style.context(["default", {"font.size": 9}]):
                warnings.simplefilter("ignore")
                page = figure(figsize=(self.width, self.height), layout="constrained")
                self.draw(page.subplots())
                page.savefig(content, format="png", dpi=220, metadata={"Software": None})
        except MissingExtraError:
            raise
        except CODE_ERRORS as error:
            return one_line(f"It could not be drawn: {anonymous(error)}")
        return content.getvalue()


class Text(NamedTuple):
    """A paragraph, or a list's items. `kind` is paragraph, small, list, warnings or failure."""

    kind: str
    lines: list[str]

    @classmethod
    def of(cls, kind: str, *lines: str) -> Text:
        return cls(kind, list(dict.fromkeys(map(one_line, lines))))


@dataclass(eq=False)
class Section:
    """A part of a document, and what it gives to the findings and the methods.

    `cautions` bear on the findings, and go at the top of a document. So do the library's own
    warnings, `warned`, where its readers can follow them.
    """

    name: str
    title: str
    blocks: list[Text | Table | Plot] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    warned: list[str] = field(default_factory=list)
    methods: list[str] = field(default_factory=list)
    failure: str | None = None

    def say(self, *sentences: str) -> None:
        self.blocks.append(Text.of("paragraph", " ".join(filter(None, sentences))))

    def add(self, block: Text | Table | Plot) -> None:
        if not isinstance(block, Text) or block.lines:
            self.blocks.append(block)


@dataclass(eq=False)
class Document:
    """`data` has what only JSON shows. A `brief` document is set smaller, without contents."""

    title: str
    subtitles: list[str]
    sections: list[Section]
    data: dict[str, Any]
    brief: bool = False

    def __post_init__(self) -> None:
        self.title = one_line(self.title)
        self.subtitles = [one_line(" ".join(text.split())) for text in self.subtitles if text]
        for number, table in enumerate((t for t in self.tables() if t.numbered), 1):
            table.number = number
        blocks = (block for section in self.sections for block in section.blocks)
        for number, plot in enumerate((b for b in blocks if isinstance(b, Plot)), 1):
            plot.number = number

    def tables(self) -> list[Table]:
        return [b for section in self.sections for b in section.blocks if isinstance(b, Table)]
