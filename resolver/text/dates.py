"""Dates as documents write them and records show them."""

from datetime import UTC, date, datetime
from typing import Annotated

from msgspec import Meta

Date = Annotated[float, Meta(ge=0, le=1e11)]
"""Seconds since 1970. A stored value with a date that cannot be shown is refused."""

DAY = 86400
NOTICE = 30 * DAY
"""How long before a delegation expires we warn of it."""


def start_of(text: str) -> float:
    """The timestamp that an ISO 8601 date or time names, in UTC unless it says otherwise."""
    moment = datetime.fromisoformat(text)
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def end_of(text: str) -> float:
    """The same, but a bare date lasts to the end of its day."""
    try:
        date.fromisoformat(text)
    except ValueError:
        return start_of(text)
    return start_of(text) + DAY


def timestamp(moment: float) -> str:
    """A timestamp in ISO 8601, to the second, in UTC."""
    return datetime.fromtimestamp(moment, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
