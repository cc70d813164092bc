"""Counts the names that a scan finds, in bounded memory however many there are."""

from collections import Counter
from collections.abc import Iterable
from typing import Literal

from msgspec import Struct

from resolver import namespaces
from resolver.engine.engine import Engine
from resolver.engine.privacy import MASK, mask
from resolver.idp.judgement import Judge, Judgement
from resolver.name import InvalidNameError
from resolver.namespaces import aarc
from resolver.record import Hop, Record, Status
from resolver.scan import Found
from resolver.text.typos import likely_typos
from resolver.walk.position import registry_at

MOST_VALUES = 100_000
"""Distinct values that are remembered one by one. Later ones are only counted."""

_MOST_NOTABLE = 20_000
_MOST_PLACES = 3
_SAMPLE = 2000
"""How many of an authority's values get a whole record, before the walk alone will do."""
_BITS = 1 << 28
_ABOUT_THE_SOURCE = {"offline", "in-doubt", "personal-not-forwarded"}

Place = tuple[str, int, str]
"""A file, a line, and the entry or sheet."""


Group = Status | Literal["kept"]
"""Where a value is counted: under its status, unless `keep_prefixes` keeps it in spite of that."""


class Seen(Struct, gc=False):
    """One distinct value."""

    status: Status
    authority: str
    personal: bool
    places: tuple[Place, ...]
    times: int = 1
    record: Record | None = None
    """Only where it has something to say about this very value."""
    is_exempt: bool = False
    is_dropped: bool = False

    @property
    def group(self) -> Group:
        """Where it is counted."""
        return "kept" if self.is_exempt else self.status


