"""The name that a service may take a value for.

Registries compare names exactly. Services ignore the letter case of an entitlement's namespace,
and some decode escapes, so a withdrawn name could reach them in another spelling.
"""

from collections.abc import Sequence

from resolver.namespaces import aarc
from resolver.namespaces.base import decode_unreserved
from resolver.record import Notice
from resolver.registry.known_prefixes import KnownPrefixes

OTHER_SPELLING = Notice(
    "other-spelling",
    "A service may read this name in another spelling, so a login gets the worse of two verdicts.",
)


def other_spelling(
    key: str, known: Sequence[KnownPrefixes], equivalents: Sequence[str]
) -> str | None:
    """Return the name with its needless escapes decoded, or else in a known prefix's letter case.

    That is one step, and the result may have another spelling in turn. `equivalents` are those in
    the name's verdict: they are how another resolver tells us of the prefixes that it knows.
    """
    decoded = decode_unreserved(key)
    if decoded != key:
        return decoded
    namespace = aarc.namespace_of(key)
    if namespace is None:
        return None
    prefix, spelling = _longest_known(namespace, known)
    if spelling != prefix:
        return spelling + key.removeprefix(prefix)
    rest = key.removeprefix(namespace)
    for name in equivalents:
        if name != key and name.endswith(rest) and name.lower() == key.lower():
            return name
    return None


def _longest_known(namespace: str, known: Sequence[KnownPrefixes]) -> tuple[str, str]:
    """Return the longest start of a namespace that is known, and its known spelling."""
    prefix = namespace
    while prefix:
        for prefixes in known:
            if spellings := prefixes.spellings(prefix):
                return prefix, prefix if prefix in spellings else spellings[0]
        prefix = prefix.rpartition(":")[0]
    return "", ""
