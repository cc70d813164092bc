"""The tutorial's commands are run as they stand, and must print what it shows."""

import os
import re
import runpy
import subprocess
import sysconfig

import yaml
from satosa.context import Context
from satosa.internal import InternalData

from tests.support.machine import ROOT, free_port, need

VALUES = [
    "urn:mace:uni.example:libary",
    "urn:mace:uni.example:dial-up",
    "urn:mace:uni.example:wiki",
]


def steps(text):
    """Each command with its output. A TOML block is the file that the reader saves."""
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "toml":
            yield f"cat > config.toml <<'END'\n{block}END", ""
        else:
            yield from (step.split("\n", 1) for step in re.split(r"^\$ ", block, flags=re.M)[1:])


def login(folder, port):
    """What the reader's copy of the adapter releases, in the mode that it has now."""
    config = yaml.safe_load((folder / "plugins/urn_check.yaml").read_text())["config"]
    adapter = runpy.run_path(str(folder / "plugins/urn_check.py"))["UrnCheck"]
    service = adapter(config | {"url": f"http://127.0.0.1:{port}"}, name="check", base_url="")
    service.next = lambda context, data: data.attributes["entitlements"]
    return service.process(Context(), InternalData(attributes={"entitlements": VALUES}))


def test_the_tutorial(tmp_path, stack):
    need("curl")
    port, released = free_port(), []
    path = f"{sysconfig.get_path('scripts')}:{os.environ['PATH']}"
    own = {"PATH": path, "CHECKOUT": str(ROOT), "XDG_CACHE_HOME": str(tmp_path), "no_proxy": "*"}
    shell = {"shell": True, "cwd": tmp_path, "env": os.environ | own, "stderr": subprocess.STDOUT}
    for command, shown in steps((ROOT / "docs/tutorial.md").read_text().replace("8080", str(port))):
        if command.endswith("&"):
            daemon = stack.enter_context(subprocess.Popen(f"exec {command[:-1]}", **shell))
            stack.callback(daemon.terminate)
            continue
        printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, **shell).stdout
        pattern = ".*".join(map(re.escape, shown.strip().split("…")))
        assert re.fullmatch(pattern, printed.strip(), re.DOTALL), (command, printed)
        if "value_dropped" in command or "mode: filter" in command:
            released.append(login(tmp_path, port))
    assert released == [VALUES, VALUES[-1:]]
