"""Stories in which the resolver starts again on its store."""

import pytest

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
