"""Finds what an authority would want to mend before publishing."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import msgspec

from resolver import namespaces
from resolver.config.reading import nearest
from resolver.formats import reading, signed
from resolver.formats.json_reader import as_utf8
from resolver.formats.lint_delegations import Peek, problems_of, warnings_of
from resolver.formats.reading import Options
from resolver.namespaces import aarc
from resolver.registry.contacts import contact_or_none
from resolver.registry.document import Delegation, Document, Entry, ItemProblem, LintWarning, Remark
from resolver.registry.index import Registry
from resolver.registry.source import Source
from resolver.registry.tree import Authority, is_withdrawn
from resolver.text.display import excerpt
from resolver.text.spellings import Spellings
from resolver.text.typos import lookalikes


class _Members(dict[str, Any]):
    def __init__(self, pairs: list[tuple[str, Any]]) -> None:
        super().__init__(pairs)
        counts = Counter(key for key, _ in pairs) if len(pairs) > len(self) else {}
        self.repeated = [key for key, count in counts.items() if count > 1]


def lint(
    body: bytes,
    base: Source,
    content_type: str | None,
    options: Options,
    now: float,
    peek: Peek,
) -> tuple[Registry, list[ItemProblem]]:
    """Read a registry, and return it with all its problems. Raises `DocumentError`."""
    seen: list[tuple[str, Entry | Delegation | ItemProblem]] = []
    registry = reading.read(
        body, base, content_type, options, lambda place, item: seen.append((place, item))
    )
    problems: list[ItemProblem] = []
    if registry.format == "json" and options.recipe is None:
        problems += misspelt_keys(body)
        problems += _unusable_contacts(body)

    first_spellings: dict[str, str] = {}
    for place, item in seen:
        if isinstance(item, Entry):
            name = item.urn or item.pattern or ""
            for detail in _faults_of_entry(item, name, registry, now):
                problems.append(ItemProblem(place, detail, excerpt(name)))
        elif isinstance(item, Delegation):
            name = excerpt(item.prefix)
            for detail in _faults_of_delegation(item, registry, now, peek):
                problems.append(ItemProblem(place, detail, name))
            first = first_spellings.setdefault(item.prefix.lower(), item.prefix)
            if first != item.prefix:
                detail = f"This authority differs only in case from {first}."
                problems.append(ItemProblem(place, detail, name))
            # A page has no place for a delegation's registry or dates, so it gets no warnings.
            if registry.format == "json":
                problems += (LintWarning(place, each, name) for each in warnings_of(item, registry))
        elif not isinstance(item, Remark):
            problems.append(item)

    entries = [(place, item) for place, item in seen if isinstance(item, Entry)]
    problems += _across_entries(entries, registry)
    return registry, problems


def _across_entries(entries: list[tuple[str, Entry]], registry: Registry) -> Iterator[ItemProblem]:
    """Yield the problems that show only when one entry is compared with another."""
    active = {
        aarc.plain(entry.urn): entry
        for _, entry in entries
        if entry.urn and entry.status == "active"
    }
    spellings = Spellings(active)
    earlier = set[str]()
    for place, entry in entries:
        name = aarc.plain(entry.urn or "")
        for other in lookalikes(name, spellings) if name in active else ():
            # Whoever has described them differently has seen that there are two.
            is_meant = entry.caption and active[other].caption not in (None, entry.caption)
            if other in earlier and not is_meant:
                detail = f"Nearly the same as {other}. If both are meant, give each its own title."
                yield ItemProblem(place, detail, excerpt(name))
        earlier.add(name)
        if entry.replaced_by and not _may_stand_in(entry.replaced_by, registry):
            yield ItemProblem(place, "replaced_by is not listed, or is retired.", entry.replaced_by)
        if retired := _retirement_undone(entry, registry):
            detail = f"This spelling stays in use, although {retired} is retired."
            yield LintWarning(place, detail, excerpt(entry.urn or ""))


def _retirement_undone(entry: Entry, registry: Registry) -> str | None:
    """Return the retired name, with no `#authority`, of which an entry is another spelling."""
    identity = aarc.identity(entry.urn or "")
    if identity is None or entry.status == "retired":
        return None
    for key in (identity, registry.respelt.get(identity, identity)):
        other = registry.entries.get(key)
        if other is not None and other.status == "retired" and "#" not in key:
            return key
    return None


def _may_stand_in(successor: str, registry: Registry) -> bool:
    """Whether a successor is in use. One that another authority answers for is taken on trust."""
    key = namespaces.key(successor)
    if not registry.serves(key) or any(registry.authorities_above(key)):
        return True
    identity = aarc.identity(key)
    if listed := registry.listing(key, identity):
        return not is_withdrawn(registry.entries[listed])
    rule = registry.rule(tuple((identity or key).split(":")), "")
    return rule is not None and not is_withdrawn(rule.entry)


def misspelt_keys(body: bytes) -> Iterator[ItemProblem]:
    """Yield the unknown keys. A resolver ignores them, so "staus": "retired" retires nothing."""
    for place, members, model in _objects(body):
        yield from _unknown_keys(place, members, model)


def _unusable_contacts(body: bytes) -> Iterator[ItemProblem]:
    for place, members, model in _objects(body):
        contact = None if model is Entry else members.get("contact")
        if contact is not None and contact_or_none(contact) is None:
            detail = "A contact is an e-mail address or a URL, so this one is ignored."
            yield LintWarning(place, detail, excerpt(str(contact)))


def _objects(body: bytes) -> Iterator[tuple[str, _Members, type[msgspec.Struct]]]:
    """Yield the document and each of its items as they are written, with their places."""
    try:
        document = json.loads(as_utf8(signed.payload_of(body)), object_pairs_hook=_Members)
    except (ValueError, RecursionError):
        return
    for claim in signed.CLAIMS:
        document.pop(claim, None)
    yield "top level", document, Document
    for key, model in (("entries", Entry), ("delegations", Delegation)):
        items = document.get(key)
        for index, item in enumerate(items if isinstance(items, list) else ()):
            if isinstance(item, _Members):
                yield f"{key}[{index}]", item, model


def _unknown_keys(place: str, item: _Members, model: type[msgspec.Struct]) -> Iterator[ItemProblem]:
    for key in item.repeated:
        yield ItemProblem(place, "Repeated key; only the last counts.", excerpt(key))
    for key in item:
        if key not in model.__struct_fields__ and key != "$schema":
            match = nearest(key, model.__struct_fields__)
            advice = f'did you mean "{match}"?' if match else "it is ignored."
            yield ItemProblem(place, f"Unknown key; {advice}", excerpt(key))


def _faults_of_entry(entry: Entry, name: str, registry: Registry, now: float) -> Iterator[str]:
    yield from _hidden_by(registry.authorities_above(name), now)
    if name.endswith(":*") or (entry.pattern and "{" not in name):
        yield 'This is one name. For all names below a prefix, end a pattern with ":{rest...}".'
    if entry.pattern and entry.replaced_by and "{" in name:
        yield "Every name that fits would be replaced by the same one; give replaced_by to names."


def _faults_of_delegation(
    delegation: Delegation, registry: Registry, now: float, peek: Peek
) -> Iterator[str]:
    *above, its_own = registry.authorities_above(delegation.prefix)
    yield from _hidden_by(above, now)
    yield from problems_of(delegation, its_own, now, peek)


def _hidden_by(authorities: Iterable[Authority], now: float) -> Iterator[str]:
    for authority in authorities:
        if authority.source and now < authority.lapses:
            prefix = authority.prefix
            yield f"Hidden by the delegation of {prefix}, whose source alone speaks for it."
            return
