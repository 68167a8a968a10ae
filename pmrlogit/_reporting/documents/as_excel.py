"""A workbook: the text on its first sheet, and then a sheet for each table."""

from __future__ import annotations

import io
import math
import re
from typing import Any

from ..._util.messages import optional
from ..._util.report import one_line
from .numbers import write
from .parts import Document, Table, Text


def as_excel(document: Document) -> bytes:
    """Write numbers whole, displayed as a page rounds them, and all else as text."""
    book = optional("openpyxl", "A report in Excel").Workbook()
    book.properties.title, book.properties.creator = document.title[:255], ""
    book.active.title = "text"
    _write_text(book.active, document)
    for table in document.tables():
        _write_table(book.create_sheet(table.name), table)
    book.save(content := io.BytesIO())
    return content.getvalue()


def _text(cell: Any, text: str, font: dict[str, Any] | None = None, **alignment: Any) -> Any:
    styles = optional("openpyxl.styles", "A report in Excel")
    # Excel reads _x0041_ as the letter A, and a cell that starts with a sign as a formula.
    cell.value = re.sub(r"_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", one_line(text))
    cell.data_type, cell.quotePrefix = "s", text.lstrip().startswith(tuple("=+-@"))
    cell.font = styles.Font(**{"name": "Calibri", "size": 11} | (font or {}))
    cell.alignment = styles.Alignment(vertical="top", **alignment)
    return cell


def _write_text(sheet: Any, document: Document) -> None:
    sheet.column_dimensions["A"].width = 130
    lines: list[tuple[str, dict[str, Any]]] = [(document.title, {"bold": True, "size": 14})]
    lines += [(text, {}) for text in document.subtitles]
    for section in document.sections:
        lines += [("", {}), (section.title, {"bold": True, "size": 12})]
        for block in section.blocks:
            if isinstance(block, Table):
                lines.append((f"Sheet {block.name}: {block.caption}", {"italic": True}))
            elif isinstance(block, Text) and block.kind == "warnings":
                lines += [(f"Warning. {line}", {"color": "9C4A00"}) for line in block.lines]
            elif isinstance(block, Text):
                lines += [(line, {}) for line in block.lines]
    for row, (text, font) in enumerate(lines, 1):
        if text:
            _text(sheet.cell(row, 1), text, font, wrap_text=True)


def _number_format(value: float, kind: str) -> str:
    text = write(value, kind)
    if kind == "p" and text.startswith("<"):
        return '[<0.0001]"<0.0001";0.0000'
    if "e" in text:
        return "0.00E+00"
    decimals = re.search(r"\.([0-9]+)", text)
    places = len(decimals[1]) + 2 * (text[0] in "<>") if decimals else 0
    return (
        "#,##" * (kind == "count") + "0" + f".{'0' * places}" * bool(places) + "%" * ("%" in text)
    )


def _write_table(sheet: Any, table: Table) -> None:
    records = table.records()
    for place, column in enumerate(table.columns, 1):
        side = "left" if column.kind == "text" else "right"
        head = _text(
            sheet.cell(1, place), column.heading, {"bold": True}, wrap_text=True, horizontal=side
        )
        texts = [write(record[column.key], column.kind) for record in records]
        longest = max([12, *map(len, column.heading.split()), *map(len, texts)])
        sheet.column_dimensions[head.column_letter].width = min(longest + 3, 70)
        for at, (record, text) in enumerate(zip(records, texts, strict=True)):
            cell, value = sheet.cell(at + 2, place), record[column.key]
            depth = table.depths[at] if table.depths and place == 1 else 0
            if text and (column.kind == "text" or math.isinf(value)):  # Excel has no infinity.
                _text(cell, text, horizontal=side, indent=depth, wrap_text=len(text) > 67)
            elif text:
                cell.value, cell.number_format = value, _number_format(value, column.kind)
    sheet.freeze_panes = "A2"
    for row, text in enumerate([table.caption, *table.notes], len(records) + 3):
        _text(sheet.cell(row, 1), text, {"italic": True})
