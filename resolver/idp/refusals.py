"""`policy.log_refusals`: the only place where a name that was asked reaches the log."""

from collections.abc import Sequence
from random import randbytes

import msgspec

from resolver.engine.engine import Engine
from resolver.engine.privacy import mask
from resolver.idp.findings import Finding
from resolver.idp.judgement import Judgement
from resolver.telemetry.log import log
from resolver.telemetry.metrics import AccessReason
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


def log_denied(
    id: str, rule: str | None, reason: AccessReason, values: int | None, unmet: Sequence[Finding]
) -> None:
    """Say why access was denied. `values` is how many the header had, if it could be read."""
    log.info(
        "access_refused",
        id=id,
        rule=rule,
        reason=reason,
        values=values,
        unmet=msgspec.to_builtins(list(unmet)),
    )
