"""A value that may be personal goes to no peer and into no log."""

import pytest

from resolver.engine.preload import Preloader
from resolver.idp.check import Checker
from resolver.idp.judgement import Judge
from tests.support.decisions import campus
from tests.support.logins import U, check
from tests.support.story import url
from tests.support.upstream import document

TOP = {"prefix": U, "url": url("top")}
PEER = {"prefix": f"{U}:d:x", "resolver": url("")}


async def dropped(story, *values):
    checked = await Checker(Judge(story.engine)).check({"entitlements": list(values)})
    return checked.dropped.get("entitlements", [])


def test_student_numbers_go_to_no_peer(remote, upstream):
    upstream.serve("/", document(U, {"pattern": f"{U}:d:card:{{n}}", "personal": True}))
    peers = [{"prefix": p, "resolver": upstream.url} for p in (f"{U}:d", "urn:mace:a", "urn:schac")]
    login = {
        "schacPersonalUniqueID": ["urn:mace:a:7391"],
        "entitlements": [
            "urn:schac:personalUniqeID:se:7391",
            f"{U}:d:card:7391",
            "urn:mace:a:7391",
        ],
    }
    results = check(remote(registry=peers, policy={"deadline": 10}), login)["results"]
    assert [record["personal"] for records in results.values() for record in records] == [True] * 4
    assert upstream.paths == ["/"]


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


async def test_a_personal_pattern_covers_a_name_with_more_tokens(story):
    campus(story, {"pattern": f"{U}:student:{{n:digits}}", "personal": True})
    assert (await story.record(f"{U}:student:se:199001011234")).personal
