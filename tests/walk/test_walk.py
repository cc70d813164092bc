"""The document, its patterns, and the walk."""

import json
from itertools import product

import pytest

from resolver.admin.status import report
from tests.support.names import codes
from tests.support.story import url
from tests.support.upstream import document

P = "urn:mace:uni.example"


@pytest.fixture
def load(story):
    def load(*entries, prefix=P, **keys):
        story.serve("top", document(prefix, *entries, **keys))
        return story.start(registry=[{"prefix": prefix, "url": url("top")}]).record

    return load


@pytest.mark.parametrize(
    ("patterns", "name", "winner", "captures"),
    [
        (["{a}:x", "lit:{b}"], "lit:x", 1, {"b": "x"}),
        (["{a...}", "{b}", "{c:digits}", "1{d}"], "12", 3, {"d": "2"}),
        (["{a...}", "{b}", "{c:digits}"], "12", 2, {"c": "12"}),
        (["{a...}", "{b}", "{c:digits}"], "1a", 1, {"b": "1a"}),
        (["{a...}", "{b}"], "1:2", 0, {"a": "1:2"}),
        (["i{a}", "iss-{b}"], "iss-1", 0, {"a": "ss-1"}),
        (["i{a}:{c}", "iss-{b}:x"], "iss-1:x", 1, {"b": "1"}),
        (["lit:{a:digits}", "{b}:{c}"], "lit:x", 1, {"b": "lit", "c": "x"}),
        (["{a:country}:{b:domain}"], "es-an:uma.es", 0, {"a": "es-an", "b": "uma.es"}),
        (["iss-{a...}"], "iss-1:2", 0, {"a": "1:2"}),
        (["a%2f{x}"], "a%2Fb", 0, {"x": "b"}),
    ],
)
async def test_patterns_compete_from_the_left(load, patterns, name, winner, captures):
    record = await load(*patterns)(f"{P}:{name}")
    assert record.entry.pattern.lower() == f"{P}:{patterns[winner]}"
    assert record.entry.captures == captures


@pytest.mark.parametrize(
    ("pattern", "name"), [("a:{x...}", "a"), ("iss-{x}", "iss-"), ("{x}", "a:b"), ("a.{x}", "ab1")]
)
async def test_what_a_pattern_does_not_cover(load, pattern, name):
    assert (await load(pattern)(f"{P}:{name}")).status == "unregistered"


async def test_an_exact_entry_beats_a_pattern(load):
    resolve = load("{x}", {"urn": f"{P}:old", "status": "retired"})
    assert [(await resolve(f"{P}:{n}")).status for n in ("old", "new")] == ["retired", "registered"]


async def test_a_suffix_cannot_revive_a_retired_name(load):
    resolve = load(
        "group:{rest...}",
        "group:old#kept",
        {"urn": f"{P}:group:old", "status": "retired"},
        {"pattern": f"{P}:group:{{g}}:role=root", "status": "retired"},
    )
    names = ["old#aai", "old#https://aai:443", "a:role=root#aai", "old#kept", "new#aai"]
    statuses = [(await resolve(f"{P}:group:{name}")).status for name in names]
    assert statuses == ["retired"] * 3 + ["registered"] * 2


async def test_a_ttl_warns_once_it_has_passed_and_leaves_the_verdict(story, load):
    resolve = load("active", prefix="urn:schac:userStatus:es")
    name = "urn:schac:userStatus:es:active+ttl=20270115080100"
    assert codes(await resolve(name)) == []
    story.now += 61
    assert (codes(record := await resolve(name)), record.status) == (["ttl-elapsed"], "registered")


@pytest.mark.parametrize(
    "bad",
    [
        {"urn": f"{P}:a:x", "status": "gone"},
        {"urn": f"{P}:a:x", "title": 7},
        {"urn": f"{P}:a:x ", "status": "retired"},
        {"urn": f"{P}:a:x", "pattern": f"{P}:a:{{y}}"},
        {"urn": f"{P}:a:x", "replaced_by": "not a name"},
        {"urn": f"{P}:a:x", "data": {"a": json.loads("[" * 30 + "]" * 30)}},
        {"urn": f"{P}:a:x", "description": "x" * 70_000},
        {"pattern": f"{P}:{{y}}:x", "status": "gone"},
        {"pattern": f"{P}:a:{{any}}", "status": "retired"},
        {"pattern": f"{P}:a:{{n:digit}}", "status": "retired"},
    ],
)
async def test_a_malformed_entry_leaves_its_names_unknown(story, load, bad):
    resolve = load("a:{any}", "good", bad)
    statuses = [(await resolve(f"{P}:{name}")).status for name in ("a:x", "good", "absent")]
    is_readable = "{n:digit}" not in bad.get("pattern", "")
    assert statuses == ["unknown", "registered", "unregistered" if is_readable else "unknown"]
    assert report(story.engine).sources[0].problems[0].startswith("entries[2]: ")


