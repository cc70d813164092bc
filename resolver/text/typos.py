"""Names that are so alike that one is probably a slip for the other."""

import re
from collections.abc import Iterator, Mapping

from rapidfuzz.distance import Postfix, Prefix

from resolver.text.spellings import Spellings

_RARE = 3
_TIMES_AS_COMMON = 3
_WORD_START = re.compile(r"[a-z]*")
_WORD_END = re.compile(r"[a-z]*\Z")
_SHORTEST_WORD = 4


def likely_typos(counts: Mapping[str, int]) -> dict[str, str]:
    """From each rare name to the common one that it nearly matches."""
    common = Spellings([name for name, count in counts.items() if count > 1])
    typos = {}
    if not common.words:
        return {}
    for name, count in counts.items():
        for other in sorted(lookalikes(name, common), key=counts.__getitem__, reverse=True):
            is_rare = count <= max(_RARE, counts[other] / 100)
            is_slip = is_rare and counts[other] >= _TIMES_AS_COMMON * count
            if is_slip or (name.lower() == other.lower() and counts[other] > count):
                typos[name] = other
                break
    return typos


def lookalikes(name: str, others: Spellings) -> Iterator[str]:
    """Yield the names that differ from this one in letter case, or within a word.

    A difference in a number or a short word does not count: `room-101` and `dept-a` have siblings.
    """
    for other in others.near(name):
        if name.lower() == other.lower() or _differ_within_a_word(name.lower(), other.lower()):
            yield other


def _differ_within_a_word(one: str, other: str) -> bool:
    same_start = Prefix.similarity(one, other)
    same_end = Postfix.similarity(one[same_start:], other[same_start:])
    changed = [text[same_start : len(text) - same_end] for text in (one, other)]
    if re.search(r"\d", "".join(changed)):
        return False
    before = _WORD_END.search(one, max(same_start - 20, 0), same_start)
    after = _WORD_START.match(one, len(one) - same_end)
    letters_around = sum(len(part[0]) for part in (before, after) if part)
    return letters_around + max(map(len, changed)) >= _SHORTEST_WORD
