"""For names that are about to be logged or shown, where any doubt must count as personal."""

import re

from resolver import namespaces
from resolver.engine.engine import Engine
from resolver.name import MAX_LENGTH
from resolver.namespaces import repairs
from resolver.walk.lookup import CACHE_ONLY

_MASK = "***"
_NAME_START = re.compile(r"(?=urn:|glue:)", re.IGNORECASE)
_MOST_STARTS = 4


def may_be_personal(engine: Engine, text: str, answered: bool = False) -> bool:
    """Whether a name anywhere in the text is marked, or could be by a registry that we lack.

    Another resolver keeps its marks to itself, unless it has `answered` for this very text.
    """
    names = _NAME_START.split(text[:MAX_LENGTH])
    if len(names) > _MOST_STARTS or namespaces.is_personal(text):
        return True
    for name in names:
        prefix, tail = repairs.leading_prefix(repairs.tidy(name.rstrip(",;| ")))
        if position := engine.position_of(prefix):
            above = engine.walker.marks_above(position.branch, CACHE_ONLY, engine.clock.now())
            is_unheard = position.ask and position.ask.kind == "resolver" and not answered
            if position.missing or position.malformed or is_unheard or not isinstance(above, tuple):
                return True
            if any(m.covers(prefix) or m.covers(prefix + tail) for m in position.marks + above):
                return True
    return False


def masked(engine: Engine, text: str) -> str:
    """No more of a name than the prefix of its authority."""
    prefix, _ = repairs.leading_prefix(repairs.tidy(text[:MAX_LENGTH]))
    position = engine.position_of(prefix.rpartition(":")[0])
    if position is not None:
        return f"{position.chain[-1].prefix}:{_MASK}"
    nid = namespaces.namespace_of(text)
    return f"urn:{nid}:{_MASK}" if nid in namespaces.HANDLERS else _MASK
