"""Group entitlements (AARC-G069): `<namespace>:group:<group>[:<subgroup>…][:role=<role>][#…]`."""

from typing import Any, Self
from urllib.parse import unquote

from msgspec import Struct

_MARKER = ":group:"
_ROLE = "role="


class Membership(Struct, frozen=True, gc=False):
    """The parts keep their escapes, so that an escaped colon never splits a group."""

    namespace: str
    groups: tuple[str, ...]
    role: str | None
    authority: str | None

    @classmethod
    def parse(cls, urn: str) -> Self | None:
        """The parts of a canonical name, or None if it is no group entitlement."""
        if _MARKER not in urn:
            return None
        body, _, authority = urn.partition("#")
        namespace, _, path = body.partition(_MARKER)
        groups = path.split(":")
        role = groups.pop().removeprefix(_ROLE) if groups[-1].startswith(_ROLE) else None
        if namespace.count(":") < 2 or not groups or role == "":
            return None
        if any(not group or group.startswith(_ROLE) for group in groups):
            return None
        return cls(namespace, tuple(groups), role, authority or None)

    def meets(self, required: "Membership") -> bool:
        """A member of a subgroup is a member of its parent, but a role holds only in its group."""
        if self.namespace.lower() != required.namespace.lower():
            return False
        if required.role is not None:
            return (self.groups, self.role) == (required.groups, required.role)
        return self.groups[: len(required.groups)] == required.groups

    def fields(self) -> dict[str, Any]:
        """The parts for a record, decoded."""
        delegated, *subnamespaces = self.namespace.split(":")[2:]
        group, *subgroups = map(unquote, self.groups)
        return {
            "delegated": delegated,
            "subnamespaces": subnamespaces,
            "group": group,
            "subgroups": subgroups,
            "role": self.role and unquote(self.role),
            "authority": self.authority,
        }
