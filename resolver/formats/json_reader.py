"""Reads the JSON format."""

import json
import re
from contextlib import suppress
from typing import Any

import msgspec
from msgspec import Raw, Struct
from rapidfuzz.distance import OSA

from resolver.registry.build import Builder, Observer
from resolver.registry.document import (
    VERSION,
    Date,
    Delegation,
    Document,
    DocumentError,
    Entry,
    Link,
)
from resolver.registry.index import Registry
from resolver.registry.source import Source
from resolver.text.display import excerpt
from resolver.text.encoding import decode

MAX_ITEM_BYTES = 64 * 1024
"""An entry is repeated in every record that it answers, so a huge one would swell a batch."""

_MAX_VALUES = 1_500_000
_ENTRY = msgspec.json.Decoder(Entry)
_DELEGATION = msgspec.json.Decoder(Delegation)
_ITEMS = re.compile(rb'\[\s*\{[^\]]*?"(?:urn|pattern|prefix)"\s*:')
_ODD_STATUS = re.compile(rb'"(?!status")(?i:status)"|\\u00[4-7]')
"""Finds `status` in another letter case, or an escaped letter, which could hide that."""
_SEARCH_STEP = 1 << 18
_FAULTS = (msgspec.DecodeError, RecursionError, ValueError)


class _TopLevel(Struct, gc=False):
    """The top level, with every item left undecoded so that a bad one spoils only itself."""

    version: Raw = Raw()
    page: Raw = Raw()
    updated: Raw = Raw()
    contact: Raw = Raw()
    entries: list[Raw] | None = None
    delegations: list[Raw] | None = None


_Head = msgspec.defstruct(
    "_Head",
    [
        (field.name, field.type) if field.required else (field.name, field.type, field.default)
        for field in msgspec.structs.fields(Document)
        if field.name not in ("version", "entries", "delegations", "page", "updated", "contact")
    ],
    kw_only=True,
)


def as_utf8(body: bytes) -> bytes:
    """The text as JSON wants it, however an editor saved it."""
    starts_plainly = body[:1] == b"{" and body[1:2] != b"\0"  # With no BOM, and not UTF-16.
    is_clean = starts_plainly and body.isascii() and not body.endswith(b"\x1a")
    return body if is_clean else decode(body).encode()


def read_json(
    body: bytes,
    base: Source,
    *,
    complete: bool | None = None,
    observer: Observer | None = None,
    previous: Registry | None = None,
) -> Registry:
    """Read a registry document. `complete`, if given, overrides the document's own claim."""
    body = as_utf8(body)
    # Decoded, a value takes some thirty times the room of its shortest spelling.
    if sum(map(body.count, (b",", b"[", b"{"))) > _MAX_VALUES:
        raise DocumentError(f"has more than {_MAX_VALUES:,} values")
    outline, head = _top_level(body)
    if complete is not None:
        head = msgspec.structs.replace(head, complete=complete)
    builder = Builder(head, base, observer, previous=previous)
    has_odd_status = _may_have_odd_status(body)
    for index, raw in enumerate(outline.entries or ()):
        place = f"entries[{index}]"
        try:
            entry = _entry(_bounded(raw), check_keys=has_odd_status)
        except _FAULTS as fault:
            builder.add_faulty_entry(_remains_of_entry(raw), place, _explain(fault))
        else:
            builder.add_entry(entry, place)
    outline.entries = None  # Indexing needs their memory.
    for index, raw in enumerate(outline.delegations or ()):
        place = f"delegations[{index}]"
        try:
            delegation = _DELEGATION.decode(_bounded(raw))
        except _FAULTS as fault:
            [prefix] = _salvage(raw, "prefix")
            builder.skip_malformed_delegation(_text(prefix), place, _explain(fault))
        else:
            builder.add_delegation(delegation, place)
    return builder.finish("json", len(body))


def _may_have_odd_status(body: bytes) -> bool:
    """Search in overlapping steps, since one long search would keep every request waiting."""
    starts = range(0, len(body), _SEARCH_STEP)
    length = _SEARCH_STEP + len(b'"status"')
    return any(_ODD_STATUS.search(body, start, start + length) for start in starts)


