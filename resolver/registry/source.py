"""Where an authority's answers come from."""

from msgspec import Struct


class Source(Struct, frozen=True, gc=False):
    """The address of a source."""

    kind: str
    """The `name` of a `SourceKind`."""
    location: str
    """A file name, path, URL or DNS name."""
    branch: str = ""
    """The configured prefix under whose trust settings it is reached, if any."""
    keys: tuple[str, ...] = ()
    """The public keys, one of which must have signed its document."""
