"""Stories of the cache: script the sources, ask, move the clock, and check answers and fetches."""

import asyncio

import pytest

from resolver.admin.status import report
from tests.support.names import codes
from tests.support.scenarios import DEPT, OWN, TOP, A, B, begin, top
from tests.support.story import url
from tests.support.upstream import document


class TestFreshness:
    async def test_nothing_is_fetched_until_it_is_needed(self, s):
        await s.wait(10_000)
        await s.ask("urn:mace:dir", "registered")
        await s.ask(OWN, "registered", "top")

    async def test_a_fresh_copy_answers_every_name(self, warm):
        await warm.wait(600)
        await warm.ask(A, "registered")
        await warm.ask(B, "unregistered")

    async def test_a_copy_in_use_is_confirmed_before_it_expires(self, warm):
        await warm.wait(801, "top 304", "dept 304")
        await warm.wait(300)
        assert (await warm.ask(A, "registered")).chain[-1].as_of == "2027-01-15T08:13:21Z"

    async def test_a_copy_that_is_not_used_again_is_left_to_expire(self, warm):
        await warm.wait(801, "top 304", "dept 304")
        await warm.wait(2000)
        await warm.ask(A, "registered", "top 304", "dept 304")

    async def test_use_through_kept_answers_counts_as_use(self, warm):
        for _ in range(3):
            await warm.wait(801, "top 304", "dept 304")
            await warm.ask(A, "registered")

    async def test_an_edit_arrives_with_the_refresh(self, warm):
        await warm.ask(B, "unregistered")
        warm.serve("dept", document(DEPT, "b"))
        await warm.wait(801, "top 304", "dept")
        await warm.ask(A, "unregistered")
        await warm.ask(B, "registered")

    @pytest.mark.parametrize(
        ("ttl", "headers", "fresh_for"),
        [
            (200, {"cache_control": "max-age=900"}, 200),
            (None, {"cache_control": "s-maxage=5, max-age=300"}, 300),
            (None, {"cache_control": "max-age=300", "age": "100"}, 200),
            (None, {"cache_control": "no-store"}, 60),
            (1, {}, 60),
            (10**9, {}, 86_400),
        ],
    )
    async def test_how_long_a_copy_is_fresh(self, s, ttl, headers, fresh_for):
        s.serve("top", top(ttl), **headers)
        await s.ask(OWN, "registered", "top")
        s.now += fresh_for - 1
        await s.ask(OWN, "registered")
        s.now += 1
        await s.ask(OWN, "registered", "top 304")

    async def test_a_ttl_of_nothing_fetches_once_a_request(self, s):
        s.serve("top", top(ttl=0))
        begin(s, {"min_ttl": 0})
        await s.ask(A, "registered", "top", "dept")
        await s.ask(A, "registered", "top 304")

    async def test_last_modified_serves_where_there_is_no_etag(self, s):
        s.serve("top", top(), last_modified="Fri, 01 Jan 2027 00:00:00 GMT")
        del s.script.replies["top"][1]["etag"]
        await s.ask(OWN, "registered", "top")
        await s.wait(801, "top")
        assert "If-Modified-Since" in s.script.requests[-1].headers

    async def test_one_document_for_two_prefixes_is_fetched_once(self, s):
        both = [{"prefix": f"{TOP}:{name}", "registry": "both"} for name in ("x", "y", "z")]
        s.serve("top", document(TOP, delegations=both))
        s.serve("both", document(f"{TOP}:x", "a", prefixes=[f"{TOP}:x", f"{TOP}:y"]))
        await s.ask(f"{TOP}:x:a", "registered", "top", "both")
        await s.ask(f"{TOP}:y:a", "unregistered")
        await s.ask(f"{TOP}:z:a", "unavailable")


