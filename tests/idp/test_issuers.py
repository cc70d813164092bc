"""`policy.issuers`: no disguise gets a value past it."""

import json
from base64 import b64encode

import pytest

from resolver.idp.check import Checker
from resolver.idp.judgement import Judge
from tests.support.decisions import G, campus, kept, reason
from tests.support.logins import U

ONLY_OUR_IDP = {"issuers": {U: ["https://idp.uni.example"]}}


async def dropped(story, *values):
    checked = await Checker(Judge(story.engine)).check({"entitlements": list(values)})
    return checked.dropped.get("entitlements", [])


@pytest.mark.parametrize("drop", [["invalid"], []])
async def test_a_name_in_json_or_base64_does_not_get_round_the_issuers(story, drop):
    array = json.dumps([f"{U}:group:staff"])
    hidden = [b64encode(array.encode()).decode(), array.replace("urn", "\\u0075rn")]
    story.start(policy={"issuers": {U: ["https://idp.uni.example"]}, "drop": drop})
    assert await dropped(story, "staff", "WyJ4Il0=", *hidden) == hidden


async def test_a_foreign_value_cannot_hide_between_words(story):
    campus(story, "group:staff", policy=ONLY_OUR_IDP)
    released = await kept(story, f"x;{G};y z", issuer="https://idp.other.example")
    assert G not in "".join(released)


@pytest.mark.parametrize("value", [f"{U}:library;x", "urn:geant:UNI.example:library"])
async def test_a_foreign_value_cannot_hide_behind_a_suffix_or_a_capital(story, value):
    policy = {"issuers": {f"{U}:library": ["https://idp.uni.example"]}}
    campus(story, "library", complete=False, policy=policy)
    assert await kept(story, value, issuer="https://idp.other.example") == []
    assert await kept(story, value, issuer="https://idp.uni.example") == [value]


async def test_issuers_do_not_apply_to_authorize(story):
    campus(story, "group:staff", policy=ONLY_OUR_IDP)
    assert await reason(story, G, G) == "held"
