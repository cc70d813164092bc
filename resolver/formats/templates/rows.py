"""The rows of JSON, LDIF, CSV and workbooks."""

import io
import re
from collections.abc import Iterable, Iterator
from typing import Any

import msgspec
from msgspec import Struct

from resolver.config.model import Format
from resolver.formats.json_reader import as_utf8
from resolver.registry.document import DocumentError
from resolver.text import delimited, ldif, workbook
from resolver.text.display import excerpt
from resolver.text.encoding import decode

FieldPath = tuple[str, ...]
"""A field's name, or those of nested members."""

_TITLE_ROWS = 20
_CELL_ERRORS = {"#N/A", "#REF!", "#NAME?", "#VALUE!", "#DIV/0!", "#NUM!", "#NULL!", "#SPILL!"}
_NO_VALUE = "is an error, or a formula with no result; mend the cell and save the file again"
_RANGE = "has only a range of its values; export the other ranges too"
_RANGE_OPTION = re.compile(r"range=(?P<first>[0-9]{1,9})-(?P<last>[0-9]{1,9}|\*)")
_REFERRAL = "refers to a subtree that was not searched; set next = false if it has no groups"
_LAST_STEP = re.compile(r"(?<!\.)(?:\[(?:\*|\?.*)\]|\.\*)\Z")


class DataRow(Struct, frozen=True):
    """A JSON match, an LDIF entry or a line of a table."""

    place: str
    content: Any
    """None for a part of the source that we cannot see."""
    gap: str | None = None
    """What is wrong with it or its `cut_fields`, if there is more than it shows."""
    cut_fields: frozenset[str] = frozenset()

    def values(self, path: FieldPath) -> list[str]:
        """A field's values, without space around them. Raises `ValueError` if it is missing."""
        found = [self.content]
        for step in path:
            members = [_member(each, step) for each in found]
            found = [item for m in members for item in (m if isinstance(m, list) else [m])]
        texts = [str(value).rstrip("\0").strip() for value in found if type(value) in (str, int)]
        texts = list(filter(None, texts))
        if not texts:
            is_blank = all(value is None or isinstance(value, str) for value in found)
            fault = "missing or empty" if is_blank else "neither text nor a whole number"
            raise ValueError(f'the field "{excerpt(".".join(path))}" is {fault}')
        return texts


def rows_on_page(data: Any, query: str | None) -> list[Any]:
    """Return a page's rows before any filter in the query, to compare with a total.

    If the query reaches into a list of objects, then it is those that the total counts.
    """
    holder = compile_query(_holder_query(query))
    members = data.values() if isinstance(data, dict) else [data]
    lists = [each for each in members if isinstance(each, list) and _has_only_objects(each)]
    if lists and not holder.singular_query():
        return max(lists, key=len)
    return [row for each in holder.find(data).values() for row in _rows_of(each)]


def _holder_query(query: str | None) -> str:
    """Return the JSONPath of what holds the rows: `$.results` for `$.results[*]`."""
    return _LAST_STEP.sub("", query or "$")


def _has_only_objects(items: list[Any]) -> bool:
    return all(isinstance(item, dict) for item in items)


def _rows_of(holder: Any) -> list[Any]:
    if isinstance(holder, dict):  # COmanage numbers its rows, beside the keys for paging.
        return [each for each in holder.values() if isinstance(each, dict)] or [holder]
    return holder if isinstance(holder, list) else [holder]


def find_first(query: str, data: Any) -> Any:
    """Return the node of a JSONPath's first match, or None. Raises `DocumentError`."""
    from jsonpath_rfc9535 import JSONPathError

    try:
        return compile_query(query).find_one(data)
    except (JSONPathError, RecursionError):
        raise DocumentError(f"is nested too deeply for {excerpt(query)} to be found") from None


def json_rows(data: Any, query: str | None, page: str) -> Iterator[DataRow]:
    """Each match of a JSONPath, which by default is each item of a top-level array."""
    from jsonpath_rfc9535 import JSONPathError

    if query is None and not isinstance(data, list):
        raise DocumentError('is no array, so it needs rows, such as "$.Resources[*]"')
    try:
        # An error in JSON must not pass for a last page. SCIM may leave an empty list out.
        holder = _holder_query(query)
        is_scim = "ListResponse" in str(_member(data, "schemas"))
        if not is_scim and compile_query(holder).find_one(data) is None:
            raise DocumentError(
                f"has no rows{page.replace(' of ', ' on ')}, and nothing at {holder}"
            )
        for number, node in enumerate(compile_query(query or "$[*]").finditer(data), 1):
            yield DataRow(f"row {number}{page}", {} if node.value is None else node.value)
    except (JSONPathError, RecursionError):
        raise DocumentError("is nested too deeply for its rows to be found") from None


def compile_query(query: str) -> Any:
    """Compile a JSONPath (RFC 9535), or raise `ValueError`."""
    import jsonpath_rfc9535

    try:
        return jsonpath_rfc9535.compile(query)
    except jsonpath_rfc9535.JSONPathError as fault:
        raise ValueError(str(fault)) from None


