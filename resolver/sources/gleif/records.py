"""The parts of GLEIF's LEI records that we use. Most of them can be null."""

from typing import Any

import msgspec
from msgspec import Struct

from resolver.net.transport import FetchError


class _Part(Struct, frozen=True, rename="camel"):
    pass


class _Named(_Part, frozen=True):
    name: str | None = None
    lei: str | None = None


class _Address(_Part, frozen=True):
    address_lines: list[str | None] | None = None
    city: str | None = None
    region: str | None = None
    postal_code: str | None = None
    country: str | None = None


class _Entity(_Part, frozen=True):
    legal_name: _Named | None = None
    legal_address: _Address | None = None
    jurisdiction: str | None = None
    status: str | None = None
    successor_entity: _Named | None = None
    successor_entities: list[_Named] | None = None


class _LeiRegistration(_Part, frozen=True):
    status: str | None = None
    next_renewal_date: str | None = None


class LeiRecord(_Part, frozen=True):
    """One legal entity."""

    lei: str
    entity: _Entity
    registration: _LeiRegistration

    @property
    def name(self) -> str | None:
        """Its legal name."""
        return self.entity.legal_name.name if self.entity.legal_name else None

    @property
    def successors(self) -> list[str]:
        """The LEIs of the entities that took its place."""
        listed = [self.entity.successor_entity, *(self.entity.successor_entities or ())]
        return list(dict.fromkeys(each.lei for each in listed if each and each.lei))

    def data(self) -> dict[str, Any]:
        """What a record's `entry.data` shows."""
        address = self.entity.legal_address
        return {
            "jurisdiction": self.entity.jurisdiction,
            "address": address
            and {
                "lines": [line for line in address.address_lines or () if line],
                "city": address.city,
                "region": address.region,
                "postal_code": address.postal_code,
                "country": address.country,
            },
            "entity_status": self.entity.status,
            "registration_status": self.registration.status,
            "next_renewal": self.registration.next_renewal_date,
            "successors": self.successors,
        }


class _Resource(_Part, frozen=True):
    attributes: LeiRecord


class _Pagination(_Part, frozen=True):
    last_page: int = 1


class _Meta(_Part, frozen=True):
    pagination: _Pagination = _Pagination()


class _GleifReply(_Part, frozen=True):
    data: _Resource | list[_Resource]
    meta: _Meta = _Meta()


def read_reply(body: bytes) -> tuple[dict[str, LeiRecord], bool]:
    """The records by LEI, and whether they are all that match, so that absence means "no"."""
    try:
        reply = msgspec.json.decode(body, type=_GleifReply)
    except (ValueError, msgspec.DecodeError, RecursionError):
        raise FetchError("GLEIF's answer is not an LEI record") from None
    resources = reply.data if isinstance(reply.data, list) else [reply.data]
    records = {resource.attributes.lei.upper(): resource.attributes for resource in resources}
    return records, isinstance(reply.data, list) and reply.meta.pagination.last_page <= 1
