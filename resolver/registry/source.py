"""Where an authority's list comes from."""

from typing import Literal

from msgspec import Struct

SourceKind = Literal["snapshot", "file", "url", "domain", "resolver", "builtin"]
ASKED_BY_NAME = ("resolver", "builtin")


class Source(Struct, frozen=True, gc=False):
    kind: SourceKind
    location: str
    """A file name, path, URL or DNS name; for `builtin`, the GLUE authority."""
    branch: str = ""
    """The configured prefix under whose trust settings it is reached, if any."""
