"""Rates, as ratios to an empty aiohttp server."""

import json
import os
import sys

from tests.bench.rig import LEAF, PINNED, Load, Rounds, leaf, row
from tests.support.machine import ROOT, free_port, running

BIOREGISTRY = ROOT / ".venv-bioregistry/bin/uvicorn"


def run(rig):
    daemon = rig.daemon(leaf())
    size = len(daemon.get(f"/resolve/{LEAF}:course:c50000").body)
    assert daemon.resolve(f"{LEAF}:course:c1234x")["suggestions"]
    port, ceiling, rival = daemon.port, free_port(), free_port()
    rig.stack.enter_context(
        running(
            [
                *PINNED,
                sys.executable,
                "-m",
                "tests.bench.ceiling",
                str(ceiling),
                str(size),
            ],
            ceiling,
        )
    )
    os.environ["PYSTOW_HOME"] = str(rig.folder)
    flags = ["--port", str(rival), "--no-access-log", "--log-level", "error", "--factory"]
    rig.stack.enter_context(
        running([*PINNED, BIOREGISTRY, *flags, "bioregistry.app.impl:get_app"], rival)
    )
    loads = {
        "ceiling": Load(ceiling, f"/resolve/{LEAF}:course:c#", distinct=5000),
        "warm": Load(port, f"/resolve/{LEAF}:course:c#", distinct=5000),
        "personal": Load(port, f"/resolve/{LEAF}:student:#"),
        "pattern": Load(port, f"/resolve/{LEAF}:room:#"),
        "absent": Load(port, f"/resolve/{LEAF}:course:c#", 404),
        "slip": Load(port, f"/resolve/{LEAF}:course:c#x", 404, distinct=100_000),
        "batch": Load(
            port, "/resolve", body=json.dumps({"urns": [f"{LEAF}:student:#"] * 1000}), connections=2
        ),
        "rival": Load(rival, "/api/reference/chebi:1234"),
    }
    report(Rounds(loads), size)


def report(got, size):
    rates = f"{got.median('ceiling'):,.0f} a second"
    row(f"The ceiling, with a body of {size} bytes", rates)
    for name, what, target in (
        ("warm", "Names asked before", 0.8),
        ("personal", "New names matched by a personal pattern", 0.55),
        ("pattern", "New names matched by an ordinary pattern", 0.55),
        ("absent", "New names, not registered, near nothing", 0.3),
        ("slip", "New names, not registered, with three suggestions", 0.3),
        ("batch", "Batches of 1,000 new names, in names a second", 3.5),
    ):
        names = 1000 if name == "batch" else 1
        ratio = names * got.ratio(name, "ceiling")
        row(what, f"{ratio:.2f}", target, ratio >= target)
    ratio = got.ratio("warm", "ceiling", "p99")
    row("Names asked before: p99", f"{ratio:.2f}", "under 2", ratio < 2)
    ratio = got.ratio("warm", "rival")
    what = f"Against Bioregistry ({got.median('rival'):,.0f} a second)"
    row(what, f"{ratio:.1f} times", "10 times", ratio >= 10)
