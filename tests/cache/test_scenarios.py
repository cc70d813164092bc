"""Stories of the cache: script the sources, ask, move the clock, and check answers and fetches.

`top` is a configured registry that delegates to `dept`. Both are fresh for 1,000 s, a copy in
use is refreshed after 700 to 800 s, and an expired one may be served for 5,000 s.
"""

import asyncio

import msgspec
import pytest

from resolver.admin.status import report
from resolver.net.transport import FetchError, Naptr
from tests.support.names import codes
from tests.support.story import url
from tests.support.upstream import document

TOP, DEPT = "urn:mace:uni.example", "urn:mace:uni.example:dept"
A, B, OWN = f"{DEPT}:a", f"{DEPT}:b", f"{TOP}:own"
CACHE = {"default_ttl": 1000, "max_stale": 5000}


def top(ttl=None, **delegation):
    return document(
        TOP, "own", ttl=ttl, delegations=[{"prefix": DEPT, "registry": "dept"} | delegation]
    )


def begin(story, cache=None, network=None, **branch):
    registry = [{"prefix": TOP, "url": url("top")} | branch]
    return story.start(registry=registry, cache=CACHE | (cache or {}), network=network or {})


@pytest.fixture
def s(story):
    story.serve("top", top())
    story.serve("dept", document(DEPT, "a"))
    return begin(story)


@pytest.fixture
async def warm(s):
    await s.ask(A, "registered", "top", "dept")
    return s


@pytest.fixture
async def lasting(s):
    """Warm, with a parent that stays fresh throughout."""
    s.serve("top", top(ttl=80_000))
    await s.ask(A, "registered", "top", "dept")
    return s


@pytest.fixture
def stored(tmp_path):
    return {"store": str(tmp_path / "store.sqlite3")}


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


class TestRestarts:
    async def test_a_stored_copy_needs_no_fetch(self, s, stored):
        await begin(s, stored).ask(A, "registered", "top", "dept")
        await begin(s, stored).ask(B, "unregistered")

    async def test_an_expired_stored_copy_is_confirmed(self, s, stored):
        await begin(s, stored).ask(OWN, "registered", "top")
        s.now += 1001
        await begin(s, stored).ask(OWN, "registered", "top 304")
        await begin(s, stored).ask(OWN, "registered")

    async def test_an_expired_stored_copy_bridges_an_outage(self, s, stored):
        await begin(s, stored).ask(OWN, "registered", "top")
        s.hold("top")
        s.now += 1001
        await begin(s, stored | {"stale_wait": 0.01}).ask(OWN, "registered", "top 304", stale=True)

    async def test_back_off_starts_anew(self, s, stored):
        s.break_("top")
        await begin(s, stored).ask(OWN, "unavailable", "top")
        s.serve("top", top())
        await begin(s, stored).ask(OWN, "registered", "top")

    @pytest.mark.parametrize(
        "setting", ["allow", "ca_file", "branch_ca", "token_file", "client_cert"]
    )
    async def test_a_copy_is_not_used_under_other_trust(self, s, stored, pki, tmp_path, setting):
        await begin(s, stored).ask(OWN, "registered", "top")
        s.break_("top")
        (tmp_path / "token").write_text("secret")
        changes = {
            "allow": {"network": {"allow": ["127.0.0.0/8"]}},
            "ca_file": {"network": {"ca_file": pki.ca_file}},
            "branch_ca": {"ca_file": pki.ca_file},
            "token_file": {"token_file": tmp_path / "token"},
            "client_cert": dict(zip(("client_cert", "client_key"), pki.files(), strict=True)),
        }
        await begin(s, stored, **changes[setting]).ask(OWN, "unavailable", "top")

    async def test_offline_uses_what_is_held(self, s, stored):
        await begin(s, stored).ask(OWN, "registered", "top")
        s.now += 1001
        await begin(s, stored, {"offline": True}).ask(OWN, "registered", stale=True)
        assert codes(await s.ask(A, "delegated", stale=True)) == ["offline", "in-doubt"]
        await s.wait(100)

    async def test_a_replica_takes_the_refresh_that_another_made(self, s, stored):
        first = begin(s, stored).engine
        await s.ask(OWN, "registered", "top")
        await begin(s, stored).ask(OWN, "registered")
        s.serve("top", document(TOP))
        await s.wait(801, "top")
        s.engine = first
        await s.wait(0)
        await s.ask(OWN, "unregistered")

    async def test_a_reload_keeps_copies_unless_trust_changed(self, warm):
        old = warm.engine
        await begin(warm, holder="New name").engine.inherit(old)
        await warm.ask(A, "registered")
        await begin(warm, complete=False).engine.inherit(old)
        await warm.ask(f"{TOP}:absent", "unknown")
        await begin(warm, network={"allow": ["127.0.0.1"]}).engine.inherit(old)
        await warm.ask(A, "registered", "top", "dept")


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


