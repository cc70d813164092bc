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

_GROUP, _RESOURCE, _ACTIONS, _ROLE = ":group:", ":res:", ":act:", "role="
_START = re.compile(r"urn:[^:]+:[^#]+?:(?:group|res):(?=[^#:])")


class Membership(Struct, frozen=True, gc=False):
    """A group, with its subgroups and perhaps a role."""

    namespace: str
    groups: tuple[str, ...]
    role: str | None
    authority: str | None

    @classmethod
    def parse(cls, urn: str) -> Self | None:
        """The parts of a canonical name, or None if it is no group entitlement."""
        body, _, authority = urn.partition("#")
        namespace, _, path = body.partition(_GROUP)
        groups = path.split(":")
        role = groups.pop().removeprefix(_ROLE) if groups[-1].startswith(_ROLE) else None
        if namespace.count(":") < 2 or not groups or role == "":
            return None
        if any(not group or group.startswith(_ROLE) for group in groups):
            return None
        return cls(namespace, tuple(groups), role, authority or None)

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
    def parse(cls, urn: str) -> Self | None:
        """The parts of a canonical name, or None if it is no capability."""
        body, _, authority = urn.partition("#")
        namespace, _, path = body.partition(_RESOURCE)
        path, marker, listed = path.partition(_ACTIONS)
        resource, actions = path.split(":"), listed.split(",") if marker else []
        if namespace.count(":") < 2 or ":" in listed or not all(resource + actions):
            return None
        return cls(namespace, tuple(resource), tuple(actions), authority or None)

    def meets(self, required: "Entitlement") -> bool:
        """The same resource, and every action required. No actions meet only no actions."""
        if not (isinstance(required, Capability) and _same_namespace(self, required)):
            return False
        enough = {*required.actions} <= {*self.actions} if required.actions else not self.actions
        return enough and self.resource == required.resource

    def fields(self) -> dict[str, Any]:
        """The parts for a record, decoded."""
        resource, actions = list(map(unquote, self.resource)), list(map(unquote, self.actions))
        return _fields(self, resource=resource, actions=actions)


Entitlement = Membership | Capability


def parse(urn: str) -> Entitlement | None:
    """The parts of a canonical name, if it is a group or a capability."""
    if _GROUP not in urn and _RESOURCE not in urn:
        return None
    return Membership.parse(urn) or Capability.parse(urn)


def identity(key: str) -> str | None:
    """What all spellings of an entitlement or its pattern share: no authority, actions in order.

    None for any other name. It is lenient about what follows `:group:` or `:res:`, so that an odd
    spelling cannot escape a retirement.
    """
    if (_GROUP not in key and _RESOURCE not in key) or not _START.match(key):
        return None
    body = key.partition("#")[0]
    stem, marker, actions = body.rpartition(_ACTIONS)
    if "," in actions and ":" not in actions and "{" not in actions and _RESOURCE in stem:
        return stem + marker + ",".join(sorted({*actions.split(",")}))
    return body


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


def pattern_below(ancestor: str, identity: str) -> str:
    """The narrowest usual pattern that would list an entitlement below this ancestor."""
    rest = identity[len(ancestor) + 1 :]
    is_role = rest.startswith(_ROLE) and ":" not in rest
    return f"{ancestor}:{_ROLE}{{role}}" if is_role else f"{ancestor}:{{rest...}}"


def _same_namespace(one: Entitlement, other: Entitlement) -> bool:
    return one.namespace.lower() == other.namespace.lower()


def _fields(entitlement: Entitlement, **own: object) -> dict[str, Any]:
    delegated, *subnamespaces = entitlement.namespace.split(":")[2:]
    namespace = {"delegated": delegated, "subnamespaces": subnamespaces}
    return {**namespace, **own, "authority": entitlement.authority}
