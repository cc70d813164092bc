"""`/check` keeps or drops a joined string whole, and never cuts one."""

import json

import pytest

from tests.support.decisions import G, campus, checked, kept
from tests.support.logins import U, branch, check, retired
from tests.support.names import codes
from tests.support.upstream import document

A = f"{U}:a"
OLD = f"{U}:old"
FEIDE = "urn:mace:feide.no:go:group:b::NO0:6A"
ENTRIES = ["a", "group:staff", "res:{rest...}", "a,urn:b", retired("old")]
ONLY_OUR_IDP = {"issuers": {G: ["https://idp.uni.example"]}}


@pytest.mark.parametrize(("entry", "is_kept"), [("group:admins", False), ("group:{rest...}", True)])
async def test_a_comma_in_a_groups_name_gives_nobody_another_group(story, entry, is_kept):
    value = f"{U}:group:admins,urn:role=member#aai.example"
    assert await kept(campus(story, entry), value) == [value] * is_kept


@pytest.mark.parametrize(
    "value",
    [
        "https://sp.example/e?g=a,urn:x",
        f"{A};{G}, {A}",
        f"staff,{A},https://sp.example/",
        f"x;{A};y z",
        f"{U}:res:x:act:read,write",
        f"{A},urn:b",
        f"{FEIDE};{FEIDE}",
    ],
)
async def test_what_is_kept_is_unchanged(story, value):
    campus(story, *ENTRIES, policy={"keep_prefixes": ["urn:mace:feide.no"]})
    assert await kept(story, value) == [value]


@pytest.mark.parametrize(
    "value",
    [
        f"{A};{OLD}",
        f"staff,{OLD}",
        f"{OLD},https://sp.example/",
        f"{A};URN:geant:uni.example:old",
        f"x;{OLD};y z",
        f'x,"{OLD}"',
        f"x;<{OLD}>",
        f"x;[{OLD}]",
        f"x;{OLD}|y",
        f"x;{OLD}\0",
        f"{FEIDE};{OLD}",
        f"{A};{A} b",
        f'["{OLD}"]',
    ],
)
async def test_one_bad_part_drops_the_whole_string(story, value):
    campus(story, *ENTRIES, policy={"keep_prefixes": ["urn:mace:feide.no"]})
    reply = await checked(story, {"entitlements": [value, A]})
    assert reply.attributes == {"entitlements": [A]}
    assert reply.dropped == {"entitlements": [value]}


async def test_each_part_has_its_record(story):
    reply = await checked(campus(story, *ENTRIES), {"entitlements": f"{A},{OLD}"})
    assert [(record.input, codes(record)) for record in reply.results["entitlements"]] == [
        (A, ["joined-values"]),
        (OLD, ["joined-values"]),
    ]


async def test_a_part_is_not_rewritten(story):
    renamed = {"urn": f"{U}:renamed", "status": "deprecated", "replaced_by": A}
    campus(story, "a", "b", renamed, policy={"rewrite": True})
    assert await kept(story, f"{U}:renamed;{U}:b") == [f"{U}:renamed;{U}:b"]


@pytest.mark.parametrize("part", [f"{G}::malformed", f"({G})", f"<{G}>", G.replace(":", "%3A")])
async def test_a_part_that_is_beyond_repair_still_needs_the_right_issuer(story, part):
    campus(story, *ENTRIES, policy=ONLY_OUR_IDP)
    assert await kept(story, f"x;{part}") == []


@pytest.mark.parametrize("drop", [["invalid"], []])
def test_too_many_parts_cost_only_that_string(start, tmp_path, drop):
    registry = [branch(tmp_path, document(U, *ENTRIES))]
    daemon = start(registry=registry, policy=ONLY_OUR_IDP | {"drop": drop})
    padded = "x" + ",urn:" * 10_000
    reply = check(daemon, {"entitlements": [G, padded, "staff"]}, issuer="https://other.example")
    assert reply["attributes"] == {"entitlements": ["staff"]}
    assert reply["dropped"] == {"entitlements": [G, padded]}
    assert reply["results"]["entitlements"][1]["status"] == "invalid"


async def test_many_long_strings_do_not_fail_the_request_either(story):
    strings = [f"x{number}" + ",urn:" * 4000 for number in range(4)]
    assert await kept(story.start(), *strings) == strings[:2]


async def test_what_is_nested_too_deeply_leaves_no_made_up_value(story):
    nested = json.loads("[" * 40 + json.dumps(A) + "]" * 40)
    reply = await checked(story.start(policy={"drop": []}), {"entitlements": nested})
    assert "urn" not in str([reply.attributes, reply.dropped])
