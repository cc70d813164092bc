"""What `[policy]` makes `/check` keep, and `/authorize` allow."""

import json
from urllib.parse import urlencode

import pytest

from resolver.config.model import RuleSettings
from resolver.idp.attributes import Attributes
from resolver.idp.authorize import Authorizer
from resolver.idp.check import Checker
from resolver.idp.headers import split_values
from resolver.idp.judgement import Judge
from resolver.idp.rules import AccessRule
from tests.support.daemon import FORM
from tests.support.machine import sample
from tests.support.names import NAME, codes
from tests.support.story import url
from tests.support.upstream import document

P = "urn:mace:uni.example"
TYPE = "urn:schac:homeOrganizationType:int:university"
LEGACY = "urn:mace:terena.org:schac:homeOrganizationType:int:university"
FEIDE = "urn:mace:feide.no:go:group:b::NO0:6A"


@pytest.fixture
def policy(story):
    def old(name, successor):
        return {"urn": f"{P}:{name}", "status": "deprecated", "replaced_by": successor}

    entries = [
        "new",
        "a;b",
        "d:kept",
        "group:{path...}",
        {"urn": f"{P}:group:old", "status": "retired"},
        {"urn": f"{P}:group:staff:former", "status": "retired"},
        old("old", f"{P}:new"),
        old("group:renamed", f"{P}:group:staff"),
        old("theirs", NAME),
        old("childs", f"{P}:d:kept"),
        old("nothing", f"{P}:absent"),
    ]
    story.serve("top", document(P, *entries, delegations=[{"prefix": f"{P}:d"}]))
    return lambda **keys: Judge(
        story.start(registry=[{"prefix": P, "url": url("top")}], policy=keys).engine
    )


async def check(policy, login):
    return await Checker(policy).check(login)


async def authorize(policy, required, held):
    return (
        await Authorizer(policy).authorize(AccessRule(RuleSettings(all=tuple(required))), held)
        == "held"
    )


async def kept(policy, *values):
    return (await check(policy, {"entitlements": list(values)})).attributes["entitlements"]


@pytest.mark.parametrize(
    "name",
    [
        "eduPersonEntitlement",
        "EDUPERSONENTITLEMENT",
        "eduperson_entitlement",
        "entitlements",
        "urn:oid:1.3.6.1.4.1.5923.1.1.1.7",
        "urn:mace:dir:attribute-def:eduPersonEntitlement",
        "schac_personal_unique_code",
        "1.3.6.1.4.1.25178.1.2.14",
        "urn:schac:attribute-def:schacuserstatus",
        "urn:mace:terena.org:attribute-def:schacHomeOrganizationType",
        "ISMEMBEROF",
        "eduPersonEntitlement;x-old",
    ],
)
def test_attributes_are_known_under_all_their_names(name):
    assert Attributes(["isMemberOf"]).kind(name)


def test_only_a_definite_no_is_dropped_and_the_rest_is_untouched(daemon):
    retired = "urn:mace:safire.ac.za:entitlement:certs:ssl"
    stays = [
        "https://sp.example/a b",
        NAME.replace("urn", "URN"),
        7,
        "staff",
        "urn:mace:nobody",
        "urn:isbn:1",
    ]
    login = {
        "mail": ["urn:mace: bad", {"any": None}],
        "eduPersonEntitlement": [f" {NAME}", *stays, retired],
        "schac_home_organization_type": TYPE,
        "schacUserStatus": "not a name",
        "sub": 1.5,
    }
    reply = daemon.post("/check", {"attributes": login})
    assert json.dumps(reply.json["attributes"]) == json.dumps(
        login | {"eduPersonEntitlement": stays, "schacUserStatus": []}
    )
    assert reply.json["dropped"] == {
        "eduPersonEntitlement": [f" {NAME}", retired],
        "schacUserStatus": ["not a name"],
    }
    assert len(reply.json["results"]["eduPersonEntitlement"]) == 5
    assert (reply.headers["Cache-Control"], "Content-Length" in reply.headers) == ("no-store", True)


def test_a_form_without_results(daemon):
    form = urlencode([("entitlements", NAME), ("cn", "Å B"), ("entitlements", FEIDE)])
    reply = daemon.post("/check?results=false", form, **FORM).json
    assert reply == {
        "id": reply["id"],
        "attributes": {"entitlements": [NAME], "cn": ["Å B"]},
        "dropped": {"entitlements": [FEIDE]},
    }


def test_the_deadline_holds_whatever_the_upstream_does(start, upstream, pki):
    registry = [{"prefix": P, "url": upstream.slow("/", document(P), 1)}]
    daemon = start(
        registry=registry, network={"ca_file": pki.ca_file}, policy={"deadline": 0.1}, wait=False
    )
    reply = daemon.post("/check", {"attributes": {"entitlements": [f"{P}:a"]}}).json
    assert (reply["results"]["entitlements"][0]["status"], reply["dropped"]) == ("unavailable", {})
    assert (daemon.resolve(f"{P}:a")["status"], len(upstream.requests)) == ("unregistered", 1)


