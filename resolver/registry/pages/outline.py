"""Goes through a page's blocks in order, knowing which section each one is in."""

import re
from collections.abc import Iterable, Iterator

from msgspec import Struct

from resolver.name import covers
from resolver.registry.document import EntryStatus, Remark
from resolver.registry.pages import notation
from resolver.registry.pages.blocks import Block, Heading, Item, Paragraph, Table
from resolver.registry.pages.columns import Layout, lay_out
from resolver.registry.pages.items import SYNTAX, read_item, read_syntax
from resolver.registry.pages.registration import Fault, Registration
from resolver.registry.pages.tables import read_rows
from resolver.text import excerpt

Finding = Registration | Fault | Remark

_OLD_SECTION = re.compile(
    notation.STATUS_WORD.pattern
    + r"(?: (?:names?|values?|urns?|entries|entitlements|attributes|registrations|delegations))?:?",
    re.IGNORECASE,
)


class _Section(Struct, frozen=True):
    level: int
    stem: str | None
    """The prefix that its heading names."""
    examples: bool = False
    status: EntryStatus = "active"


def findings(blocks: Iterable[Block], prefix: str, relative: bool) -> Iterator[Finding]:
    """With `relative`, names may be relative to `prefix` though the page never names it."""
    sections = [_Section(-1, prefix if relative else None)]
    mentioned = examples_next = syntax_next = False
    for block in blocks:
        section = sections[-1]
        found: Iterable[Finding] = ()
        examples = section.examples or examples_next
        if isinstance(block, Heading):
            while sections[-1].level >= block.level:
                sections.pop()
            sections.append(_section(block, sections[-1], prefix))
            examples_next, syntax_next = False, bool(SYNTAX.fullmatch(block.text))
            continue
        if isinstance(block, Table):
            found = _table(block, prefix, section.stem or (prefix if mentioned else None))
            examples = examples or notation.introduces_examples(block.caption)
            examples_next = False
        elif isinstance(block, Item) and (
            block.must_be_name or notation.starts_with_name(block.cell.text)
        ):
            found = read_item(block)
        else:
            text = block.cell.text
            named = [name for name in notation.mentions(text) if _is_ours(name, prefix)]
            mentioned = mentioned or any(name.lower() == prefix.lower() for name in named)
            found = list(read_syntax(block.place, block.cell, syntax_next)) or [
                Remark(block.place, "Left, as it is in running text.", excerpt(name))
                for name in named
                if len(name) > len(prefix)
            ]
            if isinstance(block, Paragraph):
                examples, examples_next = section.examples, notation.introduces_examples(text)
        syntax_next = isinstance(block, Paragraph) and bool(SYNTAX.fullmatch(block.cell.text))
        for finding in found:
            if examples and not isinstance(finding, Remark):
                yield Remark(finding.place, "Left, as it is an example.")
                continue
            if isinstance(finding, Registration) and finding.status == "active":
                finding.status = section.status
            yield finding


def _section(heading: Heading, parent: _Section, prefix: str) -> _Section:
    stem = _stem_in(heading.text, prefix) or parent.stem
    if heading.level == 0:  # The page's title says what it is about, but opens no section.
        return _Section(0, stem)
    old = _OLD_SECTION.fullmatch(heading.text)
    return _Section(
        heading.level,
        stem,
        parent.examples or notation.introduces_examples(heading.text),
        notation.status_of(old[1]) if old else parent.status,
    )


def _table(table: Table, prefix: str, stem: str | None) -> Iterator[Finding]:
    layout = lay_out(table.rows, prefix)
    if not layout.body:
        return
    titles = " ".join(cell.text for row in layout.titles for cell in row.cells)
    stem = _stem_in(f"{table.caption} {titles}", prefix) or stem
    if not layout.names:
        reason = "none of its columns holds names"
    elif layout.relative and stem is None:
        reason = f"its names are not full ones, and nothing above it names {prefix}"
    elif layout.relative and _lists_people(layout):
        reason = "it seems to list people"
    else:
        yield from read_rows(layout, stem or "")
        return
    yield Remark(layout.body[0].place, f"Left this table, as {reason}.")


def _lists_people(layout: Layout) -> bool:
    header = layout.titles[-1].cells[layout.names[0]].text.lower()
    dated_or_linked = {"date", "link", "registry"} & set(layout.roles)
    return header == "name" and "contact" in layout.roles and not dated_or_linked


def _stem_in(text: str, prefix: str) -> str | None:
    named = notation.mentions(text)
    return next((name for name in named if _is_ours(name, prefix)), named[0] if named else None)


def _is_ours(name: str, prefix: str) -> bool:
    return covers(prefix.lower(), name.lower())
