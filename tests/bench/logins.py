"""How long `/check` and `/authorize` take, at their best and at their worst."""

import json
from statistics import median

from tests.bench.rig import LEAF, Load, Rounds, leaf, row
from tests.bench.scale import timed

LOGIN = [f"{LEAF}:course:c{n}" for n in range(18)] + [f"{LEAF}:student:1", f"{LEAF}:course:c1x"]


def run(rig):
    daemon = rig.daemon(leaf(), authorize={"rule": {"any": LOGIN[:19]}})
    daemon.resolve(LOGIN[0])
    body = json.dumps({"attributes": {"entitlements": LOGIN}})
    got = Rounds(
        {
            "/check": Load(daemon.port, "/check", body=body, connections=1),
            "/authorize": Load(daemon.port, "/authorize/rule", held=";".join(LOGIN), connections=1),
        }
    )
    for route in ("/check", "/authorize"):
        p99 = got.median(route, "p99")
        row(f"`{route}` with 20 values: p99", f"{p99:.2f} ms", "under 2 ms", p99 < 2)
    hung = rig.daemon(leaf(10), network={"timeout": 60})
    rig.upstream.slow(hung.leaf_path, {}, 60)
    for what, target, values in (
        ("10,000 malformed values", daemon, [f"{LEAF}:course: c{n}" for n in range(10_000)]),
        ("10,000 values whose source hangs", hung, [f"{LEAF}:c{n}" for n in range(10_000)]),
        ("a million bare words", daemon, ["a"] * 10**6),
    ):
        body = json.dumps({"attributes": {"entitlements": values}}, separators=(",", ":"))
        took = median(timed(lambda t=target, b=body: t.post("/check", b)) for _ in range(5))
        row(f"`/check` with {what}", f"{took:.2f} s", "1.1 s", took < 1.1)
