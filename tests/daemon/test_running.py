"""Running the daemon: workers, signals, status, metrics and the log."""

import asyncio
import http.client
import json
import os
import pty
import re
import signal
import socket
import ssl
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from resolver.sources.fetcher import cancel_all
from tests.support.daemon import PROGRAM, cli, fetch
from tests.support.machine import accepts, eventually, free_port, need
from tests.support.upstream import document

P = "urn:mace:uni.example"
REGISTERED = 'urn_resolver_answers_total{namespace="mace",status="registered"}'


@pytest.fixture
def tables(upstream, pki):
    url = upstream.serve("/", document(P, "a", {"urn": f"{P}:secret name"}))
    return {"registry": [{"prefix": P, "url": url}], "network": {"ca_file": pki.ca_file}}


@contextmanager
def under_load(daemon, name):
    """Asks for `name` throughout, and checks that every answer was a yes."""
    done = threading.Event()

    def ask():
        return [daemon.get(f"/resolve/{name}").status for _ in range(20_000) if not done.is_set()]

    with ThreadPoolExecutor(2) as pool:
        askers = [pool.submit(ask) for _ in range(2)]
        try:
            yield
        finally:
            done.set()
    assert {status for asker in askers for status in asker.result()} == {200}


def exchange(port, data):
    with socket.create_connection(("127.0.0.1", port), timeout=20) as connection:
        connection.sendall(data)
        return connection.makefile("rb").read()


def test_workers_share_fetches_metrics_and_status_and_are_replaced(
    start, tables, upstream, tmp_path
):
    cache = {"store": tmp_path / "db", "preload": False}
    daemon = start(server={"workers": 3}, cache=cache, **tables)
    assert upstream.requests == []
    with ThreadPoolExecutor(12) as pool:
        assert all(pool.map(lambda _: daemon.resolve(f"{P}:a")["valid"], range(120)))
    assert (len(upstream.requests), daemon.metric(REGISTERED)) == (1, 120)
    eventually(lambda: all(daemon.source(P)["state"] == "fresh" for _ in range(10)))
    os.kill(daemon.events("worker_started")[0]["pid"], signal.SIGKILL)
    eventually(lambda: len(daemon.events("worker_started")) == 4)
    assert all(daemon.resolve(f"{P}:a")["valid"] for _ in range(30))
    assert (len(upstream.requests), daemon.metric(REGISTERED)) == (1, 150)


def test_workers_do_not_outlive_their_supervisor(start):
    daemon = start(server={"workers": 2})
    daemon.process.kill()
    eventually(lambda: not accepts(daemon.port))


@pytest.mark.parametrize("workers", [1, 2])
def test_sigterm_drains(start, tables, upstream, workers):
    upstream.slow("/", document(P, "a"), 0.7)
    daemon = start(server={"workers": workers}, cache={"preload": False}, **tables)
    with ThreadPoolExecutor() as pool:
        asking = pool.submit(daemon.resolve, f"{P}:a")
        eventually(lambda: upstream.requests)
        daemon.process.terminate()
        assert asking.result()["valid"]
    assert daemon.process.wait(20) == 0


@pytest.mark.parametrize("workers", [1, 2])
def test_sighup_reloads_without_dropping_a_request(start, tables, upstream, tmp_path, workers):
    server, cache = {"workers": workers}, {"store": tmp_path / "db"}
    daemon = start(server=server, cache=cache, **tables)
    assert daemon.resolve(f"{P}:a")["valid"]
    upstream.serve("/", 500)
    with under_load(daemon, f"{P}:a"):
        daemon.configure(server=server, cache=cache, authorize={"new": [f"{P}:a"]}, **tables)
        daemon.reload(workers=workers)
        daemon.file.write_text("[cache]\nmax_stael = 1")
        daemon.reload("reload_failed")
        assert all(
            daemon.get("/authorize/new", X_Entitlements=f"{P}:a").status == 200 for _ in range(9)
        )
    assert "max_stale" in daemon.events("reload_failed")[0]["error"]


