"""`policy.log_refusals`: the only place where a name that was asked reaches the log."""

from random import randbytes

from resolver.engine.engine import Engine
from resolver.engine.privacy import mask
from resolver.idp.judgement import Judgement
from resolver.telemetry.log import log
from resolver.text.display import excerpt

MOST_LOGGED = 20
"""For one request."""


def new_id() -> str:
    """Return an identifier that ties a reply to the log. It is no secret."""
    return randbytes(8).hex()


def log_dropped(engine: Engine, id: str, attribute: str, judgement: Judgement) -> None:
    """Say why a value was dropped. If it may be personal, no field holds any of it."""
    record = judgement.record
    shown = mask(engine, record.input, record)
    is_masked = shown != record.input
    log.info(
        "value_dropped",
        id=id,
        attribute=excerpt(attribute.partition("[")[0]),
        value=excerpt(shown, 300),
        reason=judgement.drop_reason,
        status=record.status,
        detail="The value may be personal." if is_masked else record.detail,
        suggestions=[] if is_masked else list(record.suggestions),
        as_of=next((hop.as_of for hop in reversed(record.chain) if hop.as_of), None),
    )
