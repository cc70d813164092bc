"""`[[override]]`."""

import json

import pytest

from resolver import ConfigError
from tests.support.logins import U, branch, reason, retired
from tests.support.names import codes
from tests.support.story import url
from tests.support.upstream import document


def override(name, status, key="urn", **more):
    return {key: f"{U}:{name}", "status": status, "reason": "Ticket 4711", **more}


@pytest.fixture
def begin(story):
    story.serve("top", document(U, "listed", "group:old:kept", "group:{r...}", retired("gone")))
    registry = [{"prefix": U, "url": url("top")}]
    return lambda *overrides: story.start(registry=registry, override=list(overrides))


async def statuses(story, *names):
    return [(await story.record(f"{U}:{name}")).status for name in names]


async def test_it_beats_the_source(begin):
    s = begin(override("listed", "retired"), override("gone", "registered"))
    assert await statuses(s, "other", "listed", "gone") == ["unregistered", "retired", "registered"]
    record = await s.record(f"{U}:gone")
    assert (codes(record), "Ticket 4711" in record.detail) == (["overridden"], True)


async def test_it_needs_no_source_and_waits_for_none(begin):
    s = begin(override("a", "registered"))
    s.break_("top")
    assert codes(await s.ask(f"{U}:a", "registered")) == ["overridden"]
    await s.ask(f"{U}:b", "unavailable", "top")
    assert codes(await s.ask(f"{U}:a", "registered")) == ["overridden"]


async def test_a_retired_group_takes_its_roles_and_subgroups_along(begin):
    s = begin(
        override("group:old#idp", "retired"),
        override("group:old:spared", "registered"),
        override("group:old:sub", "registered", "prefix"),
    )
    gone = ["group:old", "group:old:role=a#b", "group:old:kept", "group:old:sub:x"]
    assert await statuses(s, *gone) == ["retired"] * 4
    assert await statuses(s, "group:old:spared#x", "group:older") == ["registered"] * 2


async def test_the_longest_prefix_decides_and_a_name_covers_only_itself(begin):
    s = begin(
        override("a", "retired", "prefix"),
        override("a:b", "registered", "prefix"),
        override("c", "registered"),
    )
    assert await statuses(s, "a", "a:x", "a:b:x", "ab", "c:x") == [
        "retired",
        "retired",
        "registered",
        "unregistered",
        "unregistered",
    ]


async def test_no_spelling_gets_round_it(story):
    name = "urn:schac:userStatus:es:uni.example:active"
    story.start(override=[{"urn": name, "status": "retired", "reason": "r"}])
    for text in (f"{name}+ttl=2099", name.replace("urn:", "URN:mace:terena.org:")):
        await story.ask(text, "retired")


async def test_it_works_in_a_namespace_that_is_not_served(story):
    story.start(override=[{"prefix": "urn:example", "status": "retired", "reason": "r"}])
    assert (await story.ask("urn:example:a", "retired")).chain[0].prefix == "urn:example"


async def test_it_ends_with_its_day(begin):
    s = begin(override("listed", "retired", expires="2027-01-15"))
    assert await statuses(s, "other", "listed") == ["unregistered", "retired"]
    s.now += 16 * 3600 - 1
    assert await statuses(s, "other", "listed", "listed") == ["unregistered", "retired", "retired"]
    s.now += 1
    assert await statuses(s, "listed") == ["registered"]


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ([override("a b", "retired")], r"override\[0\]: expected a URN"),
        ([override("a", "unknown")], "expected one of"),
        ([override("a", "retired", prefix=U)], "either urn or prefix"),
        ([override("a", "retired", expires="soon")], "expected a date"),
        ([override("a:*", "retired", "prefix")], "no wildcard"),
        ([override("group:a#x", "retired"), override("group:a", "registered")], "twice"),
    ],
)
def test_faults(begin, overrides, words):
    with pytest.raises(ConfigError, match=words):
        begin(*overrides)


def test_it_shows_everywhere_but_in_what_is_published(start, tmp_path):
    listed = document(U, "a", {"pattern": f"{U}:card:{{n}}", "personal": True})
    overrides = [
        override("library", "registered"),
        override("card:7391555", "retired"),
        override("old", "retired", expires="2020-01-01"),
    ]
    daemon = start(registry=[branch(tmp_path, listed, publish="uni")], override=overrides)
    assert reason(daemon, f"{U}:library", f"{U}:library") == "held"
    assert [(o["name"], o["active"]) for o in daemon.get("/status").json["overrides"]] == [
        (f"{U}:library", True),
        (f"{U}:***", True),
        (f"{U}:old", False),
    ]
    page = daemon.get("/status", Accept="text/html").text
    assert ("Ticket 4711" in page, "7391555" in page + daemon.log) == (True, False)
    assert daemon.metric('urn_resolver_overrides{status="retired"}') == 1
    assert len(daemon.events("override_active")) == 2
    assert "library" not in json.dumps(daemon.get("/registries/uni.json").json)
    daemon.file.write_text(daemon.file.read_text().replace('"2020-01-01"', "2020-01-01"))
    daemon.reload()


@pytest.mark.parametrize(
    ("overridden", "asked"),
    [
        ("urn:glue:iso6523:0060.123456789", "urn:glue:iso6523:0060.12-345-6789"),
        ("urn:glue:iso6523:0007.556036-0793", "glue:iso6523:0007.5560360793"),
        (
            "urn:glue:iso6523:0199.506700GE1G29325QX363",
            "urn:glue:iso6523:0199.506700ge1g29325qx363",
        ),
        ("urn:schac:userStatus:es:a+ttl=20990101", "urn:schac:userStatus:es:a"),
        (f"{U}:res:d:act:write", f"{U}:res:d:act:read,write#idp"),
    ],
)
async def test_it_applies_to_the_name_however_either_is_spelt(story, overridden, asked):
    story.start(override=[{"urn": overridden, "status": "retired", "reason": "r"}])
    await story.ask(asked, "retired")


async def test_of_two_spellings_of_one_name_the_retired_one_applies(story):
    plain = {"urn": "urn:glue:iso6523:0060.123456789", "status": "registered", "reason": "r"}
    dashed = {"urn": "urn:glue:iso6523:0060.12-345-6789", "status": "retired", "reason": "r"}
    await story.start(override=[plain, dashed]).ask(plain["urn"], "retired")
