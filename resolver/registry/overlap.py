"""Where patterns overlap, so that a held one does not outrank a new retirement."""

from collections.abc import Iterable

from msgspec.structs import replace

from resolver.registry.document import Entry
from resolver.registry.pattern import ANY, REST, TYPES, Pattern, Placeholder
from resolver.text.tokens import is_digits

Part = str | Placeholder


class RetiredPatterns:
    """The retired ones among some patterns, by their literal start."""

    def __init__(self, entries: Iterable[Entry]) -> None:
        self._by_start: dict[tuple[Part, ...], list[tuple[Pattern, Entry]]] = {}
        for entry in entries:
            if entry.status == "retired":
                pattern = Pattern.parse(entry.key)
                self._by_start.setdefault(_literal_start(pattern), []).append((pattern, entry))

    def taken_from(self, entry: Entry) -> list[Entry]:
        """Return the entries that say "this pattern, except for the names that are retired".

        Where the pattern would outrank a retired one, the names that they share get a retired
        pattern of their own, which outranks both.
        """
        if not self._by_start:
            return [entry]
        pattern = Pattern.parse(entry.key)
        start = _literal_start(pattern)
        entries = [entry]
        for length in range(1, len(start) + 1):  # One with a longer start outranks the pattern.
            for retired, retirement in self._by_start.get(start[:length], ()):
                shared = overlap(pattern, retired) if pattern.rank <= retired.rank else None
                if shared is None:
                    continue
                if _has_same_shape(shared, pattern):
                    return []
                if not _has_same_shape(shared, retired):
                    entries.append(replace(retirement, pattern=shared.text))
        return entries


def overlap(one: Pattern, other: Pattern) -> Pattern | None:
    """Return the pattern for the names that both match, or None if there are none."""
    length = max(len(one.parts), len(other.parts))
    parts = []
    for index in range(length):
        mine = _part_at(one, index)
        theirs = _part_at(other, index)
        common = None if mine is None or theirs is None else _common(mine, theirs)
        if common is None:
            return None
        if isinstance(common, Placeholder):
            is_open = index == length - 1 and one.is_open and other.is_open
            common = replace(common, name=f"p{index}", kind=REST if is_open else common.kind)
        parts.append(common)
    try:
        return Pattern.parse(":".join(map(str, parts)))
    except ValueError:  # It is too long for any name.
        return None


def _literal_start(pattern: Pattern) -> tuple[Part, ...]:
    return pattern.parts[: pattern.placeholders[0].index] if pattern.placeholders else pattern.parts


def _has_same_shape(one: Pattern, other: Pattern) -> bool:
    """Whether two patterns differ only in their placeholders' names, or in their `#authority`."""
    return list(map(_nameless, one.parts)) == list(map(_nameless, other.parts))


def _nameless(part: Part) -> Part:
    return part if isinstance(part, str) else replace(part, name="")


def _part_at(pattern: Pattern, index: int) -> Part | None:
    """Return what one token must be. `{rest...}` stands for any token, as often as need be."""
    if index >= len(pattern.parts):
        return Placeholder(index, lead="", name="", kind=ANY) if pattern.is_open else None
    part = pattern.parts[index]
    return replace(part, kind=ANY) if isinstance(part, Placeholder) and part.kind == REST else part


def _common(one: Part, other: Part) -> Part | None:
    if isinstance(one, str):
        return one if _takes(other, one) else None
    if isinstance(other, str):
        return other if _takes(one, other) else None

    shorter, longer = sorted([one, other], key=lambda placeholder: len(placeholder.lead))
    if not longer.lead.startswith(shorter.lead):
        return None
    if shorter.kind == ANY:
        return longer
    # No pattern can say "a domain that starts with x", so that overlap is not found.
    extra = longer.lead.removeprefix(shorter.lead)
    keeps_the_type = not extra or (shorter.kind == "digits" and is_digits(extra))
    if keeps_the_type and longer.kind in (ANY, shorter.kind):
        return replace(longer, kind=shorter.kind)
    return None


def _takes(part: Part, token: str) -> bool:
    if isinstance(part, str):
        return part == token
    if not token.startswith(part.lead) or token == part.lead:
        return False
    return part.kind == ANY or TYPES[part.kind](token.removeprefix(part.lead))
