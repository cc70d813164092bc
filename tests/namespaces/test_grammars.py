"""Grammars, canonical forms and fields."""

import csv
import json
import re

import pytest
from hypothesis import given

from resolver import namespaces
from resolver.name import InvalidNameError, covers
from tests.support.machine import sample
from tests.support.names import TEXTS

LEI = "506700GE1G29325QX363"


def well_formed(text):
    try:
        namespaces.parse(text)
    except InvalidNameError:
        return False
    return True


@pytest.mark.parametrize(
    ("text", "urn"),
    [
        ("URN:MACE:Dir:a%2fb", "urn:mace:Dir:a%2Fb"),
        ("urn:mace:a:%41", "urn:mace:a:%41"),
        ("urn:geant:a:b/c?d#e", "urn:geant:a:b/c?d#e"),
        ("urn:Example:a::B%c3?+r?=q#f", "urn:example:a::B%C3"),
        ("URN:IVIS:100001:AM.BANK-SWED", "urn:ivis:100001:am.bank-swed"),
        ("GLUE:PEN:0032473", "urn:glue:pen:32473"),
        ("urn:glue:pen:000", "urn:glue:pen:0"),
        ("urn:glue:duns:01-234-5678", "urn:glue:duns:012345678"),
        (f"urn:glue:LEI:{LEI}", f"urn:glue:lei:{LEI.lower()}"),
        (f"urn:lei:{LEI.lower()}", f"urn:lei:{LEI}"),
        ("urn:glue:Example:AbC", "urn:glue:example:AbC"),
        ("urn:glue:iso6523:0002.78430177200025", "urn:glue:iso6523:0002.78430177200025"),
        ("urn:glue:" + "a" * 50 + ":" + "1" * 1000, "urn:glue:" + "a" * 50 + ":" + "1" * 1000),
    ],
)
def test_canonical_form(text, urn):
    assert namespaces.parse(text).urn == namespaces.canonical(text) == urn


@pytest.mark.parametrize(
    ("text", "position", "words"),
    [
        ("", 1, 'starts with "urn:"'),
        ("https://example.org", 1, '"h"'),
        ("urn:mace", 9, "ends too soon"),
        ("urn:mace:a~b", 11, '"~"'),
        ("urn:mace:a:100%", 15, "two hex digits"),
        ("urn:mace:a::b", 12, "empty token"),
        ("urn:mace:a:", 12, "empty token"),
        ("urn:mace:a\n", 11, "U+000A"),
        ("urn:mace:a\xa0", 11, "no-break space"),
        ("urn:mace:" + "a" * 2040, 2049, "2,048"),
        ("urn:ivis:100001", 16, "a colon and a resource"),
        ("urn:ivis:abc:x", 10, "subsystem"),
        ("urn:ivis:1:a:b", 13, '":"'),
        ("urn:ivis:1:a'b", 13, "resource"),
        ("urn:glue:pen:1%41", 15, '"%"'),
        ("urn:glue:pen:12a", 16, "only digits"),
        ("urn:glue:-x:1", 10, "starts with"),
        ("urn:glue:x:.1", 12, "starts with"),
        ("urn:glue:" + "a" * 51, 60, "at most 50"),
        ("urn:glue:x:" + "1" * 1001, 1012, "at most 1000"),
        ("urn:glue:gln:1234567890123", 26, "check digit"),
        ("urn:glue:gln:73513537", 22, "13 digits"),
        ("urn:glue:duns:12345678", 23, "9 digits"),
        (f"urn:lei:{LEI[:-1]}4", 27, "check digit"),
        (f"urn:lei:{LEI[:4]}-{LEI[4:]}", 13, '"-"'),
        ("urn:lei:0195", 13, "18 letters"),
        ("urn:glue:iso6523:192.1", 21, "four-digit"),
        ("urn:glue:iso6523:0192.923609017", 23, "scheme 0192"),
        ("urn:glue:iso6523:0088.1234567890123", 35, "check digit"),
    ],
)
def test_a_fault_is_named_with_its_position(text, position, words):
    with pytest.raises(InvalidNameError, match=re.escape(words)) as fault:
        namespaces.parse(text)
    assert fault.value.position == position
    assert f"position {position}" in str(fault.value)


