"""`/authorize` and `/check` against Open Policy Agent, with the same data and the same answers."""

import json
import os
import random
import sys
from dataclasses import dataclass, field
from pathlib import Path
from types import SimpleNamespace

from tests.bench.rig import PINNED, Load, Rounds, row
from tests.support.daemon import fetch
from tests.support.logins import U, branch
from tests.support.machine import ROOT, free_port, memory_mib, running
from tests.support.upstream import document

OPA = ROOT / "build" / "opa"
POLICY = Path(__file__).with_name("opa.rego")
OPA_FLAGS = ["--skip-version-check", "--log-level=error"]
READ_SPEED = "--optimize-store-for-read-speed"
"""OPA's own advice for speed. It takes memory, so OPA runs both with it and without."""

GROUPS = 100_000
USERS = 2_000
VALUES_PER_USER = 20
ACTIVE_IN_USE = 4_500
RETIRED_IN_USE = 250
UNLISTED_IN_USE = 250
# The policy has these two as well.
REQUIRED = f"{U}:group:g1"
AUTHORITY = "#login.uni.example"


@dataclass
class Request:
    method: str
    path: str
    headers: dict = field(default_factory=dict)
    body: str = ""

    def send(self, port):
        return fetch(port, self.path, self.method, self.body or None, self.headers)

    def as_text(self):
        headers = {"Host": "127.0.0.1"} | self.headers
        if self.body:
            headers["Content-Length"] = len(self.body.encode())
        lines = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
        return f"{self.method} {self.path} HTTP/1.1\r\n{lines}\r\n{self.body}"


def post(path, content):
    body = json.dumps(content, separators=(",", ":"))
    return Request("POST", path, {"Content-Type": "application/json"}, body)


def our_authorize(values):
    return Request("GET", "/authorize/rule", {"X-Entitlements": ";".join(values)})


def our_roles(values):
    return Request("GET", "/authorize/roles", {"X-Entitlements": ";".join(values)})


def opa_roles(values):
    return post("/v0/data/urn/with_roles", values)


def our_check(values):
    return post("/check?results=false", {"attributes": {"entitlements": values}})


def opa_authorize(values):
    return post("/v0/data/urn/allowed", ";".join(values))


def opa_check(values):
    return post("/v0/data/urn/check", values)


def run(rig):
    statuses, users = campus()
    daemon = start_daemon(rig, statuses)
    plain = start_opa(rig, statuses)
    tuned = start_opa(rig, statuses, READ_SPEED)
    ceiling_port = free_port()
    ceiling = [*PINNED, sys.executable, "-m", "tests.bench.ceiling", str(ceiling_port), "100"]
    rig.stack.enter_context(running(ceiling, ceiling_port))
    loads = {}
    for route, ours, theirs in (
        ("/authorize", our_authorize, opa_authorize),
        ("/authorize with roles", our_roles, opa_roles),
        ("/check", our_check, opa_check),
    ):
        loads[route, "plain"] = load(rig, plain.port, theirs, users)
        loads[route, "ours"] = load(rig, daemon.port, ours, users)
        loads[route, "tuned"] = load(rig, tuned.port, theirs, users)
        loads[route, "ceiling"] = load(rig, ceiling_port, ours, users)
    for opa in (plain, tuned):
        compare_answers(daemon.port, opa.port, users)
    got = Rounds(loads)
    report_rates(got, "/authorize", 1.5)
    report_rates(got, "/authorize with roles", 1)
    report_rates(got, "/check", 2)
    report_memory(daemon.process.pid, {"OPA": plain.pid, f"OPA with `{READ_SPEED}`": tuned.pid})


def campus():
    """Each listed group's status, and each user's values, of which one meets the rule."""
    chance = random.Random(1)
    names = [f"{U}:group:g{number}" for number in range(GROUPS)]
    statuses = dict.fromkeys(names, "active")
    names.remove(REQUIRED)
    in_use = chance.sample(names, ACTIVE_IN_USE + RETIRED_IN_USE)
    for name in in_use[:RETIRED_IN_USE]:
        statuses[name] = "retired"
    in_use += [f"{U}:group:g{GROUPS + number}" for number in range(UNLISTED_IN_USE)]

    users = []
    for _ in range(USERS):
        groups = [REQUIRED, *chance.sample(in_use, VALUES_PER_USER - 1)]
        chance.shuffle(groups)
        users.append([group + AUTHORITY for group in groups])
    return statuses, users


