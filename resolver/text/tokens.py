"""Kinds of token that both grammars and patterns speak of."""

import re
from functools import cache, lru_cache

_DOMAIN = re.compile(r"(?:(?!-)[A-Za-z0-9-]{1,63}(?<!-)\.)+[A-Za-z][A-Za-z0-9-]{0,61}[A-Za-z0-9]")
_MAX_DOMAIN = 253


def is_digits(token: str) -> bool:
    """Whether these are ASCII digits; `str.isdigit` takes others too."""
    return token.isascii() and token.isdigit()


@lru_cache(maxsize=512)  # Every student of a university has the same one.
def is_domain(token: str) -> bool:
    """Whether this is a fully qualified host name, which an IP address is not."""
    return len(token) <= _MAX_DOMAIN and _DOMAIN.fullmatch(token) is not None


def is_dns_name(text: str) -> bool:
    """As `is_domain`, but it may be a single label, or end with a dot."""
    return is_domain(f"x.{text.removesuffix('.')}")


def is_country(token: str) -> bool:
    """Whether this is an ISO 3166-1 (`ES`) or 3166-2 (`ES-AN`) code, in either case."""
    if len(token) == 2:
        return token.upper() in _countries()
    return 3 < len(token) < 7 and token[2] == "-" and token.upper() in _subdivisions()


@cache
def _countries() -> frozenset[str]:
    import pycountry

    return frozenset(country.alpha_2 for country in pycountry.countries)


@cache
def _subdivisions() -> frozenset[str]:
    import pycountry

    return frozenset(subdivision.code for subdivision in pycountry.subdivisions)
