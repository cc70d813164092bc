"""Records from the bundled snapshot, and the faults that operators really met."""

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

import resolver
from resolver import Config, Resolver
from resolver.snapshot import Snapshot
from tests.support.names import TEXTS, codes

ESI = "urn:schac:personalUniqueCode:int:esi"
TYPE = "urn:schac:homeOrganizationType"


async def test_the_library_gives_a_whole_record():
    async with Resolver(Config.from_dict({"network": {"offline": True}})) as library:
        record = await library.resolve("URN:SCHAC:homeOrganizationType:za:university")
        assert await library.resolve_many([record.input]) == [record]
    assert (record.urn, record.status, record.valid) == (
        f"{TYPE}:za:university",
        "registered",
        True,
    )
    assert (record.detail, record.entry.title) == ("Listed by SAFIRE.", "Public university")
    assert [(hop.holder, hop.via, hop.source) for hop in record.chain] == [
        ("REFEDS", "root", "snapshot"),
        ("SAFIRE", "delegation", "snapshot"),
    ]
    assert " ".join(msgspec.to_builtins(record)) == (
        "input urn namespace status valid detail entry chain fields equivalents replaced_by "
        "suggestions warnings personal stale"
    )


def test_the_public_names():
    assert resolver.__all__ == ["Config", "ConfigError", "Record", "Resolver"]
    assert [name for name in vars(Resolver) if name[0] != "_"] == ["resolve", "resolve_many"]


def test_the_snapshot_is_clean_dated_sourced_and_incomplete():
    for copy in Snapshot().documents.values():
        registry = copy.value
        assert (registry.problems, registry.complete) == ((), False)
        assert copy.as_of
        for items in (registry.entries, registry.patterns, registry.delegations):
            assert all(item.data["source"] and item.data["evidence"] for item in items.values())
            assert list(items) == sorted(items)


@pytest.mark.parametrize(
    ("text", "status", "suggestion"),
    [
        ("urn:mace:egi.eu: group:vo#aai.egi.eu", "invalid", "urn:mace:egi.eu:group:vo#aai.egi.eu"),
        ("urn:mace:egi.eu:group:vo#aai.egi.eu ", "invalid", "urn:mace:egi.eu:group:vo#aai.egi.eu"),
        (
            "urn:schac.org:schac:homeOrganizationType:int:university",
            "invalid",
            f"{TYPE}:int:university",
        ),
        ("urn:schac:personalUniquelD:se:NIN:1", "unknown", "urn:schac:personalUniqueID:se:NIN:1"),
        (
            f"{TYPE}:eu:higherEducationInstitution",
            "unknown",
            f"{TYPE}:eu:higherEducationalInstitution",
        ),
        ("urn:schac:personalUniqueID:IT:CF:X", "unknown", "urn:schac:personalUniqueID:it:CF:X"),
        (
            "urn:mace:terane.org:tcs:personal-user",
            "unknown",
            "urn:mace:terena.org:tcs:personal-user",
        ),
        ("urn:geant:a.org:group:köln", "invalid", "urn:geant:a.org:group:k%C3%B6ln"),
        ("urn:mace:feide.no:go:group:b::NO0:6A", "invalid", None),
        ("urn:example:a/b~c&d", "unsupported", None),
        ("urn:a:test", "invalid", None),
        ("urn:example-:test", "invalid", None),
        (f"{TYPE}:ZA:univresity", "unknown", f"{TYPE}:za:university"),
        (f"{TYPE}:fi:academy", "delegated", None),
        ("urn:mace:feide.no:uio.no:x", "delegated", None),
        ("urn:shac:homeOrganizationType:za:tvet", "unsupported", f"{TYPE}:za:tvet"),
        ("urn%3Amace%3Adir", "invalid", "urn:mace:dir"),
        ("\u200b\u201curn:mace:dir\u201d", "invalid", "urn:mace:dir"),
        ("urn:glue:iso6523:0192:923609016", "invalid", "urn:glue:iso6523:0192.923609016"),
        ("urn:mace:safire.ac.za:entitlement:certs:ssl", "retired", None),
        (
            "urn:mace:dir:entitlement:common-lib-terms#x",
            "unknown",
            "urn:mace:dir:entitlement:common-lib-terms",
        ),
        ("urn:mace:feide.no:ntnu.no", "registered", None),
    ],
)
async def test_verdict_and_first_suggestion(snapshot, text, status, suggestion):
    record = await snapshot(text)
    assert (record.status, next(iter(record.suggestions), None)) == (status, suggestion)
    assert record.personal is ("personalUnique" in text)


