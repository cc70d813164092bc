"""A reader never gets a more favourable or more definite verdict than the publisher's own."""

import asyncio
import json

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from resolver.admin.explore import Explorer
from resolver.admin.publish import Publisher
from resolver.admin.search import Searcher
from resolver.admin.status import report
from resolver.engine.privacy import mask
from tests.support.logins import U, retired
from tests.support.machine import eventually
from tests.support.names import codes
from tests.support.signer import Signer
from tests.support.story import Story, url
from tests.support.upstream import document

NAMES = ["a", "card:1", "card:2", "d:a", "group:g", "group:g#idp", "group:g:s", "group:g:s:role=r"]
PATTERNS = [
    "{x}",
    "group:g:{rest...}",
    "card:{n}",
    "{x}:{y}",
    "group:{rest...}",
    "group:{g}#old",
    "group:{g}:{s}:role={r}",
]
ASKED = [
    f"{U}:{name}"
    for name in [*NAMES, "b", "card:3", "d:b", "group:g#old", "group:g:t:role=r", "group:g:s#idp"]
]
ENTRIES = st.lists(
    st.builds(
        lambda name, status, personal: retired(name) | {"status": status, "personal": personal},
        st.sampled_from(NAMES + PATTERNS),
        st.sampled_from(["active", "active", "retired", "retired", "deprecated", "typo"]),
        st.sampled_from([False, False, True]),
    ),
    max_size=6,
)


async def both_sides(listed, stale=False, below=None, reader=None):
    story = Story()
    story.serve("top", listed)
    story.serve("d", document(f"{U}:d", "b"))
    branches = [{"prefix": U, "url": url("top"), "publish": "uni"}]
    branches += [{"prefix": f"{U}:d", "url": url("d")} | below] if below is not None else []
    await story.start(registry=branches).engine.records(ASKED)
    if stale:
        story.break_("top")
        story.now += 90_000
    ours, publisher = await story.engine.records(ASKED), Publisher(story.engine)
    for name in story.engine.sources.branches.published:
        story.serve(f"{name}.json", (await publisher.publication(name))[0].body)
    story.start(registry=[{"prefix": U, "url": url("uni.json")} | (reader or {})])
    theirs = await story.engine.records(ASKED)
    await story.close()
    return ours, theirs, json.loads(story.script.replies["uni.json"][2])


def refuses(record):
    return record.valid is False or "in-doubt" in codes(record)


@pytest.mark.slow
@settings(max_examples=300)
@example(
    [retired("{x}:{y}"), retired("group:g") | {"personal": True}, {"urn": f"{U}:group:g:s"}],
    True,
    False,
    None,
)
@given(ENTRIES, st.booleans(), st.booleans(), st.sampled_from([None, None, {}, {"publish": "d"}]))
def test_publisher_against_reader(entries, complete, stale, below):
    ours, theirs, _ = asyncio.run(
        both_sides(document(U, *entries, complete=complete), stale, below)
    )
    for own, read in zip(ours, theirs, strict=True):
        assert read.status == own.status or read.valid is None, own.input
        assert refuses(read) or not refuses(own), own.input


async def test_with_nothing_to_hide_the_verdicts_are_the_same():
    listed = document(U, "a", "group:{rest...}", retired("group:g:s"), "d:a")
    ours, theirs, _ = await both_sides(listed, below={"publish": "d"})
    assert [record.status for record in ours] == [record.status for record in theirs]


async def test_a_pattern_over_active_people_still_vouches_for_them():
    listed = document(U, "card:{n}", {"urn": f"{U}:card:1", "personal": True})
    _, theirs, _ = await both_sides(listed)
    assert theirs[NAMES.index("card:1")].status == "registered"


async def test_a_reader_cannot_declare_a_stale_mirror_complete():
    _, theirs, published = await both_sides(
        document(U, "a", ttl=9), True, reader={"complete": True}
    )
    assert (published["complete"], "ttl" in published) == (False, False)
    assert {record.status for record in theirs} == {"registered", "unknown"}


async def test_no_link_names_a_person():
    person = f"{U}:card:7391"
    moved = {"urn": f"{U}:a", "replaced_by": person, "equivalents": [person, "urn:oid:1.2"]}
    _, _, published = await both_sides(document(U, moved, {"urn": person, "personal": True}))
    assert published["entries"] == [{"urn": f"{U}:a", "equivalents": ["urn:oid:1.2"]}]


PERSON = f"{U}:group:u7391555"


async def test_nothing_below_a_personal_group_is_published_shown_or_suggested(story):
    below = [{"prefix": f"{PERSON}:sub", "expires": "2027-01-20"}]
    entries = [{"urn": PERSON, "personal": True}, {"pattern": f"{PERSON}:role={{role}}"}]
    story.serve("top", document(U, *entries, delegations=below))
    story.start(registry=[{"prefix": U, "url": url("top"), "publish": "uni"}])
    explorer = Explorer(story.engine)
    shown = [
        (await Publisher(story.engine).publication("uni"))[0],
        await explorer.browse(U, 1),
        await Searcher(story.engine).search("group", 1),
        await story.record(f"{U}:group:u7391556:role=member"),
        report(story.engine),
    ]
    assert [each for each in shown if "7391555" in repr(each)] == []


async def test_a_prefix_that_we_ask_elsewhere_for_is_not_published(story):
    other = "urn:mace:other.example"
    story.serve("top", document(U, "a", {"urn": f"{other}:id:7391"}, prefixes=[U, other]))
    branches = [{"prefix": U, "url": url("top"), "publish": "uni"}]
    story.start(registry=[*branches, {"prefix": other, "url": url("other")}])
    assert other.encode() not in (await Publisher(story.engine).publication("uni"))[0].body
    story.start(registry=[*branches, {"prefix": other, "url": url("top")}])
    assert b"7391" in (await Publisher(story.engine).publication("uni"))[0].body


