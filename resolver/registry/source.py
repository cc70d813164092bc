"""Where an authority's answers come from."""

from msgspec import Struct

from resolver.text.urls import without_credentials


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

    @property
    def place(self) -> tuple[str, str, str]:
        """What makes it the same source after a change of settings: its branch and location."""
        is_url = "://" in self.location
        location = without_credentials(self.location) if is_url else self.location
        return self.branch, self.kind, location
