"""The bundled snapshot: ordinary registry documents, which need no network.

`<nid>.json` is a namespace's root. The other files are reached through its delegations.
"""

from importlib.resources import files

from resolver.formats.json_reader import read_json
from resolver.record import Hop
from resolver.registry.index import Registry
from resolver.registry.source import Source
from resolver.registry.tree import Authority
from resolver.text import dates
from resolver.walk.lookup import Hit

LABEL = "snapshot"


class Snapshot:
    """The bundled documents, parsed."""

    def __init__(self) -> None:
        self.documents: dict[str, Hit[Registry]] = {}
        """By file name."""
        self.roots: dict[str, Authority] = {}
        for file in sorted(files(__name__).iterdir(), key=lambda file: file.name):
            if file.name.endswith(".json"):
                self._add(Source("snapshot", file.name), file.read_bytes())

    def hop(self, root: str) -> Hop:
        """The hop of a root, such as `urn:mace`."""
        copy = self.documents[f"{root.removeprefix('urn:')}.json"]
        head = copy.value.head
        return Hop(root, head.holder, via="root", page=head.page, source=LABEL, as_of=copy.as_of)

    def _add(self, source: Source, body: bytes) -> None:
        registry = read_json(body, source)
        updated = registry.head.updated
        as_of = dates.timestamp(dates.start_of(updated)) if updated else None
        self.documents[source.location] = Hit(
            registry, LABEL, as_of, fresh=True, until=float("inf")
        )
        if (root := f"urn:{source.location.removesuffix('.json')}") in registry.head.prefixes:
            self.roots[root] = Authority(root, "root", holder=None, page=None, source=source)
