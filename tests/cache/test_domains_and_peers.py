"""Stories of sources that DNS points at, and of other resolvers."""

import msgspec
import pytest

from resolver.net.transport import FetchError, Naptr
from tests.support.scenarios import DEPT, OWN, A, B, begin, top
from tests.support.story import url
from tests.support.upstream import document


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
