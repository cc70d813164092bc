"""One bad publication never locks a campus out."""

import asyncio
import json
import logging

import pytest

from resolver.admin.publish import Publisher
from resolver.admin.status import report
from tests.support.daemon import cli
from tests.support.logins import branch, retired
from tests.support.machine import eventually
from tests.support.names import codes
from tests.support.story import url
from tests.support.upstream import document

P = "urn:mace:uni.example"
LAST = f"{P}:n999"


def listing(count, *more, **keys):
    return document(P, *(f"n{n}" for n in range(count)), *more, **keys)


def lines(count):
    return "".join(f"{P}:n{n}\n" for n in range(count)).encode()


def source(story):
    return report(story.engine).sources[0]


@pytest.fixture
def begin(story, tmp_path):
    def begin(cache=None, **keys):
        cache = {"store": tmp_path / "db", "default_ttl": 1000} | (cache or {})
        place = {} if "file" in keys else {"url": url("top")}
        return story.start(registry=[{"prefix": P} | place | keys], cache=cache)

    return begin


@pytest.fixture
async def held(story, begin):
    story.serve("top", listing(1000))
    await begin().ask(LAST, "registered", "top")
    story.serve("top", listing(500))
    await story.wait(1001, "top")
    return story


@pytest.mark.parametrize(
    ("before", "after", "keys", "state"),
    [
        (1000, 799, {}, "held"),
        (1000, 800, {}, "fresh"),
        (20, 11, {}, "fresh"),
        (20, 10, {}, "held"),
        (3, 0, {}, "held"),
        (2, 0, {}, "fresh"),
        (1000, 900, {"max_loss": 0.05}, "held"),
        (1000, 0, {"max_loss": 1}, "fresh"),
    ],
)
async def test_what_counts_as_drastic(story, begin, before, after, keys, state):
    story.serve("top", listing(before))
    await begin(**keys).ask(f"{P}:n0", "registered", "top")
    story.serve("top", listing(after))
    await story.wait(801, "top")
    assert source(story).state == state


@pytest.mark.parametrize(
    ("good", "bad", "headers"),
    [
        (listing(1000), listing(0, entrys=listing(1000)["entries"]), {}),
        (
            listing(1000),
            listing(0, entries=[{"urn": f"{P}:n{n}", "title": 1} for n in range(1000)]),
            {},
        ),
        (lines(1000), lines(990), {"content_length": None}),
        (
            b"<ul>" + lines(1000).replace(b"urn:", b"<li>urn:"),
            f"<h1>Error</h1><ul><li><a href='/'>{P}:help</a></ul>".encode(),
            {},
        ),
    ],
    ids=["misspelt", "all malformed", "connection dropped", "error page"],
)
async def test_a_bad_publication_leaves_the_good_list_in_force(story, begin, good, bad, headers):
    story.serve("top", good)
    await begin(complete=True).ask(LAST, "registered", "top")
    story.serve("top", bad, **headers)
    await story.wait(1001, "top")
    assert (await story.record(LAST)).status == "registered"
    assert source(story).state in ("held", "stale")


async def test_a_misspelt_list_is_refused_even_with_no_copy_to_compare(story, begin):
    story.serve(
        "top", {"version": 1, "prefixes": [P], "complete": True, "entires": [{"urn": LAST}]}
    )
    assert '"entires"' in (await begin().ask(LAST, "unavailable", "top")).detail


async def test_retiring_and_changing_an_authority_lose_nothing(story, begin):
    story.serve("top", listing(1000, *(f"group:g{n}#old" for n in range(1000))))
    await begin().ask(LAST, "registered", "top")
    gone = [{"urn": f"{P}:n{n}", "status": "retired"} for n in range(1, 1000)]
    story.serve("top", document(P, *gone, "new", *(f"group:g{n}#new" for n in range(1000))))
    await story.wait(801, "top")
    await story.ask(LAST, "retired")
    for _ in range(2):  # It survives a restart.
        change = source(story).last_change
        assert (change.time, change.added, change.removed, change.retired) == (
            "2027-01-15T08:13:21Z",
            1,
            1,
            999,
        )
        await begin().ask(LAST, "retired")


