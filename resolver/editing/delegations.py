"""`registry delegate`, `registry confirm` and `registry due`."""

from collections.abc import Sequence
from typing import Any, Literal

from msgspec import Struct

from resolver import namespaces
from resolver.editing.edited import EditedDocument, EditError
from resolver.registry.changes import retirement_for
from resolver.registry.deadlines import deadline_of
from resolver.registry.document import Delegation, Entry
from resolver.registry.index import Registry
from resolver.text.dates import DAY, timestamp
from resolver.text.spellings import Spellings

USUAL_DAYS = 400
"""A confirmation lasts for a year, and for a month in which to answer."""

_DELEGATIONS = "delegations"
_OF_A_HOLDER = ("registry", "resolver", "domain", "page", "keys", "contact", "data")

Why = Literal["lapsed", "expiring", "overdue", "due", "never-confirmed"]


class DueDelegation(Struct, frozen=True):
    """A delegation whose holder should be contacted."""

    delegation: Delegation
    why: Why
    date: float
    """The date that `why` is about."""


def delegate(document: EditedDocument, prefix: str, given: dict[str, Any]) -> None:
    """Hand out a branch. `given` has its `holder`, and any other keys that the user gave.

    Giving a branch again to its holder changes those keys. Another holder gets it only once it
    has lapsed, and then nothing of the earlier holder's stays.
    """
    changes = given | {"confirmed": _day(document.wall_time)}
    indexes = _find(document, prefix)
    if not indexes:
        if retirement_for(document.registry, Entry(urn=prefix)):
            raise EditError(f"{prefix} is retired. To bring it back, use `registry add --force`.")
        document.add(_DELEGATIONS, {"prefix": prefix, **changes})
        document.done.append(f"{prefix} is delegated to {given['holder']}.")
        return
    old = document.registry.delegations.get(prefix)
    if old is None:
        raise EditError(f"delegations[{indexes[0]}] has that prefix, and is malformed. Run lint.")
    has_lapsed = document.wall_time >= deadline_of(old).expires
    if old.holder not in (None, given["holder"]):
        if not has_lapsed:
            raise EditError(f"{prefix} is already delegated to {old.holder}.")
        changes = dict.fromkeys(_OF_A_HOLDER) | changes
    if "registry" in given:
        changes |= {"resolver": None, "domain": None}
    if has_lapsed:
        changes["expires"] = _day(document.wall_time + USUAL_DAYS * DAY)
        document.warnings.append(f"It had lapsed, and now lasts until {changes['expires']}.")
    document.update(_DELEGATIONS, indexes[0], changes)
    document.done.append(f"{prefix} is delegated to {given['holder']}.")


def confirm(document: EditedDocument, prefixes: Sequence[str], days: int) -> None:
    """Note that these holders have answered today, and let their branches revert after `days`."""
    dates = {
        "confirmed": _day(document.wall_time),
        "expires": _day(document.wall_time + days * DAY),
    }
    for prefix in prefixes:
        indexes = _find(document, prefix)
        if not indexes:
            near = next(Spellings(document.registry.delegations).near(prefix), None)
            raise EditError(f"{prefix} is not delegated.{f' Did you mean {near}?' if near else ''}")
        document.update(_DELEGATIONS, indexes[0], dates)
        document.done.append(f"{prefix} is confirmed until {dates['expires']}.")
        old = document.registry.delegations.get(prefix)
        if old is not None and document.wall_time >= deadline_of(old).expires:
            document.warnings.append(f"{prefix} had lapsed, and is now its holder's again.")


def due(registry: Registry, wall_time: float, days: int) -> list[DueDelegation]:
    """Return the delegations that expire or must be confirmed within `days`, the oldest first."""
    horizon = wall_time + days * DAY
    found = []
    for delegation in filter(None, registry.delegations.values()):
        deadline = deadline_of(delegation)
        if wall_time >= deadline.expires:
            found.append(DueDelegation(delegation, "lapsed", deadline.expires))
        elif horizon >= deadline.expires:
            found.append(DueDelegation(delegation, "expiring", deadline.expires))
        elif delegation.confirmed is None:
            found.append(DueDelegation(delegation, "never-confirmed", wall_time))
        elif horizon >= deadline.confirm_by:
            why: Why = "overdue" if wall_time >= deadline.confirm_by else "due"
            found.append(DueDelegation(delegation, why, deadline.confirm_by))
    return sorted(found, key=lambda each: (each.date, each.delegation.prefix))


def _find(document: EditedDocument, prefix: str) -> list[int]:
    return document.find(_DELEGATIONS, lambda item: namespaces.prefix(item["prefix"]) == prefix)


def _day(date: float) -> str:
    return timestamp(date)[:10]