class Tally:
    """Each distinct value is resolved once."""

    def __init__(self, engine: Engine, most: int = MOST_VALUES) -> None:
        self.values: dict[str, Seen] = {}
        self.total = 0
        self.distinct: Counter[tuple[Group, str]] = Counter()
        """By status and authority. Past `most` values it may be short by one in a few hundred."""
        self.holders: dict[str, str | None] = {}
        self.with_a_list: set[str] = set()
        """The authorities that have a list already, and so need no draft of one."""
        self.is_whole = True
        """Whether `values` has every distinct value."""
        self.engine = engine
        self._judge = Judge(engine)
        self._most = most
        self._notable = 0
        self._others = bytearray(_BITS // 8)
        """A bit for the hash of each value that is not in `values`."""

    async def add(self, file: str, batch: Iterable[Found]) -> None:
        """Count what was found in one file."""
        slow = []
        values = self.values
        now = self.engine.clock.now()
        for found in batch:
            self.total += 1
            if seen := values.get(found.text):
                _count_again(seen, file, found)
            elif not self._counted_by_the_walk(file, found, now):
                slow.append(found)
        context = self.engine.context()
        context.personal = {found.text for found in slow if found.personal}
        texts = list(dict.fromkeys(found.text for found in slow))
        judgements = await self._judge.judge(texts, context)
        for found in slow:
            if seen := values.get(found.text):
                _count_again(seen, file, found)
            else:
                self._add_record(file, found, judgements[found.text])

    def shown(self, text: str) -> str:
        """Return a value that was found, masked if it may be personal."""
        seen = self.values[text]
        return mask(self.engine, text, seen.record, personal=seen.personal)

    def typos(self) -> dict[str, tuple[str, int]]:
        """From each likely slip to the name meant, and how often that was found."""
        candidates = {
            text: seen
            for text, seen in self.values.items()
            if not seen.personal and seen.status not in ("invalid", "retired")
        }
        counts = Counter[str]()
        for text, seen in candidates.items():
            counts[aarc.plain(text)] += seen.times
        typos = likely_typos(counts)
        suspects = {text: typos.get(aarc.plain(text)) for text in candidates if typos}
        return {
            text: (meant, counts[meant])
            for text, meant in suspects.items()
            if meant and not self._is_listed(text)
        }

    def _is_listed(self, text: str) -> bool:
        registry = registry_at(self.engine.position_of(text))
        return bool(registry and registry.listing(text, aarc.identity(text)))

    def _counted_by_the_walk(self, file: str, found: Found, now: float) -> bool:
        """Count a value without making its record, if that is safe. Return whether it was.

        A directory has a million student numbers, whose records would take most of the time. So
        once their authority is well known, a plain yes or "delegated" is enough.
        """
        text = found.text
        if self.total <= _SAMPLE or not _is_canonical(text):
            return False
        walker = self.engine.walker
        verdict = walker.verdict_from_cache(text, now)
        if verdict is None or verdict.status not in ("registered", "delegated"):
            return False
        if verdict.status in self._judge.policy.drop or walker.other_spelling(text, verdict):
            return False
        position = verdict.position
        authority = verdict.position.chain[-1].prefix
        if position.warnings or self.distinct.get((verdict.status, authority), 0) < _SAMPLE:
            return False
        if len(self.values) >= self._most:
            self._count_other(text, verdict.status, authority)
            self.is_whole = False
        else:
            personal = (
                found.personal or namespaces.is_personal(text) or position.looks_personal(text)
            )
            self._keep(file, found, Seen(verdict.status, authority, personal, ()))
        return True

    def _add_record(self, file: str, found: Found, judgement: Judgement) -> None:
        record = judgement.record
        seen = Seen(
            judgement.status,
            self._authority(record),
            record.personal,
            places=(),
            is_exempt=judgement.is_exempt,
            is_dropped=judgement.drop_reason is not None,
        )
        is_misplaced = found.personal and not namespaces.is_personal(found.text)
        is_notable = seen.is_dropped or _is_notable(record) or (is_misplaced and not record.valid)
        if self._is_among_listed_names(record):
            self.with_a_list.add(seen.authority)
            is_notable = True
        if is_notable and self._notable < _MOST_NOTABLE:
            self._notable += 1
            seen.record = record
        if seen.record is not None or len(self.values) < self._most:
            self._keep(file, found, seen)
        else:
            self._count_other(found.text, seen.group, seen.authority)
            self.is_whole = False

    def _is_among_listed_names(self, record: Record) -> bool:
        """Whether a name is unknown, although its authority lists others beside it."""
        if record.status != "unknown" or record.personal or record.urn is None:
            return False
        parent = aarc.plain(namespaces.key(record.urn)).rpartition(":")[0]
        registry = registry_at(self.engine.position_of(parent))
        if registry is None or parent.count(":") < 2:
            return False
        return registry.shown_entries.has_any_below(parent)

    def _keep(self, file: str, found: Found, seen: Seen) -> None:
        seen.places = ((file, found.line, found.where),)
        self.values[found.text] = seen
        self.distinct[seen.group, seen.authority] += 1

    def _count_other(self, text: str, group: Group, authority: str) -> None:
        byte, bit = divmod(hash(text) % _BITS, 8)
        if not self._others[byte] & 1 << bit:
            self._others[byte] |= 1 << bit
            self.distinct[group, authority] += 1

    def _authority(self, record: Record) -> str:
        """The prefix that could be given a registry for this name."""
        hop: Hop | None = record.chain[-1] if record.chain else None
        if hop is not None and (hop.via != "root" or record.status == "registered"):
            self.holders.setdefault(hop.prefix, hop.holder)
            return hop.prefix
        # Nobody is known below the root, so it is the branch that the name would have.
        name = record.urn or ""
        if record.personal:
            name = mask(self.engine, name, personal=True).removesuffix(f":{MASK}")
        return ":".join(name.split(":")[: 4 if record.namespace == "schac" else 3])


def _is_canonical(text: str) -> bool:
    """Whether a text is a short name, spelt as its own key, that has no `+ttl=`."""
    if len(text) > 255 or "+" in text:
        return False
    try:
        return namespaces.key(text) == text
    except InvalidNameError:
        return False


def _count_again(seen: Seen, file: str, found: Found) -> None:
    seen.times += 1
    seen.personal |= found.personal
    if seen.times <= _MOST_PLACES:
        seen.places += ((file, found.line, found.where),)


def _is_notable(record: Record) -> bool:
    own_warnings = {warning.code for warning in record.warnings} - _ABOUT_THE_SOURCE
    is_wrong = record.valid is False or record.status == "deprecated"
    return bool(is_wrong or record.suggestions or own_warnings)