async def test_it_shows_and_goes_through_once_it_is_accepted(held, begin, caplog):
    shown, old = source(held).held, held.engine
    assert (source(held).state, shown.lost, shown.since) == ("held", 500, "2027-01-15T08:16:41Z")
    assert (shown.until, shown.examples[0]) == ("2027-01-16T08:16:41Z", f"{P}:n500")
    assert (source(held).holds, source(held).last_error) == ((shown,), None)
    assert codes(await held.ask(LAST, "registered")) == ["removal-held"]
    assert codes(await held.ask(f"{P}:n0", "registered")) == []
    assert shown.id in str([record.msg for record in caplog.get_records("setup")])
    await begin({"accept": [shown.id]}).engine.inherit(old)
    await held.wait(0, "top")
    await held.ask(LAST, "unregistered")
    assert (source(held).held, source(held).last_change.removed) == (None, 500)
    assert "change_accepted" in caplog.text
    metrics = held.engine.metrics
    assert metrics.total(metrics.ended_holds["accepted"]) == 1


async def test_each_loss_has_its_own_id_and_timer(held):
    first = source(held).held
    held.serve("top", listing(499, "added", holder="Another edition"))
    await held.wait(801, "top")
    assert source(held).holds == (first,)
    held.serve("top", listing(100))
    await held.wait(40_000, "top")
    assert (source(held).held, [hold.lost for hold in source(held).holds]) == (first, [500, 400])
    await held.wait(46_000, "top 304")
    statuses = [(await held.record(f"{P}:n{n}")).status for n in (999, 499, 498)]
    assert statuses == ["unregistered", "unregistered", "registered"]


async def test_only_the_removals_wait(story, begin):
    def edition(count):
        return listing(count, "new", retired("old", P))

    story.serve("top", listing(100, "old"))
    await begin().ask(f"{P}:old", "registered", "top")
    for count in (70, 69, 68):
        story.serve("top", edition(count))
        await story.wait(3 * 3600, "top")
        await story.ask(f"{P}:old", "retired")
        await story.ask(f"{P}:new", "registered")
        await story.ask(f"{P}:n99", "registered")
        if count == 70:
            first = source(story).held.id
    old = story.engine
    await begin({"accept": [first]}).engine.inherit(old)
    await story.wait(0, "top")
    await story.ask(f"{P}:n99", "unregistered")


async def test_an_item_that_is_back_leaves_the_hold(held):
    first = source(held).held
    held.serve("top", listing(500, "n998", retired("n999", P)))
    await held.wait(801, "top")
    assert (source(held).held.id, source(held).held.lost) == (first.id, 498)
    assert codes(await held.ask(f"{P}:n998", "registered")) == []
    await held.ask(LAST, "retired")


@pytest.mark.parametrize("withdrawal", ["group:g", "group:{g}", "group:g:role={r}"])
async def test_a_retirement_reaches_held_items(story, begin, withdrawal):
    roles = [f"group:g:role=r{n}" for n in range(50)]
    story.serve("top", listing(10, "group:g", *roles))
    await begin().ask(f"{P}:{roles[0]}", "registered", "top")
    story.serve("top", listing(10, retired(withdrawal, P)))
    await story.wait(801, "top")
    assert source(story).state == "held"
    await story.ask(f"{P}:{roles[0]}", "retired")


async def test_held_patterns_take_the_place_of_unreadable_ones(story, begin):
    patterns = [{"pattern": f"{P}:p{n}:{{id:digits}}", "personal": True} for n in range(20)]
    story.serve("top", document(P, *patterns))
    await begin().ask(f"{P}:p0:1", "registered", "top")
    story.serve("top", document(P, *(each | {"status": "Active"} for each in patterns)))
    await story.wait(801, "top")
    assert (await story.ask(f"{P}:p0:1", "registered")).personal


