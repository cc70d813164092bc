"""A change of settings never makes a copy absent, on a reload or a restart."""

import json

import pytest

from resolver.admin.explore import Explorer
from resolver.admin.publish import Publisher
from resolver.admin.status import report
from resolver.walk.lookup import Unavailable
from tests.support.decisions import TOP, reason
from tests.support.logins import U, retired
from tests.support.signer import Signer
from tests.support.story import url
from tests.support.upstream import document

FIRST = f"{U}:group:g0"
LAST = f"{U}:group:g99"
LISTING = TOP | {"template": f"{U}:group:${{name}}", "complete": True, "publish": "uni"}
LISTING["publish_names"] = True
KEEP_HOLDS = ["token", "certificate", "title", "signing key", "allow", "another branch"]
END_HOLDS = ["ca", "branch ca", "split"]


def serve_groups(story, count):
    rows = [{"name": f"g{number}"} for number in range(count)]
    story.serve("top", json.dumps(rows).encode(), content_type="application/json")


@pytest.fixture
def tables(tmp_path, pki):
    """Makes the configuration, with one setting changed."""
    (token := tmp_path / "token").write_text("secret")
    (private := tmp_path / "private").write_text(json.dumps(Signer().private))
    certificate, key = pki.files()
    in_branch = {
        "token": {"token_file": token},
        "certificate": {"client_cert": certificate, "client_key": key},
        "title": {"title": "${name}"},
        "signing key": {"sign_key_file": private},
        "branch ca": {"ca_file": pki.ca_file},
        "split": {"split": "/"},
    }
    in_network = {"allow": {"allow": ["127.0.0.0/8"]}, "ca": {"ca_file": pki.ca_file}}

    def make(change=None, branch=LISTING):
        other = {"prefix": "urn:mace:other.example", "url": "https://child.test/other"}
        others = [other] if change == "another branch" else []
        return {
            "registry": [branch | in_branch.get(change, {}), *others],
            "network": in_network.get(change, {}),
            "cache": {"store": tmp_path / "db", "default_ttl": 1000},
        }

    return make


@pytest.fixture(params=["reload", "restart"])
def switch(request, story):
    async def switch(tables):
        return await story.reload(**tables) if request.param == "reload" else story.start(**tables)

    return switch


@pytest.mark.parametrize("change", KEEP_HOLDS + END_HOLDS)
async def test_the_copy_bridges_an_outage(story, tables, switch, change):
    serve_groups(story, 100)
    await story.start(**tables()).ask(LAST, "registered", "top")
    story.break_("top")
    await switch(tables(change))
    assert await reason(story, LAST, LAST) == "held"
    assert (await story.record(LAST)).stale is (change != "another branch")


async def test_users_get_in_while_a_slow_listing_loads_with_a_new_token(story, tables, switch):
    serve_groups(story, 100)
    await story.start(**tables()).ask(LAST, "registered", "top")
    story.hold("top")
    await switch(tables("token") | {"policy": {"deadline": 0.05}})
    assert await reason(story, LAST, LAST) == "held"
    story.release("top")


@pytest.mark.parametrize("change", KEEP_HOLDS + END_HOLDS)
async def test_which_changes_a_hold_outlives(story, tables, switch, change):
    serve_groups(story, 100)
    await story.start(**tables()).ask(LAST, "registered", "top")
    serve_groups(story, 50)
    await story.wait(801, "top")
    held = report(story.engine).sources[0].held
    story.now += 10
    await switch(tables(change))
    record = await story.record(LAST)
    if change in KEEP_HOLDS:
        assert (record.status, record.stale) == ("registered", False)
        still_held = report(story.engine).sources[0].held
        assert (still_held.id, still_held.since) == (held.id, held.since)
    else:
        assert record.status == "unregistered"


@pytest.mark.parametrize("change", ["token", "another branch"])
async def test_a_delegated_childs_copy_stays_too(story, tables, switch, change):
    child = {"prefix": f"{U}:d", "registry": "https://child.test/d"}
    story.serve("top", document(U, delegations=[child]))
    story.serve("d", document(f"{U}:d", retired("old", f"{U}:d")))
    await story.start(**tables(branch=TOP)).ask(f"{U}:d:old", "retired", "top", "d")
    story.break_("d")
    await switch(tables(change, branch=TOP))
    assert (await story.record(f"{U}:d:old")).status == "retired"


async def test_a_copy_that_was_fetched_with_credentials_stays_private(story, tables, switch):
    story.serve("top", document(U, "secret-project"))
    await story.start(**tables("token", branch=TOP)).record(FIRST)
    story.break_("top")
    await switch(tables(branch=TOP | {"publish": "uni"}))
    assert (await story.engine.answer(f"{U}:secret-project")).private
    assert (await Explorer(story.engine).browse(U, 1)).items == []
    assert isinstance(await Publisher(story.engine).publication("uni"), Unavailable)


