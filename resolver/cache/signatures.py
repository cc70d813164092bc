"""The dates of a verified signature, which only the cache can judge."""

from resolver.net.transport import FetchError
from resolver.registry.index import Signature
from resolver.text.dates import DAY, timestamp

SKEW = 60
"""How far another machine's clock may be ahead of ours."""
KEPT_FOR = 400 * DAY
"""How long the store keeps a signed copy that is no longer used, to recognise an older one by."""


def check_issue(new: Signature, last: Signature | None, wall_time: float) -> None:
    """Raises `FetchError` for a copy that is replayed or from the future."""
    issued = timestamp(new.issued)
    if new.issued > wall_time + SKEW:
        raise FetchError(f"the document's signature is dated in the future, {issued}")
    if new.not_before > wall_time + SKEW:
        raise FetchError(f"the document's signature is not valid until {timestamp(new.not_before)}")
    if last is not None and new.issued < last.issued:
        raise FetchError(
            f"the document was signed at {issued}, and so is older than the last one accepted, "
            f"of {timestamp(last.issued)}"
        )


def check_expiry(signature: Signature, wall_time: float) -> None:
    """Raises `FetchError`."""
    if wall_time >= signature.expires:
        raise FetchError(f"the document's signature expired at {timestamp(signature.expires)}")


def is_expiring(signature: Signature, wall_time: float) -> bool:
    """Whether it is in its last week, and in the last quarter of its life."""
    return signature.expires - wall_time < min(7 * DAY, (signature.expires - signature.issued) / 4)
