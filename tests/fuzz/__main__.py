"""Fuzzes each target for a bounded time. Arguments: the seconds, and perhaps some targets.

Inputs that fail are left in `build/fuzz`. Make each a test in `test_hard_inputs.py`.
"""

import subprocess
import sys
import time

import atheris

from tests.fuzz.seeds import SEEDS, seeds
from tests.support.machine import ROOT

FOLDER = ROOT / "build" / "fuzz"
PUMP = b"\xfe"
"""`start PUMP middle PUMP end` is also tried with its middle repeated, to find slow cases."""


def seconds(target, data):
    started = time.process_time()
    target(data)
    return time.process_time() - started


def pumping(target):
    def run(data):
        target(data)
        if data.count(PUMP) == 2 and hash(data) % 8 == 0:
            start, middle, end = data.split(PUMP)
            sizes = (
                start + middle * (size // (len(middle) or size)) + end for size in (8000, 64_000)
            )
            small, large = (seconds(target, each) for each in sizes)
            assert large < max(0.5, 24 * small), (
                f"8 times the input took {large:.2f} s, not {small:.2f}"
            )

    return run


def fuzz(name, limit):
    with atheris.instrument_imports(include=["resolver"]):
        from tests.fuzz.targets import TARGETS
    (corpus := FOLDER / name).mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds(name)):
        third = len(seed) // 3
        (corpus / f"seed{number}").write_bytes(seed)
        (corpus / f"pump{number}").write_bytes(PUMP.join([seed[:-third], seed[-third:], b""]))
    flags = [f"-max_total_time={limit}", "-timeout=30", "-max_len=2500", "-verbosity=0"]
    flags += ["-print_final_stats=1", f"-artifact_prefix={corpus}-"]
    atheris.Setup([name, *flags, str(corpus)], pumping(TARGETS[name]))
    atheris.Fuzz()


limit, *chosen = sys.argv[1:]
if len(chosen) == 1:
    fuzz(chosen[0], limit)
commands = (
    [sys.executable, "-m", "tests.fuzz", limit, name]
    for name in chosen or [*SEEDS, "ldif", "pages", "people", "edits"]
)
sys.exit(any([subprocess.call(command) for command in commands]))  # noqa: C419 - all must run.