async def test_drop_and_keep_prefixes(policy):
    values = [FEIDE, FEIDE.replace("go:", "gone:"), "urn:mace:nobody"]
    assert await kept(policy(keep_prefixes=["URN:MACE:feide.no:go:"]), *values) == values[::2]
    assert await kept(policy(drop=["unknown"]), *values) == values[:2]


async def test_rewriting_stays_within_one_authority(policy):
    stuck = [f"{P}:theirs", f"{P}:childs", f"{P}:nothing"]
    values = [f"{P}:old", LEGACY, f"{P}:group:renamed#aai", *stuck]
    assert await kept(policy(), *values) == values
    assert await kept(policy(rewrite=True), *values) == [
        f"{P}:new",
        TYPE,
        f"{P}:group:staff#aai",
        *stuck,
    ]
    assert await kept(policy(rewrite=True), LEGACY, TYPE) == [TYPE]


async def test_a_value_in_the_wrong_attribute_is_pointed_out(policy):
    login = {"schacUserStatus": [TYPE], "schacHomeOrganizationType": [TYPE, LEGACY]}
    checked = await check(policy(), login)
    assert [codes(r) for records in checked.results.values() for r in records] == [
        ["wrong-attribute"],
        [],
        [],
    ]
    assert checked.attributes == login


@pytest.mark.parametrize(
    ("required", "held", "allowed"),
    [
        (["new"], ["other", "new"], True),
        (["new", "a;b"], ["new"], False),
        ([], ["new"], False),
        (["absent"], ["absent"], False),
        (["group:staff"], ["group:staff:it:role=admin#aai"], True),
        (["group:staff:role=admin"], ["group:staff:it:role=admin"], False),
        (["group:staff"], ["group:staffers", "group:Staff", "group:staff%3Ait"], False),
        (["group:staff"], ["group:staff:former#aai"], False),
        (["group:old"], ["group:old:sub", "group:old#aai"], False),
        (["group:old#aai"], ["group:old:sub"], False),
    ],
)
async def test_matching(policy, required, held, allowed):
    assert (
        await authorize(policy(), [f"{P}:{n}" for n in required], [f"{P}:{n}" for n in held])
        is allowed
    )


async def test_spelling_cannot_get_round_a_no(policy):
    shouted = "urn:mace:UNI.example:group"
    assert await authorize(policy(), [f"{P}:group:staff"], [f"{shouted}:staff:it"])
    assert not await authorize(policy(), [f"{P}:group:old"], [f"{shouted}:old"])
    assert not await authorize(policy(), [f"{P}:group:staff"], [f"{shouted}:staff:former"])
    assert not await authorize(policy(), [FEIDE], [FEIDE])
    assert await authorize(policy(keep_prefixes=["urn:mace:feide.no"]), [FEIDE], [FEIDE])
    assert not await authorize(policy(drop=[]), [f"{P}:absent"], [f"{P}:absent"])
    assert not await authorize(policy(), ["urn:mace:heanet"], ["urn:mace:heanet.ie:x"])
    assert await authorize(policy(), ["urn:mace:a:%2f"], ["URN:MACE:a:%2F"])
    assert await authorize(policy(rewrite=True), [f"{P}:new", f"{P}:old"], [f"{P}:old"])


async def test_aarc_vectors(policy):
    rows = [line.split("\t") for line in sample("names/aarc-g069.tsv").read_text().splitlines()]
    relations = [row[1:] for row in rows if row[0] == "relation"]
    assert relations
    for required, held, relation in relations:
        assert await authorize(policy(), [required], [held]) is (
            relation in ("EQUAL", "ACTUAL_CONTAINS_REQUIRED")
        )


def test_the_shibboleth_sps_separator():
    assert split_values(r"a\;b;c;;") == ["a;b", "c"]


def test_the_routes(start):
    daemon = start(authorize={"library": [NAME], "empty": []})

    def status(path, method="GET", held=f"staff;{NAME}"):
        return daemon.get(path, method, X_Entitlements=held).status

    assert status(f"/authorize?require={NAME}", "PUT") == 200
    assert status("/authorize/library/../../x?require=urn:mace:other", "POST") == 200
    assert status("/authorize/library?require=urn:mace:other", held="urn:mace:other") == 403
    refused = [
        "/authorize",
        "/authorize?require=",
        f"/authorize?require={NAME}&requires=urn:mace:other",
        "/authorize/",
        "/authorize/empty",
        "/authorize/nope/../library",
    ]
    assert {status(path) for path in refused} == {403}
    assert daemon.get("/authorize/library").status == 403
    assert daemon.get("/authorize/library", X_Entitlements=NAME, x_entitlements=NAME).status == 403


async def test_an_invisible_character_does_not_hide_a_name_from_the_check(policy):
    assert await kept(policy(), f"\ufeff{P}:group:old") == []
