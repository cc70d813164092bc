"""A minute and a half of load, while all that can go wrong does. It counts the wrong answers.

The registry changes, fails and is published badly, so that removals are held; the token is rotated;
the daemon is reloaded and killed; and Redis fails over.
No good edition ever drops a listed name or revives the retired one.
"""

import json
import os
import signal
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from http.client import HTTPException
from pathlib import Path
from secrets import token_hex
from statistics import median

from tests.bench.rig import LEAF, Load, Rig, leaf, row
from tests.support.logins import reason, retired
from tests.support.machine import free_port, memory_mib
from tests.support.sentinel import Fleet

ENTRIES, STEPS, STEP_SECONDS = 10_000, 22, 2
HELD_STEPS = range(9, 16)
RETIRED = f"{LEAF}:room:13"


def edition(number):
    content = leaf(ENTRIES, ttl=1, holder=f"Edition {number}")
    return content | {"entries": [*content["entries"], retired("room:13", LEAF)]}


def publication(step):
    """Every other one is good."""
    good = edition(step)
    text, entries = json.dumps(good), good["entries"]
    bad = [
        503,
        "<h1>Maintenance</h1>",
        text[: len(text) // 2],
        text.replace('"entries"', '"entires"'),
        json.dumps(good | {"entries": entries[: ENTRIES // 3] + entries[ENTRIES:-1]}),
    ]
    return bad[step // 2 % len(bad)] if step % 2 else text


def examine(daemon, done):
    """Asks what a proxy would, and counts the answers that are right, wrong and missing."""
    tally, number = Counter(), 0
    while not done.is_set():
        listed = f"{LEAF}:course:c{(number := (number + 7919) % ENTRIES)}"
        try:
            for name, held in ((listed, True), (RETIRED, False), (f"{listed}x", False)):
                tally["right" if (reason(daemon, name, name) == "held") == held else "wrong"] += 1
        except (OSError, HTTPException):
            tally["no answer"] += 1
            time.sleep(0.05)
    return tally


def rotate_token(rig, daemon):
    """Reloads with a new token. That expires every copy, and must lose neither one nor a hold."""
    (rig.folder / "token").write_text(token_hex(8))
    daemon.reload()


def phase(rig, daemon, events, midway=lambda: None):
    """`finish` fails on any request that was dropped or not answered with a yes."""
    paths = [(f"/resolve/{LEAF}:course:c#", ENTRIES), (f"/resolve/{LEAF}:room:#", 0)]
    loads = [Load(daemon.port, path, distinct=n, connections=16) for path, n in paths]
    running, memory = [load.start(STEPS * STEP_SECONDS + 3) for load in loads], []
    for step in range(STEPS):
        # The short list stays for several steps, so that a hold lasts through reloads.
        rig.upstream.serve(daemon.leaf_path, publication(9 if step in HELD_STEPS else step))
        if step % 3 == 2:
            rotate_token(rig, daemon)
        if step == STEPS // 2:
            midway()
        time.sleep(STEP_SECONDS)
        memory.append(memory_mib(daemon.process.pid))
    for name in ("reloaded", "source_loaded", "fetch_failed", "change_held", "store_recovered"):
        events[name] += len(daemon.events(name))
    events["requests"] += sum(
        load.finish(process)["requests"] for load, process in zip(loads, running, strict=True)
    )
    return memory


def soak(rig):
    fleet, events, done = Fleet(rig.stack, rig.folder), Counter(), threading.Event()
    server, cache = {"listen": f"127.0.0.1:{free_port()}"}, {"min_ttl": 1, "store": fleet.url}
    (token := rig.folder / "token").write_text("first")
    daemon = rig.daemon(edition(0), branch={"token_file": token}, server=server, cache=cache)
    assert daemon.resolve(f"{LEAF}:course:c1")["valid"]
    with ThreadPoolExecutor() as pool:
        examiner = pool.submit(examine, daemon, done)
        try:
            phase(rig, daemon, events, lambda: pool.submit(fleet.fail_over, kill=True))
            rig.upstream.serve(daemon.leaf_path, publication(9))  # It comes back to a short list.
            os.killpg(daemon.process.pid, signal.SIGKILL)
            daemon.process.wait()
            daemon.__enter__()
            time.sleep(STEP_SECONDS)
            memory = phase(rig, daemon, events)
        finally:
            done.set()
    tally, third = examiner.result(), len(memory) // 3
    middle, end = median(memory[third : 2 * third]), median(memory[2 * third :])
    row("Under load, none failed", dict(events))
    row(
        "Decisions; no answer comes only during the kill",
        dict(tally),
        "none wrong",
        not tally["wrong"],
    )
    row(
        "Memory, over the last two thirds",
        f"{middle:.0f} and {end:.0f} MiB",
        "flat",
        end < middle * 1.1,
    )
    assert all(events.values())
    assert (tally["wrong"], tally["right"] > 0, end < middle * 1.1) == (0, True, True)


with ExitStack() as stack:
    soak(Rig(stack, Path(stack.enter_context(tempfile.TemporaryDirectory()))))
