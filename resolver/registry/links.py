"""From a delegation's words to the source that they point at."""

import os.path
from pathlib import PurePath
from urllib.parse import unquote, urljoin, urlsplit

from msgspec import UNSET
from msgspec.structs import replace

from resolver.registry import keys
from resolver.registry.document import Delegation
from resolver.registry.source import Source
from resolver.text.tokens import is_dns_name
from resolver.text.urls import is_https


def source_of(delegation: Delegation, base: Source) -> Source | None:
    """`base` is where the delegating document came from. Raises `ValueError`."""
    source = _address(delegation, base)
    if delegation.keys is UNSET:
        return source
    if source is None or source.kind == "resolver":
        raise ValueError("Keys need a registry or a domain, whose document they can verify.")
    return replace(source, keys=keys.pins(delegation.keys))


def _address(delegation: Delegation, base: Source) -> Source | None:
    registry = delegation.registry
    resolver = delegation.resolver
    domain = delegation.domain
    if (registry, resolver, domain).count(None) < 2:
        raise ValueError("A delegation has at most one of registry, resolver and domain.")
    if resolver is not None:
        return Source("resolver", _https(resolver, "resolver").rstrip("/"))
    if domain is not None:
        if not is_dns_name(domain):
            raise ValueError("The domain is not a DNS name.")
        return Source("domain", domain.rstrip(".").lower())
    return None if registry is None else _document(registry, base)


def _document(link: str, base: Source) -> Source:
    if not link.strip() or "\0" in link:
        raise ValueError("The registry must be a URL.")
    parts = urlsplit(link)
    if base.kind == "url":
        link = urljoin(base.location, link)
    elif parts.scheme in ("", "file") and not parts.netloc:
        path = PurePath(base.location).parent / (unquote(parts.path) if parts.scheme else link)
        return Source(base.kind, os.path.normpath(path))
    return Source("url", _https(link, "registry").partition("#")[0])


def _https(url: str, key: str) -> str:
    if not is_https(url):
        raise ValueError(f"The {key} must be an HTTPS URL.")
    if "@" in urlsplit(url).netloc:
        raise ValueError(f"The {key} URL must not hold credentials.")
    return url
