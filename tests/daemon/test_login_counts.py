"""Logins are counted in the metrics, in `/status` and in the log."""

import os
import signal

from tests.support.daemon import Daemon
from tests.support.logins import U, branch, check, kept, reason, retired
from tests.support.machine import eventually
from tests.support.upstream import document

OLD = {"urn": f"{U}:old", "status": "deprecated", "replaced_by": f"{U}:a"}


def summed(daemon):
    keys = ("unchanged", "changed", "lost_a_value", "rejected", "allowed", "denied")
    return [sum(line[key] for line in daemon.events("logins_counted")) for key in keys]


def test_each_login_is_counted_once_by_whichever_worker_had_it(tmp_path):
    registry = [branch(tmp_path, document(U, "a", OLD, retired("gone")))]
    tables = {"registry": registry, "server": {"workers": 2}, "policy": {"rewrite": True}}
    with Daemon(tmp_path, **tables) as daemon:
        for _ in range(5):
            kept(daemon, f"{U}:a")
        check(daemon, {"mail": ["a@uni.example"]})
        kept(daemon, f"{U}:gone", f"{U}:typo")
        daemon.reload(workers=2)
        kept(daemon, f"{U}:old")
        assert daemon.post("/check", {}).status == 400
        assert [reason(daemon, f"{U}:a", held) for held in (f"{U}:a", "")] == ["held", "not-held"]
        assert daemon.metric('urn_resolver_logins_total{outcome="changed"}') == 2
        assert daemon.metric('urn_resolver_logins_total{outcome="unchanged"}') == 6
        status = daemon.get("/status").json
        assert status["logins"] == {"checked": 8, "changed": 2}
        assert status["dropped"] == {"retired": 1, "unregistered": 1}
        assert status["decisions"] == {"held": 1, "not-held": 1, "in-doubt": 0, "bad-request": 0}
        page = daemon.get("/status", Accept="text/html").text
        assert "8 checked, 2 changed" in page
        assert "Denied: 1 not-held" in page
    assert summed(daemon) == [6, 2, 1, 1, 1, 1]


def test_a_killed_workers_counts_are_logged_by_its_successor(tmp_path):
    with Daemon(tmp_path, server={"workers": 2}) as daemon:
        for _ in range(10):
            kept(daemon, "urn:mace:a b")
        for event in daemon.events("worker_started"):
            os.kill(event["pid"], signal.SIGKILL)
        eventually(lambda: len(daemon.events("worker_started")) == 4)
        kept(daemon, "urn:mace:dir")
    assert summed(daemon)[:2] == [1, 10]
