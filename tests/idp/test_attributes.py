"""Which attributes `/check` reads, and the shapes in which their values arrive."""

import json

import pytest

from resolver.idp.attributes import ENTITLEMENT, Attributes
from resolver.idp.check import Checker
from resolver.idp.judgement import Judge
from tests.support.daemon import FORM
from tests.support.logins import U, check, kept, retired
from tests.support.story import url
from tests.support.upstream import document

OLD = f"{U}:group:old"
STAFF = f"{U}:group:staff"
TOP = {"prefix": U, "url": url("top")}


async def dropped(story, *values):
    checked = await Checker(Judge(story.engine)).check({"entitlements": list(values)})
    return checked.dropped.get("entitlements", [])


@pytest.mark.parametrize(
    "claim",
    [
        "edu_person_entitlements",
        "schac_personal_unique_codes",
        "schacUserStatuses",
        "entitlements.0",
    ],
)
def test_claim_spellings(two_lists, claim):
    assert check(two_lists, {claim: [OLD]})["attributes"] == {claim: []}


def test_numbered_and_nested_values(two_lists):
    form = f"eduPersonEntitlement[0]={OLD}&eduPersonEntitlement[1]={STAFF}"
    assert two_lists.post("/check", form, **FORM).json["attributes"] == {
        "eduPersonEntitlement[0]": [],
        "eduPersonEntitlement[1]": [STAFF],
    }
    nested = [{"1": OLD, "2": STAFF, OLD: True}, [[OLD, STAFF]], None]
    assert kept(two_lists, *nested) == [{"2": STAFF}, [[STAFF]], None]
    assert kept(two_lists, json.loads("[" * 200 + json.dumps(OLD) + "]" * 200)) != [OLD]
    assert OLD not in str(kept(two_lists, json.loads("[" * 200 + json.dumps(OLD) + "]" * 200)))


def test_what_php_and_javascript_really_send(two_lists):
    assert check(two_lists, [])["attributes"] == {}
    odd = '{"displayName":"A\\ud83d","size":1e999,"n":1.10,"entitlements":["x\\ud83d"]}'
    assert odd in two_lists.post("/check", f'{{"attributes": {odd}}}').text
    assert kept(two_lists, f"{STAFF}\ud83d") == []


@pytest.mark.parametrize("noise", ["staff," + " " * 120, "\0", "\u2018", " " * 200 + '"'])
async def test_no_noise_hides_a_name(story, noise):
    story.serve("top", document(U, retired("old")))
    assert len(await dropped(story.start(registry=[TOP]), f"{noise}{U}:old")) == 1


@pytest.mark.parametrize(
    "name",
    ["eduPersonEntitlement1", "urn:oid:1.3.6.1.4.1.5923.1.1.1.7_1", "eduPersonEntitlement.0.value"],
)
def test_numbered_attributes(name):
    assert Attributes().kind(name) == ENTITLEMENT
    assert Attributes().kind("urn:oid:1.3.6.1.4.1.5923.1.1.1.7.1") is None
