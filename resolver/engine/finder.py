"""One walk for one name, with whichever kind of source it ends at."""

from msgspec.structs import replace

from resolver.config import Config
from resolver.engine.glue import BUILTINS, GlueAuthorities
from resolver.engine.peers import ask_peer
from resolver.engine.sources import Sources
from resolver.name import Name
from resolver.walk.lookup import CACHE_ONLY, Pending, RequestContext
from resolver.walk.verdict import EXACT, Verdict, closer, judge
from resolver.walk.walker import Position, Walker


class Finder:
    def __init__(self, config: Config, sources: Sources) -> None:
        branches, snapshot = sources.branches, sources.snapshot
        starts, roots = branches.starts(snapshot), branches.root_hops(snapshot)
        self.walker = Walker(starts, roots, BUILTINS, sources.registry, CACHE_ONLY)
        self._sources = sources
        self._glue = GlueAuthorities(sources, config.glue.peppol, self.find)

    def position_of(self, key: str, now: float) -> Position | None:
        """Where the walk gets with the copies that are held. Nothing is fetched."""
        position = self.walker.descend(tuple(key.split(":")), self.walker.cache_only, now)
        return position if isinstance(position, Position) else None

    def find(
        self, name: Name, personal: bool, context: RequestContext, now: float
    ) -> Verdict | Pending | None:
        """None if no root or branch covers the name. `personal` is what the text alone shows."""
        key = name.key
        tokens = tuple(key.split(":"))
        position = self.walker.descend(tokens, context, now)
        if not isinstance(position, Position):
            return position
        if not personal and position.marks:
            personal = position.is_marked_personal(key) or (
                name.bare is not None and position.is_marked_personal(name.bare)
            )
        verdict: Verdict | Pending
        if position.ask is None:
            verdict = judge(position, key, tokens)
            if name.bare is not None and verdict.rank != EXACT:
                bare = self.find(replace(name, key=name.bare, bare=None), personal, context, now)
                verdict = closer(verdict, bare) if isinstance(bare, Verdict) else bare or verdict
        elif position.ask.kind == "resolver":
            verdict = ask_peer(self._sources, position, key, personal, context)
        else:
            verdict = self._glue.ask(position, name, personal, context, now)
        if personal and isinstance(verdict, Verdict):
            verdict.personal = True
        return verdict
