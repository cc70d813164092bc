"""A record is in doubt when a source that could have said no cannot."""

import msgspec
import pytest

from tests.support.names import codes
from tests.support.story import url
from tests.support.upstream import document

P = "urn:mace:uni.example"
CODE = "urn:schac:personalUniqueCode:es"


def begin(story, *entries, prefix=P, network=None, **keys):
    story.serve("top", document(prefix, *entries, **keys))
    return story.start(registry=[{"prefix": prefix, "url": url("top")}], network=network or {})


async def doubted(story, *names, prefix=P):
    return ["in-doubt" in codes(await story.record(f"{prefix}:{name}")) for name in names]


async def test_a_source_that_is_down_or_offline(story):
    begin(story).break_("top")
    assert await doubted(story, "a") == [True]
    assert "in-doubt" in codes(await story.ask(P, "registered", "top"))
    assert await doubted(begin(story, network={"offline": True}), "a") == [True]


@pytest.mark.parametrize("complete", [True, False])
async def test_absence_from_a_stale_list_that_claimed_to_be_complete(story, complete):
    begin(story, "listed", complete=complete, delegations=[{"prefix": f"{P}:d"}])
    assert await doubted(story, "listed", "absent", "d:x") == [False, False, False]
    story.break_("top")
    story.now += 3600
    assert await doubted(story, "listed", "absent", "d:x") == [False, complete, False]


@pytest.mark.parametrize("complete", [True, False])
async def test_a_list_that_lost_an_item(story, complete):
    lost = [{"urn": f"{P}:x:typo", "status": "gone"}, {"urn": f"{P}:ty po"}]
    begin(story, "listed", "x:{y}", *lost, complete=complete)
    assert await doubted(story, "listed", "x:1", "x:typo", "absent") == [
        False,
        False,
        True,
        complete,
    ]


async def test_a_lost_item_does_not_make_room_for_an_implied_authority(story):
    begin(story, {"urn": "bad"}, prefix="urn:schac")
    assert await doubted(story, "userStatus:au:x", prefix="urn:schac") == [True]


async def test_a_personal_name_that_is_not_asked(story):
    story.start(registry=[{"prefix": CODE, "resolver": url("")}])
    assert await doubted(story, "1", prefix=CODE) == [True]


@pytest.mark.parametrize(
    "change",
    [
        {"status": "unknown", "valid": None, "stale": True},
        {"status": "delegated", "valid": None, "warnings": [{"code": "offline", "detail": ""}]},
    ],
)
async def test_a_released_peer_shows_its_doubt_in_other_ways(story, change):
    record = msgspec.to_builtins(await begin(story, "a").record(f"{P}:a")) | change
    story.serve(f"resolve/{P}:a", record, 404 if change["status"] == "unknown" else 200)
    story.start(registry=[{"prefix": P, "resolver": url("")}])
    assert await doubted(story, "a") == [True]


async def test_a_damaged_list_is_not_called_incomplete(story):
    prefix = "urn:mace:uni.example"
    story.serve("top", document(prefix, "a", {"urn": f"{prefix}:ty po"}))
    record = await story.start(registry=[{"prefix": prefix, "url": url("top")}]).record(
        f"{prefix}:b"
    )
    assert record.detail.endswith("but part of that list is missing or cannot be read.")


@pytest.mark.parametrize(
    ("source", "complete", "expected"),
    [
        ({"registry": "child"}, False, [True, False, False]),
        ({"registry": "child"}, True, [False, False, False]),
        ({}, False, [False, False, False]),
    ],
)
async def test_what_a_lapsed_delegate_may_have_retired(story, source, complete, expected):
    lapsed = {"prefix": f"{P}:d", "expires": "2020-01-01"} | source
    begin(story, "d:kept", complete=complete, delegations=[lapsed])
    assert await doubted(story, "d:x", "d:kept", "elsewhere") == expected
