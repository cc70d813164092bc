"""SQLite and Redis behind the one interface."""

import asyncio
import random
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
import redis

from resolver.store.redis import RedisStore
from resolver.store.sqlite import SqliteStore
from tests.support.machine import FIXTURES, ROOT, eventually, free_port, need, redis_server
from tests.support.story import url
from tests.support.upstream import document

P = "urn:mace:uni.example"


@pytest.fixture(params=["sqlite", "redis"])
def place(request, stack, tmp_path):
    if request.param == "sqlite":
        return str(tmp_path / "store.sqlite3")
    stack.enter_context(redis_server(port := free_port(), tmp_path))
    return f"redis://127.0.0.1:{port}"


@pytest.fixture
async def store(place, tmp_path):
    size = 80_000
    opened = RedisStore(place, size) if "://" in place else SqliteStore(tmp_path / "db", size)
    yield opened
    await opened.close()


def begin(story, place):
    story.serve("top", document(P, "a"))
    return story.start(registry=[{"prefix": P, "url": url("top")}], cache={"store": place})


async def test_values_swaps_and_expiry(store):
    await store.put("key", b"one", 60, "documents")
    await store.put("key", b"two", 60, "documents")
    assert (await store.get("key"), await store.get("other")) == (b"two", None)
    swaps = [(None, b"a"), (None, b"b"), (b"b", None), (b"a", None), (None, b"c")]
    assert [await store.swap("lock", old, new, 60) for old, new in swaps] == [
        True,
        False,
        False,
        True,
        True,
    ]
    assert await store.swap("lock", b"c", b"d", 0.001)
    await asyncio.sleep(0.02)
    assert await store.get("lock") is None


async def test_each_section_is_bounded_on_its_own(store):
    await store.put("registry", bytes(50_000), 60, "documents")
    for number in range(100):
        await store.put(str(number), bytes(1000), 600, "answers")
    await store.put("huge", bytes(100_000), 60, "documents")
    kept = [number for number in range(100) if await store.get(str(number))]
    assert 5 <= len(kept) <= 10
    assert (kept[-1], bool(await store.get("registry")), await store.get("huge")) == (
        99,
        True,
        None,
    )


@pytest.mark.parametrize("fails", [False, True])
async def test_replicas_fetch_once_between_them(story, place, fails):
    engines = [begin(story, place).engine for _ in range(4)]
    if fails:
        story.break_("top")
    story.hold("top")
    answers = asyncio.gather(*(engine.answer(f"{P}:a") for engine in engines))
    await asyncio.sleep(0.5)
    story.release("top")
    assert {answer.record.status for answer in await answers} == {
        "unavailable" if fails else "registered"
    }
    await story.fetched("top")


async def test_a_store_of_format_1_still_opens(story, tmp_path, monkeypatch):
    for variable in ("SSL_CERT_FILE", "SSL_CERT_DIR"):  # They are part of a copy's trust.
        monkeypatch.delenv(variable, raising=False)
    with closing(sqlite3.connect(tmp_path / "db")) as db:
        db.executescript((FIXTURES / "store-format-1.sql").read_text())
    begin(story, tmp_path / "db")
    await story.ask(f"{P}:a", "registered")


@pytest.mark.parametrize("kind", ["corrupt", "foreign", "newer", "unreachable"])
async def test_an_unusable_file_is_reported_left_alone_and_recovered_from(story, tmp_path, kind):
    file = obstacle = tmp_path / "db"
    if kind in ("foreign", "newer"):
        with closing(sqlite3.connect(file)) as db:
            db.execute(
                "CREATE TABLE theirs (a)" if kind == "foreign" else "PRAGMA user_version = 2"
            )
    else:
        obstacle.write_bytes(b"not a database" * 100)
        file = file / "below" if kind == "unreachable" else file
    before = obstacle.read_bytes()
    engine = begin(story, file).engine
    await story.ask(f"{P}:a", "registered", "top")
    await engine.background.check_store()
    assert (bool(engine.sources.store.error), obstacle.read_bytes()) == (True, before)
    obstacle.unlink()
    await engine.background.check_store()
    assert engine.sources.store.error is None
    await begin(story, file).ask(f"{P}:a", "registered")


