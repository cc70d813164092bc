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
    for name, count in counts.items() if common.words else ():
        for other in sorted(lookalikes(name, common), key=counts.__getitem__, reverse=True):
            is_rare = count <= max(_RARE, counts[other] / 100)
            is_slip = is_rare and counts[other] >= _TIMES_AS_COMMON * count
            if is_slip or (name.lower() == other.lower() and counts[other] > count):
                typos[name] = other
                break
    return typos


def lookalikes(name: str, others: Spellings) -> Iterator[str]:
    """Those that differ in case or within a word. `room-101` and `dept-a` have honest siblings."""
    for other in others.near(name):
        mine = name.lower()
        theirs = other.lower()
        start = Prefix.similarity(mine, theirs)
        end = Postfix.similarity(mine[start:], theirs[start:])
        changed = [text[start : len(text) - end] for text in (mine, theirs)]
        around = (
            _WORD_END.search(mine, max(start - 20, 0), start),
            _WORD_START.match(mine, len(mine) - end),
        )
        letters = sum(len(part[0]) for part in around if part) + max(map(len, changed))
        if mine == theirs or (letters >= _SHORTEST_WORD and not re.search(r"\d", "".join(changed))):
            yield other
