"""Excel and OpenDocument workbooks, as rows of text."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import datetime, time

MAX_UNPACKED = 128 << 20
MAX_CELLS = 5_000_000
"""In the rectangle that holds a sheet's cells, since that is what the reader allocates."""
SIGNATURE = b"PK\x03\x04"

Rows = list[tuple[int, list[str]]]

_ROW = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br="[A-Z]+([0-9]{1,9})"[^>/]*>')
_COLUMN = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br="([A-Z]{1,3})[0-9]+"[^>/]*>')


class WorkbookError(Exception):
    """The message completes "It …"."""


def sheets(body: bytes) -> Iterator[tuple[str, Rows]]:
    """Each sheet's name, and its rows that hold anything, with their numbers."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _check_size(body)
        book = CalamineWorkbook.from_filelike(io.BytesIO(body))
        for name in book.sheet_names:
            cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            rows = ((number, list(map(_text, row))) for number, row in enumerate(cells, 1))
            yield name, [(number, row) for number, row in rows if any(row)]
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
        raise WorkbookError("is not text, nor a workbook in XLSX or ODS with no password") from None


def _check_size(body: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(body)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
            raise WorkbookError(f"is a workbook of more than {MAX_UNPACKED >> 20} MiB unpacked")
        for member in archive.infolist():
            part = archive.read(member)  # This fails if the member has lied about its size.
            height = max(map(int, set(_ROW.findall(part))), default=0)
            width = max(map(_column_number, set(_COLUMN.findall(part))), default=0)
            if height * width > MAX_CELLS:
                raise WorkbookError(f"has a sheet that spans more than {MAX_CELLS:,} cells")


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _text(value: object) -> str:
    """A cell as people see it: 12 and not 12.0."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, datetime) and value.time() == time():
        return str(value.date())
    return str(value)
