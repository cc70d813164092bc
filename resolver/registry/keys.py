"""The keys that sign registries, as JWKs. joserfc is imported only once there is one."""

import json
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from joserfc.jwk import ECKey, OKPKey

MAX_KEYS = 8

_ALGORITHMS = {("EC", "P-256"): "ES256", ("OKP", "Ed25519"): "Ed25519"}
_PUBLIC = ("crv", "kty", "x", "y")


def load(jwk: Any) -> tuple["ECKey | OKPKey", str]:
    """A public or private key, and its algorithm. Raises `ValueError`, which quotes nothing."""
    from joserfc.errors import JoseError
    from joserfc.jwk import ECKey, OKPKey

    if not isinstance(jwk, dict):
        raise ValueError("A key must be a JWK, which is a JSON object.")
    algorithm = _ALGORITHMS.get((str(jwk.get("kty")), str(jwk.get("crv"))))
    if algorithm is None or jwk.get("use", "sig") != "sig":
        raise ValueError("A key must be for signing, on the curve P-256 or Ed25519.")
    numbers = {name: jwk[name] for name in (*_PUBLIC, "d") if name in jwk}
    try:
        return (ECKey if algorithm == "ES256" else OKPKey).import_key(numbers), algorithm
    except (JoseError, ValueError, TypeError, KeyError):
        raise ValueError("A key is damaged.") from None


def public_part(jwk: dict[str, Any]) -> dict[str, Any]:
    """What may be shown of a key."""
    return {name: jwk[name] for name in (*_PUBLIC, "kid") if name in jwk}


def pins(jwks: Any) -> tuple[str, ...]:
    """Return a list of public keys, each as canonical JSON. Raises `ValueError` if any is amiss.

    A key set often has keys for other uses. Those are skipped, as long as one is left.
    """
    if not isinstance(jwks, list | tuple):
        raise ValueError(f"The keys must be a list of 1 to {MAX_KEYS} JWKs.")
    if any(isinstance(jwk, dict) and "d" in jwk for jwk in jwks):
        raise ValueError("A key is private, and so must be kept secret. Pin its public part.")
    usable = [jwk for jwk in jwks if not _is_for_another_use(jwk)] or jwks
    if not 0 < len(usable) <= MAX_KEYS:
        raise ValueError(f"The keys must be a list of 1 to {MAX_KEYS} JWKs.")
    for jwk in usable:
        load(jwk)
    numbers = ({name: jwk[name] for name in _PUBLIC if name in jwk} for jwk in usable)
    return tuple(sorted(set(map(json.dumps, numbers))))


def _is_for_another_use(jwk: Any) -> bool:
    """Whether this is a key, but of a kind or for a purpose that is not ours."""
    if not (isinstance(jwk, dict) and isinstance(jwk.get("kty"), str)):
        return False
    return (jwk["kty"], str(jwk.get("crv"))) not in _ALGORITHMS or jwk.get("use", "sig") != "sig"


def generate() -> dict[str, Any]:
    """A new private key for ES256, which every JOSE library can verify."""
    from joserfc.jwk import ECKey

    return dict(ECKey.generate_key("P-256", auto_kid=True).as_dict(private=True))
