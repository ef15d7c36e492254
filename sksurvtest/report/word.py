"""A report as a Word document, whose tables can be edited."""

import io
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

import pandas as pd

from sksurvtest.core.text import printable
from sksurvtest.report.contents import Block

# In points. The page is A4.
_PAGE, _MARGIN, _TALLEST_FIGURE, _SMALL = (595, 842), 62, 500, 9


def require_docx() -> Any:
    try:
        import docx
    except ImportError:
        raise ImportError("A Word document needs python-docx: install it, or sksurvtest's 'docx' extra.") from None
    return docx


def as_docx(blocks: Iterable[Block]) -> bytes:
    document = _new_document()
    for kind, content, caption in blocks:
        match kind:
            case "title" | "heading":
                document.add_heading(printable(content), 1 if kind == "title" else 2)
            case "figure":
                _add_figure(document, content, caption)
            case "table":
                _add_table(document, content)
            case "list" | "cautions" | "facts":
                if caption:
                    document.add_heading(caption, 2)
                for item in map(": ".join, content.items()) if kind == "facts" else content:
                    document.add_paragraph(printable(item), "List Bullet")
            case _:
                document.add_paragraph(printable(content), "Caption" if kind == "note" else None)
    file = io.BytesIO()
    document.save(file)
    return file.getvalue()


def _new_document() -> Any:
    docx = require_docx()
    document, points = docx.Document(), docx.shared.Pt
    document.core_properties.author = document.core_properties.comments = ""
    document.core_properties.created = document.core_properties.modified = datetime.now(UTC)
    (page,) = document.sections
    page.page_width, page.page_height = map(points, _PAGE)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = points(_MARGIN)
    for name in ("Heading 1", "Heading 2", "Caption"):
        document.styles[name].font.color.rgb = docx.shared.RGBColor(0, 0, 0)
    note = document.styles["Caption"]
    note.font.bold, note.paragraph_format.space_before = False, points(4)
    cell = document.styles.add_style("Table Text", docx.enum.style.WD_STYLE_TYPE.PARAGRAPH)
    cell.base_style, cell.font.size = document.styles["Normal"], points(_SMALL)
    cell.paragraph_format.space_after, cell.paragraph_format.keep_with_next = points(1), True
    return document


def _add_figure(document: Any, image: bytes, caption: str) -> None:
    picture, points = document.add_picture(io.BytesIO(image)), require_docx().shared.Pt
    scale = min(points(_PAGE[0] - 2 * _MARGIN) / picture.width, points(_TALLEST_FIGURE) / picture.height, 1)
    picture.width, picture.height = int(scale * picture.width), int(scale * picture.height)
    document.paragraphs[-1].paragraph_format.keep_with_next = True
    document.add_paragraph(printable(caption), "Caption")


def _add_table(document: Any, rows: pd.DataFrame) -> None:
    lines = [["", *map(str, rows.columns)], *([str(name), *row] for name, row in rows.iterrows())]
    table = document.add_table(len(lines), len(lines[0]), "Light Shading")
    _remove_shading(table)
    # Each column's share of the page follows its longest cell, or the longest word of its title, which is bold.
    needs = [
        max([*(1.4 * len(word) for word in title.split()), *map(len, cells)]) + 3
        for title, *cells in zip(*lines, strict=True)
    ]
    widths = [require_docx().shared.Pt((_PAGE[0] - 2 * _MARGIN) * need / sum(needs)) for need in needs]
    for column, width in zip(table.columns, widths, strict=True):
        column.width = width
    for number, (row, line) in enumerate(zip(table.rows, lines, strict=True)):
        for cell, text, width in zip(row.cells, line, widths, strict=True):
            cell.width, cell.paragraphs[0].style = width, "Table Text"
            cell.paragraphs[0].add_run(printable(text)).bold = number == 0


def _remove_shading(table: Any) -> None:
    """The style's rules suit a journal, but not its shaded rows."""
    for shading in table.style.element.xpath(".//w:shd"):
        shading.getparent().remove(shading)
