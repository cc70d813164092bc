"""The operator's own verdicts, which beat every source."""

from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from resolver import namespaces
from resolver.config import ConfigError
from resolver.config.model import OverrideSettings
from resolver.name import MAX_TOKENS, InvalidNameError, Name
from resolver.namespaces import aarc, terena
from resolver.record import Notice
from resolver.walk.position import Position
from resolver.walk.verdict import EXACT, Verdict

_OVERRIDDEN = Notice(
    "overridden", "This resolver's operator has set the verdict, not the authority."
)


class Overrides:
    """The `[[override]]` tables, by the key that they cover."""

    def __init__(self, tables: Iterable[OverrideSettings]) -> None:
        """Raises `ConfigError`."""
        self._names: dict[str, OverrideSettings] = {}
        self._prefixes: dict[str, OverrideSettings] = {}
        for index, table in enumerate(tables):
            try:
                key = covered_key(table)
            except InvalidNameError as fault:
                raise ConfigError(f"override[{index}]: expected a URN. {fault}") from None
            known = self._names if table.prefix is None else self._prefixes
            if key in known:
                raise ConfigError(f"override[{index}]: the same thing is overridden twice")
            if table.prefix is not None and key.endswith("*"):
                raise ConfigError(f"override[{index}].prefix: a prefix needs no wildcard")
            known[key] = table

    def find(self, name: Name, today: float) -> OverrideSettings | None:
        """The one that applies: the name's own, a retired group's above it, or a prefix's."""
        return next((each for each in self._covering(name) if each and today < each.ends), None)

    def _covering(self, name: Name) -> Iterator[OverrideSettings | None]:
        key = aarc.plain(name.key)
        yield self._names.get(key)
        yield self._names.get(key := aarc.identity(name.bare or key) or name.bare or key)
        for ancestor in aarc.ancestors(key, MAX_TOKENS):
            table = self._names.get(ancestor)
            yield table if table and table.status == "retired" else None
        tokens = key.split(":", MAX_TOKENS) if self._prefixes else []
        for length in range(len(tokens), 1, -1):
            yield self._prefixes.get(":".join(tokens[:length]))


def covered_key(table: OverrideSettings) -> str:
    """The name or prefix as the walk knows it. Raises `InvalidNameError`."""
    key = namespaces.key(table.urn) if table.urn else namespaces.prefix(table.prefix or "")
    return terena.modern(aarc.plain(key))


def overridden(table: OverrideSettings, position: Position, ends: float) -> Verdict:
    """The verdict, with as much of the chain as is known. No source's trouble touches it."""
    until = min(position.until, ends)
    position = replace(position, missing=None, stale=False, until=until, warnings=(_OVERRIDDEN,))
    verb = "Registered" if table.status == "registered" else "Withdrawn"
    detail = f"{verb} by this resolver's operator: {table.reason.rstrip('.')}."
    return Verdict(table.status, detail, position, rank=EXACT)