async def test_so_do_its_held_items(story, tables, switch):
    story.serve("top", document(U, "open", *(f"secret{number}" for number in range(20))))
    await story.start(**tables("token", branch=TOP)).record(FIRST)
    story.serve("top", document(U, "open"))
    await switch(tables(branch=TOP | {"publish": "uni"}))
    await story.record(FIRST)
    await story.engine.sources.cache.settle()
    assert (await story.engine.answer(f"{U}:secret1")).private
    assert isinstance(await Publisher(story.engine).publication("uni"), Unavailable)
    story.now += 90_000
    await story.record(FIRST)
    assert not (await story.engine.answer(f"{U}:open")).private


async def test_signing_goes_on_when_the_token_changes_during_a_hold(story, tables, switch):
    signing = tables("signing key")["registry"][0]
    serve_groups(story, 100)
    await story.start(**tables(branch=signing)).record(FIRST)
    serve_groups(story, 50)
    story.now += 4000
    await story.record(FIRST)
    await switch(tables("token", branch=signing))
    await story.record(FIRST)
    await story.engine.sources.cache.settle()
    assert report(story.engine).sources[0].state == "held"
    assert not isinstance(
        await Publisher(story.engine).publication("uni", signed=True), Unavailable
    )


async def test_it_is_never_lent_to_another_branch(story, tables, switch):
    story.serve("top", document(U, "d:a"))
    await story.start(**tables("token", branch=TOP)).record(FIRST)
    story.break_("top")
    await switch(tables(branch=TOP | {"prefix": f"{U}:d"}))
    assert (await story.record(f"{U}:d:a")).status == "unavailable"


async def test_a_reload_fetches_every_source_in_use_in_full(story, tables):
    story.serve("top", document(U, "a"), etag='"never changes"')
    await story.start(**tables(branch=TOP)).ask(f"{U}:a", "registered", "top")
    story.serve("top", document(U, retired("a")), etag='"never changes"')
    story.now += 1
    await story.reload(**tables(branch=TOP))
    await story.wait(0, "top")
    await story.ask(f"{U}:a", "retired")
    await story.wait(801, "top 304")


async def test_a_reload_reads_the_copy_with_its_new_options(story, tables):
    story.serve("top", document(U, "a"))
    await story.start(**tables(branch=TOP)).ask(f"{U}:b", "unregistered", "top")
    await story.reload(**tables(branch=TOP | {"complete": False}))
    await story.ask(f"{U}:b", "unknown")


async def test_a_reload_fills_a_new_store(story, tables, tmp_path):
    (tmp_path / "db").write_bytes(b"This is no database." * 100)
    story.serve("top", document(U, "a"))
    await story.start(**tables(branch=TOP)).ask(f"{U}:a", "registered", "top")
    story.break_("top")
    mended = tables(branch=TOP) | {"cache": {"store": tmp_path / "new"}}
    await story.reload(**mended)
    await story.start(**mended).ask(f"{U}:a", "registered")


async def test_a_file_that_is_restored_with_its_old_date_is_noticed(story, tables):
    def serve(content, date):
        def reply(request):
            is_unchanged = request.headers.get("If-Modified-Since", "") >= date
            body = json.dumps(content).encode()
            return 304 if is_unchanged else 200, {"last-modified": date}, body

        story.script.replies["top"] = reply

    serve(document(U, "a"), "Thu, 14 Jan 2027 08:00:00 GMT")
    await story.start(**tables(branch=TOP)).ask(f"{U}:a", "registered", "top")
    serve(document(U, retired("a")), "Thu, 07 Jan 2027 08:00:00 GMT")
    await story.wait(43_000, "top 304")
    await story.ask(f"{U}:a", "registered")
    await story.wait(43_400, "top")
    await story.ask(f"{U}:a", "retired")


async def test_the_operators_ttl_beats_the_documents_and_the_limits(story, tables):
    story.serve("top", document(U, "a", ttl=9999), cache_control="max-age=9999")
    await story.start(**tables(branch=TOP | {"ttl": 10})).ask(f"{U}:a", "registered", "top")
    await story.wait(6)
    await story.wait(3, "top 304")


async def test_a_mirror_cannot_make_an_old_copy_young(story):
    def serve(seconds):
        story.serve("uni.json", document(U, "a"), **{"urn-resolver-expired": str(seconds)})

    serve(4000)
    story.start(registry=[{"prefix": U, "url": url("uni.json")}], cache={"max_stale": 5000})
    await story.ask(f"{U}:a", "registered", "uni.json", stale=True)
    await story.ask(f"{U}:b", "unknown", stale=True)
    serve(4999)
    await story.wait(999, "uni.json 304")
    await story.ask(f"{U}:a", "registered", stale=True)
    story.now += 1
    await story.ask(f"{U}:a", "unavailable")
    story.serve("uni.json", document(U, "a"))
    await story.wait(60, "uni.json 304")
    await story.ask(f"{U}:a", "registered")
