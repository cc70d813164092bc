"""What a registry may show to anyone, ordered for browsing and laid out for searching."""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator


class Catalogue:
    """Sorted keys (names, patterns or prefixes) with one searchable line of text each."""

    def __init__(self, keys: list[str], describe: Callable[[str], str]) -> None:
        """`keys` must be sorted without regard to case."""
        self._keys = keys
        # UTF-8, since one wide character would make a `str` of it all four times the size.
        self._text, self._ends = bytearray(), array("I")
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
