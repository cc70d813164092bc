"""Finds near spellings in a set of words, at a cost that barely depends on its size."""

from bisect import bisect_left
from collections.abc import Callable, Collection, Iterator
from operator import itemgetter

from rapidfuzz.distance import OSA, Prefix

_COMPARE_ALL = 100
_WINDOW = 4
_MAX_EDITS = 2
_SORTED_RUN = 5000
_REVERSED = itemgetter(slice(None, None, -1))


class Spellings:
    """A set of words, indexed to find those that a word may be a slip for.

    A slip leaves a word's start or its end alone, so sorted one way or the other, the word
    that was meant lies close by. Only those neighbours are compared.
    """

    __slots__ = ("_by_ending", "words")

    def __init__(self, words: Collection[str]) -> None:
        self.words = sort_in_runs(words, fold)
        """Sorted without regard to case."""
        self._by_ending = sort_in_runs(words, _backwards) if len(words) > _COMPARE_ALL else None

    def near(self, word: str) -> Iterator[str]:
        """Other words that `word` may be a slip for: another case first, then by distance."""
        lower = word.lower()
        candidates = self.words
        if self._by_ending is not None:
            ahead = bisect_left(self.words, lower, key=str.lower)
            behind = bisect_left(self._by_ending, word[::-1], key=_REVERSED)
            candidates = self.words[max(ahead - _WINDOW, 0) : ahead + _WINDOW]
            candidates += self._by_ending[max(behind - _WINDOW, 0) : behind + _WINDOW]
        shortest = len(word) - _MAX_EDITS
        longest = len(word) + _MAX_EDITS
        close = {
            (edits, other)
            for other in candidates
            if shortest <= len(other) <= longest
            and (edits := OSA.distance(lower, other.lower())) <= _MAX_EDITS
            and other != word
        }
        if not close:
            return iter(())
        return (other for edits, other in sorted(close) if _is_slip(lower, other.lower(), edits))


def fold(word: str) -> str:
    """As a sort key, this lets other threads run, which `str.lower` does not."""
    return word.lower()


def sort_in_runs(words: Collection[str], key: Callable[[str], str]) -> list[str]:
    """`sorted`, in steps. One long sort would keep every other thread waiting."""
    runs = list(words)
    if len(runs) > _SORTED_RUN:
        for start in range(0, len(runs), _SORTED_RUN):
            runs[start : start + _SORTED_RUN] = sorted(runs[start : start + _SORTED_RUN], key=key)
    runs.sort(key=key)
    return runs


def _backwards(word: str) -> str:
    """`_REVERSED`, as a sort key that lets other threads run."""
    return word[::-1]


def _is_slip(word: str, other: str, edits: int) -> bool:
    """Short tokens are not slips for each other: `nl` and `nz` are different countries."""
    if not edits:
        return True
    start = word.rfind(":", 0, Prefix.similarity(word, other)) + 1
    mine = word[start:].partition(":")[0]
    theirs = other[start:].partition(":")[0]
    needed = 4 if edits == 1 else 8
    return mine != theirs and (len(mine) >= needed or len(theirs) >= needed)
