"""MACE (RFC 3613) and GEANT (RFC 4926)."""

from msgspec.structs import replace

from resolver.name import Name
from resolver.namespaces.aarc import Membership
from resolver.namespaces.schac import Schac
from resolver.namespaces.tree import TokenTree

_LEGACY_SCHAC = "terena.org:schac:"


class Entitlements(TokenTree):
    """A tree whose names may be AARC group entitlements."""

    def name(self, nss: str) -> Name:
        urn = self.start + nss
        membership = Membership.parse(urn)
        if membership is None:
            return Name(urn, self.nid, urn, {})
        bare = urn.partition("#")[0] if membership.authority else None
        return Name(urn, self.nid, urn, membership.fields(), bare)


class Mace(Entitlements):
    """SCHAC's values lay under `urn:mace:terena.org:schac:` until 2012, and are still sent so."""

    def __init__(self) -> None:
        super().__init__("mace", "RFC 3613")
        self._schac = Schac()

    def name(self, nss: str) -> Name:
        if not nss.startswith(_LEGACY_SCHAC):
            return super().name(nss)
        modern = self._schac.name(nss.removeprefix(_LEGACY_SCHAC))
        return replace(modern, urn=self.start + nss, namespace=self.nid, successor=modern.urn)

    def key(self, nss: str) -> str:
        if nss.startswith(_LEGACY_SCHAC):
            return self._schac.key(nss.removeprefix(_LEGACY_SCHAC))
        return self.start + nss
