"""`policy.log_refusals`: the only place where a name that was asked reaches the log."""

from resolver.engine.engine import Engine
from resolver.engine.privacy import masked, may_be_personal
from resolver.idp.policy import Decision
from resolver.record import IN_DOUBT, Record
from resolver.telemetry.log import log
from resolver.text.display import excerpt

MOST_LOGGED = 20
"""For one request."""


def log_dropped(engine: Engine, id: str, attribute: str, decision: Decision) -> None:
    """Say why a value was dropped. If it may be personal, no field holds any of it."""
    record = decision.record
    value, detail, suggestions = excerpt(record.input, 300), record.detail, record.suggestions
    answered = bool(record.chain) and IN_DOUBT not in record.warnings
    if record.personal or may_be_personal(engine, record.input, answered):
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


def _masked(engine: Engine, record: Record) -> str:
    """The pattern that it fits, or else the prefix of its authority."""
    pattern = record.entry and record.entry.captures and record.entry.pattern
    position = engine.position_of(record.urn or "")
    if pattern and position and not position.names_someone(pattern):
        return pattern
    return masked(engine, record.input)
