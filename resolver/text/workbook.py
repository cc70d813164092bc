"""Excel and OpenDocument workbooks, as rows of text."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime, time

from resolver.errors import ResolverError
from resolver.text.cell_scan import OdsContent, Place, column_number, xlsx_errors

MAX_UNPACKED = 128 << 20
MAX_CELLS = 5_000_000
"""In the rectangle that holds a sheet's cells, since that is what the reader allocates."""
SIGNATURE = b"PK\x03\x04"
NO_VALUE = "#N/A"

Rows = list[tuple[int, list[str]]]

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, KeyError, ValueError)
_ROW = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br="[A-Z]+([0-9]{1,9})"[^>/]*>')
_COLUMN = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br="([A-Z]{1,3})[0-9]+"[^>/]*>')


class WorkbookError(ResolverError):
    """The message completes "It …"."""


def sheets(body: bytes, *, with_hidden: bool = True) -> Iterator[tuple[str, Rows]]:
    """Each sheet's name, and its rows that hold anything, with their numbers.

    A cell with an error, or with a formula that has no stored result, reads as `NO_VALUE`.
    """
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        errors = _inspect(body)
        book = CalamineWorkbook.from_filelike(io.BytesIO(body))
        for sheet in book.sheets_metadata:
            if with_hidden or sheet.visible == SheetVisibleEnum.Visible:
                cells = book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
                yield sheet.name, _rows(cells, errors.get(sheet.name, []))
    except (CalamineError, *_DAMAGE):
        raise WorkbookError("is not text, nor a workbook in XLSX or ODS with no password") from None


def _rows(cells: Iterable[Iterable[object]], errors: list[Place]) -> Rows:
    texts = (list(map(_text, row)) for row in cells)
    rows = {number: row for number, row in enumerate(texts, 1) if any(row)}
    for number, column in errors:
        row = rows.setdefault(number, [])
        row += [""] * (column - len(row))
        row[column - 1] = NO_VALUE
    return sorted(rows.items())


def _inspect(body: bytes) -> Mapping[str, list[Place]]:
    """Check a workbook's size before it is read, and return each sheet's cells with no value."""
    with zipfile.ZipFile(io.BytesIO(body)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
            raise WorkbookError(f"is a workbook of more than {MAX_UNPACKED >> 20} MiB unpacked")
        for member in archive.infolist():
            part = archive.read(member)  # This fails if the member has lied about its size.
            height = max(map(int, set(_ROW.findall(part))), default=0)
            columns = (letters.decode() for letters in set(_COLUMN.findall(part)))
            _check_span(height * max(map(column_number, columns), default=0))
        if "content.xml" in archive.namelist():
            content = OdsContent(archive.read("content.xml"))
            _check_span(content.largest_span)
            return content.errors
        return xlsx_errors(archive) if "xl/workbook.xml" in archive.namelist() else {}


def _check_span(cells: int) -> None:
    if cells > MAX_CELLS:
        raise WorkbookError(f"has a sheet that spans more than {MAX_CELLS:,} cells")


def _text(value: object) -> str:
    """A cell as people see it: 12 and not 12.0."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, datetime) and value.time() == time():
        return str(value.date())
    return str(value)
