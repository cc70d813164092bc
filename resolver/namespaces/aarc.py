"""AARC entitlements, either of which may end in `#<authority>`:

a group (G069)        <namespace>:group:<group>[:<subgroup>…][:role=<role>]
a capability (G027)   <namespace>:res:<resource>[:<child>…][:act:<action>[,<action>…]]

Their parts keep their escapes, so that an escaped colon never splits a token.
"""

import re
from collections.abc import Iterator
from typing import Any, Self
from urllib.parse import unquote

from msgspec import Struct

_GROUP = ":group:"
_RESOURCE = ":res:"
_ACTIONS = ":act:"
_ROLE = "role="
_START = re.compile(r"(?P<namespace>urn:[^:]+:[^#]+?):(?P<marker>group|res):(?=[^#:])")
"""The first marker ends the namespace, and says which of the two kinds a name is."""


class Membership(Struct, frozen=True, gc=False):
    """A group, with its subgroups and perhaps a role."""

    namespace: str
    groups: tuple[str, ...]
    role: str | None
    authority: str | None

    @classmethod
    def read(cls, namespace: str, path: str, authority: str | None) -> Self | None:
        """Read what follows `:group:`, or return None if that does not have a group's form."""
        groups = path.split(":")
        role = None
        if groups[-1].startswith(_ROLE):
            role = groups.pop().removeprefix(_ROLE)
        if not groups or role == "" or "" in groups:
            return None
        if _ROLE in path and any(group.startswith(_ROLE) for group in groups):
            return None
        return cls(namespace, tuple(groups), role, authority)

    def meets(self, required: "Entitlement") -> bool:
        """A member of a subgroup is a member of its parent, but a role holds only in its group."""
        if not (isinstance(required, Membership) and _same_namespace(self, required)):
            return False
        if required.role is not None:
            return (self.groups, self.role) == (required.groups, required.role)
        return self.groups[: len(required.groups)] == required.groups

    def fields(self) -> dict[str, Any]:
        """The parts for a record, decoded."""
        group, *subgroups = map(unquote, self.groups)
        role = self.role and unquote(self.role)
        return _fields(self, group=group, subgroups=subgroups, role=role)


class Capability(Struct, frozen=True, gc=False):
    """A resource, with its children and perhaps some actions."""

    namespace: str
    resource: tuple[str, ...]
    actions: tuple[str, ...]
    authority: str | None

    @classmethod
    def read(cls, namespace: str, path: str, authority: str | None) -> Self | None:
        """Read what follows `:res:`, or return None if that does not have a capability's form."""
        path, marker, listed = path.partition(_ACTIONS)
        resource = path.split(":")
        actions = listed.split(",") if marker else []
        if ":" in listed or "" in resource or "" in actions:
            return None
        return cls(namespace, tuple(resource), tuple(actions), authority)

    def meets(self, required: "Entitlement") -> bool:
        """The same resource, and every action required. No actions meet only no actions."""
        if not (isinstance(required, Capability) and _same_namespace(self, required)):
            return False
        if self.resource != required.resource:
            return False
        if not required.actions:
            return not self.actions
        return set(required.actions) <= set(self.actions)

    def fields(self) -> dict[str, Any]:
        """The parts for a record, decoded."""
        resource = list(map(unquote, self.resource))
        actions = list(map(unquote, self.actions))
        return _fields(self, resource=resource, actions=actions)


Entitlement = Membership | Capability


def parse(urn: str) -> Entitlement | None:
    """The parts of a canonical name, if it is a group or a capability."""
    start = _start(urn)
    if start is None:
        return None
    path, _, authority = urn[start.end() :].partition("#")
    kind = Membership if start["marker"] == "group" else Capability
    return kind.read(start["namespace"], path, authority or None)


def identity(key: str) -> str | None:
    """What all spellings of an entitlement or its pattern share: no authority, actions in order.

    None for any other name. It is lenient about what follows `:group:` or `:res:`, so that an odd
    spelling cannot escape a retirement.
    """
    start = _start(key)
    if start is None:
        return None
    body = key.partition("#")[0]
    if start["marker"] == "res":
        stem, actions = _split_actions(body)
        if actions:
            return stem + ",".join(sorted(set(actions)))
    return body


def namespace_of(key: str) -> str | None:
    """Return what comes before an entitlement's `:group:` or `:res:`, or None for another name."""
    start = _start(key)
    return start["namespace"] if start else None


def authority_suffix(key: str) -> str:
    """Return an entitlement's `#authority` with its `#`, or nothing if it has none."""
    _, mark, authority = key.partition("#")
    return mark + authority


def plain(key: str) -> str:
    """An entitlement's identity, and any other name as it is."""
    return identity(key) or key


def ancestors(identity: str, most_tokens: int) -> Iterator[str]:
    """The groups or resources that an entitlement lies below, nearest first, up to a length."""
    start = _START.match(identity)
    if start is not None:
        above = ":".join(identity.split(":")[:-1][:most_tokens])
        while len(above) > start.end():
            yield above
            above = above.rpartition(":")[0]


def broader_names(identity: str, most_tokens: int) -> Iterator[str]:
    """Yield the names whose retirement also retires this entitlement, nearest first.

    They are each action of a list by itself, and then the groups or resources above it.
    """
    start = _start(identity)
    if start is not None and start["marker"] == "res":
        stem, actions = _split_actions(identity)
        yield from (stem + action for action in actions)
    yield from ancestors(identity, most_tokens)


def pattern_below(ancestor: str, identity: str) -> str:
    """The narrowest usual pattern that would list an entitlement below this ancestor."""
    rest = identity[len(ancestor) + 1 :]
    is_role = rest.startswith(_ROLE) and ":" not in rest
    return f"{ancestor}:{_ROLE}{{role}}" if is_role else f"{ancestor}:{{rest...}}"


def _start(text: str) -> re.Match[str] | None:
    if _GROUP not in text and _RESOURCE not in text:  # This is far quicker than the expression.
        return None
    return _START.match(text)


def _split_actions(capability: str) -> tuple[str, list[str]]:
    """Split a capability before its list of actions. One action alone is no list."""
    stem, marker, actions = capability.rpartition(_ACTIONS)
    if "," in actions and ":" not in actions and "{" not in actions:
        return stem + marker, actions.split(",")
    return capability, []


def _same_namespace(one: Entitlement, other: Entitlement) -> bool:
    return one.namespace.lower() == other.namespace.lower()


def _fields(entitlement: Entitlement, **own: object) -> dict[str, Any]:
    delegated, *subnamespaces = entitlement.namespace.split(":")[2:]
    namespace = {"delegated": delegated, "subnamespaces": subnamespaces}
    return {**namespace, **own, "authority": entitlement.authority}
