"""`refresh`, `status` and `resolve --server`, with real daemons and a source over TLS."""

import asyncio
import json
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import pytest
from aiohttp import web

from resolver.admin.refresh_notices import RefreshNotices
from resolver.admin.workers import Workers
from tests.support.daemon import cli, fetch
from tests.support.logins import U, retired
from tests.support.machine import eventually, free_port, redis_server
from tests.support.upstream import document

LIBRARY = f"{U}:library"
DEPT = f"{U}:dept"


@pytest.fixture
def campus(start, upstream, pki):
    """Starts a daemon that reads the upstream's /top. Its `admin` is the admin port."""

    def make(registry=None, **tables):
        admin = free_port()
        tables["server"] = {"admin_listen": f"127.0.0.1:{admin}"} | tables.get("server", {})
        registry = registry or [{"prefix": U, "url": f"{upstream.url}/top"}]
        daemon = start(registry=registry, network={"ca_file": pki.ca_file}, **tables)
        daemon.admin = admin
        return daemon

    upstream.serve("/top", document(U, "library", "wiki"))
    return make


def run(daemon, *arguments):
    return cli(*arguments, "--config", daemon.file)


def refresh(daemon, prefix=""):
    return fetch(daemon.admin, f"/refresh?prefix={prefix}", "POST").json


def statuses(daemon, name):
    """New connections, so that every worker is likely to be asked."""
    with ThreadPoolExecutor(8) as pool:
        return {record["status"] for record in pool.map(daemon.resolve, [name] * 40)}


def test_a_withdrawal_takes_effect_and_is_shown(campus, upstream):
    daemon = campus()
    upstream.serve("/top", document(U, retired("library"), "print"))
    assert run(daemon, "resolve", "--server", daemon.url, LIBRARY).returncode == 0
    done = run(daemon, "refresh", LIBRARY)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.splitlines() == [
        f"✓ {U} ({upstream.url}/top): 1 added, 1 removed, 1 retired",
        f"    retired  {LIBRARY}",
        f"    removed  {U}:wiki",
        f"    added    {U}:print",
        f"{LIBRARY} is now retired.",
    ]
    asked = cli("resolve", "--json", "--server", daemon.url, LIBRARY, "\udcff")
    records = list(map(json.loads, asked.stdout.splitlines()))
    assert (asked.returncode, records[0]) == (1, daemon.resolve(LIBRARY))
    assert records[1]["status"] == "invalid"


@pytest.mark.parametrize("store", ["memory", "file"])
def test_every_worker_follows(campus, upstream, tmp_path, store):
    cache = {"store": "memory" if store == "memory" else tmp_path / "store"}
    delegation = {"prefix": DEPT, "registry": "dept"}
    upstream.serve("/top", document(U, delegations=[delegation]))
    upstream.serve("/dept", document(DEPT, "a"))
    daemon = campus(server={"workers": 3}, cache=cache)
    assert statuses(daemon, f"{DEPT}:a") == {"registered"}
    upstream.serve("/dept", document(DEPT, retired("a", DEPT)))
    upstream.requests.clear()
    assert not any(source["error"] for source in refresh(daemon, DEPT)["sources"])
    assert statuses(daemon, f"{DEPT}:a") == {"retired"}
    if store == "file":
        assert upstream.paths.count("/top") == 1


def test_another_workers_failure_is_reported(campus, upstream):
    daemon = campus(server={"workers": 2})
    eventually(lambda: len(upstream.requests) == 2)
    replies = iter([web.json_response(document(U, retired("library")))])

    async def only_once(_request):
        return next(replies, web.Response(status=503))

    upstream.serve("/top", only_once)
    done = run(daemon, "refresh", LIBRARY)
    assert (done.returncode, "in another worker" in done.stdout) == (1, True)
    assert "is now retired" not in done.stdout


def test_a_reload_does_not_undo_a_refresh(campus, upstream):
    daemon = campus()
    upstream.slow("/top", document(U, retired("library")), 1.5)
    upstream.requests.clear()
    with ThreadPoolExecutor() as pool:
        reply = pool.submit(refresh, daemon, LIBRARY)
        eventually(lambda: upstream.requests)
        daemon.reload()
        assert reply.result()["sources"][0]["retired"]["count"] == 1
    assert daemon.resolve(LIBRARY)["status"] == "retired"