class TestOutages:
    async def test_no_copy_means_unavailable_with_the_chain_so_far(self, s):
        s.break_("dept")
        record = await s.ask(A, "unavailable", "top", "dept")
        assert [hop.prefix for hop in record.chain] == ["urn:mace", TOP, DEPT]
        await s.ask(OWN, "registered")
        await s.ask(DEPT, "registered")

    async def test_a_configured_branch_works_when_all_above_it_is_down(self, s):
        s.break_("root")
        s.start(
            registry=[
                {"prefix": "urn:mace", "url": url("root")},
                {"prefix": DEPT, "url": url("dept")},
            ]
        )
        assert (await s.ask(A, "registered", "dept")).chain[0].via == "root"
        await s.ask(OWN, "unavailable", "root")

    async def test_a_failed_refresh_leaves_a_fresh_copy_fresh(self, lasting):
        lasting.break_("dept")
        await lasting.wait(801, "dept")
        await lasting.ask(B, "unregistered")
        assert report(lasting.engine).sources[0].state == "failing"

    async def test_a_stale_copy_says_yes_but_never_no(self, lasting):
        lasting.break_("dept")
        lasting.now += 1001
        await lasting.ask(A, "registered", "dept", stale=True)
        await lasting.ask(B, "unknown", stale=True)

    async def test_a_stale_copy_is_given_up_after_max_stale(self, lasting):
        lasting.break_("dept")
        lasting.now += 5999
        await lasting.ask(A, "registered", "dept", stale=True)
        lasting.now += 1
        await lasting.ask(A, "unavailable")

    async def test_a_stale_parent_makes_the_answer_stale(self, warm):
        warm.break_("top")
        warm.now += 1001
        await warm.ask(A, "registered", "top", "dept 304", stale=True)

    async def test_a_slow_source_is_waited_for_only_briefly(self, s):
        begin(s, {"stale_wait": 0.01})
        await s.ask(A, "registered", "top", "dept")
        s.hold("top"), s.hold("dept")
        s.now += 1001
        await s.ask(A, "registered", "top 304", "dept 304", stale=True)
        s.release("top"), s.release("dept")
        await s.fetched()
        await s.ask(A, "registered")

    async def test_nobody_waits_for_a_refresh_that_is_already_slow(self, s):
        await begin(s, {"stale_wait": 100}).ask(OWN, "registered", "top")
        s.hold("top")
        await s.wait(801, "top 304")
        s.now += 200
        await asyncio.wait_for(s.ask(OWN, "registered", stale=True), 20)

    async def test_after_a_failure_nobody_waits(self, s):
        s.break_("top")
        await s.ask(A, "unavailable", "top")
        s.hold("top")
        await s.wait(7, "top")
        await s.ask(A, "unavailable")

    async def test_retries_back_off_from_five_seconds_to_five_minutes(self, s):
        s.break_("top")
        await s.ask(A, "unavailable", "top")
        for delay in (5, 10, 20, 40, 80, 160, 250, 250):
            await s.wait(delay - 0.1)
            await s.wait(delay * 0.2 + 0.1, "top")

    async def test_a_short_min_ttl_shortens_the_first_retry(self, s):
        s.break_("top")
        await begin(s, {"min_ttl": 1}).ask(A, "unavailable", "top")
        await s.wait(1.2, "top")

    async def test_recovery_needs_no_request(self, s):
        s.break_("top")
        await s.ask(OWN, "unavailable", "top")
        s.serve("top", top())
        await s.wait(6, "top")
        await s.ask(OWN, "registered")

    async def test_a_source_that_nobody_needs_is_not_retried_for_ever(self, s):
        s.break_("top")
        await s.ask(OWN, "unavailable", "top")
        await s.wait(3601)
        s.serve("top", top())
        await s.ask(OWN, "registered", "top")

    @pytest.mark.parametrize(
        ("status", "body"),
        [
            (404, b"gone"),
            (500, document(DEPT)),
            (206, document(DEPT)),
            (200, b"<h1>Maintenance</h1>"),
            (200, b""),
            (200, document(DEPT, version=2)),
            (200, document("urn:mace:other")),
            (200, f"{B}\n".encode()),
        ],
    )
    async def test_a_bad_reply_never_replaces_a_good_copy(self, lasting, status, body):
        lasting.serve("dept", body, status)
        lasting.now += 1001
        await lasting.ask(A, "registered", "dept", stale=True)

    async def test_a_fault_of_our_own_costs_only_that_source(self, s):
        s.script.replies["dept"] = KeyError("a bug")
        await s.ask(A, "unavailable", "top", "dept")
        await s.ask(OWN, "registered")

    async def test_a_deadline_gives_unavailable_and_the_fetch_carries_on(self, s):
        s.hold("top")
        assert [r.status for r in await s.engine.records([OWN, "urn:mace:dir"], 0.01)] == [
            "unavailable",
            "registered",
        ]
        s.release("top")
        await s.fetched("top")
        await s.ask(OWN, "registered")

    async def test_a_caller_who_leaves_does_not_end_the_fetch(self, s):
        s.hold("top")
        leaver, stayer = (asyncio.create_task(s.record(OWN)) for _ in range(2))
        await s.fetched("top")
        leaver.cancel()
        s.release("top")
        assert (await stayer).status == "registered"
        await s.fetched()


