"""What a registry may show to anyone, ordered for browsing and laid out for searching."""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator

from rapidfuzz.distance import OSA


class Catalogue:
    """Sorted keys (names, patterns or prefixes) with one searchable line of text each."""

    def __init__(self, keys: list[str], describe: Callable[[str], str]) -> None:
        """`keys` must be sorted without regard to case."""
        self._keys = keys
        # UTF-8, since one wide character would make a `str` of it all four times the size.
        self._text = bytearray()
        self._ends = array("I")
        for key in keys:
            self._text += f"{key} {describe(key)}\0".casefold().encode()
            self._ends.append(len(self._text))

    def below(self, prefix: str) -> list[str]:
        """The keys below `prefix` in any letter case."""
        lower = prefix.lower()
        start = bisect_left(self._keys, lower + ":", key=str.lower)
        return self._keys[start : bisect_left(self._keys, lower + ";", key=str.lower)]

    def has_any_below(self, prefix: str) -> bool:
        """Whether `below` would give any key."""
        start = prefix.lower() + ":"
        index = bisect_left(self._keys, start, key=str.lower)
        return index < len(self._keys) and self._keys[index].lower().startswith(start)

    def containing(self, words: str) -> Iterator[str]:
        """The keys whose line has these words, in any case."""
        needle = words.casefold().encode(errors="replace")
        start = 0
        while start < len(self._text) and (found := self._text.find(needle, start)) >= 0:
            index = bisect_right(self._ends, found)
            yield self._keys[index]
            start = self._ends[index]

    def nearly_containing(self, words: str) -> Iterator[str | None]:
        """Yield the keys whose line has these words with one slip, and None after other work.

        One slip leaves either the start or the end of the words as it is. So we find those, and
        compare only the text around them.
        """
        needle = words.casefold().encode(errors="replace")
        middle = len(needle) // 2
        seen = set()
        for half, is_start in ((needle[:middle], True), (needle[middle + 1 :], False)):
            at = -1
            while (at := self._text.find(half, at + 1)) >= 0:
                index = bisect_right(self._ends, at)
                edge = at if is_start else at + len(half)
                if index not in seen and self._nearly_has(needle, index, edge, is_start=is_start):
                    seen.add(index)
                    yield self._keys[index]
                else:
                    yield None

    def _nearly_has(self, needle: bytes, index: int, edge: int, *, is_start: bool) -> bool:
        """Whether the text that starts or ends at `edge` in a line is one slip from the needle."""
        line_start = self._ends[index - 1] if index else 0
        for length in range(len(needle) - 1, len(needle) + 2):
            start, end = (edge, edge + length) if is_start else (edge - length, edge)
            text = bytes(self._text[max(start, line_start) : min(end, self._ends[index])])
            if OSA.distance(needle, text) <= 1:
                return True
        return False
