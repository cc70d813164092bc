"""Makes a registry of data that people already have.

`rows` reads JSON, LDIF, CSV and workbooks as rows, `template` turns a row into names, and
`EntryList` gathers them as a registry document. Nothing else of a row is kept.
"""

from collections.abc import Iterable

import msgspec
from msgspec import Struct

from resolver import namespaces
from resolver.formats.templates.rows import DataRow
from resolver.formats.templates.template import Template
from resolver.name import InvalidNameError, covers
from resolver.registry.build import MAX_ITEMS
from resolver.registry.document import Document, DocumentError, Entry

_LONGEST_TITLE = 500


class Recipe(Struct, frozen=True):
    """What the operator wrote: the keys `template`, `title`, `rows` and `split`."""

    templates: tuple[str, ...]
    title: str | None = None
    rows: str | None = None
    split: str | None = None


class EntryList:
    """The entries that the rows so far have made."""

    def __init__(self, recipe: Recipe, prefix: str) -> None:
        """Raises `ValueError` if a template cannot work."""
        self._prefix, self._rows = prefix, 0
        self._templates = [Template(text, recipe.split) for text in recipe.templates]
        for template in self._templates:
            template.check(prefix)
        self._title = Template(recipe.title, None) if recipe.title else None
        self._entries: dict[str, Entry] = {}
        self.columns = [path[0] for template in self._templates for path in template.paths]
        """What a table's header must have."""

    def add(self, rows: Iterable[DataRow]) -> None:
        """Raises `DocumentError`, which names the row."""
        for row in rows:
            self._rows += 1
            try:
                title = self._title and self._title.text(row)
                for template in self._templates:
                    for name in template.names(row):
                        self._add(template, name, title[:_LONGEST_TITLE] if title else None)
            except ValueError as fault:
                raise DocumentError(f"has a fault in {row.place}: {fault}") from None

    def document(self) -> bytes:
        """The JSON. Whether it is complete is for the configuration to say."""
        if not self._rows:
            raise DocumentError("has no rows")
        if not self._entries:
            raise DocumentError(f"has no name under {self._prefix} in its {self._rows:,} rows")
        if self._title and not any(entry.title for entry in self._entries.values()):
            raise DocumentError("has the field for the title in none of its rows")
        entries = tuple(self._entries.values())
        return msgspec.json.encode(Document(version=1, prefixes=(self._prefix,), entries=entries))

    def _add(self, template: Template, name: str, title: str | None) -> None:
        if template.is_pattern:
            entry = Entry(pattern=name, title=title)
            is_ours = name.lower().startswith(f"{self._prefix.lower()}:")
        else:
            entry = Entry(urn=name, title=title)
            try:
                is_ours = covers(self._prefix, namespaces.key(name))
            except InvalidNameError as fault:
                if not template.is_one_field:
                    raise ValueError(f"it makes a malformed name. {fault}".rstrip(".")) from None
                is_ours = name.lower().lstrip().startswith(f"{self._prefix.lower()}:")
        if not is_ours:  # A listing holds other people's names too, and an attribute URLs.
            return
        self._entries.setdefault(name, entry)
        if len(self._entries) > MAX_ITEMS:
            raise ValueError(f"there are now more than {MAX_ITEMS:,} entries")
