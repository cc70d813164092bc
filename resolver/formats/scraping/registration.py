"""One row or list item, and the entries or delegation that it makes."""

import re
from contextlib import suppress

from msgspec import Struct

from resolver import namespaces
from resolver.formats.scraping import notation
from resolver.formats.scraping.blocks import Cell
from resolver.name import MAX_LENGTH, InvalidNameError
from resolver.registry.build import Builder
from resolver.registry.document import MAX_HOLDER, MAX_LINK, Delegation, Entry, EntryStatus
from resolver.text.spellings import Spellings

_MAX_TEXT = 2000
_MAX_LINKS = 10
_OPEN_END = re.compile(r":(?:\u2026|\.\.\.)?$")
_BRANCH_END = re.compile(r":(?:\u2026|\.\.\.|\*)?$")
_DELEGATED = re.compile(r"(?:^|[(.;,\u2013\u2014-] ?)delegated to\b:? *(.*)", re.I | re.MULTILINE)
_WRAPPING = "~\"'`\u201c\u201d"


class Fault(Struct, frozen=True):
    """A row that should have been a registration, and cannot be read as one."""

    place: str
    reason: str
    text: str
    malformed: bool = True
    """False if it is plainly not a name, so that the list is still whole without it."""

    def report(self, builder: Builder) -> None:
        """Tell the builder that this row is skipped."""
        if self.malformed:
            builder.skip_malformed_entry(Entry(self.text), self.place, self.reason)
        else:
            builder.skip(self.place, self.reason, self.text)


class Stray(Fault, frozen=True):
    """A name in an odd place. It is a fault unless the page registers it properly elsewhere."""

    def report(self, builder: Builder) -> None:
        """Tell the builder, unless it has the name already."""
        if not builder.has(self.text):
            builder.skip_malformed(self.place, self.reason, self.text)


class Registration(Struct):
    """What one row or item says, before its names are checked."""

    place: str
    names: list[str]
    """As written."""
    cell: Cell
    """Where they were written, for its formatting."""
    stem: str = ""
    """What goes before each, if they are relative."""
    status: EntryStatus = "active"
    title: str = ""
    description: str = ""
    holder: str = ""
    date: str = ""
    successor: str = ""
    links: list[str] = []
    delegated: bool = False
    page: str | None = None

    def read_remarks(self, text: str, links: list[str]) -> None:
        """Take in what free text beside the name says of its state."""
        word = notation.status_mark(text)
        # The value "…:affiliation:retired" may well be described as "Retired".
        if word and not any(name.lower().endswith(word.lower()) for name in self.names):
            self.status = notation.status_of(word)
        if delegated := _DELEGATED.search(text):
            self.delegated = True
            holder = re.split(r" ?\(?https?://|\. |;", delegated[1])[0].strip(" .,")
            self.holder = self.holder or holder.removesuffix("" if "(" in holder else ")")
            self.page = self.page or next(iter(links), None)


def register(row: Registration, prefix: str, builder: Builder) -> None:
    """Add a row's names to the builder, as entries or as a delegation."""
    struck = set(_words(row.cell.struck))
    bold = set(_words(row.cell.bold))
    for written in row.names:
        bare = _unwrap(written)
        is_struck = written.startswith("~") or bare.partition(" ")[0].rstrip(":") in struck
        status: EntryStatus = "retired" if is_struck else row.status
        name = row.stem + bare
        if len(name) > MAX_LENGTH:
            Fault(row.place, "The name is too long.", name).report(builder)
        elif _is_slip_for(prefix, name):
            reason = f"This looks like a slip for a name under {prefix}."
            Fault(row.place, reason, name).report(builder)
        elif row.delegated and status != "retired" and not _is_pattern(name):
            page = row.page if row.page and len(row.page) <= MAX_LINK else None
            holder = row.holder[:MAX_HOLDER] or None
            data = _data(description=row.description, date=row.date)
            delegation = Delegation(_BRANCH_END.sub("", name), holder, page=page, data=data)
            builder.add_delegation(delegation, row.place)
        elif not _OPEN_END.search(name):
            for form in notation.expand(name):
                builder.add_entry(_entry(row, form, status), row.place)
        elif _OPEN_END.sub("", bare) not in bold and not row.cell.is_header:
            reason = 'It is unclear what this registers. For all names below, end it with ":*".'
            builder.skip_malformed(row.place, reason, name)


def _is_slip_for(prefix: str, name: str) -> bool:
    """Whether a name nearly lies under the prefix. The list is then not whole without it."""
    start = ":".join(name.split(":")[: prefix.count(":") + 1])
    if start.lower() == prefix.lower() or start.lower().startswith("glue:"):
        return False
    return prefix.startswith(name) or any(Spellings([prefix]).near(start))


def _unwrap(written: str) -> str:
    text = written.rstrip(",;|")
    if not text.endswith("..."):
        text = text.removesuffix(".")
    return text.strip(_WRAPPING) if text[:1] in _WRAPPING else text


def _words(text: str) -> list[str]:
    return [_OPEN_END.sub("", _unwrap(word)) for word in text.split()]


def _is_pattern(name: str) -> bool:
    return any(mark in name for mark in "<{[")


def _entry(row: Registration, form: str, status: EntryStatus) -> Entry:
    successor = None
    with suppress(InvalidNameError):
        successor = namespaces.canonical(row.successor)
    links = [link for link in row.links[:_MAX_LINKS] if len(link) <= MAX_LINK]
    return Entry(
        urn=None if "{" in form else form,
        pattern=form if "{" in form else None,
        title=row.title[:_MAX_TEXT] or None,
        description=row.description[:_MAX_TEXT] or None,
        urls=tuple(dict.fromkeys(links)) or None,
        status=status,
        replaced_by=successor,
        data=_data(holder=row.holder, date=row.date),
    )


def _data(**facts: str) -> dict[str, str] | None:
    return {key: value[:_MAX_TEXT] for key, value in facts.items() if value} or None