def decode_json(body: bytes) -> Any:
    """Decode a page of JSON, however it was saved. Raises `DocumentError`."""
    try:
        return msgspec.json.decode(as_utf8(body))
    except (msgspec.DecodeError, RecursionError):
        what = "a web page" if body.lstrip()[:1] == b"<" else "cut short or damaged"
        raise DocumentError(f"is not JSON: it is {what}") from None


def other_rows(body: bytes, format: Format, columns: list[str], page: str) -> Iterator[DataRow]:
    """The entries of LDIF, or the lines below a table's header. Raises `DocumentError`."""
    try:
        if format == "ldif":
            yield from _entries(decode(body), page)
        elif format == "xlsx":
            yield from _table(workbook.sheets(body, with_hidden=False), columns)
        elif format in ("csv", "list"):
            lines = delimited.rows(io.StringIO(_without_text_after_fences(decode(body))))
            yield from _table([(page, list(lines))], columns)
        else:
            raise DocumentError(f"is {format}, but a template needs JSON, LDIF, CSV or a workbook")
    except (ldif.LdifError, delimited.DelimitedError) as fault:
        raise DocumentError(f"cannot be read: {fault}") from None
    except workbook.WorkbookError as fault:
        raise DocumentError(str(fault)) from None


def _without_text_after_fences(text: str) -> str:
    """Of a table that was pasted with Markdown's code fences, drop what follows each block."""
    fences = list(delimited.FENCE.finditer(text))
    is_in_a_cell = bool(fences) and text.count('"', 0, fences[0].start()) % 2 == 1
    if len(fences) < 2 or is_in_a_cell:
        return text
    starts = [0, *(fence.end() for fence in fences[2::2])]
    ends = [*(fence.start() for fence in fences[1::2]), len(text)]
    return "".join(text[start:end] for start, end in zip(starts, ends, strict=False))


def _entries(text: str, page: str) -> Iterator[DataRow]:
    lines: list[ldif.Line] = []
    for line in ldif.attributes(io.StringIO(text)):
        number, attribute, _ = line
        if attribute.lower() in ("dn", "ref") and lines:
            yield _entry(lines, page)
            lines = []
        if attribute == "ref":
            yield DataRow(f"line {number}{page}", None, gap=_REFERRAL)
        elif lines or attribute.lower() == "dn":
            lines.append(line)
    if lines:
        yield _entry(lines, page)


def _entry(lines: list[ldif.Line], page: str) -> DataRow:
    content: dict[str, list[str]] = {}
    ranges: dict[str, set[tuple[int, str]]] = {}
    for _, attribute, value in lines:
        name, _, options = attribute.lower().partition(";")
        content.setdefault(name, []).append(value)
        if options and (found := _RANGE_OPTION.search(options)):
            ranges.setdefault(name, set()).add((int(found["first"]), found["last"]))
    cut = frozenset(name for name in ranges if not _is_every_range(ranges[name]))
    return DataRow(f"the entry on line {lines[0][0]}{page}", content, _RANGE if cut else None, cut)


def _is_every_range(ranges: set[tuple[int, str]]) -> bool:
    """Active Directory sends a long attribute in ranges, which run from 0 to `*`."""
    following = 0
    for first, last in sorted(ranges):
        if first > following:
            return False
        if last == "*":
            return True
        following = max(following, int(last) + 1)
    return False


def _table(sheets: Iterable[tuple[str, workbook.Rows]], columns: list[str]) -> Iterator[DataRow]:
    """Yield the rows of every sheet that has the columns."""
    wanted = {column.lower() for column in columns}
    has_found_a_header = False
    for name, lines in sheets:
        header, body = _split_at_header(lines, wanted)
        if header is None:
            continue
        has_found_a_header = True
        sheet = f" of {excerpt(name.removeprefix(' of '))}" if name else ""
        for number, cells in body:
            texts = _comparable(cells)
            if not any(texts) or texts == header:
                continue
            place = f"line {number}{sheet}"
            if any(texts[len(header) :]):
                raise DocumentError(f"has more cells than its header in {place}")
            yield _table_row(place, dict(zip(header, cells, strict=False)))
    if not has_found_a_header:
        raise DocumentError(f"has no header with {' and '.join(map(repr, columns))}")


def _split_at_header(
    lines: workbook.Rows, wanted: set[str]
) -> tuple[list[str] | None, workbook.Rows]:
    """Return the first row that names all the wanted columns, and the lines below it."""
    for index, (_, cells) in enumerate(lines[:_TITLE_ROWS]):
        header = _comparable(cells)
        if wanted <= set(header):
            for column in wanted:
                if header.count(column) > 1:
                    raise DocumentError(f'has the column "{column}" twice')
            return header, lines[index + 1 :]
    return None, []


def _comparable(cells: Iterable[str]) -> list[str]:
    return [cell.strip().lower() for cell in cells]


def _table_row(place: str, cells: dict[str, str]) -> DataRow:
    cut = frozenset(column for column, cell in cells.items() if cell.strip() in _CELL_ERRORS)
    content = {column: cell for column, cell in cells.items() if column not in cut}
    return DataRow(place, content, _NO_VALUE if cut else None, cut)


def _member(value: Any, name: str) -> Any:
    """Return an object's member in any letter case, which LDAP and SCIM both ignore."""
    if not isinstance(value, dict):
        return None
    if name in value:
        return value[name]
    return next((each for key, each in value.items() if key.lower() == name.lower()), None)
