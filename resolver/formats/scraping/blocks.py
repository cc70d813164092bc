"""What every format is reduced to: headings, paragraphs, list items and tables."""

import re

from msgspec import Struct

from resolver.text.urls import is_link

MAX_COLUMNS = 64

_URL = re.compile(r"https?://[^\s<>\"]+")
_INVISIBLE = str.maketrans(dict.fromkeys("\u00ad\u200b\u200c\u200d\u2060\ufeff\0"))


class Cell(Struct, frozen=True, gc=False):
    """A run of text, with what its formatting means to us."""

    text: str = ""
    """Lines with single spaces, and none empty."""
    links: tuple[str, ...] = ()
    struck: str = ""
    """Those parts of the text that are struck through."""
    bold: str = ""
    marked: str = ""
    """Those that are set apart as code, a link or bold."""
    is_header: bool = False
    spans: bool = False

    @property
    def urls(self) -> list[str]:
        """Its links, and the URLs that are merely written out."""
        written = (url.rstrip(".,;)") for url in _URL.findall(self.text))
        return [url for url in (*self.links, *written) if is_link(url)]


class Heading(Struct, frozen=True):
    """A heading, which may set the prefix or the state of what follows."""

    level: int
    text: str


class Paragraph(Struct, frozen=True):
    """Running text."""

    place: str
    cell: Cell


class ListItem(Struct, frozen=True):
    """An item of a list, or a line of a plain one."""

    place: str
    cell: Cell
    must_be_name: bool = False
    """True in a plain list, which has no prose."""


class Row(Struct, frozen=True):
    """A row of a table."""

    place: str
    cells: list[Cell]


class Table(Struct, frozen=True):
    """A table, with its rows in order."""

    rows: list[Row]
    caption: str = ""


Block = Heading | Paragraph | ListItem | Table
EMPTY = Cell()


def tidy(text: str) -> str:
    """Drop invisible characters and empty lines, and make every kind of space a plain one."""
    if not text.isascii() or "\0" in text:
        text = text.translate(_INVISIBLE)
    return "\n".join(filter(None, (" ".join(line.split()) for line in text.split("\n"))))