class TestWithdrawal:
    async def test_it_beats_a_cached_child_and_a_cached_answer(self, s):
        s.serve("top", top(ttl=100))
        await s.ask(A, "registered", "top", "dept")
        s.serve("top", document(TOP))
        await s.wait(81, "top")
        await s.ask(A, "unregistered")

    async def test_it_beats_a_fetch_in_flight(self, s):
        s.hold("dept")
        asking = asyncio.create_task(s.record(A))
        await s.fetched("top", "dept")
        s.serve("top", document(TOP))
        await s.wait(801, "top")
        s.release("dept")
        assert (await asking).status == "unregistered"
        await s.ask(A, "unregistered")

    async def test_it_beats_a_stale_child(self, warm):
        warm.break_("dept")
        warm.serve("top", document(TOP))
        warm.now += 1001
        await warm.ask(A, "unregistered", "top")

    async def test_a_moved_delegation_is_followed_at_once(self, s):
        s.serve("top", top(ttl=100))
        await s.ask(A, "registered", "top", "dept")
        s.serve("top", top(registry="new"))
        s.serve("new", document(DEPT, "b"))
        s.now += 100
        await s.ask(A, "unregistered", "top", "new")

    async def test_a_delegation_lapses_between_fetches(self, s):
        s.serve("top", top(expires="2027-01-15T08:01:00Z"))
        await s.ask(A, "registered", "top", "dept")
        s.now += 60
        assert codes(await s.ask(A, "unregistered")) == ["delegation-lapsed"]

    async def test_an_answer_ends_with_the_first_hop_to_expire(self, s):
        s.serve("top", top(ttl=100))
        assert (await s.engine.answer(A)).until == s.clock.now() + 100
        await s.fetched("top", "dept")


class TestMemory:
    async def test_a_flood_of_names_does_not_push_out_the_registries(self, s):
        begin(s, {"answer_memory_mib": 1, "document_memory_mib": 1})
        await s.ask(A, "registered", "top", "dept")
        for number in range(3000):
            await s.record(f"{DEPT}:{number}")
        await s.ask(B, "unregistered")

    async def test_a_registry_too_large_for_memory_says_so(self, s):
        s.serve("top", document(TOP, *map(str, range(5000))))
        record = await begin(s, {"document_memory_mib": 1}).ask(OWN, "unavailable", "top")
        assert "document_memory_mib" in record.detail


async def test_names_that_are_asked_once_do_not_displace_kept_answers(s):
    metrics = begin(s, {"answer_memory_mib": 1}).engine.metrics
    await s.ask(A, "registered", "top", "dept")
    for number in range(3000):
        await s.record(f"{DEPT}:{number}")
    for name in (A, B, B, B):
        await s.record(name)
    assert metrics.total(metrics.cache["hit"]) == 2


class TestReports:
    def states(self, story):
        return {source.source: source.state for source in report(story.engine).sources}

    async def test_a_failing_source_that_is_withdrawn_is_no_longer_trouble(self, s):
        s.break_("dept")
        await s.ask(A, "unavailable", "top", "dept")
        assert self.states(s) == {url("top"): "fresh", url("dept"): "unavailable"}
        s.serve("top", document(TOP))
        await s.wait(801, "top", "dept")
        assert self.states(s) == {url("top"): "fresh"}

    async def test_reporting_on_a_source_does_not_keep_it_in_use(self, s):
        s.break_("top")
        await s.ask(A, "unavailable", "top")
        s.now += 3601
        assert self.states(s) == {url("top"): "unavailable"}
        await s.wait(0)
        assert self.states(s) == {url("top"): "unused"}

    async def test_a_reload_forgets_a_source_that_was_replaced(self, warm):
        old = warm.engine
        await begin(warm, url=url("new")).engine.inherit(old)
        assert self.states(warm) == {url("new"): "unused"}
