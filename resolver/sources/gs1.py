"""GLNs. GS1 has no look-up without a subscription, but the number says who issued it."""

from contextlib import suppress
from typing import Any

from msgspec.structs import replace

from resolver.record import Match
from resolver.sources.base import GlueAuthority
from resolver.walk.reader import Query
from resolver.walk.verdict import Verdict, unpublished


class Gs1(GlueAuthority):
    """`urn:glue:gln`."""

    name = "gln"

    def judge(self, query: Query) -> Verdict:
        """`delegated`, with the GS1 organisation and the Digital Links."""
        return replace(unpublished(query.position), match=_match(query.name.fields["identifier"]))


def _match(identifier: str) -> Match:
    from biip import ParseError
    from biip.gs1_prefixes import GS1Prefix

    data: dict[str, Any] = {"gs1_prefix": None, "gs1_organisation": None}
    with suppress(ParseError):
        if prefix := GS1Prefix.extract(identifier):
            data = {"gs1_prefix": prefix.value, "gs1_organisation": prefix.usage}
    # A GLN may stand for a party (417) or for a place (414), and does not say which.
    links = tuple(f"https://id.gs1.org/{kind}/{identifier}" for kind in (417, 414))
    return Match(
        title=None,
        description=None,
        pattern=None,
        captures={},
        urls=links,
        data=data,
        evidence="implied",
    )
