"""A minute of load, while the leaf registry flaps and changes and the daemon is reloaded."""

import json
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import median

from tests.bench.rig import LEAF, Load, Rig, leaf, row
from tests.support.machine import memory_mib

SECONDS = 60


def soak(rig):
    daemon = rig.daemon(leaf(10_000, ttl=1), cache={"min_ttl": 1})
    assert daemon.resolve(f"{LEAF}:course:c1")["valid"]
    loads = [
        Load(daemon.port, f"/resolve/{LEAF}:course:c#", distinct=10_000, connections=16),
        Load(daemon.port, f"/resolve/{LEAF}:room:#", connections=16),
    ]
    running = [load.start(SECONDS) for load in loads]
    memory = []
    for step in range(SECONDS // 2 - 1):
        good = json.dumps(leaf(10_000, ttl=1, holder=f"Edition {step}"))
        rig.upstream.serve(daemon.leaf_path, (good, 503, good, "<h1>Maintenance</h1>")[step % 4])
        if step % 3 == 2:
            daemon.reload()
        time.sleep(1.9)
        memory.append(memory_mib(daemon.process.pid))
    # `finish` fails on any request that was dropped or not answered with a yes.
    requests = sum(
        load.finish(process)["requests"] for load, process in zip(loads, running, strict=True)
    )
    counts = {
        event: len(daemon.events(event)) for event in ("reloaded", "source_loaded", "fetch_failed")
    }
    third = len(memory) // 3
    middle, end = median(memory[third : 2 * third]), median(memory[2 * third :])
    row("Requests, none failed", f"{requests:,}, with {counts}")
    row(
        "Memory in the second and the last third",
        f"{middle:.0f} and {end:.0f} MiB",
        "flat",
        end < middle * 1.1,
    )
    assert all(counts.values())
    assert end < middle * 1.1


with ExitStack() as stack:
    soak(Rig(stack, Path(stack.enter_context(tempfile.TemporaryDirectory()))))
