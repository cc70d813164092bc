"""Decisions where two features meet."""

import json
from base64 import b64encode

import pytest

from resolver.config.model import RuleSettings
from resolver.engine.preload import Preloader
from resolver.idp.attributes import ENTITLEMENT, Attributes
from resolver.idp.authorize import Authorizer
from resolver.idp.check import Checker
from resolver.idp.judgement import Judge
from resolver.idp.rules import AccessRule
from tests.support.logins import U, retired
from tests.support.story import url
from tests.support.upstream import document

TOP = {"prefix": U, "url": url("top")}


async def reason(story, required, *held):
    authorizer = Authorizer(Judge(story.engine))
    return await authorizer.authorize(AccessRule(RuleSettings(all=(required,))), held)


async def dropped(story, *values):
    checked = await Checker(Judge(story.engine)).check({"entitlements": list(values)})
    return checked.dropped.get("entitlements", [])


@pytest.mark.parametrize("delegated", ["group:old", "group:old:sub"])
@pytest.mark.parametrize("source", [{}, {"registry": "below"}])
async def test_a_delegation_does_not_escape_a_groups_retirement(story, delegated, source):
    prefix = f"{U}:{delegated}"
    story.serve("top", document(U, retired("group:old"), delegations=[{"prefix": prefix} | source]))
    story.serve("below", document(prefix, "{rest...}"))
    await story.start(registry=[TOP]).ask(prefix, "retired", "top")
    await story.ask(f"{prefix}:role=member", "retired")


@pytest.mark.parametrize(
    ("entries", "required", "held", "expected"),
    [
        ([retired("group:vo#old"), "group:vo#new"], "group:vo", "group:vo#new", "held"),
        (["res:wiki:act:read,write"], "res:wiki:act:read", "res:wiki:act:read,write", "held"),
        (["group:lab:role=member"], "group:lab", "group:lab:role=member", "held"),
        ([retired("group:vo#old"), "group:vo#new"], "group:vo#new", "group:vo#old", "not-held"),
        ([retired("group:vo"), "group:vo:sub"], "group:vo", "group:vo:sub", "not-held"),
        (["group:{g}:role={r}"], "group:gone", "group:gone:role=member", "not-held"),
    ],
)
async def test_a_value_with_its_own_entry_needs_none_for_the_rule(
    story, entries, required, held, expected
):
    story.serve("top", document(U, *entries))
    assert await reason(story.start(registry=[TOP]), f"{U}:{required}", f"{U}:{held}") == expected


async def test_a_ttl_at_the_epoch_has_elapsed(story):
    name = "urn:schac:userStatus:se:uni.example:active"
    assert await reason(story.start(), name, f"{name}+ttl=19700101000000") == "not-held"


async def test_with_rewrite_an_unrelated_source_is_not_waited_for(story):
    story.serve("top", document(U, "a"))
    story.hold("slow")
    other = {"prefix": "urn:mace:other.example", "url": url("slow")}
    story.start(registry=[TOP, other], policy={"rewrite": True})
    assert await reason(story, f"{U}:a", f"{U}:a", "urn:mace:other.example:x") == "held"
    assert story.script.asked == ["top"]


@pytest.mark.parametrize("drop", [["invalid"], []])
async def test_a_name_in_json_or_base64_does_not_get_round_the_issuers(story, drop):
    array = json.dumps([f"{U}:group:staff"])
    hidden = [b64encode(array.encode()).decode(), array.replace("urn", "\\u0075rn")]
    story.start(policy={"issuers": {U: ["https://idp.uni.example"]}, "drop": drop})
    assert await dropped(story, "staff", "WyJ4Il0=", *hidden) == hidden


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


PEER = {"prefix": f"{U}:d:x", "resolver": url("")}


@pytest.mark.parametrize(
    "above",
    [
        document(U, delegations=[{"prefix": f"{U}:d", "registry": "d", "expires": "31/12/2030"}]),
        document(U, {"pattern": f"{U}:d:x:id:<n>", "personal": True}),
    ],
)
async def test_what_a_malformed_item_may_have_marked_is_not_forwarded(story, above):
    story.serve("top", above)
    story.start(registry=[TOP, PEER])
    assert (await story.ask(f"{U}:d:x:id:7391", "delegated", "top")).personal


async def test_what_a_peer_could_have_marked_is_not_logged(story, caplog):
    caplog.set_level("INFO", "resolver")
    policy = {"log_refusals": True, "drop": ["invalid", "in-doubt"]}
    story.start(registry=[PEER], policy=policy, network={"offline": True})
    assert len(await dropped(story, f"{U}:d:x:id:7391 555", f"{U}:d:x:id:7391")) == 2
    assert ("value_dropped" in caplog.text, "7391" in caplog.text) == (True, False)


async def test_preloading_covers_the_registries_above_a_peer(story):
    story.serve("top", document(U, delegations=[{"prefix": f"{U}:d", "registry": "d"}]))
    story.serve("d", document(f"{U}:d"))
    await Preloader(story.start(registry=[TOP, PEER]).engine).load()
    await story.fetched("top", "d")
