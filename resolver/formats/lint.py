"""Finds what an authority would want to mend before publishing."""

from collections.abc import Iterator
from typing import Any

import msgspec

from resolver.config.reading import nearest
from resolver.formats import reading
from resolver.formats.json_reader import as_utf8
from resolver.formats.reading import Options
from resolver.registry.document import Delegation, Document, Entry, ItemProblem, Remark
from resolver.registry.index import Registry
from resolver.registry.source import Source
from resolver.registry.tree import Authority
from resolver.text.dates import NOTICE
from resolver.text.display import excerpt


def lint(
    body: bytes, base: Source, content_type: str | None, options: Options, now: float
) -> tuple[Registry, list[ItemProblem]]:
    """Raises `DocumentError` if the source cannot be read at all."""
    seen: list[tuple[str, Entry | Delegation | ItemProblem]] = []
    registry = reading.read(
        body, base, content_type, options, lambda place, item: seen.append((place, item))
    )
    problems = list(misspelt_keys(body)) if registry.format == "json" else []
    spellings: dict[str, str] = {}
    for place, item in seen:
        if isinstance(item, ItemProblem):
            if not isinstance(item, Remark):
                problems.append(item)
            continue
        name = item.prefix if isinstance(item, Delegation) else item.urn or item.pattern or ""
        details = list(_check(item, name, registry, now))
        twin = spellings.setdefault(name.lower(), name) if isinstance(item, Delegation) else name
        if twin != name:
            details.append(f"This authority differs only in case from {twin}.")
        problems += (ItemProblem(place, detail, excerpt(name)) for detail in details)
    return registry, problems


def misspelt_keys(body: bytes) -> Iterator[ItemProblem]:
    """A resolver ignores a key that it does not know, so "staus": "retired" retires nothing."""
    try:
        document = msgspec.json.decode(as_utf8(body), type=dict[str, Any])
    except (msgspec.DecodeError, RecursionError):
        return
    yield from _unknown_keys("top level", document, Document)
    for key, model in (("entries", Entry), ("delegations", Delegation)):
        items = document.get(key)
        for index, item in enumerate(items if isinstance(items, list) else ()):
            if isinstance(item, dict):
                yield from _unknown_keys(f"{key}[{index}]", item, model)


def _unknown_keys(
    place: str, item: dict[str, Any], model: type[msgspec.Struct]
) -> Iterator[ItemProblem]:
    for key in item:
        if key not in model.__struct_fields__ and key != "$schema":
            match = nearest(key, model.__struct_fields__)
            advice = f'did you mean "{match}"?' if match else "it is ignored."
            yield ItemProblem(place, f"Unknown key; {advice}", excerpt(key))


def _check(item: Entry | Delegation, name: str, registry: Registry, now: float) -> Iterator[str]:
    authorities = list(_authorities(registry, name))
    own = authorities.pop() if isinstance(item, Delegation) else None
    if hider := next((a for a in authorities if a.source and now < a.lapses), None):
        yield f"Hidden by the delegation of {hider.prefix}, whose source alone speaks for it."
    if isinstance(item, Entry) and (name.endswith(":*") or (item.pattern and "{" not in name)):
        yield 'This is one name. For all names below a prefix, end a pattern with ":{rest...}".'
    if isinstance(item, Entry) and item.pattern and item.replaced_by and "{" in name:
        yield "Every name that fits would be replaced by the same one; give replaced_by to names."
    if isinstance(item, Delegation) and own is not None:
        if now >= own.lapses:
            yield f"The delegation has lapsed: it expired on {item.expires}."
        elif now >= own.lapses - NOTICE:
            yield f"The delegation expires within 30 days, on {item.expires}."
        elif now >= own.unconfirmed_from:
            yield f"The delegation is unconfirmed: {item.confirmed} is over a year ago."


def _authorities(registry: Registry, name: str) -> Iterator[Authority]:
    node = registry.tree
    for token in name.split(":"):
        if token not in node.literals:
            return
        node = node.literals[token]
        if node.authority is not None:
            yield node.authority