def _top_level(body: bytes) -> tuple[_TopLevel, Document]:
    try:
        outline = msgspec.json.decode(body, type=_TopLevel)
        if not outline.version:
            raise DocumentError('has no "version"')
        if bytes(outline.version).removesuffix(b".0") != b"%d" % VERSION:
            version = excerpt(bytes(outline.version).decode(), 20)
            raise DocumentError(f"has version {version}, and only version {VERSION} is known")
        head = msgspec.structs.asdict(msgspec.json.decode(body, type=_Head))
    except msgspec.ValidationError as fault:
        raise DocumentError(f"is not a registry: {_explain(fault).rstrip('.')}") from None
    except msgspec.DecodeError as fault:
        raise DocumentError(f"is not JSON{_where(body, fault)}") from None
    except RecursionError:
        raise DocumentError("is nested too deeply") from None
    _refuse_misspelt_lists(body, outline)
    # Mere remarks never spoil a document.
    for key, kind in (("page", Link), ("updated", Date), ("contact", Link)):
        with suppress(*_FAULTS):
            head[key] = msgspec.json.decode(getattr(outline, key), type=kind)
    return outline, Document(version=1, **head)


def _refuse_misspelt_lists(body: bytes, outline: _TopLevel) -> None:
    """Refuse a slip for `entries` or `delegations`, which would make a full list look empty."""
    empty_lists = [key for key in ("entries", "delegations") if not getattr(outline, key)]
    if not empty_lists:
        return
    for key, value in msgspec.json.decode(body, type=dict[str, Raw]).items():
        for meant in empty_lists:
            is_slip = key != meant and OSA.distance(key.lower(), meant) <= 3
            if is_slip and _ITEMS.match(memoryview(value)):
                raise DocumentError(f'has "{excerpt(key)}", where "{meant}" must be meant')


def _where(body: bytes, fault: msgspec.DecodeError) -> str:
    """Say where a text stops being JSON. msgspec gives the offset only in its message."""
    if body.lstrip()[:1] == b"<":
        return " but a web page"
    offset = re.search(r"\(byte (\d+)\)", str(fault))
    if offset is None:
        return ": it is empty or cut short"
    line = body.count(b"\n", 0, int(offset[1])) + 1
    return f": {str(fault).partition(': ')[2].partition(' (byte')[0]} on line {line}"


def _bounded(raw: Raw) -> Raw:
    if len(raw) > MAX_ITEM_BYTES:
        raise ValueError(f"It is larger than {MAX_ITEM_BYTES // 1024} KiB")
    return raw


def _entry(raw: Raw, *, check_keys: bool) -> Entry:
    """Decode an entry. Unknown keys are ignored, but `"Status": "retired"` is an error."""
    if check_keys:
        for key in msgspec.json.decode(raw, type=dict[str, Raw]):
            if key != "status" and key.lower() == "status":
                raise ValueError(f'Write the key "{key}" in lower case')
    return _ENTRY.decode(raw)


def _remains_of_entry(raw: Raw) -> Entry:
    urn, pattern, status, personal = _salvage(raw, "urn", "pattern", "status", "personal")
    return Entry(
        urn=_text(urn),
        pattern=_text(pattern),
        status="retired" if status == "retired" else "active",
        personal=bool(personal),
    )


def _salvage(raw: Raw, *keys: str) -> list[Any]:
    """Whatever can still be read of a malformed item's keys."""
    try:
        members = msgspec.json.decode(raw, type=dict[str, Raw])
        return [json.loads(bytes(members.get(key, b"null"))) for key in keys]
    except _FAULTS:
        return [None] * len(keys)


def _text(value: object) -> str | None:
    return value if isinstance(value, str) else None


def _explain(fault: Exception) -> str:
    message = excerpt(str(fault).replace(" - at `$.", " in `"), 200)
    if isinstance(fault, msgspec.ValidationError) and message.endswith("in `status`"):
        return f"{message}. A status is active, deprecated or retired."
    return f"{message}."