@pytest.mark.parametrize(
    "keys",
    [
        {"registry": "http://uni.example/x"},
        {"registry": "file:///etc/passwd"},
        {"registry": "https://user:secret@uni.example/"},
        {"registry": "x", "domain": "uni.example"},
        {"resolver": "relative"},
        {"domain": "not a domain"},
        {"expires": "soon"},
        {"holder": 7},
    ],
)
async def test_a_malformed_delegation_leaves_its_branch_unknown(story, load, keys):
    load("{rest...}", delegations=[{"prefix": f"{P}:d", **keys}])
    await story.ask(f"{P}:d:x", "unknown", "top")
    await story.ask(f"{P}:e:x", "registered")


@pytest.mark.parametrize(
    "entry",
    [
        7,
        None,
        {},
        {"pattern": f"{P}:{{x:regex}}"},
        {"pattern": f"{P}:{{x...}}:y"},
        {"pattern": f"{P}:{{x}}y"},
        {"pattern": f"{P}:{{x}}::y"},
    ],
)
async def test_an_unreadable_entry_makes_the_list_incomplete(load, entry):
    resolve = load("good", entry)
    assert [(await resolve(f"{P}:{n}")).status for n in ("good", "a:b:c")] == [
        "registered",
        "unknown",
    ]


async def test_an_entry_outside_the_prefixes_is_only_skipped(story, load):
    resolve = load("good", {"urn": "urn:mace:dir:x", "future_key": 1})
    assert (await resolve(f"{P}:absent")).status == "unregistered"
    assert (await resolve("urn:mace:dir:x")).status == "unknown"
    assert report(story.engine).sources[0].skipped == 1


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (document(P, version=2), "version 2"),
        (document(P, version=True), "version true"),
        ({"prefixes": [P]}, '"version"'),
        ({"version": 1}, "prefixes"),
        (document("urn:mace:other"), "do not cover"),
        (document(f"{P}:narrower"), "do not cover"),
        (document("mace"), "malformed prefix"),
        (b'{"version": 1,\n"prefixes": [,]}', "line 2"),
        (b'{"version": 1, "prefixes": ["urn', "cut short"),
        (b'{"version": 1, "entries": [' + b"0," * 1_600_000 + b"0]}", "values"),
    ],
    ids=range(10),
)
async def test_an_unusable_document_is_a_failed_fetch(story, body, words):
    story.serve("top", body)
    story.start(registry=[{"prefix": P, "url": url("top")}])
    assert words in (await story.ask(f"{P}:x", "unavailable", "top")).detail


async def test_a_source_alone_speaks_for_its_branch(story, load):
    story.serve("d", document(f"{P}:d", "own"))
    load("d:kept", delegations=[{"prefix": f"{P}:d", "registry": "d", "holder": "D"}])
    record = await story.ask(f"{P}:d:kept", "unregistered", "top", "d")
    assert [(hop.via, hop.source) for hop in record.chain] == [
        ("root", "snapshot"),
        ("config", url("top")),
        ("delegation", url("d")),
    ]


async def test_a_parent_keeps_names_for_a_child_with_no_source(story, load):
    load("d:kept", delegations=[{"prefix": f"{P}:d", "holder": "D"}], holder="Top")
    assert (await story.ask(f"{P}:d:kept", "registered", "top")).detail == "Listed by Top."
    assert (await story.ask(f"{P}:d:other", "delegated")).chain[-1].source is None
    await story.ask(f"{P}:d", "registered")
    await story.ask(f"{P}:dd", "unregistered")


async def test_a_complete_list_leaves_no_room_for_an_implied_authority(load):
    assert (await load(prefix="urn:schac")("urn:schac:userStatus:au:x")).status == "unregistered"


async def test_an_unconfirmed_delegation_is_pointed_out(load):
    dates = {"old": "2026-01-14", "new": "2026-01-15"}
    resolve = load(delegations=[{"prefix": f"{P}:{n}", "confirmed": d} for n, d in dates.items()])
    assert [codes(await resolve(f"{P}:{n}:x")) for n in dates] == [["delegation-unconfirmed"], []]


async def test_another_namespace_is_served_where_it_is_configured(load):
    resolve = load("a~b", prefix="urn:example:uni")
    record = await resolve("urn:EXAMPLE:uni:a~b#part")
    assert (record.status, record.chain[0].prefix) == ("registered", "urn:example")
    assert (await resolve("urn:example:other")).status == "unsupported"