async def test_delegations_that_all_lose_their_source_are_held(story, begin):
    delegations = [{"prefix": f"{P}:d{n}", "registry": f"d{n}"} for n in range(30)]
    story.serve("top", document(P, delegations=delegations))
    story.serve("d0", document(f"{P}:d0", retired("old", f"{P}:d0"), ttl=9999))
    await begin().ask(f"{P}:d0:old", "retired", "top", "d0")
    story.serve("top", document(P, delegations=[d | {"registry": None} for d in delegations]))
    await story.wait(801, "top")
    assert codes(await story.ask(f"{P}:d0:old", "retired")) == ["removal-held"]
    await begin().ask(f"{P}:d0:old", "retired")


async def test_time_alone_never_accepts_an_empty_list(held, begin):
    held.serve("top", listing(0))
    await held.wait(801, "top")
    for _ in range(3):
        await held.wait(86_400, "top 304")
    await held.ask(LAST, "registered")
    assert [hold.until for hold in source(held).holds] == [None, None]
    old = held.engine
    await begin({"accept": [hold.id for hold in source(held).holds]}).engine.inherit(old)
    await held.wait(0, "top")
    await held.ask(f"{P}:n0", "unregistered")


async def test_a_hold_goes_through_while_the_source_is_down(held):
    held.break_("top")
    await held.wait(86_000, "top")
    await held.ask(LAST, "registered", stale=True)
    held.now += 399
    await held.wait(0, "top")
    await held.wait(1)
    await held.ask(LAST, "unknown", stale=True)


async def test_setting_the_clock_does_not_end_a_hold(held):
    held.clock_error = 2 * 86_400
    await held.wait(801, "top 304")
    held.serve("top", listing(500, "added"))
    await held.wait(801, "top")
    await held.ask(LAST, "registered")


async def test_held_items_are_published(story, begin):
    story.serve("top", listing(1000))
    await begin(publish="uni").ask(LAST, "registered", "top")
    story.serve("top", listing(500))
    await story.wait(801, "top")
    publication, _ = await Publisher(story.engine).publication("uni")
    assert len(json.loads(publication.body)["entries"]) == 1000


def test_operators_see_a_hold(start, tmp_path):
    people = [{"urn": f"{P}:card:7391{n}", "personal": True} for n in range(2)]
    registry = [branch(tmp_path, document(P, *people, *(f"n{n}" for n in range(30))))]
    daemon = start(registry=registry, cache={"store": tmp_path / "db"})
    branch(tmp_path, listing(0, "other"))
    hold = eventually(lambda: daemon.source(P)["held"])
    page = daemon.get("/status", Accept="text/html").text
    assert 'class="verdict maybe"' in page
    assert f"It goes through on {hold['until'][:10]}" in page
    assert (f"{P}:n0" in page, "7391" in page) == (True, False)
    assert daemon.metric("urn_resolver_source_held{") == 1
    assert daemon.metric('urn_resolver_holds_ended_total{cause="time"}') == 0
    for flags in ([], ["--offline"]):
        report = cli("config", "check", "--config", daemon.file, *flags).stdout
        assert f"the removal of 32 items is held since {hold['since']}" in report
        assert hold["id"] in report


async def test_the_same_loss_goes_through_after_a_day_whatever_restarts(held, begin):
    held.now += 86_000
    await begin().ask(LAST, "registered", "top 304")
    assert source(held).held.since == "2027-01-15T08:16:41Z"
    await held.wait(400, "top 304")
    await held.ask(LAST, "unregistered")


async def test_a_loss_that_was_mended_starts_anew(held, begin):
    held.serve("top", listing(1000))
    await held.wait(801, "top")
    assert source(held).state == "fresh"
    held.serve("top", listing(500))
    held.now += 90_000
    await begin().ask(LAST, "registered", "top")


async def test_replicas_that_wait_for_each_other_all_show_it(held, begin):
    engines = [begin().engine for _ in range(3)]
    await asyncio.gather(*(engine.answer(LAST) for engine in engines))
    assert {report(engine).sources[0].held for engine in engines} == {source(held).held}
    assert source(held).held is not None


