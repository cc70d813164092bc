"""Makes a registry of data that people already have.

`rows` reads JSON, LDIF, CSV and workbooks as rows, `template` turns a row into names, and
`EntryList` gathers them as a registry document. Nothing else of a row is kept.
"""

from collections.abc import Iterable
from typing import Literal

import msgspec
from msgspec import Struct

from resolver import namespaces
from resolver.formats.templates.escaping import Escaping
from resolver.formats.templates.rows import DataRow
from resolver.formats.templates.template import Template
from resolver.name import InvalidNameError, covers
from resolver.registry.build import MAX_ITEMS
from resolver.registry.document import DocumentError, Entry, ItemProblem, ListingReport
from resolver.text.display import excerpt

_LONGEST_TITLE = 500
_MOST_REPORTED = 20


class Recipe(Struct, frozen=True):
    """The keys of `[[registry]]` that say how rows are found, and turned into names."""

    templates: tuple[str, ...]
    title: str | None = None
    rows: str | None = None
    split: str | None = None
    unescaped: str | None = None
    space: str | None = None
    next: str | Literal[False] | None = None
    next_param: str | None = None


class EntryList:
    """The entries that the rows so far have made."""

    def __init__(self, recipe: Recipe, prefix: str) -> None:
        """Raises `ValueError` if a template cannot work."""
        self._prefix = prefix
        escaping = Escaping(recipe.split, recipe.unescaped, recipe.space)
        self._templates = [Template(text, escaping) for text in recipe.templates]
        for template in self._templates:
            template.check(prefix)
        self._title = Template(recipe.title, escaping) if recipe.title else None
        self.columns = [path[0] for template in self._templates for path in template.paths]
        """What a table's header must have."""
        self.entries: dict[str, Entry] = {}
        self.start_reading()

    def start_reading(self) -> None:
        """Count rows from the start again. The entries of an earlier reading stay."""
        self.rows_read = 0
        self._skipped = 0
        self._problems: list[ItemProblem] = []
        self.signs_of_more: list[str] = []

    def add(self, rows: Iterable[DataRow]) -> None:
        """Add each row's names, and skip a row that gives none. Raises `DocumentError`."""
        for row in rows:
            if row.gap is not None:
                self._note_gap(row)
            if row.content is None:
                continue
            self.rows_read += 1
            title = self._title.text(row) if self._title else None
            title = title[:_LONGEST_TITLE] if title else None
            faults = [self._add_names(template, row, title) for template in self._templates]
            if any(faults):
                self._skip(row, next(filter(None, faults)))
            if len(self.entries) > MAX_ITEMS:
                raise DocumentError(f"makes more than {MAX_ITEMS:,} entries")

    def document(self, pages: int = 1, *, claims_complete: bool = False) -> bytes:
        """Return the JSON, with a report of the reading. Raises `DocumentError` if it is empty."""
        if not self.rows_read:
            raise DocumentError("has no rows")
        if not self.entries:
            cause = f". In {str(self._problems[0]).rstrip('.')}" if self._problems else ""
            raise DocumentError(
                f"has no name under {self._prefix} in {self.rows_read:,} rows{cause}"
            )
        if self._title and not any(entry.title for entry in self.entries.values()):
            raise DocumentError("has the field for the title in none of its rows")
        report = ListingReport(
            pages=pages,
            rows=self.rows_read,
            skipped=self._skipped,
            problems=tuple(self._problems),
            signs_of_more=tuple(self.signs_of_more[:_MOST_REPORTED]),
        )
        document = {
            "version": 1,
            "prefixes": [self._prefix],
            "gaps": claims_complete and bool(self.signs_of_more),
            "listing": report,
            "entries": list(self.entries.values()),
        }
        return msgspec.json.encode(document)

    def _add_names(self, template: Template, row: DataRow, title: str | None) -> str | None:
        """Add what a template makes of a row. Return why a name could not be made, if one was."""
        try:
            names = template.names(row)
        except ValueError as fault:
            return str(fault)
        first_fault = None
        for name in names:
            try:
                self._add_name(template, name, title)
            except ValueError as fault:
                first_fault = first_fault or f"it makes a malformed name. {fault}".rstrip(".")
        return first_fault

    def _add_name(self, template: Template, name: str, title: str | None) -> None:
        looks_ours = name.lower().lstrip().startswith(f"{self._prefix.lower()}:")
        if template.is_pattern:
            template.check_filled_pattern(name)
            if looks_ours:
                self.entries.setdefault(name, Entry(pattern=name, title=title))
            return
        try:
            key = namespaces.key(name)
        except InvalidNameError:
            if template.is_one_field and not looks_ours:
                return  # An attribute holds URLs and bare words too.
            raise
        if covers(self._prefix, key):  # A listing holds other people's names too.
            self.entries.setdefault(name, Entry(urn=name, title=title))

    def _skip(self, row: DataRow, reason: str) -> None:
        self._skipped += 1
        if len(self._problems) < _MOST_REPORTED:
            self._problems.append(ItemProblem(row.place, f"{reason}."))

    def _note_gap(self, row: DataRow) -> None:
        """A field that could not be read whole matters only if a template reads it."""
        fields = [column for column in self.columns if column.lower() in row.cut_fields]
        if len(self.signs_of_more) < _MOST_REPORTED and (fields or not row.cut_fields):
            where = f'the field "{excerpt(fields[0])}" in {row.place}' if fields else row.place
            self.signs_of_more.append(f"{where} {row.gap}")
