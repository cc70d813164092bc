"""Names that the caller may have meant.

A candidate is a respelling taken from the registry at hand. Each is then walked like any name,
through the cached copies, so a slip in a prefix and another below it are both mended, and
no registry can suggest a name outside its own branch.
"""

import re
from collections.abc import Iterator
from urllib.parse import unquote

from resolver import namespaces
from resolver.name import InvalidNameError
from resolver.namespaces import aarc
from resolver.record import VALID
from resolver.walk.lookup import CACHE_ONLY
from resolver.walk.position import AtService, Position, public_registry_at
from resolver.walk.verdict import look_up
from resolver.walk.walker import Walker

MOST = 3

_ROUNDS = 3
_MOST_TRIED = 12
_ESCAPABLE = re.compile("[%/?#@+=,;$]")
_RESERVED = str.maketrans({c: f"%{ord(c):02X}" for c in "/?#@+=,;$"})


class Suggester:
    """Finds up to `MOST` near misses, in the cached copies."""

    def __init__(self, walker: Walker) -> None:
        self._walker = walker

    def suggest(self, key: str, position: Position, now: float) -> tuple[list[str], bool]:
        """Return keys, best first, and whether any candidate is marked personal.

        Each round mends one more slip in the candidates of the round before. Listed names are
        preferred to those that only lie in a branch with no list.
        """
        listed: list[str] = []
        possible: list[str] = []
        personal = False
        seen = {key}
        names = [(key, position)]
        for _ in range(_ROUNDS):
            next_round = []
            for candidate, there, must_be_listed in self._walk_candidates(names, seen, now):
                is_marked = there.is_marked_personal(candidate)
                personal = personal or is_marked
                is_listed = self._is_listed(candidate, there, is_marked=is_marked)
                if is_listed:
                    listed.append(candidate)
                    if len(listed) == MOST:
                        break
                elif not must_be_listed:
                    next_round.append((candidate, there))
                    if is_listed is None:
                        possible.append(candidate)
            if listed or not next_round:
                break
            names = next_round
        return listed or possible[:MOST], personal

    def _walk_candidates(
        self, names: list[tuple[str, Position]], seen: set[str], now: float
    ) -> Iterator[tuple[str, Position, bool]]:
        """Yield each candidate that is not yet `seen`, with the position that its walk reaches."""
        for name, position in names:
            for candidate, must_be_listed in self._candidates(name, position):
                if candidate in seen or len(seen) > _MOST_TRIED:
                    continue
                seen.add(candidate)
                there = self._walker.descent.descend(tuple(candidate.split(":")), CACHE_ONLY, now)
                if isinstance(there, Position):
                    yield candidate, there, must_be_listed

    def _candidates(self, key: str, position: Position) -> Iterator[tuple[str, bool]]:
        """Each candidate, and whether it is worth suggesting only if it is listed."""
        tokens = tuple(key.split(":"))
        # The tokens of an authority that was found are no slip.
        last = position.chain[-1]
        if last.via == "implied":
            last = [hop for hop in position.chain if hop.via != "implied"][-1]
        prefix = last.prefix
        fixed = prefix.count(":") + 1
        if respelt := namespaces.grammar_of(tokens[1]).respell(tokens):
            yield ":".join(respelt), False
        registry = public_registry_at(position)
        if registry is not None:
            for name in registry.spellings.near(key):
                if name.startswith(prefix + ":"):
                    yield name, True
            for spelt in registry.tree.corrections(tokens, fixed):
                yield ":".join(spelt), False
            if _ESCAPABLE.search(key):
                for other in (unquote(key), key.translate(_RESERVED)):
                    if other != key and self._is_key(other):
                        yield other, True
        for spelt in self._walker.descent.starts.corrections(tokens, fixed):
            yield ":".join(spelt), False

    def _is_listed(self, key: str, position: Position, *, is_marked: bool) -> bool | None:
        """Whether a candidate is listed. False also stands for "must not be shown"."""
        if position.names_someone(key):
            return False
        if position.is_private or isinstance(position, AtService):
            return None
        verdict = look_up(position, key, tuple(key.split(":")), aarc.identity(key))
        if (entry := verdict.entry) is not None:
            # Under a personal attribute a pattern gives away no more than the attribute does.
            if entry.urn and (is_marked or namespaces.is_personal(key)):
                return False
            if entry.pattern and entry.personal and not namespaces.is_personal(key):
                return False
        return VALID[verdict.status]

    def _is_key(self, text: str) -> bool:
        try:
            return namespaces.key(text) == text
        except InvalidNameError:
            return False
