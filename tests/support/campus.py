"""What the tests of real logins share: a user's values, and the adapters' settings."""

import socket
from contextlib import contextmanager

from tests.support.logins import U
from tests.support.machine import ROOT, free_port

DEPLOY = ROOT / "deploy"
PRODUCTS = ROOT / "build" / "products"
STAFF, RETIRED, LINK = f"{U}:group:staff", f"{U}:group:dial-up", "https://sp.example/ö"
VALUES, KEPT = [STAFF, RETIRED, LINK], [STAFF, LINK]
PASSWORD = "test"

FILTERING = [
    ("report", "refuse", "up", VALUES),
    ("filter", "refuse", "up", KEPT),
    ("report", "refuse", "hung", VALUES),
    ("filter", "pass", "hung", VALUES),
    ("filter", "pass", "down", VALUES),
    ("filter", "refuse", "hung", None),
    ("filter", "refuse", "down", None),
]
"""Mode, `when_down`, the resolver's state, and what a service gets. None is a refused login."""

GROUPS = [f"a-collaboration-with-a-long-name-{number:03}" for number in range(400)]

USERS = {
    "joiner": [STAFF, *(f"{U}:group:{name}:role=member#aai.uni.example" for name in GROUPS)],
    "reader": [f"{U}:library"],
    "holder": VALUES,
    "leaver": [RETIRED],
    "many-names": [*VALUES, *(f"{U}:group:{number}" for number in range(10_001))],
    "large-body": [*VALUES, *(f"{LINK}/{letter * 2**20}" for letter in "abcde")],
}
"""Each user's entitlements. The daemon answers 413 for the last two."""

REJECTIONS = [
    ("filter", "pass", "holder", 400),
    ("filter", "refuse", "holder", 400),
    ("report", "refuse", "holder", 400),
    ("filter", "pass", "many-names", 413),
    ("filter", "refuse", "many-names", 413),
    ("report", "refuse", "many-names", 413),
    ("filter", "pass", "large-body", 413),
]
"""Mode, `when_down`, the user, and the status with which the resolver rejects the request."""

WITHOUT_RESULTS = [{"results": {}}, {}]
"""The rest of a reply that has no record for the attribute that it changes."""


def shipped(path, **changes):
    """A file of `deploy/`, with these edits. Each is a pair: the text that it has, and the new."""
    text = (DEPLOY / path).read_text()
    for old, new in changes.values():
        assert old in text, old
        text = text.replace(old, str(new))
    return text


@contextmanager
def resolver_port(daemon, state):
    """Where an adapter finds a resolver that is up, down, or accepts and never answers."""
    with socket.create_server(("127.0.0.1", 0)) as silent:
        yield {"up": daemon.port, "down": free_port(), "hung": silent.getsockname()[1]}[state]


def logs_rejection(log, mode, status):
    """Whether a product's log has the line for a rejected request, and no outage and no value."""
    action = "withheld" if mode == "filter" else "would withhold"
    line = f"urn-resolver rejected the request with HTTP status {status}: {action} all checked"
    return line in log and "gave no answer" not in log and U not in log


def explains(daemon, log):
    """Whether a product's log has the id of the daemon's last refusal, and holds no value."""
    refusal = (daemon.events("value_dropped") or daemon.events("access_refused"))[-1]
    return refusal["id"] in log and U not in log
