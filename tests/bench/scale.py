"""How rate, memory and waiting change with the size of a registry."""

import json
import subprocess
import sys
import sysconfig
import time
from statistics import median

from tests.bench.rig import LEAF, Load, Rounds, leaf, row
from tests.support.machine import eventually, memory_mib
from tests.support.upstream import document


def run(rig):
    growth(rig)
    memory(rig)
    batches(rig)
    waiting(rig)
    start_up()


def growth(rig):
    for what, sizes in {
        "10,000 to 100,000 entries": [leaf(10_000), leaf(100_000)],
        "100 to 10,000 patterns": [leaf(10_000, patterns=n) for n in (100, 10_000)],
        "100 to 10,000 delegations": [leaf(10_000, delegations=n) for n in (100, 10_000)],
    }.items():
        daemons, costs = [rig.daemon(content) for content in sizes], []
        for daemon in daemons:
            idle, started = memory_mib(daemon.process.pid), time.perf_counter()
            assert daemon.resolve(f"{LEAF}:course:c1")["valid"]
            took, grew = time.perf_counter() - started, memory_mib(daemon.process.pid) - idle
            costs.append(f"{took:.2f} s and {grew:.0f} MiB")
        paths = {
            "matched": (f"/resolve/{LEAF}:kind0:#", 200),
            "absent": (f"/resolve/{LEAF}:unit#:x", 404),
        }
        got = Rounds(
            {
                (kind, size): Load(d.port, *path)
                for kind, path in paths.items()
                for size, d in enumerate(daemons)
            }
        )
        for kind in paths:
            change = got.ratio((kind, 1), (kind, 0)) - 1
            row(
                f"{what}: rate of new {kind} names",
                f"{change:+.0%}",
                "under 20% less",
                change > -0.2,
            )
        row(f"{what}: first load", " to ".join(costs))


def memory(rig):
    daemon = rig.daemon(leaf())
    idle = memory_mib(daemon.process.pid)
    row("Memory, idle", f"{idle:.0f} MiB", "under 80 MiB", idle < 80)
    load, asked = Load(daemon.port, f"/resolve/{LEAF}:room:#"), 0
    for _ in range(60):
        if asked < 1_000_000:
            asked += load.run(5)["requests"]
    peak = memory_mib(daemon.process.pid, "VmHWM")
    row(
        f"Peak memory, 100,000 entries and {asked:,} distinct names",
        f"{peak:.0f} MiB",
        "under 250 MiB",
        peak < 250,
    )


def batches(rig):
    def peak(daemon):
        return memory_mib(daemon.process.pid, "VmHWM")

    batch = json.dumps({"urns": [f"{LEAF}:student:#"] * 1000})
    small = rig.daemon(leaf(100))
    Load(small.port, "/resolve", body=batch, connections=2).run(20)
    what = "Peak memory, 100 entries and batches of 1,000"
    row(what, f"{peak(small):.0f} MiB", "under 100 MiB", peak(small) < 100)
    changing(rig, batch)

    huge = rig.daemon(document(LEAF, "a", {"urn": f"{LEAF}:b", "description": "x" * 60_000}))
    huge.resolve(f"{LEAF}:a")
    load = Load(huge.port, f"/resolve/{LEAF}:a")
    process = load.start(5)
    assert len(huge.post("/resolve", {"urns": [f"{LEAF}:b"] * 5000}).body) > 3 * 10**8
    wait = load.finish(process)["max"]
    measured, met = f"{peak(huge):.0f} MiB, {wait:.0f} ms", peak(huge) < 200 and wait <= 100
    row("A 60 KB entry 5,000 times: memory, longest wait", measured, "200 MiB, 100 ms", met)


def changing(rig, batch):
    for listed, what, limit in (
        (100_000, "100,000 entries that change under every kind of load", 200),
        (50_000, "the same while half of them are held", 250),
    ):
        daemon = rig.daemon(leaf(ttl=5), cache={"min_ttl": 1})
        daemon.resolve(f"{LEAF}:course:c1")
        loads = [
            Load(daemon.port, f"/resolve/{LEAF}:course:c#", distinct=100_000),
            Load(daemon.port, f"/resolve/{LEAF}:course:c#x", 404, distinct=10_000),
            Load(daemon.port, "/resolve", body=batch, connections=8),
        ]
        for number, load in enumerate(loads):
            rig.upstream.serve(daemon.leaf_path, leaf(listed, ttl=5, holder=f"Edition {number}"))
            load.run(12)
        assert bool(daemon.source(LEAF)["holds"]) == (listed < 100_000)
        assert len(daemon.events("source_loaded")) >= 3 + len(loads)
        peak = memory_mib(daemon.process.pid, "VmHWM")
        row(f"Peak memory, {what}", f"{peak:.0f} MiB", f"under {limit} MiB", peak < limit)
        daemon.process.terminate()


def waiting(rig):
    daemon = rig.daemon(leaf(ttl=3), cache={"min_ttl": 1})
    daemon.resolve(f"{LEAF}:course:c1")
    editions = [json.dumps(leaf(ttl=3, holder=f"Edition {n}")) for n in range(3)]
    batch = json.dumps({"urns": [f"{LEAF}:course:c{n}{'x' * (n % 2)}" for n in range(10_000)]})

    def refresh(edition):
        loaded = len(daemon.events("source_loaded"))
        rig.upstream.serve(daemon.leaf_path, edition)
        eventually(lambda: len(daemon.events("source_loaded")) > loaded)

    def longest(work, seconds):
        load = Load(daemon.port, f"/resolve/{LEAF}:course:c#", distinct=1000)
        process = load.start(seconds)
        work()
        assert process.poll() is None, "the load ended before the work did"
        return load.finish(process)["max"]

    halves = [json.dumps(leaf(50_000, ttl=3, holder=f"Half {n}")) for n in range(3)]
    waits = {
        "100,000 entries are refreshed": median(
            longest(lambda e=e: refresh(e), 15) for e in editions
        ),
        "they are refreshed with half of them held": median(
            longest(lambda e=e: refresh(e), 15) for e in halves
        ),
        "a 10,000-name batch runs": median(
            longest(lambda: daemon.post("/resolve", batch), 4) for _ in range(3)
        ),
    }
    for what, wait in waits.items():
        row(f"Longest wait of 32 clients while {what}", f"{wait:.0f} ms", "100 ms", wait <= 100)
    for path in (f"/browse/{LEAF}?page=1900", "/search?q=number+99999"):
        took = median(timed(lambda p=path: daemon.get(p, Accept="text/html")) for _ in range(5))
        row(
            f"A page of `{path.split('/')[1].split('?')[0]}` among 100,000 entries",
            f"{took * 1000:.0f} ms",
        )


def start_up():
    commands = (
        [
            f"{sysconfig.get_path('scripts')}/urn-resolver",
            "resolve",
            "--offline",
            "urn:schac:homeOrganizationType:za:university",
        ],
        [sys.executable, "-c", "import aiohttp"],
    )
    runs = [
        [timed(lambda c=c: subprocess.run(c, capture_output=True, check=True)) for c in commands]
        for _ in range(15)
    ]
    ours, theirs = map(median, zip(*runs, strict=True))
    row(
        "`urn-resolver resolve` against `import aiohttp`",
        f"{ours:.2f} s, {ours / theirs:.2f} times",
        "2 times",
        ours <= 2 * theirs,
    )


def timed(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started
