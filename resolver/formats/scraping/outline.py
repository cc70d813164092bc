"""Goes through a page's blocks in order, knowing which section each one is in."""

import re
from collections.abc import Iterable, Iterator

from msgspec import Struct
from msgspec.structs import replace

from resolver.formats.scraping import notation
from resolver.formats.scraping.blocks import Block, Heading, ListItem, Paragraph, Table
from resolver.formats.scraping.columns import Layout, lay_out, role_of
from resolver.formats.scraping.items import SYNTAX, read_item, read_syntax
from resolver.formats.scraping.registration import Fault, Registration, Stray
from resolver.formats.scraping.tables import read_rows
from resolver.name import covers
from resolver.registry.document import EntryStatus, Remark
from resolver.text.display import excerpt

Finding = Registration | Fault | Remark

_LABELLED_NAME = re.compile(r"[^:\n]{1,60}(?::| [-\u2013\u2014=]) (urn:\S+)(?:\n|$)", re.IGNORECASE)


class _Section(Struct, frozen=True):
    level: int
    stem: str | None
    """The prefix that its heading names."""
    left: bool = False
    """Whether its names are examples, or otherwise not registered."""
    status: EntryStatus = "active"

    def after(self, text: str) -> "_Section":
        """Return the section as a heading or a lead-in qualifies it."""
        left = self.left or notation.introduces_others(text)
        return replace(self, left=left, status=notation.introduced_status(text) or self.status)


class Outline:
    """Reads a page's blocks in order, keeping track of the headings above them."""

    def __init__(self, prefix: str, *, relative: bool) -> None:
        """With `relative`, names may be relative to `prefix` though the page never names it."""
        self._prefix = prefix
        self._relative = relative
        self._sections = [_Section(-1, prefix if relative else None)]
        self._here = self._sections[0]
        """The current section, as the paragraph just before has qualified it."""
        self._mentioned = False
        """Whether the running text so far has named the prefix."""
        self._syntax_next = False
        """Whether the last block was only the label "Syntax:"."""
        self._bare_heading: tuple[int, Fault] | None = None

    def findings(self, blocks: Iterable[Block]) -> Iterator[Finding]:
        """The registrations, faults and remarks in these blocks."""
        for block in blocks:
            if isinstance(block, Heading):
                yield from self._open(block)
                continue
            here = self._sections[-1] if isinstance(block, Paragraph) else self._here
            if isinstance(block, Table):
                here = here.after(block.caption)
            for finding in self._read(block):
                yield self._in_section(finding, here)
            lead_in = block.cell.text if isinstance(block, Paragraph) else ""
            self._syntax_next = bool(SYNTAX.fullmatch(lead_in))
            if not isinstance(block, ListItem):
                self._here = self._sections[-1].after(lead_in)
        if self._bare_heading:
            yield self._bare_heading[1]

    def _in_section(self, finding: Finding, section: _Section) -> Finding:
        """Apply what a section says of its names: that they are examples, or retired."""
        if isinstance(finding, Remark):
            return finding
        if section.left:
            name = finding.text if isinstance(finding, Fault) else finding.names[0]
            return Remark(finding.place, "Left, as it is not given as registered.", excerpt(name))
        self._bare_heading = None
        if isinstance(finding, Registration) and finding.status == "active":
            finding.status = section.status
        return finding

    def _open(self, heading: Heading) -> Iterator[Fault]:
        text = heading.text
        level = heading.level
        if self._bare_heading and level <= self._bare_heading[0]:
            yield self._bare_heading[1]
            self._bare_heading = None
        while self._sections[-1].level >= level:
            self._sections.pop()
        parent = self._sections[-1]
        section = replace(parent, level=level, stem=_stem_in(text, self._prefix) or parent.stem)
        # The page's title says what it is about, but nothing of its names' standing.
        self._here = section.after(text) if level else section
        self._sections.append(self._here)
        self._syntax_next = bool(SYNTAX.fullmatch(text))
        if level and not section.left and text != self._prefix and covers(self._prefix, text):
            reason = "A heading is a name with none listed below it. Put it in a table or a list."
            self._bare_heading = (level, Stray("a heading", reason, text))

    def _read(self, block: Table | ListItem | Paragraph) -> Iterable[Finding]:
        prefix = self._prefix
        if isinstance(block, Table):
            stem = self._here.stem or (prefix if self._mentioned else None)
            return _table(block, prefix, stem, on_page=not self._relative)
        text = block.cell.text
        if isinstance(block, ListItem) and (block.must_be_name or notation.starts_with_name(text)):
            return read_item(block)
        named = [name for name in notation.mentions(text) if _is_ours(name, prefix)]
        self._mentioned = self._mentioned or prefix.lower() in map(str.lower, named)
        below = [name for name in named if len(name) > len(prefix)]
        if patterns := list(read_syntax(block.place, block.cell, announced=self._syntax_next)):
            return patterns
        labelled = isinstance(block, ListItem) and below and _LABELLED_NAME.match(text)
        if labelled and not notation.introduces_others(text[: labelled.start(1)].strip()):
            return [Stray(block.place, "To register a name, start the item with it.", labelled[1])]
        return [Remark(block.place, "Left, as it is in running text.", excerpt(n)) for n in below]


def _table(table: Table, prefix: str, stem: str | None, *, on_page: bool) -> Iterator[Finding]:
    layout = lay_out(table.rows, prefix)
    if not layout.body:
        return
    titles = " ".join(cell.text for row in layout.titles for cell in row.cells)
    stem = _stem_in(f"{table.caption} {titles}", prefix) or stem
    if not layout.names:
        reason = "none of its columns holds names"
    elif layout.relative and stem is None:
        reason = f"its names are not full ones, and nothing above it names {prefix}"
    elif layout.relative and on_page and not _describes_names(layout):
        reason = "its names are not full ones, and its header says nothing about them"
    elif layout.relative and _lists_people(layout):
        reason = "it seems to list people"
    else:
        is_mixed = not on_page and _has_name_header(layout)
        yield from read_rows(layout, stem or "", prefix, mixed=is_mixed)
        return
    yield Remark(layout.body[0].place, f"Left this table, as {reason}.")


def _has_name_header(layout: Layout) -> bool:
    """Under such a header in a spreadsheet, some people write short names and others full ones."""
    header = layout.titles[-1].cells[layout.names[0] :] if layout.titles else []
    return bool(header) and role_of(header[0].text) == "name"


def _describes_names(layout: Layout) -> bool:
    """An error page's table of "Name" and "Value" must not pass for a registry."""
    header = [role_of(cell.text) for cell in layout.titles[-1].cells if cell.text]
    return len(header) == len(layout.names) or not set(header) <= {"name", None}


def _lists_people(layout: Layout) -> bool:
    header = layout.titles[-1].cells[layout.names[0]].text.lower()
    dated_or_linked = {"date", "link", "registry"} & set(layout.roles)
    return header == "name" and "contact" in layout.roles and not dated_or_linked


def _stem_in(text: str, prefix: str) -> str | None:
    named = notation.mentions(text)
    return next((name for name in named if _is_ours(name, prefix)), named[0] if named else None)


def _is_ours(name: str, prefix: str) -> bool:
    return covers(prefix.lower(), name.lower())
