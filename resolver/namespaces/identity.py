"""When two spellings are the same name.

Overrides, `keep_prefixes`, rules and a peer's prefix all compare identities. A registry does not:
it is asked for a name as it is spelt.
"""

from resolver import namespaces
from resolver.name import MAX_LENGTH, InvalidNameError, Name
from resolver.namespaces import aarc, iso6523, repairs, terena

_ISO6523 = "urn:glue:iso6523:"


def identity(name: Name) -> str:
    """Return the text that all spellings of a name share.

    It has the modern SCHAC prefix and no `+ttl=`. A group or capability has no `#authority`, and
    has its actions in order. An ISO 6523 number has no separators.
    """
    if name.key.startswith(_ISO6523):
        return _ISO6523 + iso6523.compact(name.key.removeprefix(_ISO6523))
    return aarc.plain(name.bare or name.key)


def identity_of(text: str) -> str:
    """Return the identity of a name, a prefix or a malformed name.

    Of a malformed name, the well-formed start is made canonical and the rest stays as it is. That
    is enough to tell which prefixes it lies under.
    """
    try:
        return identity(namespaces.parse(text))
    except InvalidNameError:
        start, rest = repairs.leading_prefix(text[:MAX_LENGTH])
        return aarc.plain(terena.modern(start + rest))


def prefix_identity(text: str) -> str:
    """Return the identity of a prefix in the configuration. Raises `InvalidNameError`."""
    return identity_of(namespaces.prefix(text))
