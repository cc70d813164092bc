"""A released daemon shares a store with ours: before, during and after an upgrade."""

import pytest

from tests.support.machine import eventually, free_port, redis_server
from tests.support.upstream import document

P = "urn:mace:uni.example"
LAST = f"{P}:n99"


def listing(count, *more):
    return document(P, *(f"n{number}" for number in range(count)), *more)


@pytest.fixture
def replica(start, stack, upstream, pki, tmp_path):
    port = free_port()
    stack.enter_context(redis_server(port, tmp_path))
    link = upstream.serve("/", listing(100))

    def launch(offline=False, accept=(), **options):
        cache = {"store": f"redis://127.0.0.1:{port}", "min_ttl": 0.5, "max_ttl": 0.5}
        cache |= {"accept": accept} if accept else {}
        network = {"ca_file": pki.ca_file, "offline": offline}
        return start(registry=[{"prefix": P, "url": link}], cache=cache, network=network, **options)

    return launch


def status(daemon, name=LAST):
    return daemon.resolve(name)["status"]


def hold(daemon):
    held = eventually(lambda: daemon.source(P)["held"])
    return held["id"], held["lost"], held["since"]


def test_an_upgrade_in_the_middle_of_a_hold_keeps_its_id_and_timer(second, replica, upstream):
    old = replica(source=second)
    upstream.serve("/", listing(50, "added"))
    held = hold(old)
    old.process.kill()
    new = replica()
    assert hold(new) == held
    assert (status(new), status(new, f"{P}:added")) == ("registered", "registered")


def test_both_versions_hold_a_loss_and_let_it_through_together(second, replica, upstream):
    old = replica(source=second)
    new = replica()
    upstream.serve("/", listing(100, "added"))
    eventually(lambda: status(old, f"{P}:added") == status(new, f"{P}:added") == "registered")
    upstream.serve("/", listing(50, "added"))
    id, lost, _ = hold(new)
    assert hold(old)[:2] == (id, lost)
    assert (status(old), status(new)) == ("registered", "registered")
    replica(accept=[id])
    eventually(lambda: status(old) == status(new) == "unregistered")
    old.process.kill()


def test_a_rollback_in_the_middle_of_a_hold_keeps_it(second, replica, upstream):
    new = replica()
    upstream.serve("/", listing(50))
    held = hold(new)
    new.process.kill()
    old = replica(source=second)
    assert (hold(old), status(old)) == (held, "registered")
    old.process.kill()


def test_a_rollback_finds_our_copies_and_we_find_what_it_learnt(release, replica, upstream):
    new = replica()
    new.process.kill()
    offline = replica(source=release, offline=True)
    assert status(offline) == "registered"
    offline.process.kill()

    upstream.serve("/", listing(99, {"urn": LAST, "status": "retired"}))
    old = replica(source=release)
    eventually(lambda: status(old) == "retired")
    old.process.kill()
    assert status(replica(offline=True)) == "retired"
