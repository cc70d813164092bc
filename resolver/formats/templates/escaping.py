"""How a field's text becomes part of a name. It must match what the issuer of the name does."""

import re

from resolver.namespaces import aarc
from resolver.namespaces.base import escape

_USUAL = "()+-.@;$_!*'/"
_USUAL_BY_KIND = {"group": _USUAL + ",", "res": _USUAL, None: _USUAL + ",=?"}
"""What is left as it is by default. AARC-G069 reserves `=` and `?` in groups and resources."""
_STRUCTURE = ":#%{} "
"""These would add a token, an authority, an escape or a placeholder, so they are always escaped."""

Kind = str | None
"""`group`, `res`, or None for a name that is no entitlement."""


class Escaping:
    """The keys `split`, `unescaped` and `space`."""

    def __init__(self, split: str | None, unescaped: str | None, space: str | None) -> None:
        self._split = split
        self._space = space or "%20"
        self._unsafe = {
            (kind, with_equals): _unsafe(
                usual if unescaped is None else unescaped, kind, with_equals
            )
            for kind, usual in _USUAL_BY_KIND.items()
            for with_equals in (True, False)
        }

    def encode(self, text: str, kind: Kind, *, with_equals: bool = True) -> str:
        """Return a field's text as tokens. Raises `ValueError` if it has none."""
        tokens = [each.strip() for each in text.split(self._split)] if self._split else [text]
        unsafe = self._unsafe[kind, with_equals]
        encoded = ":".join([unsafe.sub(escape, token) for token in tokens if token])
        if not encoded:
            raise ValueError("a field holds nothing but the separator")
        return encoded.replace("%20", self._space)


def kind_of(name: str) -> Kind:
    """Return whether a name is a group, a resource, or neither."""
    name = name[:4].lower() + name[4:]
    namespace = aarc.namespace_of(name)
    return None if namespace is None else name[len(namespace) + 1 :].partition(":")[0]


def _unsafe(unescaped: str, kind: Kind, with_equals: bool) -> re.Pattern[str]:
    reserved = _STRUCTURE + ("" if with_equals else "=") + ("," if kind == "res" else "")
    safe = re.escape("".join(sorted(set(unescaped) - set(reserved))))
    starts_actions = r"|\Aa(?=ct\Z)" if kind == "res" else ""
    return re.compile(f"[^A-Za-z0-9{safe}]{starts_actions}")
