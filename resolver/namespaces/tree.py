"""The grammar that MACE, GEANT and SCHAC share: tokens between colons, compared exactly."""

import re

from resolver.namespaces.base import BROKEN_ESCAPE, Namespace, unexpected, upper_escapes

CHARACTERS = r"A-Za-z0-9()+,\-.=@;$_!*'/?#"
_PLAIN = re.compile(rf"[{CHARACTERS}]++(?::[{CHARACTERS}]++)*+")
_FAULT = re.compile(rf"[^{CHARACTERS}%:]|{BROKEN_ESCAPE}|(?<![^:]):|(?<![^:])\Z")


class TokenTree(Namespace):
    """A namespace of that grammar. `standard` names its RFC in errors."""

    def __init__(self, nid: str, standard: str) -> None:
        super().__init__(nid)
        self._standard = standard

    def canonical(self, nss: str, at: int) -> str:
        """Only the case of escapes changes."""
        if _PLAIN.fullmatch(nss):
            return nss
        fault = _FAULT.search(nss)
        if fault is None:
            return upper_escapes(nss)
        if fault[0] in ("", ":"):
            rule = "allows no empty token."
        elif fault[0] == "%":
            rule = 'allows "%" only before two hex digits.'
        else:
            rule = "allows this character only as a percent escape."
        raise unexpected(nss, fault.start(), at, f"{self._standard} {rule}")
