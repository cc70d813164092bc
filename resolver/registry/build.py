"""Checks entries and delegations one by one, and hands the good ones to the indexer.

One bad item never costs the rest. It is skipped and reported, and the names it spoke of are
marked as malformed, so that a wider pattern cannot vouch for them in its place.
"""

from collections.abc import Callable
from typing import Any

from msgspec.structs import replace

from resolver import namespaces
from resolver.config.model import Format
from resolver.name import MAX_LENGTH, MAX_TOKENS, within
from resolver.namespaces import aarc
from resolver.registry.contacts import contact_or_none
from resolver.registry.deadlines import deadline_of
from resolver.registry.document import (
    MAX_HOLDER,
    Delegation,
    Document,
    DocumentError,
    Entry,
    Item,
    ItemProblem,
)
from resolver.registry.index import Registry
from resolver.registry.indexer import CheckTotals, Indexer
from resolver.registry.links import source_of
from resolver.registry.pattern import Pattern
from resolver.registry.personal import PersonalMarks
from resolver.registry.source import Source
from resolver.registry.tree import Authority
from resolver.text.display import excerpt

MAX_ITEMS = 500_000

_MOST_REPORTED = 100
_MAX_DATA_DEPTH = 16

Observer = Callable[[str, Item | ItemProblem], None]
"""Told of each item that is taken or skipped, with its place."""


