"""Prints the tables of docs/performance.md."""

import os
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from tests.bench import files, instructions, logins, opa, scale, throughput
from tests.bench.rig import CLIENT_CORE, CORES, Rig

PARTS = {
    "throughput": throughput.run,
    "logins": logins.run,
    "scale": scale.run,
    "files": files.run,
    "opa": opa.run,
    "instructions": instructions.run,
}

assert len(CORES) > 1, "the client and the server need a core each"
os.sched_setaffinity(0, {CLIENT_CORE})
for name in sys.argv[1:] or PARTS:
    with ExitStack() as stack:
        print(f"\n## {name}\n", flush=True)
        PARTS[name](Rig(stack, Path(stack.enter_context(tempfile.TemporaryDirectory()))))