class TestDomains:
    PATH = ".well-known/urn.json"

    @pytest.fixture
    def s(self, s):
        s.serve("top", top(ttl=80_000, registry=None, domain="dept.test"))
        s.serve(self.PATH, document(DEPT, "a", ttl=80_000))
        self.point(s, f"https://urn.dept.test/{self.PATH}")
        return s

    def point(self, s, target):
        s.script.zones["dept.test"] = (
            [Naptr(1, 1, "U", "x-urn-registry:https", f"!.*!{target}!", ".")],
            120,
        )

    async def test_the_record_is_kept_for_its_own_ttl(self, s):
        await s.ask(A, "registered", "top", "dns dept.test", self.PATH)
        s.now += 119
        await s.ask(A, "registered")
        s.now += 1
        await s.ask(A, "registered", "dns dept.test")

    async def test_a_dns_outage_is_bridged(self, s):
        await s.ask(A, "registered", "top", "dns dept.test", self.PATH)
        s.script.zones["dept.test"] = FetchError("the DNS query timed out")
        s.now += 120
        await s.ask(B, "unknown", "dns dept.test", stale=True)

    async def test_a_forged_record_does_not_replace_a_good_one(self, s):
        await s.ask(A, "registered", "top", "dns dept.test", self.PATH)
        self.point(s, f"https://other.test/{self.PATH}")
        s.now += 120
        await s.ask(A, "registered", "dns dept.test", stale=True)


class TestPeers:
    @pytest.fixture
    async def s(self, s):
        s.start(registry=[{"prefix": DEPT, "url": url("dept")}])
        for name in (A, B):
            record = msgspec.to_builtins(await s.record(name))
            s.serve(
                f"resolve/{name}", record, 200 if name == A else 404, cache_control="max-age=10"
            )
        await s.fetched("dept")
        s.serve("top", top(ttl=80_000, registry=None, resolver=url("")))
        await begin(s).ask(OWN, "registered", "top")
        return s

    async def test_an_answer_is_kept_as_long_as_its_headers_allow(self, s):
        await s.ask(A, "registered", f"resolve/{A}")
        await s.wait(9)
        await s.ask(A, "registered")
        await s.wait(1)
        await s.ask(A, "registered", f"resolve/{A}")

    async def test_stale_answers_bridge_an_outage(self, s):
        await s.ask(A, "registered", f"resolve/{A}")
        await s.ask(B, "unregistered", f"resolve/{B}")
        s.break_(f"resolve/{A}")
        s.now += 10
        await s.ask(A, "registered", f"resolve/{A}", stale=True)
        await s.ask(B, "unknown", stale=True)

    async def test_an_outage_spares_other_names_the_wait_and_any_name_can_end_it(self, s):
        s.break_(f"resolve/{A}")
        await s.ask(A, "unavailable", f"resolve/{A}")
        await s.ask(B, "unavailable")
        await s.wait(7.3)
        await s.ask(B, "unregistered", f"resolve/{B}")

    async def test_an_error_for_one_name_is_no_outage(self, s):
        s.serve(f"resolve/{A}", b"<h1>Blocked</h1>", 404)
        await s.ask(A, "unavailable", f"resolve/{A}")
        await s.ask(B, "unregistered", f"resolve/{B}")

    async def test_an_answer_that_may_not_be_stored_removes_the_stored_one(self, s, stored):
        await begin(s, stored).ask(A, "registered", "top", f"resolve/{A}")
        s.script.replies[f"resolve/{A}"][1]["cache-control"] = "no-store"
        s.now += 10
        await s.ask(A, "registered", f"resolve/{A}")
        s.break_(f"resolve/{A}")
        await s.ask(A, "unavailable", f"resolve/{A}")

    @pytest.mark.parametrize("control", ["no-store", "private, max-age=60"])
    async def test_no_store_is_neither_kept_nor_served_stale(self, s, control):
        s.script.replies[f"resolve/{A}"][1]["cache-control"] = control
        await s.ask(A, "registered", f"resolve/{A}")
        s.break_(f"resolve/{A}")
        await s.ask(A, "unavailable", f"resolve/{A}")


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
