"""What a workbook's XML shows and python-calamine does not: cells with no value, and ODS's size."""

import posixpath
import re
import zipfile
from collections import defaultdict
from collections.abc import Callable
from xml.parsers import expat

Place = tuple[int, int]
"""A row and a column, both counted from 1."""

_REFERENCE = re.compile(r"([A-Z]{1,3})([0-9]{1,9})")
_MAY_HAVE_ERRORS = re.compile(rb't="e"|<(?:\w+:)?f[\s>/]')
_MOST_ERRORS = 10_000


def column_number(letters: str) -> int:
    """Return the number of a column such as `AB`."""
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def xlsx_errors(archive: zipfile.ZipFile) -> dict[str, list[Place]]:
    """Return, by sheet, the cells that hold an error or a formula with no stored result."""
    targets: dict[str, str] = {}
    sheets: dict[str, str] = {}

    def start(tag: str, attributes: dict[str, str]) -> None:
        if tag == "Relationship":
            targets[attributes.get("Id", "")] = attributes.get("Target", "")
        elif tag == "sheet":
            sheets[attributes.get("name", "")] = attributes.get("id", "")

    for part in ("xl/_rels/workbook.xml.rels", "xl/workbook.xml"):
        _parse(archive.read(part), start)
    errors = {}
    for name, id in sheets.items():
        xml = archive.read(posixpath.join("/xl", targets[id]).lstrip("/"))
        errors[name] = _XlsxSheet(xml).errors if _MAY_HAVE_ERRORS.search(xml) else []
    return errors


class _XlsxSheet:
    def __init__(self, xml: bytes) -> None:
        self.errors: list[Place] = []
        self._cell: dict[str, str] = {}
        self._has_formula = False
        self._has_value = False
        self._tag = ""
        _parse(xml, self._start, self._end, self._text)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._tag = tag
        if tag == "c":
            self._cell = attributes
            self._has_formula = False
            self._has_value = attributes.get("t") in ("str", "inlineStr")  # Text may be empty.
        self._has_formula |= tag == "f"

    def _text(self, text: str) -> None:
        self._has_value |= self._tag == "v" and bool(text.strip())

    def _end(self, tag: str) -> None:
        is_error = self._cell.get("t") == "e" or (self._has_formula and not self._has_value)
        if tag == "c" and is_error and (match := _REFERENCE.fullmatch(self._cell.get("r", ""))):
            self.errors.append((int(match[2]), column_number(match[1])))


class OdsContent:
    """The cells of an ODS file, where one element may stand for a million of them."""

    def __init__(self, xml: bytes) -> None:
        self.errors: dict[str, list[Place]] = defaultdict(list)
        self.largest_span = 0
        """The most cells in the rectangle that holds a sheet's values."""
        self._sheet = ""
        self._first_row = self._last_row = self._column = self._width = 0
        _parse(xml, self._start)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table":
            self._sheet = attributes.get("name", "")
            self._last_row = self._width = 0
        elif tag == "table-row":
            self._first_row = self._last_row + 1
            self._last_row += int(attributes.get("number-rows-repeated", 1))
            self._column = 0
        elif tag in ("table-cell", "covered-table-cell"):
            self._cell(attributes)

    def _cell(self, attributes: dict[str, str]) -> None:
        first_column = self._column + 1
        self._column += int(attributes.get("number-columns-repeated", 1))
        if attributes.keys() & {"value-type", "value", "string-value", "formula"}:
            self._width = max(self._width, self._column)
            self.largest_span = max(self.largest_span, self._width * self._last_row)
        has_no_result = "formula" in attributes and "value-type" not in attributes
        is_error = has_no_result or attributes.get("value-type") == "error"
        errors = self.errors[self._sheet]
        if is_error and len(errors) < _MOST_ERRORS:
            errors.append((self._first_row, first_column))


def _parse(
    xml: bytes,
    start: Callable[[str, dict[str, str]], None],
    end: Callable[[str], None] | None = None,
    text: Callable[[str], None] | None = None,
) -> None:
    """Parse with the prefixes of all names left out. Raises `ValueError`."""

    def local(name: str) -> str:
        return name.rpartition(":")[2]

    def refuse(*_declaration: object) -> None:
        raise ValueError("it declares entities")

    parser = expat.ParserCreate()
    parser.EntityDeclHandler = refuse
    parser.StartElementHandler = lambda tag, given: start(
        local(tag), {local(name): value for name, value in given.items()}
    )
    if end is not None:
        parser.EndElementHandler = lambda tag: end(local(tag))
    if text is not None:
        parser.CharacterDataHandler = text
    try:
        parser.Parse(xml, True)
    except expat.ExpatError as error:
        raise ValueError(str(error)) from None