async def test_ivis_ignores_case_in_names_documents_and_configuration(load):
    resolve = load("AM.Bank", "EP-{Id}", prefix="URN:IVIS:100001")
    assert (await resolve("urn:ivis:100001:am.BANK")).chain[-1].via == "config"
    assert (await resolve("urn:ivis:100001:Ep-X1")).entry.captures == {"Id": "x1"}
    assert (await resolve("urn:ivis:100001:other")).status == "unregistered"
    assert (await resolve("urn:ivis:100002:other")).status == "delegated"


async def test_suggestions_cross_delegations_and_fetch_nothing(story, load):
    story.serve("d", document(f"{P}:library", "reader"))
    load(delegations=[{"prefix": f"{P}:library", "registry": "d"}])
    record = await story.ask(f"{P}:libary:raeder", "unregistered", "top")
    assert record.suggestions == (f"{P}:library:raeder",)
    await story.ask(f"{P}:library:reader", "registered", "d")
    assert (await story.record("urn:mace:uni.exmaple:libary:raeder")).suggestions == (
        f"{P}:library:reader",
    )


@pytest.mark.parametrize(
    "slip", ["xourse-04321-stats", "course-04321-statz", "COURSE-04321-stats", "course-04321stats"]
)
async def test_suggestions_in_a_large_registry(load, slip):
    resolve = load(*(f"course-{n:05}-stats" for n in range(5000)))
    assert (await resolve(f"{P}:{slip}")).suggestions[0] == f"{P}:course-04321-stats"


async def test_the_escaped_form_is_suggested(load):
    assert (await load("a%2Fb")(f"{P}:a/b")).suggestions == (f"{P}:a%2Fb",)


async def test_retired_and_personal_entries_are_not_suggested(load):
    resolve = load(
        {"urn": f"{P}:withdrawn", "status": "retired"},
        {"urn": f"{P}:people:alice1", "personal": True},
        {"pattern": f"{P}:card:{{n:digits}}", "personal": True},
        "card:1234",
        "personalUniqueID:123456",
    )
    for slip in (
        "withdrawm",
        "people:alice2",
        "people:ALICE1",
        "crad:1",
        "card:123x",
        "personalUniqueID:123457",
    ):
        assert (await resolve(f"{P}:{slip}")).suggestions == ()


@pytest.mark.parametrize(
    "text",
    [
        "card:n1",
        "card:nx",
        "CARD:N1",
        "card:n1 2",
        "card:nö",
        "card:n1::",
        "crad:n1",
        "bob",
        "bob ",
    ],
)
async def test_names_that_a_registry_marks_are_personal_even_when_malformed(load, text):
    resolve = load(
        {"pattern": f"{P}:card:n{{n:digits}}", "personal": True},
        {"urn": f"{P}:bob", "personal": True},
    )
    assert (await resolve(f"{P}:{text}")).personal
    assert (await resolve(f" {P}:{text}")).personal
    assert not (await resolve(f"{P}:other")).personal


async def test_patterns_that_fork_without_end_give_unknown(load):
    forks = product(*[("a", f"{{p{n}}}") for n in range(9)])
    resolve = load(*map(":".join, forks))
    assert [(await resolve(P + f":{t}" * 8 + ":b")).status for t in "ab"] == [
        "unknown",
        "registered",
    ]


async def test_a_tree_cannot_grow_without_end(story, load):
    children = [{"prefix": f"{P}:{n}{':x' * 55}"} for n in range(6000)]
    assert "distinct tokens" in (await load(delegations=children)(f"{P}:a")).detail
    resolve = load("a", delegations=[{"prefix": P + ":x" * 900}])
    assert (await resolve(f"{P}:a")).valid
    assert "64 tokens" in report(story.engine).sources[0].problems[0]


async def test_remarks_of_any_type_spoil_nothing(load):
    resolve = load(updated=20260901, page=["a"], delegations=[{"prefix": f"{P}:d", "data": "note"}])
    assert [(await resolve(f"{P}:{n}:x")).status for n in "de"] == ["delegated", "unregistered"]


async def test_a_wrong_delegation_does_not_hold_up_a_right_one(story, load):
    story.serve("b", document(f"{P}:b", "x"))
    load(delegations=[{"prefix": f"{P}:{name}", "registry": "b"} for name in "ab"])
    await story.ask(f"{P}:a:x", "unavailable", "top", "b")
    await story.ask(f"{P}:b:x", "registered", "b")
