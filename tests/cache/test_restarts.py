"""Stories in which the resolver starts again on its store."""

from tests.support.names import codes
from tests.support.scenarios import OWN, TOP, A, B, begin, top
from tests.support.upstream import document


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