async def test_a_reader_does_not_forward_a_name_whose_mark_was_left_out():
    below = [{"prefix": f"{U}:d", "resolver": url("peer")}]
    listed = document(U, {"urn": f"{U}:d:a", "personal": True}, delegations=below)
    assert (await both_sides(listed))[2]["delegations"] == [{"prefix": f"{U}:d", "registry": ""}]


@pytest.mark.parametrize(
    ("branch", "readers_status"),
    [
        ({"prefix": f"{U}:d:e", "url": url("e")}, "unknown"),
        ({"prefix": f"{U}:d:e", "url": url("e"), "publish": "e"}, "unknown"),
        ({"prefix": f"{U}:d", "url": url("d"), "complete": True}, "unknown"),
        ({"prefix": f"{U}:d", "url": url("d"), "key_file": "pinned"}, "unknown"),
        ({"prefix": f"{U}:d", "url": url("d"), "holder": "Only a new name"}, "registered"),
    ],
)
async def test_a_reader_follows_a_delegation_only_if_we_do(story, tmp_path, branch, readers_status):
    if "key_file" in branch:
        (file := tmp_path / "pinned").write_text(json.dumps(Signer().public))
        branch = branch | {"key_file": file}
    story.serve("top", document(U, delegations=[{"prefix": f"{U}:d", "registry": "d"}]))
    story.serve("d", document(f"{U}:d", "e:x", complete=False))
    story.serve("e", document(f"{U}:d:e"))
    story.start(registry=[{"prefix": U, "url": url("top"), "publish": "uni"}, branch])
    publication, _ = await Publisher(story.engine).publication("uni")
    story.serve("uni.json", publication.body)
    story.start(registry=[{"prefix": U, "url": url("uni.json")}])
    record = await story.record(f"{U}:d:e:x")
    assert (record.status, refuses(record)) == (readers_status, readers_status == "unknown")


def test_a_mirror_says_how_long_its_copy_has_been_expired(start, upstream, pki):
    certificate, key = pki.files()
    network = {"ca_file": pki.ca_file}
    source = {"prefix": U, "url": upstream.serve("/", document(U, "a")), "ttl": 1}
    mirror = start(
        tls=pki.client_context(),
        server={"tls_cert": certificate, "tls_key": key},
        network=network,
        registry=[source | {"publish": "uni"}],
    )
    assert "URN-Resolver-Expired" not in mirror.get("/registries/uni.json").headers
    upstream.serve("/", 503)
    eventually(lambda: mirror.get("/registries/uni.json").headers["URN-Resolver-Expired"])
    link = f"{mirror.url}/registries/uni.json"
    reader = start(network=network, registry=[{"prefix": U, "url": link}])
    record = reader.resolve(f"{U}:a")
    assert (record["status"], record["stale"]) == ("registered", True)
    assert reader.source(U)["state"] == "stale"


async def test_a_personal_subgroup_is_not_retired_by_another_spelling_of_its_group():
    person = {"urn": f"{U}:group:g:s", "personal": True}
    listed = document(U, retired("group:g"), retired("group:g#idp"), person)
    ours, theirs, _ = await both_sides(listed)
    asked = ASKED.index(f"{U}:group:g:s#idp")
    assert (ours[asked].status, theirs[asked].status) == ("registered", "unknown")


@pytest.mark.parametrize("retirement", ["d:b", "d:{x...}"])
async def test_a_held_delegation_hides_no_retirement_from_a_reader(story, retirement):
    many = [f"n{number}" for number in range(20)]
    story.serve("top", document(U, *many, delegations=[{"prefix": f"{U}:d", "registry": "d"}]))
    story.serve("d", document(f"{U}:d", "b"))
    await story.start(registry=[{"prefix": U, "url": url("top"), "publish": "uni"}]).record(U)
    story.serve("top", document(U, retired(retirement)))
    story.now += 4000
    assert (await story.record(f"{U}:d:b")).status == "retired"
    story.serve("uni.json", (await Publisher(story.engine).publication("uni"))[0].body)
    story.start(registry=[{"prefix": U, "url": url("uni.json")}])
    assert refuses(await story.record(f"{U}:d:b"))


@pytest.mark.parametrize("is_marked_above", [False, True])
async def test_no_item_shows_a_listed_name_that_a_personal_pattern_covers(story, is_marked_above):
    mark = {"pattern": f"{U}:group:user:{{id}}", "personal": True}
    person = "group:user:7391"
    roles = [f"{person}:role={{r}}", retired(f"{person}:old={{r}}")]
    below = [{"prefix": f"{U}:{person}:lab"}]
    own = document(U, person, *roles, *[mark] * (not is_marked_above), delegations=below)
    story.serve("top", own)
    story.serve("root", document("urn:geant", *[mark] * is_marked_above))
    branches = [
        {"prefix": "urn:geant", "url": url("root")},
        {"prefix": U, "url": url("top"), "publish": "uni"},
    ]
    engine = story.start(registry=branches).engine
    published = (await Publisher(engine).publication("uni"))[0].body.decode()
    record = await story.record(f"{U}:{person}:old=x")
    shown = [
        published,
        await Explorer(engine).browse(U, 1),
        await Searcher(engine).search("user", 1),
        mask(engine, record.input, record),
    ]
    assert [each for each in shown if "7391" in str(each)] == []