def start_daemon(rig, statuses):
    entries = []
    for name, status in statuses.items():
        entries.append({"urn": name} if status == "active" else {"urn": name, "status": status})
    registry = branch(rig.folder, document(U, *entries))
    roles = {f"fixed{number}": [f"{U}:group:g{number}"] for number in range(1, 6)}
    roles["group-{group}"] = [f"{U}:group:{{group}}"]
    rules = {"rule": [REQUIRED], "roles": {"all": [REQUIRED], "roles": roles}}
    return rig.serve([registry], authorize=rules, cache={"preload": True})


def start_opa(rig, statuses, *flags):
    """It has no configuration file, and so no service to report to or to fetch from."""
    groups = {name: status == "active" for name, status in statuses.items()}
    data = rig.folder / "opa-data.json"
    data.write_text(json.dumps({"groups": groups}))
    port = free_port()
    command = [*PINNED, OPA, "run", "--server", f"--addr=127.0.0.1:{port}", *OPA_FLAGS, *flags]
    environment = os.environ | {"GOMAXPROCS": "1"}
    server = running([*command, POLICY, data], port, rig.folder / "opa.log", environment, 60)
    return SimpleNamespace(port=port, pid=rig.stack.enter_context(server).pid)


def compare_answers(our_port, opa_port, users):
    """Both are asked about a sample of users, each with and without the required group."""
    dropped = 0
    for values in users[::20]:
        # The group that takes its place has a name that starts in the same way.
        refused = [value.replace(f"{REQUIRED}#", f"{REQUIRED}0#") for value in values]
        for asked, allowed in ((values, True), (refused, False)):
            assert our_authorize(asked).send(our_port).json["allowed"] is allowed, asked
            assert opa_authorize(asked).send(opa_port).json is allowed, asked
            roles = opa_roles(asked).send(opa_port).json
            assert our_roles(asked).send(our_port).json["roles"] == roles["roles"], asked
            assert (roles["allowed"], len(roles["roles"]) > 10) == (allowed, allowed), asked
            ours = our_check(asked).send(our_port).json
            theirs = opa_check(asked).send(opa_port).json
            assert ours["attributes"]["entitlements"] == theirs["kept"], asked
            assert ours["dropped"].get("entitlements", []) == theirs["dropped"], asked
            dropped += len(theirs["dropped"])
    assert dropped > 0


def load(rig, port, request_for, users):
    """A load that cycles through the users."""
    requests = [request_for(values) for values in users]
    file = rig.folder / f"{request_for.__name__}.requests"
    file.write_bytes(b"\0".join(request.as_text().encode() for request in requests))
    return Load(port, requests[0].path, prepared=file)


def report_rates(got, route, target):
    """The ratios are against whichever OPA is faster on this route."""
    opa = max((route, "plain"), (route, "tuned"), key=got.median)
    row(f"`{route}` with {VALUES_PER_USER} values", f"{got.median((route, 'ours')):,.0f} a second")
    row(f"The same from OPA ({opa[1]})", f"{got.median(opa):,.0f} a second")
    ratio = got.ratio((route, "ours"), opa)
    row(f"`{route}` against OPA", f"{ratio:.2f} times", f"{target} times", ratio >= target)
    row("An empty aiohttp server against OPA", f"{got.ratio((route, 'ceiling'), opa):.2f} times")


def report_memory(our_pid, rivals):
    ours = memory_mib(our_pid)
    row("Memory after the load", f"{ours:.0f} MiB, peak {memory_mib(our_pid, 'VmHWM'):.0f} MiB")
    for name, pid in rivals.items():
        theirs = memory_mib(pid)
        measured = f"{ours / theirs:.2f} times its {theirs:.0f} MiB"
        row(f"Memory against {name}", measured, "at most 1.2 times", ours / theirs <= 1.2)
