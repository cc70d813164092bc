"""The federation under test, and `wrk`."""

import json
import os
import subprocess
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from statistics import median

from tests.support.daemon import Daemon
from tests.support.pki import Pki
from tests.support.upstream import Upstream, document

CORES = sorted(os.sched_getaffinity(0))
SERVER_CORE = CORES[0]
CLIENT_CORE = CORES[-1]
PINNED = ["taskset", "-c", str(SERVER_CORE)]
COUNTRY = "urn:schac:userStatus:es"
LEAF = f"{COUNTRY}:uni.example"
ROUNDS, SECONDS = 15, 1

_runs = count(1)


@dataclass
class Load:
    """`#` in the path or body becomes a number: a new one each time, or one of `distinct`."""

    port: int
    path: str
    status: int = 200
    distinct: int = 0
    body: str = ""
    connections: int = 32
    held: str = ""
    prepared: Path | None = None
    """A file of whole requests, with a zero byte between them, to send in turn instead."""

    def start(self, seconds):
        script = Path(__file__).with_name("load.lua")
        options = ["-t1", f"-c{self.connections}", f"-d{seconds}s", "--timeout=10s", "-s", script]
        options += ["-H", f"X-Entitlements: {self.held}"] if self.held else []
        arguments = [self.path, self.body, str(self.distinct), str(next(_runs))]
        arguments += [self.prepared] if self.prepared else []
        command = ["wrk", *options, f"http://127.0.0.1:{self.port}", "--", *arguments]
        return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)

    def finish(self, process):
        result = json.loads(process.communicate()[0].splitlines()[-1])
        refused = result["requests"] if self.status >= 400 else 0
        assert (result["broken"], result["refused"]) == (0, refused), (self.path, result)
        return result

    def run(self, seconds=SECONDS):
        return self.finish(self.start(seconds))


class Rounds:
    """Runs each load in turn, several times over."""

    def __init__(self, loads):
        for load in loads.values():
            load.run()
        self._rounds = [{name: load.run() for name, load in loads.items()} for _ in range(ROUNDS)]

    def median(self, name, figure="rate"):
        return median(each[name][figure] for each in self._rounds)

    def ratio(self, name, base, figure="rate"):
        """Taken within each round, because a shared machine's speed drifts between them."""
        return median(each[name][figure] / each[base][figure] for each in self._rounds)


def leaf(entries=100_000, patterns=1, delegations=0, **keys):
    items = [{"urn": f"{LEAF}:course:c{n}", "title": f"Course number {n}"} for n in range(entries)]
    items.append({"pattern": f"{LEAF}:student:{{id:digits}}", "title": "Student", "personal": True})
    items.append({"pattern": f"{LEAF}:room:{{id:digits}}", "title": "Room"})
    items += [{"pattern": f"{LEAF}:kind{n}:{{id}}"} for n in range(patterns)]
    children = [{"prefix": f"{LEAF}:unit{n}", "holder": f"Unit {n}"} for n in range(delegations)]
    return document(LEAF, *items, delegations=children, **keys)


class Rig:
    def __init__(self, stack, folder):
        self.stack, self.folder, self._pki = stack, folder, Pki(folder)
        self.upstream = stack.enter_context(Upstream(self._pki.server_context()))
        self._serial = count()

    def daemon(self, content, branch=None, **tables):
        """A daemon on its own core, with a root that delegates through a country to `content`."""
        serve, here = self.upstream.serve, f"/{next(self._serial)}"
        below = {
            "prefix": LEAF,
            "holder": "Example University",
            "registry": serve(f"{here}/leaf", content),
        }
        country = serve(f"{here}/country", document(COUNTRY, delegations=[below]))
        below = {"prefix": COUNTRY, "holder": "Example NREN", "registry": country}
        root = serve(
            f"{here}/root", document("urn:schac", holder="Example Root", delegations=[below])
        )
        daemon = self.serve([{"prefix": "urn:schac", "url": root} | (branch or {})], **tables)
        daemon.leaf_path = f"{here}/leaf"
        return daemon

    def serve(self, registry, **tables):
        """A daemon on its own core, with these `[[registry]]` tables."""
        (folder := self.folder / str(next(self._serial))).mkdir()
        tables["cache"] = {"store": "store.sqlite3", "preload": False} | tables.get("cache", {})
        network = {"ca_file": self._pki.ca_file} | tables.pop("network", {})
        daemon = Daemon(folder, launcher=PINNED, registry=registry, network=network, **tables)
        return self.stack.enter_context(daemon)


def row(what, measured, target="", met=None):
    verdict = "" if met is None else "met" if met else "MISSED"
    print(f"| {what} | {measured} | {target} | {verdict} |", flush=True)
