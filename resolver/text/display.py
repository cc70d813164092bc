"""Shows other people's text without harm."""


def printable(text: str) -> str:
    """Spell out control and invisible characters, so that they cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def excerpt(text: str, limit: int = 120) -> str:
    """A short, printable piece of `text` for a message."""
    return printable(text if len(text) <= limit else text[: limit - 1] + "…")
