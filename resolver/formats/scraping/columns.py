"""Finds a table's header, and what each column holds."""

import re
from typing import Literal, NamedTuple

from msgspec import Struct

from resolver.formats.scraping.blocks import MAX_COLUMNS, Cell, Row
from resolver.formats.scraping.notation import starts_with_name

Role = Literal[
    "name",
    "level",
    "title",
    "description",
    "remark",
    "holder",
    "delegate",
    "registry",
    "link",
    "date",
    "status",
    "ended",
    "successor",
    "example",
    "contact",
]

# The first that matches wins, so "Registry URL" is no plain link and "Example value" no name.
_HEADERS: dict[Role, str] = {
    "example": r"example|sample|beispiel|esempi|voorbeeld|ejemplo",
    "successor": r"replace|successor|supersed",
    "ended": r"^(retired|obsolete|withdrawn|deprecated)( on| since)?\??$",
    "date": r"\bdat[eau]m?\b|^registered( on)?$|\bsince|added|created",
    "delegate": r"delegated to|^delegate$",
    "registry": r"registry(?! (name|value|entry))",
    "level": r"level ?\d|\d\w* level|^level$|niveau|ebene|livello",
    "status": r"^(status|state|stato|a[ck]tive?\??|in use\??)$",
    "contact": r"contact|kontakt|contatt|mail|phone|person",
    "name": r"\burns?\b|namen?space|prefix|^(attribute )?values?$",
    "holder": r"holder|institut|organi[sz]|owner|registrant|authority|"
    r"\bente\b|instelling|einrichtung",
    "description": r"descri|purpose|\busage|\buse[ds]?\b|comment|\bnotes?\b|meaning|remark|"
    r"beschreibung|verwendung|omschrijving",
    "link": r"reference|link|\bur[li]s?\b|\bspec|document|\bpage\b",
    "title": r"\btitle|label|display",
}
_GLUE_COLUMNS: dict[str, Role] = {
    "organization": "delegate",
    "change controller": "contact",
    "specification document": "registry",
}
"""The GLUE draft's registration template. Each row of such a table is an authority."""
_WEAK_NAME = re.compile(r"\bna+me?s?\b|nome|valu|valor|waarde|wert|entitlement|attribut|identifier")
_PATTERNS = {role: re.compile(pattern) for role, pattern in _HEADERS.items()}
_DATE = re.compile(r"\d{1,4}[-./]\d{1,2}[-./]\d{1,4}")
_TITLE_ROWS = 20
_NEVER_NAMES = ("example", "successor", "contact")


class Layout(Struct, frozen=True):
    """What each column of a table holds."""

    titles: list[Row]
    """The header and the rows above it."""
    body: list[Row]
    roles: list[Role | None]
    names: list[int]
    """The column of names, or one column for each level. Empty if there is none."""
    relative: bool


def role_of(header: str) -> Role | None:
    """What a column with this header holds, if the header is one that we know."""
    text = header.lower().replace("_", " ").partition("(")[0].strip(" :*")
    if len(text) > 40:
        return None
    found = (role for role, pattern in _PATTERNS.items() if pattern.search(text))
    return next(found, "name" if _WEAK_NAME.search(text) else None)


def lay_out(rows: list[Row], prefix: str) -> Layout:
    """Work out a table's columns from their headers and their content."""
    width = min(max((len(row.cells) for row in rows), default=0), MAX_COLUMNS)
    start = _end_of_header(rows)
    header = rows[start - 1].cells[:width] if start else []
    body = rows[start:]
    roles = _roles_by_header(header) + [None] * (width - len(header))
    columns = [_filled_cells(body, index) for index in range(width)]

    first, is_relative = _name_column(columns, header, roles, prefix)
    names = []
    if first is not None:
        names = _level_columns(first, columns, roles)
        _add_roles_by_content(roles, columns, names)
        _keep_one_description(roles, header)
    return Layout(titles=rows[:start], body=body, roles=roles, names=names, relative=is_relative)


def _filled_cells(rows: list[Row], column: int) -> list[Cell]:
    cells = (row.cells[column] for row in rows if column < len(row.cells))
    return [cell for cell in cells if cell.text]


def _level_columns(first: int, columns: list[list[Cell]], roles: list[Role | None]) -> list[int]:
    """Return the column of names, and those after it in which the names go on."""
    is_open_ended = all(
        cell.text.endswith(":") or cell.text.lower() == "urn" for cell in columns[first]
    )
    names = [first]
    for index in range(first + 1, len(columns)):
        has_tokens = all(" " not in cell.text and "://" not in cell.text for cell in columns[index])
        goes_on = is_open_ended and has_tokens and roles[index] in (None, "name")
        if roles[index] != "level" and not goes_on:
            break
        names.append(index)
    return names


