"""Registrations in the rows of a table."""

import re
from collections.abc import Iterator

from resolver.formats.scraping import notation
from resolver.formats.scraping.blocks import EMPTY, Cell, Row
from resolver.formats.scraping.columns import Layout
from resolver.formats.scraping.items import UNCLEAR, split_names
from resolver.formats.scraping.registration import Fault, Registration, Stray

_NOTHING = re.compile(r"[-\u2013\u2014]*")
_NO_NAME = re.compile(r"tb[acd]|#?n/a|none|total|[-?\u2013\u2014]+", re.IGNORECASE)
_SWALLOWED = re.compile(r"urn:[^\s,;]+[,;]\S")
_IN_USE = re.compile(
    r"(?:a[ck]tive?|attivo|actief|current|valid|registered|approved|assigned|delegated|in use|"
    r"production|stable|live|ok|yes|y|ja|true|x|1|\u2713|\u2714)(?!\w).*",
    re.IGNORECASE,
)
_NO = re.compile(r"no?|nein|nee|false|0", re.IGNORECASE)
_RELATIVE = re.compile(r"((?:<[^<>]*>|[^\s<])+)(?: ([(\[].*|[A-Z]{7,}))?")


def read_rows(
    layout: Layout, stem: str, prefix: str, *, mixed: bool
) -> Iterator[Registration | Fault]:
    """Yield what each row registers, or why it cannot be read.

    `stem` is the prefix that relative names lie under. `mixed` allows them among full ones.
    """
    header = [cell.text for cell in layout.titles[-1].cells] if layout.titles else None
    rows = [
        row
        for row in layout.body
        if (texts := [cell.text for cell in row.cells]) != header and any(texts)
    ]
    if len(layout.names) > 1:
        named = _joined_levels(rows, layout)
    else:
        named = ((row, _at(row, layout.names[0])) for row in rows)
    for row, cell in named:
        # A word alone in its row is a subtitle, and one with a colon a misspelt full name.
        is_short = mixed and ":" not in cell.text and sum(bool(c.text) for c in row.cells) > 1
        found = _names_in(row, cell, stem, relative=layout.relative or is_short)
        if isinstance(found, Registration):
            unclear = _describe(found, row, layout)
            found = Fault(row.place, unclear, found.stem + found.names[0]) if unclear else found
        yield found
        yield from _strays(row, layout, prefix)


def _strays(row: Row, layout: Layout, prefix: str) -> Iterator[Fault]:
    """A second column of names, or rows that a stray quote has swallowed into one cell."""
    for role, cell in zip(layout.roles, row.cells, strict=False):
        if role not in ("name", "example", "successor") and prefix in cell.text:
            lines = cell.text.split("\n")
            for line in lines if role is None else filter(_SWALLOWED.match, lines[1:]):
                if line.startswith(f"{prefix}:"):
                    yield Stray(row.place, "A name stands outside the column of names.", line)


def _names_in(row: Row, cell: Cell, stem: str, *, relative: bool) -> Registration | Fault:
    if notation.starts_with_name(cell.text):
        split = split_names(cell, in_prose=False)
        if split is None:
            return Fault(row.place, UNCLEAR, cell.text)
        found = Registration(row.place, split[0], cell)
        found.read_remarks(split[1], cell.urls)
        return found
    words = [_RELATIVE.fullmatch(word) for word in re.split(r"\n|[,;] ", cell.text)]
    if relative and not cell.spans and all(words) and not _NO_NAME.fullmatch(cell.text):
        names = [word[1].removeprefix(":") for word in words if word]
        found = Registration(row.place, names, cell, stem + ":")
        found.read_remarks(" ".join(word[2] or "" for word in words if word).strip(), cell.urls)
        return found
    filled = [other.text for other in row.cells if other.text]
    is_subtitle = len(filled) == 1 and ":" not in filled[0].partition(" ")[0][:-1]
    reason = "This is not a name." if cell.text else "The row has no name."
    return Fault(row.place, reason, cell.text or filled[0], malformed=not is_subtitle)


def _describe(found: Registration, row: Row, layout: Layout) -> str | None:
    """Fill in what the other cells say. Gives a reason if it is unclear whether the row counts."""
    descriptions = []
    found.links += found.cell.links
    for index, (role, cell) in enumerate(zip(layout.roles, row.cells, strict=False)):
        text = cell.text.replace("\n", " ")
        if role in ("name", "example", "contact") or (_NOTHING.fullmatch(text) and not cell.links):
            continue
        if role in ("registry", "delegate"):
            # Even "Not available" says that there is an authority, only with no page.
            found.delegated = True
            found.page = next(iter(cell.urls), found.page)
            found.holder = text if role == "delegate" else found.holder
        elif role in ("title", "holder", "date", "successor"):
            setattr(found, role, text)
        elif role == "description":
            descriptions.append(text)
        elif role == "ended" and not _NO.fullmatch(text):
            header = layout.titles[-1].cells[index].text
            found.status = notation.status_of(header.split()[0].rstrip("?"))
        elif role == "status" and not _IN_USE.fullmatch(text):
            word = notation.STATUS_WORD.search(text) or _NO.fullmatch(text)
            if word is None:
                return "Its status is neither one in use nor a retired one."
            found.status = notation.status_of(word[0])
        found.read_remarks(cell.text, cell.urls)
        found.links += cell.urls
    found.description = " ".join(descriptions)
    return None


def _joined_levels(rows: list[Row], layout: Layout) -> Iterator[tuple[Row, Cell]]:
    """Join each name that is split over one column a level."""
    paths = _paths(rows, layout.names)
    names = [":".join(cell.text.strip(":") for cell in path) for path in paths]
    for row, path, name, following in zip(rows, paths, names, [*names[1:], ""], strict=False):
        others = (cell for index, cell in enumerate(row.cells) if index not in layout.names)
        is_described = any(cell.text for cell in others)
        is_open = bool(path) and (path[-1].text.endswith(":") or not is_described)
        if is_open and following.startswith(f"{name}:"):
            continue  # The row is only a heading for those below it.
        links = path[-1].links if path else ()
        struck = name if any(cell.struck for cell in path) else ""
        yield row, Cell(name, links=links, struck=struck)


def _paths(rows: list[Row], columns: list[int]) -> list[list[Cell]]:
    """Return the filled cells of each row's name. A blank on the left means "as above"."""
    paths = []
    above: list[Cell] = []
    for row in rows:
        cells = [_at(row, index) for index in columns]
        # A cell that spans rows is the very same object in each of them.
        own = (i for i, cell in enumerate(cells) if cell.text and not (above and cell is above[i]))
        first = next(own, None)
        above = [] if first is None else (above or cells)[:first] + cells[first:]
        paths.append([cell for cell in above if cell.text])
    return paths


def _at(row: Row, index: int) -> Cell:
    return row.cells[index] if index < len(row.cells) else EMPTY
