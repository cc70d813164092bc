"""Names that stand for patterns, so that an edit's effect on a pattern can be tried out."""

from collections.abc import Iterator
from itertools import zip_longest

from resolver.registry.pattern import TYPES, Pattern, Placeholder

_Part = str | Placeholder | None
"""None stands for a token that a pattern's `{rest...}` takes."""

_SAMPLES = {"digits": "7", "domain": "sample.example", "country": "se"}


def example_of(*patterns: Pattern) -> str | None:
    """Return a name that all these patterns match, or None if we find none."""
    length = max(len(pattern.parts) for pattern in patterns)
    if any(len(pattern.parts) < length and not pattern.is_open for pattern in patterns):
        return None
    tokens = []
    for parts in zip_longest(*(pattern.parts for pattern in patterns)):
        fitting = (each for each in _tokens_to_try(parts) if all(_takes(p, each) for p in parts))
        token = next(fitting, None)
        if token is None:
            return None
        tokens.append(token)
    return ":".join(tokens)


def _tokens_to_try(parts: tuple[_Part, ...]) -> Iterator[str]:
    yield from (part for part in parts if isinstance(part, str))
    placeholders = [part for part in parts if isinstance(part, Placeholder)]
    for placeholder in placeholders:
        yield from (placeholder.lead + _SAMPLES.get(each.kind, "sample") for each in placeholders)


def _takes(part: _Part, token: str) -> bool:
    if not isinstance(part, Placeholder):
        return part in (None, token)
    rest = token.removeprefix(part.lead)
    if not token.startswith(part.lead) or not rest:
        return False
    return part.kind not in TYPES or TYPES[part.kind](rest)
