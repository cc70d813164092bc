"""Finds a table's header, and what each column holds."""

import re
from typing import Literal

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
    columns = [
        [row.cells[i] for row in body if i < len(row.cells) and row.cells[i].text]
        for i in range(width)
    ]
    first, relative = _name_column(columns, header, roles, prefix)
    if first is None:
        return Layout(rows[:start], body, roles, [], relative)
    names = [first]
    open_ended = all(c.text.endswith(":") or c.text.lower() == "urn" for c in columns[first])
    for index in range(first + 1, width):
        tokens = all(" " not in cell.text and "://" not in cell.text for cell in columns[index])
        if roles[index] != "level" and not (
            open_ended and roles[index] in (None, "name") and tokens
        ):
            break
        names.append(index)
    for index, cells in enumerate(columns):
        if index in names:
            roles[index] = "name"
        elif roles[index] == "name":
            roles[index] = None if any(starts_with_name(c.text) for c in cells) else "title"
        elif roles[index] is None:
            roles[index] = _role_by_content(cells, "description" in roles)
    # One column describes the name. Others, such as "Notes" beside "Description", are left.
    describing = [index for index, role in enumerate(roles) if role == "description"]
    titled = [i for i in describing if i < len(header) and "descri" in header[i].text.lower()]
    for index in {*describing} - {*(titled or describing)[:1]}:
        roles[index] = "remark"
    return Layout(rows[:start], body, roles, names, relative)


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
    """Its index, and whether its names are relative."""
    ours = prefix.lower()

    def score(index: int) -> tuple[bool, bool, int, int]:
        texts = [cell.text.lower() for cell in columns[index]]
        full = [text for text in texts if starts_with_name(text) or text == "urn"]
        own = sum(ours in text[: len(ours) + 2] for text in full)
        return bool(own), bool(full) and roles[index] == "name", own, len(full)

    possible = [index for index, role in enumerate(roles) if role not in _NEVER_NAMES]
    best = max(possible, key=score, default=None)
    # Of "Name" and "Entitlement", the first is only a label.
    by_header = [i for i in possible if roles[i] in ("name", "level") and columns[i]]
    headed = min(by_header, key=lambda i: header[i].text.lower() == "name", default=None)
    if best is not None:
        own, named, _, full = score(best)
        # Beside a column of relative names, another may hold OIDs or speak of other names.
        if named and (own or headed == best):
            return best, False
        if (own or full) and (headed is None or (own and roles[best] != "description")):
            return best, False
    return headed, True


def _role_by_content(cells: list[Cell], described: bool) -> Role | None:
    if not cells or any(starts_with_name(cell.text) or "@" in cell.text for cell in cells):
        return None
    if all(_DATE.fullmatch(cell.text) for cell in cells):
        return "date"
    if all(cell.urls and " " not in cell.text for cell in cells):
        return "link"
    return None if described or all(cell.text.isdigit() for cell in cells) else "description"