class Builder:
    """Takes a document's items one by one, and then gives the registry.

    Each item comes with its `place`, which says where it stands, for messages.
    """

    def __init__(
        self,
        head: Document,
        base: Source,
        observer: Observer | None = None,
        *,
        marks: PersonalMarks | None = None,
        previous: Registry | None = None,
    ) -> None:
        """`marks` are personal names that are known already. `previous` only saves memory."""
        self._head = _checked_head(head)
        self._prefixes = frozenset(self._head.prefixes)
        self._base = base
        self._observer = observer
        self._index = Indexer(marks or PersonalMarks(), previous)
        self._totals = CheckTotals(has_gaps=head.gaps)

    def add_entry(self, entry: Entry, place: str) -> None:
        """Take a name or a pattern, or skip it if it has a fault."""
        try:
            if entry.data:
                self._index.count_data(_count_values(entry.data))
            entry = _with_canonical_links(entry)
        except ValueError as fault:
            self.add_faulty_entry(entry, place, str(fault))
            return
        try:
            if (entry.urn is None) == (entry.pattern is None):
                raise ValueError("An entry has either urn or pattern.")
            if entry.urn is not None:
                self._add_name(entry, place)
            else:
                self._add_pattern(entry, place)
        except ValueError as fault:
            self.skip_malformed_entry(entry, place, str(fault))

    def add_faulty_entry(self, entry: Entry, place: str, reason: str) -> None:
        """Skip an entry with a fault in one of its other keys, unless it is retired.

        A retired entry is taken without those keys, so that no slip can undo a withdrawal.
        """
        if entry.status != "retired":
            self.skip_malformed_entry(entry, place, reason)
            return
        self.skip(place, f"{reason} The entry is retired all the same.", entry.urn or entry.pattern)
        bare = Entry(entry.urn, entry.pattern, status="retired", personal=entry.personal)
        self.add_entry(bare, place)

    def add_delegation(self, delegation: Delegation, place: str) -> None:
        """Take a delegation, or skip it if it has a fault."""
        try:
            authority = _authority_of(delegation, self._base)
            self._index.count_data(_count_values(delegation.data))
        except ValueError as fault:
            self.skip_malformed_delegation(delegation.prefix, place, str(fault))
            return
        prefix = authority.prefix
        if not self._is_ours(prefix.rpartition(":")[0]):
            self.skip(place, "The prefix is not below the document's prefixes.", prefix)
        elif prefix in self._index.delegations:
            self.skip(place, "Duplicate delegation; the first one counts.", prefix)
        else:
            contact = contact_or_none(delegation.contact)
            delegation = replace(delegation, prefix=prefix, contact=contact)
            self._index.add_delegation(delegation, authority)
            self._count(place, delegation)

    def skip_malformed_entry(self, entry: Entry, place: str, reason: str) -> None:
        """Skip a malformed entry, and put in doubt whichever names it can be seen to speak of."""
        are_known = []
        if entry.urn is not None:
            are_known.append(self._doubt_name(entry.urn, personal=entry.personal))
        if entry.pattern is not None:
            are_known.append(self._doubt_pattern(entry.pattern, personal=entry.personal))
        names_are_known = bool(are_known) and all(are_known)
        subject = entry.urn or entry.pattern
        self.skip_malformed(place, reason, subject, names_are_known=names_are_known)

    def skip_malformed_delegation(self, prefix: str | None, place: str, reason: str) -> None:
        """Skip a delegation, and put its branch in doubt if its prefix can be read."""
        self.skip_malformed(place, reason, prefix, names_are_known=self._doubt_prefix(prefix or ""))

    def skip_malformed(
        self, place: str, reason: str, subject: str | None, *, names_are_known: bool = False
    ) -> None:
        """Skip a malformed item. Unless its names are known, the list is no longer complete."""
        self._totals.has_malformed_item = True
        if not names_are_known:
            self._totals.has_gaps = True
        self.skip(place, reason, subject)

    def skip(self, place: str, reason: str, subject: str | None = None) -> None:
        """Report an item that is not taken."""
        problem = ItemProblem(place, reason, subject and excerpt(subject))
        if len(self._totals.problems) < _MOST_REPORTED:
            self._totals.problems.append(problem)
        self._count(place, problem)

    def has(self, key: str) -> bool:
        """Whether an item with this key has been seen."""
        index = self._index
        return key in index.entries or key in index.patterns or key in index.delegations

    def finish(self, format: Format, length: int) -> Registry:
        """Return the registry. `length` is the size of the text that the items came from."""
        return self._index.finish(
            self._head, self._base, self._totals, format=format, length=length
        )

    def _add_name(self, entry: Entry, place: str) -> None:
        key = namespaces.key(entry.key)
        if not self._is_ours(key):
            self.skip(place, "The name is outside the document's prefixes.", key)
            return
        if entry.personal:
            self._index.marks.add_name(key)
        first = self._index.entries.get(key)
        if first and first.status != entry.status:
            reason = "Duplicate entry with another status; neither counts."
            self.skip_malformed_entry(entry, place, reason)
        elif key in self._index.entries:
            self.skip(place, "Duplicate entry; the first one counts.", key)
        else:
            entry = entry if entry.urn == key else replace(entry, urn=key)
            self._index.add_name(entry)
            self._count(place, entry)

    def _add_pattern(self, entry: Entry, place: str) -> None:
        if self._is_ours(entry.key) and self._index.add_pattern_by_its_text(entry):
            self._count(place, entry)
            return
        pattern = Pattern.parse(entry.key)
        if not self._is_ours(pattern.text):
            self.skip(place, "The pattern is outside the document's prefixes.", pattern.text)
            return
        if entry.personal:
            self._index.marks.add_pattern(pattern.text)
        entry = replace(entry, pattern=pattern.text)
        first = self._index.patterns.get(pattern.text)
        if first and first.status != entry.status:
            reason = "Duplicate with another status; neither counts."
            self.skip_malformed_entry(entry, place, reason)
        elif self._index.add_pattern(entry, pattern):
            self._count(place, entry)
        else:
            self.skip(place, "Duplicate pattern; the first one counts.", pattern.text)

    def _doubt_name(self, text: str, *, personal: bool) -> bool:
        """Mark a name as malformed, and return whether it is a name of this document's."""
        try:
            key = namespaces.key(text.strip())
        except ValueError:
            return False
        if not self._is_ours(key):
            return False
        self._index.add_malformed_name(key)
        if personal:
            self._index.marks.add_name(key)
        return True

    def _doubt_pattern(self, text: str, *, personal: bool) -> bool:
        """Mark a pattern as malformed, and return whether it is plain which names it covers."""
        if personal:
            self._index.marks.add_pattern(text[:MAX_LENGTH])
        try:
            self._index.add_malformed_pattern(Pattern.salvage(text))
            # What was salvaged is only a guess, unless the pattern itself can be read.
            return self._is_ours(Pattern.parse(text.strip()).text)
        except ValueError:
            return False

    def _doubt_prefix(self, text: str) -> bool:
        """Mark a delegation as malformed, and return whether its prefix is this document's."""
        try:
            prefix = _checked_prefix(text.strip())
        except ValueError:
            return False
        if not self._is_ours(prefix.rpartition(":")[0]):
            return False
        self._index.add_malformed_delegation(prefix)
        return True

    def _is_ours(self, key: str) -> bool:
        """Whether a name or pattern lies under the document's prefixes."""
        return within(self._prefixes, key) or within(self._prefixes, aarc.identity(key) or "")

    def _count(self, place: str, item: Item | ItemProblem) -> None:
        totals = self._totals
        if isinstance(item, ItemProblem):
            totals.skipped += 1
        else:
            totals.taken += 1
        if totals.taken + totals.skipped > MAX_ITEMS:
            raise DocumentError(f"has more than {MAX_ITEMS:,} entries and delegations")
        if self._observer is not None:
            self._observer(place, item)


