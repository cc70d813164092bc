"""How one edition of a registry differs from the one before."""

from collections.abc import Iterator
from hashlib import sha256

from msgspec import Struct
from msgspec.structs import replace

from resolver.namespaces import aarc
from resolver.registry.document import Delegation, Entry, Item
from resolver.registry.index import Registry

_FEWEST_LOST = 10
_FEWEST_IN_ALL = 3


class Difference(Struct, frozen=True, kw_only=True):
    """What a new edition does to the items of the one before."""

    added: list[Item]
    retired: list[Item]
    lost: list[Item]
    """The old items that are absent or unreadable, or are delegations that have no source now."""
    undone: list[Entry]
    """The old retirements of the names that are listed now, and not as retired."""
    revived: int
    """How many retired items are in use again, by their own status or under a pattern."""
    before: int
    """How many items the old edition had."""

    @property
    def id(self) -> str:
        """Stands for what is lost, and nothing else."""
        keys = sorted(item.key for item in self.lost)
        return sha256("\n".join(keys).encode()).hexdigest()[:12]

    def is_large(self, max_loss: float, *, is_suspect: bool = False) -> bool:
        """Whether so much is lost that an accident is the likelier cause.

        From a suspect edition, such as a download that may be cut off, any loss is large.
        """
        lost = len(self.lost)
        if max_loss >= 1 or not lost:
            return False
        is_many = lost >= _FEWEST_LOST and lost > max_loss * self.before
        is_all = lost == self.before and lost >= _FEWEST_IN_ALL
        return is_suspect or is_many or is_all


def difference(old: Registry, new: Registry) -> Difference:
    """Compare two editions. The items that `old` has only through a hold are left out."""
    added, retired = _added_and_retired(old, new)
    lost: list[Item] = []
    undone: list[Entry] = []
    before = 0
    revived = 0
    for item in old.items():
        if item.key in old.held:
            continue
        before += 1
        later = counterpart(new, item)
        if not is_whole(later, item):
            lost.append(item)
        if isinstance(item, Entry) and is_retired(item):
            revived += _is_in_use(new, item)
            if later is not None and not is_retired(later):
                undone.append(item)
    gone = {item.key for item in (*lost, *undone) if is_retired(item)}
    if gone:
        undone += _revived_otherwise(old, added, gone)
    return Difference(
        added=added, retired=retired, lost=lost, undone=undone, revived=revived, before=before
    )


def counterpart(registry: Registry, item: Item) -> Item | None:
    """Return a registry's item for the same name. A changed `#authority` makes no other name."""
    key = item.key
    if isinstance(item, Delegation):
        return registry.delegations.get(key) or registry.entries.get(key)
    same = registry.entries.get(key) or registry.patterns.get(key) or registry.delegations.get(key)
    return same or registry.entries.get(registry.listing(key, aarc.identity(key)) or "")


def retirement_for(registry: Registry, entry: Entry) -> Entry | None:
    """Return what retires a name or pattern in a registry, as an entry for that very key."""
    found = _retired_by(registry, entry)
    return found and replace(found, urn=entry.urn, pattern=entry.pattern)


def is_whole(later: Item | None, earlier: Item) -> bool:
    """Whether an item is still there, and still has a source if it had one."""
    if isinstance(earlier, Delegation) and earlier.has_source:
        return is_retired(later) or (isinstance(later, Delegation) and later.has_source)
    return later is not None


def is_retired(item: Item | None) -> bool:
    """Whether an item is a retired name or pattern."""
    return isinstance(item, Entry) and item.status == "retired"


def _added_and_retired(old: Registry, new: Registry) -> tuple[list[Item], list[Item]]:
    """Return the items that are newly in use, and those that are newly retired."""
    added: list[Item] = []
    retired: list[Item] = []
    for item in new.items():
        if item.key in old.held:
            continue
        earlier = counterpart(old, item)
        if earlier is None or (is_retired(earlier) and not is_retired(item)):
            added.append(item)
        elif is_retired(item) and not is_retired(earlier):
            retired.append(item)
    return added, retired


def _retired_by(registry: Registry, entry: Entry) -> Entry | None:
    found = counterpart(registry, entry) or registry.wider_retirement(entry.key)
    return found if isinstance(found, Entry) and is_retired(found) else None


def _revived_otherwise(old: Registry, added: list[Item], gone: set[str]) -> Iterator[Entry]:
    """Yield a retirement for each added name that was retired under a key which has now gone."""
    for item in added:
        if isinstance(item, Entry) and item.urn and item.key not in gone and not is_retired(item):
            found = _retired_by(old, item)
            if found is not None and found.key in gone:
                yield replace(found, urn=item.urn, pattern=None)


def _is_in_use(registry: Registry, entry: Entry) -> bool:
    item = counterpart(registry, entry)
    if item is None and (rule := registry.rule(tuple(aarc.plain(entry.key).split(":")), "")):
        item = rule.entry
    return item is not None and not is_retired(item)
