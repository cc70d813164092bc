"""CSV, and plain lists of names."""

import io

from resolver.formats.scraping.blocks import Block, Cell, ListItem, Row, Table, tidy
from resolver.registry.document import DocumentError
from resolver.text import delimited
from resolver.text.display import excerpt
from resolver.text.workbook import Rows, WorkbookError, sheets


def csv_blocks(text: str) -> list[Block]:
    """A CSV file as one table."""
    try:
        rows = [
            Row(f"line {line}", [Cell(tidy(cell)) for cell in cells])
            for line, cells in delimited.rows(io.StringIO(text))
            if any(cells)
        ]
    except delimited.DelimitedError as fault:
        raise DocumentError(f"cannot be read: {fault}") from None
    return [Table(rows)]


def workbook_blocks(body: bytes) -> list[Block]:
    """Each sheet as one table."""
    try:
        return [_sheet_table(name, rows) for name, rows in sheets(body)]
    except WorkbookError as fault:
        raise DocumentError(str(fault)) from None


def _sheet_table(name: str, lines: Rows) -> Table:
    rows = []
    for number, cells in lines:
        place = f"line {number} of {excerpt(name)}"
        rows.append(Row(place, [Cell(tidy(cell)) for cell in cells]))
    return Table(rows)


def list_blocks(text: str) -> list[Block]:
    """A plain list as one item a line."""
    lines = ((number, tidy(line)) for number, line in enumerate(text.split("\n"), 1))
    return [
        ListItem(f"line {number}", Cell(line), must_be_name=True)
        for number, line in lines
        if line and not line.startswith("#")
    ]
