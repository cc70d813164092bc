"""One module or folder for each kind of source. `base` says what a kind is."""

from resolver.config.model import URL_SCHEMES
from resolver.namespaces.glue import RULES
from resolver.sources import dns, file, gleif, gs1, iana, iso6523, peer, url
from resolver.sources.base import GlueAuthority, SourceKind

KINDS: dict[str, type[SourceKind]] = {}


def register(kind: type[SourceKind]) -> None:
    """Make a kind known, also to the configuration and the grammar, which lie below us."""
    KINDS[kind.name] = kind
    if kind.scheme is not None:
        URL_SCHEMES.add(kind.scheme)
    if issubclass(kind, GlueAuthority) and kind.rule is not None:
        RULES[kind.name] = kind.rule


register(url.UrlSource)
register(file.FileSource)
register(dns.DnsSource)
register(peer.PeerSource)
register(iana.Iana)
register(gleif.Gleif)
register(gs1.Gs1)
register(iso6523.Iso6523)