def _add_roles_by_content(
    roles: list[Role | None], columns: list[list[Cell]], names: list[int]
) -> None:
    for index, cells in enumerate(columns):
        if index in names:
            roles[index] = "name"
        elif roles[index] == "name":
            roles[index] = None if any(starts_with_name(cell.text) for cell in cells) else "title"
        elif roles[index] is None:
            roles[index] = _role_by_content(cells, described="description" in roles)


def _keep_one_description(roles: list[Role | None], header: list[Cell]) -> None:
    """One column describes the name. Others, such as "Notes" beside "Description", are remarks."""
    describing = [index for index, role in enumerate(roles) if role == "description"]
    titled = [i for i in describing if i < len(header) and "descri" in header[i].text.lower()]
    for index in describing:
        if index != (titled or describing)[0]:
            roles[index] = "remark"


def _roles_by_header(header: list[Cell]) -> list[Role | None]:
    texts = [cell.text.lower().partition("(")[0].strip(" :") for cell in header]
    if not {"authority identifier", "organization"} <= set(texts):
        return [role_of(cell.text) for cell in header]
    identifier: Role = "example" if "urn" in texts else "name"
    known: dict[str, Role] = {"authority identifier": identifier, **_GLUE_COLUMNS}
    return [known.get(text) or role_of(text) for text in texts]


def _end_of_header(rows: list[Row]) -> int:
    """How many rows the titles and the header take."""
    single = all(sum(bool(cell.text) for cell in row.cells) <= 1 for row in rows)
    for index, row in enumerate(rows[:_TITLE_ROWS]):
        filled = [cell for cell in row.cells if cell.text]
        if any(starts_with_name(cell.text) for cell in filled):
            if len(filled) > 1 or (single and " " not in filled[0].text):
                break
        elif len(filled) > 1 or single:
            roles = [role_of(cell.text) for cell in filled]
            names_a_column = "name" in roles or "level" in roles
            if names_a_column or (len(filled) > 1 and all(cell.is_header for cell in filled)):
                return index + 1
            if sum(role is not None for role in roles) > 1:
                return index + 1
    return 0


def _name_column(
    columns: list[list[Cell]], header: list[Cell], roles: list[Role | None], prefix: str
) -> tuple[int | None, bool]:
    """Return the index of the column of names, and whether its names are relative."""
    possible = [index for index, role in enumerate(roles) if role not in _NEVER_NAMES]
    if not possible:
        return None, True
    # Of "Name" and "Entitlement", the first is only a label.
    headed = [index for index in possible if roles[index] in ("name", "level") and columns[index]]
    by_header = min(headed, key=lambda index: header[index].text.lower() == "name", default=None)
    scores = {index: _score(columns[index], roles[index], prefix) for index in possible}
    by_content = max(possible, key=scores.__getitem__)
    score = scores[by_content]

    # Beside a column of relative names, another may have OIDs or speak of other names.
    if score.is_headed and (score.has_ours or by_header == by_content):
        return by_content, False
    if score.full_names and by_header is None:
        return by_content, False
    if score.has_ours and roles[by_content] != "description":
        return by_content, False
    return by_header, True


class _Score(NamedTuple):
    """How much a column looks like one of full names. The first field weighs most."""

    has_ours: bool
    is_headed: bool
    """Whether it has full names, and its header says so."""
    our_names: int
    full_names: int


def _score(cells: list[Cell], role: Role | None, prefix: str) -> _Score:
    texts = [cell.text.lower() for cell in cells]
    full = [text for text in texts if starts_with_name(text) or text == "urn"]
    ours = [text for text in full if prefix.lower() in text[: len(prefix) + 2]]
    return _Score(
        has_ours=bool(ours),
        is_headed=bool(full) and role == "name",
        our_names=len(ours),
        full_names=len(full),
    )


def _role_by_content(cells: list[Cell], *, described: bool) -> Role | None:
    if not cells or any(starts_with_name(cell.text) or "@" in cell.text for cell in cells):
        return None
    if all(_DATE.fullmatch(cell.text) for cell in cells):
        return "date"
    if all(cell.urls and " " not in cell.text for cell in cells):
        return "link"
    return None if described or all(cell.text.isdigit() for cell in cells) else "description"
