"""Browsing and searching."""

import pytest

from resolver.admin.explore import Explorer
from resolver.admin.search import Searcher
from tests.support.story import url
from tests.support.upstream import document

P = "urn:mace:uni.example"


@pytest.fixture
def explorer(story, tmp_path):
    entries = [
        *({"urn": f"{P}:n:{number:03}", "title": f"Größe {number}"} for number in range(120)),
        {"urn": f"{P}:secret-alice", "personal": True},
        {"pattern": f"{P}:secret-card:{{n}}", "personal": True},
        "secret-card:1",
        "personalUniqueID:secret",
        "d:secret-hidden",
    ]
    story.serve(
        "top",
        document(
            P, *entries, delegations=[{"prefix": f"{P}:d", "holder": "Dept", "registry": "dept"}]
        ),
    )
    story.serve("dept", document("urn:mace", "uni.example:d:own", "uni.example:secret-stolen"))
    story.serve(
        "closed",
        document(
            "urn:mace:closed", "secret", delegations=[{"prefix": "urn:mace:closed:secret-child"}]
        ),
    )
    (tmp_path / "token").write_text("token")
    closed = {"prefix": "urn:mace:closed", "url": url("closed"), "token_file": tmp_path / "token"}
    return Explorer(
        story.start(registry=[{"prefix": P, "url": url("top"), "max_loss": 1}, closed]).engine
    )


def search(story, query, page):
    return Searcher(story.engine).search(query, page)


def names(page):
    return [item.name for item in page.items]


async def test_browsing_pages_through_a_branch_and_fetches_nothing_below(story, explorer):
    assert "urn:schac" in names(await explorer.browse("", 1))
    assert {P, "urn:mace:dir"} <= set(names(await explorer.browse("urn:mace", 1)))
    await story.fetched()
    pages = [await explorer.browse(P, number) for number in (1, 2, 3)]
    await story.fetched("top")
    assert [page.next_page for page in pages] == [2, 3, None]
    assert [name for page in pages for name in names(page)] == [
        f"{P}:d",
        *(f"{P}:n:{n:03}" for n in range(120)),
    ]


async def test_search_covers_names_titles_and_holders_of_what_is_held(story, explorer):
    assert names(await search(story, "GRÖSSE", 1)) == []
    await story.ask(f"{P}:n:001", "registered", "top")
    last = await search(story, "GRÖSSE", 3)
    assert (names(last)[0], len(last.items), last.next_page) == (f"{P}:n:100", 20, None)
    assert names(await search(story, "dept", 1)) == [f"{P}:d"]
    assert names(await search(story, "common-lib", 1)) == [
        "urn:mace:dir:entitlement:common-lib-terms"
    ]
    await story.fetched()


async def test_nothing_personal_closed_hidden_or_stolen_is_shown(story, explorer):
    assert all(
        record.valid
        for record in await story.engine.records([f"{P}:d:own", "urn:mace:closed:secret"])
    )
    assert names(await search(story, "secret", 1)) == []
    assert names(await search(story, "secret-alcie", 1)) == []
    assert names(await explorer.browse("urn:mace:closed", 1)) == []
    assert names(await explorer.browse(f"{P}:d", 1)) == [f"{P}:d:own"]


async def test_a_withdrawn_registry_drops_out_of_search(story, explorer):
    await story.record(f"{P}:d:own")
    story.serve("top", document(P))
    story.now += 3600
    await story.record(f"{P}:d:own")
    assert names(await search(story, ":own", 1)) == []


@pytest.mark.parametrize("query", ["lib", "libary", "ilbrary", "Lirbary", "librrary", "librarz"])
async def test_the_operators_own_names_come_first_even_with_a_slip(story, query):
    story.serve("top", document(P, "library", "liberty"))
    await story.start(registry=[{"prefix": P, "url": url("top")}]).record(f"{P}:library")
    hits = await search(story, query, 1)
    own = [f"{P}:liberty", f"{P}:library"] if query == "lib" else [f"{P}:library"]
    assert (names(hits)[: len(own)], hits.approximate) == (own, query != "lib")
    assert "urn:mace:dir:entitlement:common-lib-terms" in names(hits)[len(own) :]
    assert names(await search(story, "lbiarry", 1)) == []


async def test_a_page_past_the_last_is_not_filled_with_near_misses(story, explorer):
    await story.record(f"{P}:n:001")
    assert names(await search(story, "n:001", 2)) == []


def test_the_pages_can_be_turned_off(start):
    daemon = start(server={"pages": False})
    assert [
        daemon.get(path, Accept="text/html").status
        for path in ("/", "/browse/urn:mace", "/search?q=a")
    ] == [404] * 3
    assert daemon.get("/resolve/urn:mace:dir", Accept="text/html").json["valid"]