async def test_a_deleted_file_is_made_anew_and_refilled(story, tmp_path):
    engine = begin(story, tmp_path / "db").engine
    await story.ask(f"{P}:a", "registered", "top")
    (tmp_path / "db").unlink()
    await engine.background.check_store()
    assert "removed" in engine.sources.store.error
    await engine.background.check_store()
    await begin(story, tmp_path / "db").ask(f"{P}:a", "registered")
    assert (tmp_path / "db").stat().st_mode & 0o077 == 0


async def test_a_damaged_value_is_fetched_again(story, tmp_path):
    await begin(story, tmp_path / "db").ask(f"{P}:a", "registered", "top")
    with closing(sqlite3.connect(tmp_path / "db")) as db, db:
        (value,) = db.execute("SELECT value FROM items WHERE shelf = 'documents'").fetchone()
        db.execute("UPDATE items SET value = ?", [value[:60] + b"xx" + value[62:]])
    await begin(story, tmp_path / "db").ask(f"{P}:a", "registered", "top")


@pytest.mark.parametrize("fault", ["gone", "full", "read-only"])
async def test_redis_fails_and_returns(story, stack, tmp_path, fault):
    port = free_port()
    place = f"redis://127.0.0.1:{port}"
    breaks, mends = {
        "gone": (None, None),
        "full": ("CONFIG SET maxmemory 1", "CONFIG SET maxmemory 0"),
        "read-only": ("REPLICAOF 127.0.0.1 1", "REPLICAOF NO ONE"),
    }[fault]
    if breaks:
        stack.enter_context(redis_server(port, tmp_path))
        redis.Redis(port=port).execute_command(*breaks.split())
    engine = begin(story, place).engine
    await story.ask(f"{P}:a", "registered", "top")
    await engine.background.check_store()
    assert engine.sources.store.error
    if mends:
        redis.Redis(port=port).execute_command(*mends.split())
    else:
        stack.enter_context(redis_server(port, tmp_path))
    await engine.background.check_store()
    assert engine.sources.store.error is None
    await begin(story, place).ask(f"{P}:a", "registered")


def test_a_full_disk_shows_in_status_and_metrics(start, upstream, pki, tmp_path):
    noise = random.Random(1).randbytes(300_000).hex()
    registry = [{"prefix": P, "url": upstream.serve("/", document(P, "a", padding=noise))}]
    prlimit = need("prlimit")
    daemon = start(
        launcher=[prlimit, "--fsize=200000:unlimited"],
        registry=registry,
        network={"ca_file": pki.ca_file},
        cache={"store": tmp_path / "db"},
    )
    assert daemon.resolve(f"{P}:a")["valid"]
    assert (
        daemon.get("/status").json["store"]["state"],
        daemon.metric("urn_resolver_store_up"),
    ) == ("degraded", 0)
    subprocess.run([prlimit, "--fsize=unlimited", f"--pid={daemon.process.pid}"], check=True)
    eventually(lambda: daemon.events("store_recovered"))
    assert len(daemon.events("store_failed")) == 1


async def test_kill_9_during_a_write_leaves_a_whole_copy(story, tmp_path):
    delays, versions = random.Random(9), set()
    for _ in range(50):
        command = [sys.executable, "-m", "tests.support.store_writer", tmp_path / "db"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=ROOT) as writer:
            assert writer.stdout.readline() == b"writing\n"
            await asyncio.sleep(delays.uniform(0, 0.03))
            writer.kill()
        begin(story, tmp_path / "db").break_("top")
        first, last = [await story.record(f"{P}:{name}") for name in ("first", "last")]
        assert (first.valid, last.valid, first.entry.title) == (True, True, last.entry.title)
        assert story.engine.sources.store.error is None
        versions.add(first.entry.title)
    assert len(versions) > 1