@pytest.mark.parametrize(
    ("text", "fields"),
    [
        (
            "urn:schac:homeOrganizationType:za:university",
            {"attribute": "homeOrganizationType", "country": "za"},
        ),
        (
            "urn:schac:personalUniqueCode:int:esi:uma.es:12:3",
            {
                "attribute": "personalUniqueCode",
                "country": "int",
                "esi_scope": "uma.es",
                "esi_code": "12:3",
            },
        ),
        (
            "urn:schac:userStatus:si:ujl.si:mail+ttl=20060531",
            {"attribute": "userStatus", "country": "si", "domain": "ujl.si", "ttl": "20060531"},
        ),
        (
            "urn:schac:projectSpecificRole:de:lead",
            {"attribute": "projectSpecificRole", "project": "de"},
        ),
        (
            "urn:geant:a.org:sub:group:x%3Ay:z:role=admin#aai.org",
            {
                "delegated": "a.org",
                "subnamespaces": ["sub"],
                "group": "x:y",
                "subgroups": ["z"],
                "role": "admin",
                "authority": "aai.org",
            },
        ),
        ("urn:mace:a.org:b#c", {}),
    ],
)
def test_fields(text, fields):
    assert namespaces.parse(text).fields == fields


@pytest.mark.parametrize(
    ("text", "personal"),
    [
        ("urn:schac:personalUniqueID:es:DNI:1", True),
        ("  PERSONALUNIQUE 123", True),
        ("urn:schac:attribute-def:schacPersonalUniqueID", False),
        ("urn:mace:terena.org:attribute-def:schacPersonalUniqueCode", False),
        ("urn:schac:attribute-def:schacPersonalUniqueID:123", True),
        ("urn:schac:personalUniqueID:1:attribute-def:schacPersonalUniqueID", True),
        ("urn:glue:ISO6523:0007.bad", True),
        ("urn:glue:iso6523:0196:0101302989", True),
        ("urn:glue:iso6523:0192.923609016", False),
    ],
)
def test_personal_by_text(text, personal):
    assert namespaces.is_personal(text) is personal


def test_prefixes_match_whole_tokens():
    assert covers("urn:mace:heanet", "urn:mace:heanet:x")
    assert not covers("urn:mace:heanet", "urn:mace:heanet.ie:x")


@given(TEXTS)
def test_canonicalising_twice_changes_nothing(text):
    if well_formed(text):
        name = namespaces.parse(text)
        assert namespaces.parse(name.urn) == name
        assert (
            namespaces.key(text)
            == name.key
            == namespaces.prefix(name.key + ":" * name.key.endswith(":"))
        )


def test_names_seen_in_the_wild():
    rows = [json.loads(line) for line in sample("names/wild.jsonl").read_text().splitlines()]
    assert len(rows) > 1000
    assert [row["name"] for row in rows if well_formed(row["name"]) != row["well_formed"]] == []


def test_rfc_8141_vectors():
    rows = [
        line.split("\t") for line in sample("names/rfc8141-syntax.tsv").read_text().splitlines()[1:]
    ]
    assert len(rows) > 50
    assert [
        text for text, valid in rows if well_formed(json.loads(text)) != (valid == "true")
    ] == []


def test_aarc_parts_vector():
    with sample("names/aarc-g069.tsv").open() as file:
        rows = csv.reader(file, delimiter="\t", quoting=csv.QUOTE_NONE)
        _, text, _, parts = next(row for row in rows if row[0] == "parts")
    name = namespaces.parse(text)
    assert {"nid": name.namespace, **name.fields} == json.loads(parts)


def test_every_peppol_scheme_has_a_name():
    listed = json.loads(sample("peppol/participant-schemes-v9.7.json").read_text())["values"]
    from resolver.namespaces.iso6523_schemes import SCHEMES

    assert {scheme["iso6523"] for scheme in listed} == set(SCHEMES)


@pytest.mark.parametrize(("siren", "codes"), [("552008444", ["scheme-format"]), ("552008443", [])])
def test_a_french_address_starts_with_a_siren(siren, codes):
    name = namespaces.parse(f"urn:glue:iso6523:0225.{siren}")
    assert [warning.code for warning in name.warnings] == codes