def test_a_source_that_the_parent_has_just_named_is_fetched_too(campus, upstream):
    upstream.serve("/top", document(U, delegations=[{"prefix": DEPT, "registry": "dept"}]))
    upstream.serve("/dept", document(DEPT, "a"))
    daemon = campus()
    assert daemon.resolve(f"{DEPT}:a")["valid"]
    upstream.serve("/top", document(U, delegations=[{"prefix": DEPT, "registry": "moved"}]))
    errors = {
        each["source"].rpartition("/")[2]: each["error"] for each in refresh(daemon)["sources"]
    }
    assert (set(errors), errors["top"], "404" in errors["moved"]) == ({"top", "moved"}, None, True)


def test_replicas_follow_without_fetching(campus, upstream, stack, tmp_path):
    stack.enter_context(redis_server(port := free_port(), tmp_path))
    first, second = (campus(cache={"store": f"redis://127.0.0.1:{port}"}) for _ in range(2))
    assert second.resolve(LIBRARY)["valid"]
    upstream.serve("/top", document(U, retired("library"), "wiki"))
    upstream.requests.clear()
    refresh(first)
    eventually(lambda: second.resolve(LIBRARY)["status"] == "retired")
    assert upstream.paths == ["/top"]


def test_a_fetch_that_began_before_the_request_does_not_count(campus, upstream):
    daemon = campus()
    upstream.slow("/top", document(U, "library"), 1)
    upstream.requests.clear()
    daemon.reload()
    eventually(lambda: upstream.requests)
    upstream.serve("/top", document(U, retired("library")))
    assert refresh(daemon, LIBRARY)["status"] == "retired"


def test_a_burst_of_requests_shares_its_fetches(campus, upstream):
    daemon = campus()
    began = []

    async def source(_request):
        began.append(time.monotonic())
        await asyncio.sleep(0.2)
        return web.json_response(document(U, "library"))

    def ask(delay):
        time.sleep(delay)
        sent = time.monotonic()
        assert refresh(daemon)["sources"][0]["error"] is None
        return began[-1] > sent

    upstream.serve("/top", source)
    with ThreadPoolExecutor(12) as pool:
        assert all(pool.map(ask, [number / 10 for number in range(12)]))
    assert len(began) == 2
    assert all(later - earlier > 4 for earlier, later in pairwise(began))


def test_only_the_sources_for_the_prefix_are_fetched(campus, upstream):
    other = "urn:mace:other.example"
    upstream.serve("/dept", document(DEPT))
    upstream.serve("/other", document(other))
    paths = {U: "top", DEPT: "dept", other: "other"}
    daemon = campus([{"prefix": p, "url": f"{upstream.url}/{n}"} for p, n in paths.items()])
    upstream.requests.clear()
    refresh(daemon, f"{DEPT}:a")
    refresh(daemon, other)
    assert upstream.paths == ["/dept", "/other"]
    nothing = run(daemon, "refresh", "urn:mace:nobody.example")
    assert (nothing.returncode, "knows no source" in nothing.stderr) == (3, True)


def test_a_peers_replies_are_forgotten_even_in_the_store(campus, start, pki, upstream, tmp_path):
    certificate, key = pki.files()
    peer = campus(server={"tls_cert": certificate, "tls_key": key}, tls=pki.client_context())
    tables = {"cache": {"store": tmp_path / "store"}}
    daemon = campus([{"prefix": U, "resolver": peer.url}], **tables)
    assert [daemon.resolve(name)["valid"] for name in (LIBRARY, f"{U}:wiki")] == [True, True]
    upstream.serve("/top", document(U, retired("library"), retired("wiki")))
    refresh(peer)
    assert daemon.resolve(LIBRARY)["valid"]
    assert refresh(daemon, U)["services"] == [peer.url]
    assert daemon.resolve(LIBRARY)["status"] == "retired"
    replica = campus([{"prefix": U, "resolver": peer.url}], **tables)
    assert replica.resolve(f"{U}:wiki")["status"] == "retired"


