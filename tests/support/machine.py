"""System programs, samples, ports and waiting."""

import os
import random
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

ROOT = Path(__file__).parents[2]
FIXTURES = ROOT / "tests" / "fixtures"
SAMPLES = ROOT.parent / "shared" / "samples"
WITH_PROGRAMS = True


def need(program):
    """The program's path. Without it a test is skipped, except in CI."""
    import pytest

    if not WITH_PROGRAMS:
        pytest.skip("system programs are left out of this run")
    path = shutil.which(program, path=f"{os.environ['PATH']}:/usr/sbin")
    if path is None and not Path(program).exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")
    return path or program


def sample(name):
    """A third-party file that is kept beside the checkout, where there is one."""
    import pytest

    path = SAMPLES / name
    if not path.exists():
        pytest.skip("the third-party samples are not beside this checkout")
    return path


def free_port():
    """One below the range that outgoing connections draw from, so that none of them takes it."""
    while True:
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", random.SystemRandom().randrange(10_000, 32_000)))
            return probe.getsockname()[1]


def eventually(condition, timeout=20):
    end = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < end, "the condition never came true"
        time.sleep(0.02)
    return result


def accepts(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def running(command, port, log=None, environment=None, timeout=20):
    """A server of our own, from when it accepts connections. Its output goes to `log`."""
    with Path(log or os.devnull).open("ab") as out:
        process = subprocess.Popen(command, stdout=out, stderr=log and out, env=environment)
    try:
        eventually(lambda: process.poll() is not None or accepts(port), timeout)
        assert process.poll() is None, log.read_text() if log else f"{command[0]} did not start"
        yield process
    finally:
        process.terminate()
        process.wait(30)


def redis_server(port, folder):
    command = [need("redis-server"), "--port", str(port), "--bind", "127.0.0.1", "--save", ""]
    return running([*command, "--dir", folder], port)


def nginx(folder, port, http):
    """Runs nginx with `http` as its http block."""
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    paths = "".join(f"{kind}_temp_path {folder}/{kind};" for kind in kinds)
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/pid; error_log {folder}/error.log;"
        f"events {{}} http {{ access_log off; {paths}\n{http}\n}}"
    )
    return running([need("nginx"), "-e", "stderr", "-c", folder / "nginx.conf"], port)


def memory_mib(pid, field="VmRSS"):
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition(f"{field}:")[2].split()[0]) / 1024