def test_sighup_takes_a_new_certificate(start, pki):
    certificate, key = map(Path, pki.files())
    daemon = start(tls=pki.client_context(), server={"tls_cert": certificate, "tls_key": key})
    new_certificate, new_key = map(Path, pki.files())
    with under_load(daemon, "urn:mace:dir"):
        certificate.write_text(new_certificate.read_text())
        daemon.reload("reload_failed")
        key.write_text(new_key.read_text())
        daemon.reload()
    assert ssl.get_server_certificate(("127.0.0.1", daemon.port)) == new_certificate.read_text()


def test_a_changed_file_is_picked_up_and_a_broken_one_is_bridged(start, tmp_path):
    def write(name, content):
        (tmp_path / name).write_text(json.dumps(content))

    write("top.json", document(P, delegations=[{"prefix": f"{P}:d", "registry": "dept.json"}]))
    write("dept.json", document(f"{P}:d", "a"))
    daemon = start(registry=[{"prefix": P, "file": tmp_path / "top.json"}])
    assert (daemon.source(P)["state"], daemon.resolve(f"{P}:d:b")["status"]) == (
        "fresh",
        "unregistered",
    )
    write("dept.json", document(f"{P}:d", "b"))
    eventually(lambda: daemon.resolve(f"{P}:d:b")["valid"])
    (tmp_path / "dept.json").write_text("{")
    eventually(lambda: daemon.resolve(f"{P}:d:b")["stale"])
    daemon.reload()
    assert (daemon.resolve(f"{P}:d:b")["valid"], daemon.source(f"{P}:d")["state"]) == (
        True,
        "stale",
    )
    write("dept.json", document(f"{P}:d"))
    eventually(lambda: daemon.resolve(f"{P}:d:b")["valid"] is False)
    assert str(tmp_path) not in daemon.get("/status").text


def test_status_and_metrics_follow_a_source_into_an_outage(start, tables, upstream):
    daemon = start(cache={"min_ttl": 1, "max_ttl": 1, "preload": False}, **tables)
    assert daemon.source(P)["state"] == "unused"
    daemon.resolve(f"{P}:a")
    source = daemon.source(P)
    assert (source["state"], source["entries"], source["skipped"]) == ("fresh", 1, 1)
    assert "secret" not in str(source)
    upstream.serve("/", 503)
    eventually(lambda: daemon.resolve(f"{P}:a")["stale"])
    source = daemon.source(P)
    assert (source["state"], "503" in source["last_error"], bool(source["next_attempt"])) == (
        "stale",
        True,
        True,
    )
    labels = f'{{kind="registry",prefix="{P}"}}'
    assert daemon.metric(f"urn_resolver_source_stale{labels}") == 1
    assert daemon.metric(f"urn_resolver_copy_age_seconds{labels}") >= 1
    assert daemon.get("/readyz").status == 200
    subprocess.run(
        [need("promtool"), "check", "metrics"], input=daemon.get("/metrics").body, check=True
    )


def test_status_and_metrics_can_have_their_own_listener(start):
    daemon = start(server={"admin_listen": f"127.0.0.1:{(port := free_port())}"})
    paths = ("/status", "/metrics", "/healthz", "/resolve/urn:mace:dir")
    assert [daemon.get(path).status for path in paths] == [404, 404, 200, 200]
    assert [fetch(port, path).status for path in paths] == [200, 200, 200, 404]
    links = re.findall(
        r'href="(/[^"]*)"', fetch(port, "/status", headers={"Accept": "text/html"}).text
    )
    assert {fetch(port, link).status for link in links} == {200}


