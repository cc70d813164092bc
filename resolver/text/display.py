"""Shows other people's text without harm."""

from collections.abc import Mapping


def printable(text: str) -> str:
    """Spell out control and invisible characters, so that they cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def excerpt(text: str, limit: int = 120) -> str:
    """A short, printable piece of `text` for a message."""
    return printable(text if len(text) <= limit else text[: limit - 1] + "…")


def by_reason(counts: Mapping[str, int], but: str = "") -> str:
    """Counts as in "3 retired, 1 invalid", the largest first and none that is zero."""
    largest_first = sorted(counts.items(), key=lambda item: -item[1])
    shown = [f"{count:,} {reason}" for reason, count in largest_first if count and reason != but]
    return ", ".join(shown)


def quoted_if_padded(text: str) -> str:
    """Put a text in quotes if it is empty or has a blank at either end, so that this shows."""
    return text if text and text == text.strip() else f'"{text}"'
