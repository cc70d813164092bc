"""Runs the commands on a page of the manual as they stand, in one shell."""

import os
import re
import signal
import subprocess
import sysconfig
from contextlib import contextmanager, suppress

from tests.support.machine import ROOT, free_port, need

_END = "-- the command has ended --"
_BLOCK = re.compile(r"([^\n]*)\n\n```(\w+)\n(.*?)```", re.DOTALL)


def with_free_ports(text, *ports):
    """Returns the text with other ports in place of these, and then the new ports."""
    free = set()
    while len(free) < len(ports):
        free.add(free_port())
    new = dict(zip(map(str, ports), free, strict=True))
    return re.sub(rf"\b({'|'.join(new)})\b", lambda port: str(new[port[0]]), text), *new.values()


def steps(text):
    """Each command with its output. Any other block is saved as the file last named before it."""
    for introduction, language, block in _BLOCK.findall(text):
        if language == "console":
            yield from (step.split("\n", 1) for step in re.split(r"^\$ ", block, flags=re.M)[1:])
        elif files := re.findall(rf"`([\w/.-]+\.{language})`", introduction):
            redirection = ">>" if re.search(r"\b[Aa]dd\b", introduction) else ">"
            yield f"cat {redirection} {files[-1]} <<'END'\n{block}END", ""


@contextmanager
def shell(folder):
    """Gives a function that runs a command, and checks what it prints. "…" stands for anything."""
    need("curl")
    path = f"{sysconfig.get_path('scripts')}:{os.environ['PATH']}"
    own = {"PATH": path, "CHECKOUT": str(ROOT), "XDG_CACHE_HOME": str(folder), "no_proxy": "*"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    options = {"cwd": folder, "env": os.environ | own, "text": True, "start_new_session": True}
    with subprocess.Popen([need("bash")], **pipes, **options) as bash:

        def run(command, shown):
            bash.stdin.write(f"{command}\nprintf '\\n%s\\n' '{_END}'\n")
            bash.stdin.flush()
            printed = ""
            while (line := bash.stdout.readline()) not in ("", f"{_END}\n"):
                printed += line
            pattern = ".*".join(map(re.escape, shown.strip().split("…")))
            assert re.fullmatch(pattern, printed.strip(), re.DOTALL), f"{command}\n{printed}"

        try:
            yield run
        finally:
            with suppress(ProcessLookupError):
                os.killpg(bash.pid, signal.SIGTERM)
