"""MACE (RFC 3613) and GEANT (RFC 4926)."""

from msgspec.structs import replace

from resolver.name import Name
from resolver.namespaces import aarc, terena
from resolver.namespaces.schac import Schac
from resolver.namespaces.tree import TokenTree


class Entitlements(TokenTree):
    """A tree whose names may be AARC entitlements."""

    def name(self, nss: str) -> Name:
        """An entitlement's parts become its fields."""
        urn = self.start + nss
        entitlement = aarc.parse(urn)
        if entitlement is None:
            return Name(urn, self.nid, urn, {})
        bare = urn.partition("#")[0] if "#" in urn else None
        return Name(urn, self.nid, urn, entitlement.fields(), bare)


class Mace(Entitlements):
    """MACE, in which an old spelling of a SCHAC value is resolved as that value."""

    def __init__(self) -> None:
        super().__init__("mace", "RFC 3613")
        self._schac = Schac()

    def name(self, nss: str) -> Name:
        """An old spelling has the fields and the key of the new one."""
        if (value := terena.schac_part(self.start + nss)) is None:
            return super().name(nss)
        modern = self._schac.name(value)
        return replace(modern, urn=self.start + nss, namespace=self.nid, successor=modern.urn)

    def key(self, nss: str) -> str:
        """Registries hold an old spelling under the new one."""
        value = terena.schac_part(self.start + nss)
        return self.start + nss if value is None else self._schac.key(value)
