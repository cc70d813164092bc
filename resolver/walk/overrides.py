"""The operator's own verdicts, which beat every source."""

from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from resolver import namespaces
from resolver.config import ConfigError
from resolver.config.model import OverrideSettings
from resolver.name import MAX_TOKENS, InvalidNameError
from resolver.namespaces import aarc, terena
from resolver.namespaces.identity import identity_of
from resolver.record import Notice
from resolver.registry.known_prefixes import KnownPrefixes
from resolver.walk.position import Position, SourceDown
from resolver.walk.verdict import EXACT, Verdict

OVERRIDDEN = Notice(
    "overridden", "This resolver's operator has set the verdict, not the authority."
)


class Overrides:
    """The `[[override]]` tables, by the identity of their name or prefix."""

    def __init__(self, tables: Iterable[OverrideSettings]) -> None:
        """Raises `ConfigError`."""
        self._names: dict[str, list[OverrideSettings]] = {}
        self._prefixes: dict[str, list[OverrideSettings]] = {}
        for index, table in enumerate(tables):
            self._add(table, f"override[{index}]")
        namespaces_used = filter(None, map(aarc.namespace_of, self._names))
        self.known_prefixes = KnownPrefixes([*self._prefixes, *namespaces_used])

    def __bool__(self) -> bool:
        return bool(self._names or self._prefixes)

    def find(self, identity: str, wall_time: float) -> OverrideSettings | None:
        """Return the override that applies to a name today, if any does."""
        for table in self._covering(identity):
            if wall_time < table.ends:
                return table
        return None

    def _covering(self, identity: str) -> Iterator[OverrideSettings]:
        """Yield the name's own overrides, then retirements above it, then those of prefixes."""
        yield from self._names.get(identity, ())
        for broader in aarc.broader_names(identity, MAX_TOKENS):
            tables = self._names.get(broader, [])
            if broader.count(":") == identity.count(":"):  # One action of a list.
                tables = tables + self._prefixes.get(broader, [])
            yield from (table for table in tables if table.status == "retired")
        if self._prefixes:
            tokens = identity.split(":", MAX_TOKENS)
            for length in range(len(tokens), 1, -1):
                yield from self._prefixes.get(":".join(tokens[:length]), ())

    def _add(self, table: OverrideSettings, place: str) -> None:
        try:
            key = _key(table)
        except InvalidNameError as fault:
            raise ConfigError(f"{place}: expected a URN. {fault}") from None
        if table.prefix is not None and key.endswith("*"):
            raise ConfigError(f"{place}.prefix: a prefix needs no wildcard")
        known = self._names if table.prefix is None else self._prefixes
        spellings = known.setdefault(identity_of(key), [])
        if key in map(_key, spellings):
            raise ConfigError(f"{place}: the same thing is overridden twice")
        # Two spellings of one number, or two values of "+ttl=", may both be there.
        spellings.append(table)
        spellings.sort(key=lambda each: each.status != "retired")


def _key(table: OverrideSettings) -> str:
    key = namespaces.key(table.urn) if table.urn else namespaces.prefix(table.prefix or "")
    return terena.modern(aarc.plain(key))


def overridden(table: OverrideSettings, position: Position, ends: float) -> Verdict:
    """The verdict, with as much of the chain as is known. No source's trouble touches it."""
    until = min(position.until, ends)
    if isinstance(position, SourceDown):
        position = position.as_kind(Position)
    position = replace(position, used_stale_copy=False, until=until, warnings=(OVERRIDDEN,))
    verb = "Registered" if table.status == "registered" else "Withdrawn"
    detail = f"{verb} by this resolver's operator: {table.reason.rstrip('.')}."
    return Verdict(table.status, detail, position, rank=EXACT)
