"""Masks the values that are about to be logged or shown. Any doubt counts as personal."""

import re
from collections.abc import Iterable
from functools import partial
from urllib.parse import unquote

from resolver import namespaces
from resolver.engine.engine import Engine
from resolver.name import MAX_LENGTH, InvalidNameError
from resolver.namespaces import repairs
from resolver.record import IN_DOUBT, Record
from resolver.text.json_claims import hidden_strings
from resolver.walk.lookup import CACHE_ONLY, RequestContext
from resolver.walk.position import CUT_OFF, AtService

MASK = "***"

_NAME_START = re.compile(r"(?=urn:|glue:)", re.IGNORECASE)
_MOST_NAMES = 4
_WORD = re.compile(r"[A-Za-z][A-Za-z.-]*|iso6523")
_SHORT_WORD = re.compile(r"[A-Za-z]{2,5}")


def mask(engine: Engine, text: str, record: Record | None = None, *, personal: bool = False) -> str:
    """Return the text as it may be shown: as it is, or with all that may be personal left out.

    What is left is the pattern that it fits, or else its harmless start. Pass the text's record
    if there is one, and `personal` if the place where it was found makes it so.
    """
    if not (personal or (record and record.personal) or _may_be_personal(engine, text, record)):
        return text
    if record and (pattern := _harmless_pattern(engine, record)):
        return pattern
    start = max(_authority(engine, text), _leading_words(text), key=len)
    return f"{start}:{MASK}" if start else MASK


async def fetch_marks(engine: Engine, prefixes: Iterable[str]) -> None:
    """Fetch the registries above these prefixes. Until then, `mask` hides all names below them."""
    positions = filter(None, map(engine.position_of, prefixes))
    for branch in {position.branch for position in positions}:
        await engine.drive(partial(engine.walker.marks.above, branch, now=engine.clock.now()))


async def is_marked_above(engine: Engine, key: str, context: RequestContext) -> bool | None:
    """Whether a registry above a name's branch marks it as personal. None if one of them is down.

    The name's own walk starts at its branch, and so does not fetch those.
    """
    position = engine.position_of(key)
    if position is None:
        return False
    above = partial(engine.walker.marks.above, position.branch, now=engine.clock.now())
    marks = await engine.drive(above, context)
    return None if marks is None else any(each.covers(key) for each in marks)


def _may_be_personal(engine: Engine, text: str, record: Record | None) -> bool:
    """Whether a name anywhere in the text is marked, or could be by a registry that we lack."""
    was_answered = bool(record and record.chain and IN_DOUBT not in record.warnings)
    start = text[:MAX_LENGTH]
    readings = {start, unquote(start), *hidden_strings(text)[:_MOST_NAMES]}
    readings.update(record.suggestions if record else ())
    for reading in readings:
        names = _NAME_START.split(reading[:MAX_LENGTH])
        if len(names) > _MOST_NAMES or namespaces.is_personal(reading):
            return True
        for name in filter(None, names):
            prefix, rest = repairs.leading_prefix(repairs.tidy(name.rstrip(",;| ")))
            if _is_marked(engine, prefix, rest):
                return True
            if _has_unknown_marks(engine, prefix, rest, was_answered=was_answered):
                return True
    return False


def _is_marked(engine: Engine, prefix: str, rest: str) -> bool:
    """A slip may lead the walk away from the registry that marks a name, so all are asked."""
    all_marks = (each.personal for each in engine.sources.registries() if each.personal)
    return any(marks.covers(prefix) or marks.nearly_covers(prefix + rest) for marks in all_marks)


def _has_unknown_marks(engine: Engine, prefix: str, rest: str, *, was_answered: bool) -> bool:
    """Whether a source at, above or beside a name could mark it, and cannot be read."""
    now = engine.clock.now()
    position = engine.position_of(prefix)
    if engine.walker.marks.beside(prefix + rest, position, CACHE_ONLY, now) is None:
        return True
    if position is None:
        return False
    if isinstance(position, CUT_OFF):
        return True
    # Another resolver keeps its marks to itself, except for the names that it is asked.
    if isinstance(position, AtService) and position.source.kind == "resolver" and not was_answered:
        return True
    return engine.walker.marks.above(position.branch, CACHE_ONLY, now) is None


def _harmless_pattern(engine: Engine, record: Record) -> str | None:
    """Return the pattern that the name fits, unless that pattern itself names someone."""
    if not (record.entry and record.entry.pattern and record.entry.captures):
        return None
    position = engine.position_of(record.urn or "")
    if position is None or position.names_someone(record.entry.pattern):
        return None
    return record.entry.pattern


def _authority(engine: Engine, text: str) -> str:
    """Return the prefix of the authority above the text's last token."""
    prefix, _ = repairs.leading_prefix(repairs.tidy(text[:MAX_LENGTH]))
    position = engine.position_of(prefix.rpartition(":")[0])
    if position is not None:
        return position.chain[-1].prefix
    nid = namespaces.namespace_of(text)
    return f"urn:{nid}" if nid in namespaces.HANDLERS else ""


def _leading_words(text: str) -> str:
    """Return the first three tokens, or a personal attribute with its country and kind of code.

    They must be words, and never include the last token. In a malformed name we cannot tell where
    a token ends, so nothing of it is returned.
    """
    try:
        *tokens, _last = namespaces.key(text).split(":")
    except InvalidNameError:
        return ""
    forms = [_WORD] * 3
    if len(tokens) > 2 and tokens[2].lower().startswith("personalunique"):
        forms += [_SHORT_WORD] * 2
    words = []
    for form, token in zip(forms, tokens, strict=False):
        if not form.fullmatch(token):
            break
        words.append(token)
    return ":".join(words)