def test_a_failure_and_a_hold_are_told_by_both_commands(campus, upstream):
    upstream.serve("/top", document(U, *map(str, range(30))))
    daemon = campus()
    well = run(daemon, "status")
    assert (well.returncode, well.stdout.splitlines()[0]) == (0, "Nothing needs attention.")
    upstream.serve("/top", document(U, "0"))
    done = run(daemon, "refresh", f"{U}:7")
    held = done.stdout
    assert (done.returncode, held.splitlines()[0].endswith(": a removal is held")) == (1, True)
    assert "The removal of 29 items is held until" in held
    assert held.endswith("is now registered.\n")
    upstream.serve("/top", 500)
    failed = run(daemon, "refresh")
    assert failed.returncode == 1
    assert "not refreshed" in failed.stdout
    status = run(daemon, "status")
    assert (status.returncode, status.stdout.splitlines()[0]) == (1, "1 thing needs attention.")
    assert "cache.accept" in status.stdout
    assert "500" in status.stdout
    assert json.loads(run(daemon, "status", "--json").stdout)["sources"][0]["state"] == "failing"


def test_personal_and_private_names_are_not_shown(campus, upstream, tmp_path):
    (tmp_path / "token").write_text("token")
    closed = "urn:mace:closed.example"
    person = {"urn": f"{U}:secret-alice", "personal": True}
    upstream.serve("/top", document(U, "a", person, {**person, "urn": f"{U}:secret-bob"}))
    upstream.serve("/closed", document(closed, "a"))
    registries = [
        {"prefix": U, "url": f"{upstream.url}/top"},
        {"prefix": closed, "url": f"{upstream.url}/closed", "token_file": tmp_path / "token"},
    ]
    daemon = campus(registries, cache={"store": tmp_path / "store"})
    upstream.serve("/top", document(U, "a", {**person, "urn": f"{U}:secret-bob"}))
    upstream.serve("/closed", document(closed, "a", "secret"))
    reply = refresh(daemon)
    assert [(s["added"]["count"], s["removed"]["count"]) for s in reply["sources"]] == [
        (0, 1),
        (1, 0),
    ]
    assert "secret" not in json.dumps(reply)
    assert refresh(daemon, f"{closed}:secret")["status"] is None
    refresh(daemon, f"{U}:secret-bob")
    assert not any(b"secret-bob" in file.read_bytes() for file in tmp_path.glob("store*"))


def test_each_way_of_not_reaching_a_daemon_says_what_to_do(campus, daemon):
    with_admin = campus()
    admin = f"127.0.0.1:{with_admin.admin}"
    nobody = f"http://127.0.0.1:{free_port()}"
    for arguments, advice in [
        (["refresh"], 'Put admin_listen = "127.0.0.1:9090" under [server]'),
        (["refresh", "--server", daemon.url], "To turn it on, set admin_listen"),
        (["refresh", "--server", with_admin.url], "only at the address in server.admin_listen"),
        (["refresh", "--server", admin, "urn:a b"], "PREFIX"),
        (["status", "--server", with_admin.url], "server.admin_listen"),
        (["status", "--server", nobody], f"No daemon answers at {nobody}"),
        (["status", "--server", "ftp://x"], "expected a URL"),
        (["resolve", LIBRARY, "--server", admin], "server.listen"),
    ]:
        done = cli(*arguments)
        assert (done.returncode, advice in done.stderr) == (2, True), done.stderr
    assert with_admin.post("/refresh", b"").status == 404
    assert fetch(with_admin.admin, "/refresh").status == 405
    assert fetch(with_admin.admin, "/refresh?prefx=a", "POST").status == 400


def test_status_trusts_the_configured_certificate(start, pki):
    certificate, key = pki.files("127.0.0.1")
    server = {"listen": f"127.0.0.1:{free_port()}", "tls_cert": certificate, "tls_key": key}
    daemon = start(server=server, tls=pki.client_context())
    assert run(daemon, "status").returncode == 0
    assert "is not trusted" in cli("status", "--server", daemon.url).stderr


async def test_a_notice_from_a_clock_that_is_ahead_hides_no_later_one(story):
    engine = story.start().engine
    ours, theirs = (RefreshNotices(engine, Workers(1)) for _ in range(2))
    await theirs.announce(U, story.now + 3600)
    assert (list(await ours.news()), ours.dates) == ([U], {U: story.now})
    story.now += 10
    await ours.announce(U, story.now)
    assert list(await theirs.news()) == [U]
