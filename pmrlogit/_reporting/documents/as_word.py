"""A Word file, with real tables, and named styles that a journal's template can replace."""

from __future__ import annotations

import io
from datetime import datetime, timezone
from typing import Any

from ..._util.messages import optional
from ..._util.report import one_line
from .parts import Document, Plot, Table, Text

_WIDTH = 6.5  # Inches of text, which fit on A4 and on US letter.


def as_word(document: Document) -> bytes:
    """Write the document."""
    writer = _Writer(document)
    for section in document.sections:
        writer.word.add_heading(section.title, 1)
        for block in section.blocks:
            if isinstance(block, Table):
                writer.table(block)
            elif isinstance(block, Plot):
                writer.plot(block)
            else:
                writer.text(block)
    writer.word.save(content := io.BytesIO())
    return content.getvalue()


class _Writer:
    def __init__(self, document: Document) -> None:
        self._docx = optional("docx", "A report in Word")
        self._units, self.word = self._docx.shared, self._docx.Document()
        self._size = 10.0 if document.brief else 10.5
        self._set_up_page(0.7 if document.brief else 0.9)
        self._set_up_styles(4 if document.brief else 6)
        about = self.word.core_properties
        about.title, about.author, about.comments = document.title[:255], "", ""
        about.created = about.modified = datetime.now(timezone.utc)
        self.word.add_heading(document.title, 0)
        for text in document.subtitles:
            self.word.add_paragraph(text)

    def _element(self, parent: Any, tag: str, **attributes: Any) -> Any:
        """Add what python-docx has no method for."""
        named = {self._docx.oxml.ns.qn(f"w:{k}"): str(v) for k, v in attributes.items()}
        parent.append(element := self._docx.oxml.OxmlElement(f"w:{tag}", named))
        return element

    def _set_up_page(self, top: float) -> None:
        page, inches = self.word.sections[0], self._units.Inches
        page.page_width, page.page_height = self._units.Mm(210), self._units.Mm(297)
        page.left_margin = page.right_margin = (page.page_width - inches(_WIDTH)) // 2
        page.top_margin, page.bottom_margin = inches(top), inches(top + 0.1)
        page.footer_distance = inches(0.35)
        footer = page.footer.paragraphs[0]
        footer.alignment = self._docx.enum.text.WD_ALIGN_PARAGRAPH.CENTER
        self._element(self._element(self._element(footer._p, "fldSimple", instr="PAGE"), "r"), "t")

    def _set_up_styles(self, gap: float) -> None:
        styles, points, size = self.word.styles, self._units.Pt, self._size
        for name in ("Table Text", "Table Figure", "Note", "Warning"):
            styles.add_style(name, self._docx.enum.style.WD_STYLE_TYPE.PARAGRAPH)
            styles[name].base_style = styles["Normal"]
        # Each style's size, and the space before and after it.
        for name, (own, before, after) in {
            "Normal": (size, 0, gap),
            "Title": (1.8 * size, 0, gap),
            "Heading 1": (1.25 * size, 2.4 * gap, gap / 2),
            "Caption": (size - 0.5, 1.5 * gap, 3),
            "Table Text": (size - 1.5, 1.5, 1.5),
            "Table Figure": (size - 1.5, 1.5, 1.5),
            "Note": (size - 2, 2, 2),
            "Warning": (size - 0.5, 0, gap / 2),
        }.items():
            font, layout = styles[name].font, styles[name].paragraph_format
            styles[name].element.get_or_add_rPr()._remove_rFonts()  # A theme's font would win.
            font.name, font.size = "Arial", points(round(2 * own) / 2)
            font.color.rgb = self._units.RGBColor(0, 0, 0)
            layout.space_before, layout.space_after = points(before), points(after)
            layout.line_spacing = 1.0 if size <= 10 or name != "Normal" else 1.1
        styles["Caption"].paragraph_format.keep_with_next = True
        right = self._docx.enum.text.WD_ALIGN_PARAGRAPH.RIGHT
        styles["Table Figure"].paragraph_format.alignment = right
        # Word wants a paragraph's properties in one order, in which these come before the spacing.
        layout = styles["Warning"].element.get_or_add_pPr()
        border = self._element(layout, "pBdr")
        self._element(border, "left", val="single", sz=18, space=6, color="B35400")
        shade = self._element(layout, "shd", val="clear", color="auto", fill="FDF3E7")
        layout.insert(0, shade)
        layout.insert(0, border)

    def text(self, text: Text) -> None:
        styles = {
            "small": "Note",
            "list": "List Bullet",
            "warnings": "Warning",
            "failure": "Warning",
        }
        for line in text.lines:
            paragraph = self.word.add_paragraph(style=styles.get(text.kind))
            if text.kind == "warnings":
                paragraph.add_run("Warning. ").bold = True
            paragraph.add_run(line)

    def plot(self, plot: Plot) -> None:
        self.word.add_paragraph(plot.caption, "Caption")
        if isinstance(plot.drawn, str):
            self.word.add_paragraph(plot.drawn, "Warning")
            return
        picture = self.word.add_picture(io.BytesIO(plot.drawn), self._units.Inches(_WIDTH))
        picture._inline.docPr.set("descr", plot.caption)

    def table(self, table: Table) -> None:
        self.word.add_paragraph(table.caption, "Caption")
        rows, prose = [(table.headings(), 0), *table.rows()], table.prose()
        grid = self.word.add_table(0, len(prose))
        grid.autofit = False
        for column, width in zip(grid.columns, _widths([r[0] for r in rows], prose), strict=True):
            column.width = self._units.Inches(width)
        # By id: python-docx searches all the styles for each one that is set by name.
        styles = [
            self.word.styles["Table Text" if own else "Table Figure"].style_id for own in prose
        ]
        for at, (cells, depth) in enumerate(rows):
            row, last = grid.add_row(), at == len(rows) - 1
            self._element(layout := row._tr.get_or_add_trPr(), "cantSplit")
            if at == 0:
                self._element(layout, "tblHeader")
            for place, (cell, text) in enumerate(zip(row.cells, cells, strict=True)):
                paragraph = cell.paragraphs[0]
                paragraph._p.style = styles[place]
                paragraph.add_run(text).bold = at == 0 or None
                if at == 0 or (len(rows) <= 20 and (table.notes or not last)):
                    paragraph.paragraph_format.keep_with_next = True
                if depth and place == 0:
                    paragraph.paragraph_format.left_indent = self._units.Inches(0.12 * depth)
                if at == 0 or last:
                    borders = self._element(cell._tc.get_or_add_tcPr(), "tcBorders")
                    for side in ("top", "bottom")[at > 0 :]:
                        self._element(borders, side, val="single", sz=8, color="000000")
        for note in table.notes or [""]:  # Without a paragraph, text would touch the last rule.
            self.word.add_paragraph(one_line(note), "Note")


def _widths(rows: list[list[str]], prose: list[bool]) -> list[float]:
    """Give figures the inches that keep each on one line, and share the rest among the text."""

    def inches(characters: float) -> float:
        return 0.2 + 0.066 * characters

    needs = []
    for (heading, *cells), own in zip(zip(*rows, strict=True), prose, strict=True):
        word = max(map(len, heading.split()), default=0)
        needs.append(
            inches(max(1.1 * word, min(max(map(len, cells), default=0), 60 if own else 30)))
        )
    figures = sum(need for need, own in zip(needs, prose, strict=True) if not own)
    text = sum(needs) - figures
    if sum(needs) > _WIDTH and text:
        shrink = max((_WIDTH - figures) / text, min(1, 1.1 * sum(prose) / text))
        needs = [
            max(need * shrink, min(need, 0.9)) if own else need
            for need, own in zip(needs, prose, strict=True)
        ]
    return [need * _WIDTH / sum(needs) for need in needs]