async def test_with_no_usable_copy_nothing_is_held(story, begin):
    story.serve("top", listing(1000))
    await begin({"max_stale": 10}).ask(LAST, "registered", "top")
    story.serve("top", listing(500))
    story.now += 1011
    await story.ask(f"{P}:n0", "registered", "top")


@pytest.mark.parametrize("remains", ['{"version": 1, "prefi', json.dumps(listing(100))])
async def test_a_restart_on_a_half_written_file_forgets_nothing(story, begin, tmp_path, remains):
    (file := tmp_path / "urn.json").write_text(
        json.dumps(listing(1000, "{any}", {"urn": f"{P}:old", "status": "retired"}))
    )
    await begin(file=file).ask(f"{P}:old", "retired")
    file.write_text(remains)
    assert (await begin(file=file).record(f"{P}:old")).status == "retired"


async def test_a_restart_reads_the_file_however_fresh_its_stored_copy(story, begin, tmp_path):
    (file := tmp_path / "urn.json").write_text(json.dumps(listing(1)))
    await begin(file=file).ask(f"{P}:n0", "registered")
    file.write_text(json.dumps(listing(0)))
    await begin(file=file).ask(f"{P}:n0", "unregistered")


async def test_a_file_is_not_read_while_it_is_being_written(story, begin, tmp_path):
    (file := tmp_path / "urn.txt").write_bytes(lines(1000))
    await begin(file=file, complete=True, max_loss=1).ask(LAST, "registered")
    seen = set()
    with file.open("wb", buffering=0) as writer:
        for line in [*lines(1000).splitlines(keepends=True), f"{P}:new\n".encode()]:
            writer.write(line)
            if line.endswith(b"00\n"):
                await story.engine.sources.maintenance.run()
                await asyncio.sleep(0.02)
                seen.add((await story.record(LAST)).status)
    await story.fetched()
    await story.ask(f"{P}:new", "registered")
    assert seen == {"registered"}


async def test_a_complete_list_that_loses_an_item_is_warned_of(story, begin, caplog):
    story.serve("top", listing(1, {"urn": f"{P}:secret name"}))
    await begin().ask(f"{P}:n0", "registered", "top")
    (warning,) = (record for record in caplog.records if record.levelno == logging.WARNING)
    assert (warning.msg["event"], "secret" in str(warning.msg)) == ("items_lost", False)


async def test_two_branches_on_one_list_are_each_guarded(story, tmp_path):
    other = "urn:mace:other.example"
    branches = [{"prefix": p, "url": url("top"), "complete": True} for p in (other, P)]
    story.start(registry=branches, cache={"store": tmp_path / "db", "default_ttl": 1000})
    for count, names in ((1000, f"{other}:a\n"), (50, f"{other}:a\n{other}:b\n")):
        story.serve("top", lines(count) + names.encode())
        assert [(await story.record(name)).valid for name in (f"{other}:a", LAST)] == [True, True]
        story.now += 1001


async def test_a_first_read_of_a_file_is_waited_for(story, begin, tmp_path):
    (file := tmp_path / "urn.json").write_text(json.dumps(listing(1)))
    await begin(file=file).ask(f"{P}:n0", "registered")
    file.write_text(json.dumps(listing(0)))
    await begin({"stale_wait": 0.01}, file=file).ask(f"{P}:n0", "unregistered")


@pytest.mark.parametrize("now", ["old", "{any}"])
async def test_a_retirement_that_is_undone_is_warned_of(story, begin, caplog, now):
    story.serve("top", listing(5, {"urn": f"{P}:old", "status": "retired"}))
    await begin().ask(f"{P}:old", "retired", "top")
    story.serve("top", listing(5, now))
    story.now += 1001
    await story.ask(f"{P}:old", "registered", "top")
    assert (source(story).last_change.added, "retirements_undone" in caplog.text) == (1, True)
