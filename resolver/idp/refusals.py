"""`policy.log_refusals`: the only place where a name that was asked reaches the log."""

import re

from resolver.engine.engine import Engine
from resolver.idp.policy import Decision
from resolver.name import MAX_LENGTH
from resolver.namespaces import HANDLERS, repairs
from resolver.record import Record
from resolver.telemetry.log import log
from resolver.text.display import excerpt
from resolver.walk.lookup import CACHE_ONLY

MOST_LOGGED = 20
"""For one request."""

_MASK = "***"
_NAME_START = re.compile(r"(?=urn:|glue:)", re.IGNORECASE)
_MOST_STARTS = 4


def log_dropped(engine: Engine, id: str, attribute: str, decision: Decision) -> None:
    """Say why a value was dropped. If it may be personal, no field holds any of it."""
    record = decision.record
    value, detail, suggestions = excerpt(record.input, 300), record.detail, record.suggestions
    if record.personal or _may_be_personal(engine, record.input):
        value, detail, suggestions = _masked(engine, record), "The value may be personal.", ()
    log.info(
        "value_dropped",
        id=id,
        attribute=excerpt(attribute.partition("[")[0]),
        value=value,
        reason=decision.reason,
        status=record.status,
        detail=detail,
        suggestions=list(suggestions),
        as_of=next((hop.as_of for hop in reversed(record.chain) if hop.as_of), None),
    )


def _may_be_personal(engine: Engine, text: str) -> bool:
    """Whether a name anywhere in the text is marked, or could be by a registry that we lack."""
    names = _NAME_START.split(text[:MAX_LENGTH])
    if len(names) > _MOST_STARTS:
        return True
    for name in names:
        prefix, tail = repairs.leading_prefix(repairs.tidy(name.rstrip(",;| ")))
        if position := engine.position_of(prefix):
            above = engine.walker.marks_above(position.branch, CACHE_ONLY, engine.clock.now())
            if position.missing or not isinstance(above, tuple):
                return True
            if any(m.covers(prefix) or m.covers(prefix + tail) for m in position.marks + above):
                return True
    return False


def _masked(engine: Engine, record: Record) -> str:
    """The pattern that it fits, or else the prefix of its authority."""
    if record.entry and record.entry.pattern and record.entry.captures:
        return record.entry.pattern
    prefix, _ = repairs.leading_prefix(repairs.tidy(record.input[:MAX_LENGTH]))
    position = engine.position_of(prefix.rpartition(":")[0])
    if position is not None:
        return f"{position.chain[-1].prefix}:{_MASK}"
    return f"urn:{record.namespace}:{_MASK}" if record.namespace in HANDLERS else _MASK