async def test_a_difference_of_case_alone_is_pointed_out(snapshot):
    assert codes(await snapshot("urn:schac:personalUniqueID:IT:CF:X")) == ["case-mismatch"]
    assert codes(await snapshot(f"{TYPE}:int:nren")) == ["case-mismatch"]
    assert codes(await snapshot(f"{TYPE}:int:univresity")) == []


async def test_an_old_attribute_name_gives_its_successor(snapshot):
    record = await snapshot("urn:mace:terena.org:attribute-def:schacHomeOrganization")
    assert (record.status, record.valid) == ("deprecated", True)
    assert record.replaced_by == "urn:schac:attribute-def:schacHomeOrganization"
    assert record.equivalents == ("urn:oid:1.3.6.1.4.1.25178.1.2.9",)


@pytest.mark.parametrize(
    ("value", "status"),
    [("int:university", "deprecated"), ("fi:x", "delegated"), ("int:x", "unknown")],
)
async def test_the_legacy_prefix_is_resolved_as_schac(snapshot, value, status):
    text = f"urn:mace:terena.org:schac:homeOrganizationType:{value}"
    record = await snapshot(text)
    assert (record.urn, record.status, record.replaced_by) == (text, status, f"{TYPE}:{value}")
    assert record.chain[0].prefix == "urn:schac"


async def test_no_other_terena_name_is_rewritten(snapshot):
    record = await snapshot("urn:mace:terena.org:tcs:personal-user")
    assert (record.status, record.replaced_by) == ("registered", None)


async def test_student_identifiers(snapshot):
    assert (await snapshot(f"{ESI}:uma.es:123")).entry.captures == {
        "organization": "uma.es",
        "code": "123",
    }
    assert (await snapshot(f"{ESI}:ES-AN:123")).status == "registered"
    assert codes(await snapshot(f"{ESI}:es:{'1' * 250}")) == ["esi-too-long"]
    for unscoped in (f"{ESI}:123", f"{ESI}:ZZ:123", f"{ESI}:10.0.0.1:123"):
        record = await snapshot(unscoped)
        assert (record.status, "<scope>:<code>" in record.detail) == ("unknown", True)


@pytest.mark.parametrize(
    ("name", "implied"),
    [
        ("urn:schac:userStatus:uk:x", ["uk"]),
        ("urn:schac:userStatus:au:uq.edu.au:x", ["au", "uq.edu.au"]),
        ("urn:schac:userStatus:terena.org:x", ["terena.org"]),
        ("urn:ivis:100001:x", ["100001"]),
        ("urn:schac:userStatus:int:a.org", []),
        ("urn:schac:userStatus:eu:x", []),
        ("urn:schac:userStatus:zz:x", []),
        ("urn:schac:projectSpecificRole:de:x", []),
        ("urn:schac:other:de:x", []),
    ],
)
async def test_implied_authorities(snapshot, name, implied):
    record = await snapshot(name)
    assert [hop.prefix.split(":")[-1] for hop in record.chain if hop.via == "implied"] == implied
    assert record.status == ("delegated" if implied else "unknown")


async def test_an_implied_prefix_is_not_registered(snapshot):
    assert (await snapshot("urn:schac:userStatus:au")).status == "delegated"


@given(st.one_of(TEXTS, st.text(st.characters(exclude_categories=())), TEXTS.map("\ud800".__add__)))
async def test_any_string_gets_a_record(snapshot, text):
    record = await snapshot(text)
    assert (record.urn is None) == (record.status == "invalid")
    assert len(record.suggestions) <= 3
    for suggestion in record.suggestions:
        assert (await snapshot(suggestion)).urn == suggestion
