"""Registrations in list items and on "Syntax:" lines."""

import re
from collections.abc import Iterator
from itertools import takewhile

from resolver.formats.scraping import notation
from resolver.formats.scraping.blocks import Cell, ListItem
from resolver.formats.scraping.columns import role_of
from resolver.formats.scraping.registration import Fault, Registration
from resolver.registry.document import Remark
from resolver.text.display import excerpt

SYNTAX = re.compile(r"^(?:syntax|sintassi|syntaxe|sintaxis) ?(?::\s*|$)", re.I | re.MULTILINE)
UNCLEAR = "It is unclear where the name ends."

_SEPARATOR = re.compile(r"[-\u2013\u2014:=,]+(?: |$)|[\u2013\u2014]|(?=[(\[\n])|$")
_BROKEN_OFF = re.compile(r"\n(?!obsolete|retired|deprecated)[a-z0-9:.-]+")
_EXAMPLE = re.compile(r"[(\[](?:an |for )?example(?: only)?[)\]]", re.IGNORECASE)
_LABEL = re.compile(r"([A-Za-z][A-Za-z ]{1,30}?) ?: *(.*)")


def split_names(cell: Cell, *, in_prose: bool) -> tuple[list[str], str] | None:
    """The names that a cell starts with and the text after them, or None if that is unclear.

    `urn:x:new label` may be a name with a space in it, and must not register `urn:x:new`.
    """
    names, rest = notation.leading_names(cell.text)
    last = names[-1]
    set_apart = last.rstrip(":,.") in (word.rstrip(":") for word in cell.marked.split())
    if last.endswith(":") and rest[:1] not in ("", "\n"):
        if not (set_apart or rest[0].isupper()) or ":" in rest.partition(" ")[0][:-1]:
            return None
        return [*names[:-1], last[:-1]], rest
    if not (in_prose or set_apart) and _BROKEN_OFF.fullmatch(rest):
        return None
    if separator := _SEPARATOR.match(rest):
        return names, rest[separator.end() :].strip()
    if set_apart or notation.status_mark(rest) or (in_prose and rest[0].isupper()):
        return names, rest
    return None


def read_item(item: ListItem) -> Iterator[Registration | Fault | Remark]:
    """What one list item registers, or why it is left."""
    cell = item.cell
    if not notation.starts_with_name(cell.text):
        if item.must_be_name:
            looks_like_one = ":" in cell.text.partition(" ")[0][:-1] or " " not in cell.text
            reason = "A plain list holds full names only."
            yield Fault(item.place, reason, cell.text, malformed=looks_like_one)
        return
    split = split_names(cell, in_prose=not item.must_be_name)
    before_comment, comment_mark, _ = cell.text.partition(" #")
    if item.must_be_name and comment_mark:
        split = split_names(Cell(before_comment), in_prose=False)
    if split is None:
        yield Fault(item.place, UNCLEAR, cell.text)
        return
    names, rest = split
    if _EXAMPLE.match(rest):
        yield Remark(item.place, "Left, as it is an example.", excerpt(names[0]))
        return
    row = Registration(item.place, names, cell, links=cell.urls)
    _describe(row, rest)
    yield row


def _describe(row: Registration, rest: str) -> None:
    """Fill in what the lines after an item's name say, such as "Holder: …"."""
    description = []
    lines = (line.removeprefix("- ") for line in rest.split("\n"))
    for line in takewhile(lambda line: not notation.introduces_examples(line), lines):
        label = _LABEL.fullmatch(line)
        role, value = (role_of(label[1]), label[2]) if label else (None, line)
        if role in ("date", "holder", "title", "successor"):
            setattr(row, role, re.split(r" ?\(?https?://", value)[0])
        elif role == "registry":
            row.delegated = True
            row.page = next(reversed(row.links), None)
        elif role == "description":
            description.append(value)
        elif role not in ("status", "contact", "delegate"):
            description.append(line)
    row.description = " ".join(description).strip()
    row.read_remarks(rest, row.links)


def read_syntax(place: str, cell: Cell, *, announced: bool) -> Iterator[Registration]:
    """The patterns after "Syntax:". It is `announced` if the label stood alone just before."""
    texts = SYNTAX.split(cell.text)
    for text in texts if announced else texts[1:]:
        if names := notation.leading_names(text)[0]:
            yield Registration(place, names, cell)
