"""`make demo`: a signed three-level federation on loopback, and a daemon that walks it."""

import signal
import tempfile
from contextlib import ExitStack
from pathlib import Path

from tests.support.daemon import Daemon
from tests.support.federation import UNIVERSITY, federation
from tests.support.machine import accepts
from tests.support.pki import Pki

TRY = {
    "enrolled": "registered, through all three",
    "student": "deprecated, with its successor",
    "dial-up": "retired",
    "enroled": "unregistered, with a suggestion",
    "card:12345": "a personal name, matched by a pattern",
}


def main():
    stops = {signal.SIGINT, signal.SIGTERM}
    signal.pthread_sigmask(signal.SIG_BLOCK, stops)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        servers, tables = federation(stack, Pki(folder), folder / "root.jwk")
        listen = f"127.0.0.1:{0 if accepts(8080) else 8080}"
        daemon = stack.enter_context(Daemon(folder, server={"listen": listen}, **tables))
        for level, server in zip(("root", "country", "university"), servers, strict=True):
            print(f"{level:<11} {server.url}/urn.jwt")
        print(f"{'resolver':<11} {daemon.url}  (configured by {daemon.file})\n\nTry:")
        for value, outcome in TRY.items():
            print(f"  curl {daemon.url}/resolve/{UNIVERSITY}:{value:<11} # {outcome}")
        print(
            f"  curl {daemon.url}/status\n\nOr open those in a browser. Ctrl-C stops it all.",
            flush=True,
        )
        signal.sigwait(stops)


if __name__ == "__main__":
    main()
