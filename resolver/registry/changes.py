"""How one edition of a registry differs from the one before."""

from hashlib import sha256

from msgspec import Struct

from resolver.namespaces import aarc
from resolver.registry.document import Delegation, Entry
from resolver.registry.index import Registry

_FEWEST_LOST = 10
_FEWEST_IN_ALL = 3


class Difference(Struct, frozen=True):
    """Names, patterns and prefixes. An item that can no longer be read counts as removed."""

    added: list[str]
    removed: list[str]
    retired: list[str]
    before: int
    """How many items the old edition had."""
    revived: int
    """How many of its retired items are in use again, by their own status or under a pattern."""

    @property
    def id(self) -> str:
        """Stands for what is removed, and nothing else."""
        return sha256("\n".join(sorted(self.removed)).encode()).hexdigest()[:12]

    def is_drastic(self, max_loss: float) -> bool:
        """Whether so much is gone that an accident is the likelier cause."""
        lost = len(self.removed)
        many = lost >= _FEWEST_LOST and lost > max_loss * self.before
        return max_loss < 1 and (many or lost == self.before >= _FEWEST_IN_ALL)


def difference(old: Registry, new: Registry) -> Difference:
    """An entitlement whose `#authority` has changed is the same item."""
    added, retired = [], []
    for items in (new.entries, new.patterns, new.delegations):
        for key, item in items.items():
            earlier = _item(old, key)
            if item is not None and (earlier is None or _is_retired(earlier) > _is_retired(item)):
                added.append(key)
            elif _is_retired(item) and not _is_retired(earlier):
                retired.append(key)
    removed = [
        key
        for items in (old.entries, old.patterns, old.delegations)
        for key, item in items.items()
        if item is not None and _item(new, key) is None
    ]
    were_retired = (
        k for items in (old.entries, old.patterns) for k in items if _is_retired(items[k])
    )
    revived = sum(_is_in_use(new, key) for key in were_retired)
    return Difference(added, removed, retired, old.count, revived)


def _is_in_use(registry: Registry, key: str) -> bool:
    rule = registry.rule(tuple(aarc.plain(key).split(":")), "")
    item = _item(registry, key) or (rule.entry if rule else None)
    return item is not None and not _is_retired(item)


def _item(registry: Registry, key: str) -> Entry | Delegation | None:
    return (
        registry.entries.get(key)
        or registry.patterns.get(key)
        or registry.delegations.get(key)
        or registry.entries.get(registry.listing(key, aarc.identity(key)) or "")
    )


def _is_retired(item: Entry | Delegation | None) -> bool:
    return isinstance(item, Entry) and item.status == "retired"