def _checked_head(head: Document) -> Document:
    try:
        prefixes = tuple(dict.fromkeys(map(_checked_prefix, head.prefixes)))
    except ValueError as fault:
        raise DocumentError(f"has a malformed prefix. {str(fault).rstrip('.')}") from None
    holder = head.holder and head.holder[:MAX_HOLDER]
    return replace(head, holder=holder, contact=contact_or_none(head.contact), prefixes=prefixes)


def _checked_prefix(text: str) -> str:
    prefix = namespaces.prefix(text)
    if prefix.count(":") >= MAX_TOKENS:
        raise ValueError(f"A prefix has at most {MAX_TOKENS} tokens.")
    return prefix


def _with_canonical_links(entry: Entry) -> Entry:
    if entry.replaced_by is None and not entry.equivalents:
        return entry
    try:
        replaced_by = namespaces.canonical(entry.replaced_by) if entry.replaced_by else None
        equivalents = tuple(map(namespaces.canonical, entry.equivalents or ()))
    except ValueError as fault:
        raise ValueError(f"In replaced_by or equivalents: {fault}") from None
    return replace(entry, replaced_by=replaced_by, equivalents=equivalents or None)


def _authority_of(delegation: Delegation, base: Source) -> Authority:
    """Check a delegation's prefix, source and dates. Raises `ValueError`."""
    prefix = _checked_prefix(delegation.prefix)
    source = source_of(delegation, base)
    try:
        deadline = deadline_of(delegation)
    except (ValueError, OverflowError):
        raise ValueError("Write confirmed and expires as dates like 2026-09-01.") from None
    return Authority(
        prefix=prefix,
        via="delegation",
        holder=delegation.holder,
        page=delegation.page,
        source=source,
        lapses=deadline.expires,
        unconfirmed_from=deadline.confirm_by,
        data=delegation.data,
    )


def _count_values(value: Any, depth: int = _MAX_DATA_DEPTH) -> int:
    """Count the values in an item's `data`. Raises `ValueError` if it is nested too deeply."""
    if not isinstance(value, dict | list):
        return 1
    if not depth:
        raise ValueError(f"Its data is nested more than {_MAX_DATA_DEPTH} deep.")
    members = value.values() if isinstance(value, dict) else value
    return 1 + sum(_count_values(member, depth - 1) for member in members)