def test_no_name_that_was_asked_reaches_a_log_or_a_report(start, upstream, pki):
    peer = [{"prefix": P, "resolver": upstream.url, "forward_personal": True}]
    upstream.serve("*", 302, headers={"Location": "https://[canary"})
    daemon = start(server={"access_log": True}, registry=peer, network={"ca_file": pki.ca_file})
    for name in (
        f"{P}:canary",
        "urn:canary:x",
        "urn:schac:personalUniqueID:es:canary.example:1",
        "canary",
    ):
        daemon.resolve(name)
    daemon.get("/canary?canary")
    daemon.post("/check", "{canary")
    for request in (
        b"GET /resolve/urn:mace:canary x HTTP/1.1\r\n\r\n",
        b"GET /resolve/urn:mace:canary HTTP/1.1\r\nbad canary\r\n\r\n",
        b"GET /resolve/" + b"canary" * 12_000 + b" HTTP/1.1\r\n\r\n",
        b"GET / HTTP/1.1\r\nX: " + b"canary" * 12_000 + b"\r\n\r\n",
        b"POST /check HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\ncanary\r\n",
    ):
        reply = exchange(daemon.port, request)
        assert (b" 400 " in reply[:20], b"problem+json" in reply, b"canary" in reply) == (
            True,
            True,
            False,
        )
    assert "canary" not in daemon.log + daemon.get("/status").text + daemon.get("/metrics").text
    assert "/resolve/" in {event["route"] for event in daemon.events("request")}


def test_slow_clients_are_cut_off(start):
    daemon = start(server={"client_timeout": 0.3})
    assert exchange(daemon.port, b"GET /healthz HTTP/1.1\r\nHost: sl") == b""
    assert b" 408 " in exchange(
        daemon.port, b"POST /check HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\n{"
    )


def test_a_port_in_use_is_a_clear_error(daemon):
    done = cli("serve", "--offline", "--listen", f"127.0.0.1:{daemon.port}")
    assert (done.returncode, "already in use" in done.stderr) == (2, True)


def test_the_log_is_readable_on_a_terminal():
    ours, theirs = pty.openpty()
    command = [*PROGRAM, "serve", "--offline", "--listen", "127.0.0.1:0"]
    with subprocess.Popen(command, stderr=theirs) as process, os.fdopen(ours, "rb") as terminal:
        os.close(theirs)
        line = terminal.readline()
        process.send_signal(signal.SIGINT)
        assert process.wait(20) == 0
    assert (b"listening" in line, b"{" in line) == (True, False)


def test_a_body_is_invited_when_the_client_waits_to_be(daemon):
    with socket.create_connection(("127.0.0.1", daemon.port), timeout=20) as connection:
        connection.sendall(
            b"POST /resolve HTTP/1.1\r\nHost: a\r\nContent-Length: 11\r\n"
            b"Expect: 100-continue\r\n\r\n"
        )
        assert connection.recv(100).startswith(b"HTTP/1.1 100 ")
        connection.sendall(b'{"urns":[]}')
        response = http.client.HTTPResponse(connection)
        response.begin()
        assert response.status == 200


async def test_closing_ends_a_task_that_misses_its_first_cancellation():
    """redis-py can swallow one that arrives during a command, and the daemon then never exited."""

    async def stubborn():
        with suppress(asyncio.CancelledError):
            await asyncio.sleep(60)
        await asyncio.sleep(60)

    task = asyncio.create_task(stubborn())
    await asyncio.sleep(0)
    closing = asyncio.create_task(cancel_all([task]))
    await asyncio.wait([closing], timeout=10)
    assert task.cancelled()


def test_a_reload_while_the_program_is_still_starting_does_not_end_it(tmp_path):
    (tmp_path / "config.toml").write_text('[cache]\nstore = "memory"\n')
    command = [*PROGRAM, "serve", "--offline", "--listen", "127.0.0.1:0"]
    environment = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}  # Prints each import.
    with subprocess.Popen(
        [*command, "--config", tmp_path / "config.toml"],
        stderr=subprocess.PIPE,
        text=True,
        env=environment,
    ) as process:
        try:
            assert any("msgspec" in line for line in process.stderr)
            process.send_signal(signal.SIGHUP)
            assert any('"reloaded"' in line for line in process.stderr)
        finally:
            process.terminate()
            process.stderr.read()
    assert process.returncode == 0
