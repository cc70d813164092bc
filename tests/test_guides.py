"""The guides' commands are run as they stand, and must print what the guides show."""

import runpy
import tomllib

import yaml
from satosa.context import Context
from satosa.internal import InternalData

from tests.support.daemon import Daemon
from tests.support.logins import branch
from tests.support.machine import ROOT, need
from tests.support.manual import shell, steps, with_free_ports
from tests.support.upstream import document

VALUES = [
    "urn:mace:uni.example:libary",
    "urn:mace:uni.example:dial-up",
    "urn:mace:uni.example:wiki",
]


def guide(name):
    return (ROOT / "docs" / name).read_text()


def login(folder, port):
    """What the reader's copy of the adapter releases, in the mode that it has now."""
    config = yaml.safe_load((folder / "plugins/urn_check.yaml").read_text())["config"]
    adapter = runpy.run_path(str(folder / "plugins/urn_check.py"))["UrnCheck"]
    service = adapter(config | {"url": f"http://127.0.0.1:{port}"}, name="check", base_url="")
    service.next = lambda context, data: data.attributes["entitlements"]
    return service.process(Context(), InternalData(attributes={"entitlements": VALUES}))


def test_the_tutorial(tmp_path):
    text, *_ = with_free_ports(guide("tutorial.md"), 8080, 9090)
    with shell(tmp_path) as run:
        for command, shown in steps(text):
            run(command, shown)
    assert command.startswith("urn-resolver report")
    with Daemon(tmp_path, registry=[{"prefix": "urn:mace:uni.example", "file": "urn.json"}]) as own:
        assert login(tmp_path, own.port) == VALUES
        adapter = tmp_path / "plugins/urn_check.yaml"
        adapter.write_text(adapter.read_text().replace("mode: report", "mode: filter"))
        assert login(tmp_path, own.port) == VALUES[-1:]


def test_troubleshooting(tmp_path):
    text, api, admin = with_free_ports(guide("troubleshooting.md"), 8080, 9090)
    copying, *others = steps(text)
    with shell(tmp_path) as run:
        run(*copying)
        run(f"sed -i 's/8080/{api}/; s/9090/{admin}/' campus.toml", "")
        for command, shown in others:
            run(command, shown)
    assert len(others) > 10


def test_the_example_of_roles(tmp_path, start):
    text = guide("roles.md")
    rules = tomllib.loads(text.partition("```toml")[2].partition("```")[0])
    registry = branch(tmp_path, document("urn:geant:uni.example", "group:{path...}"))
    daemon = start(registry=[registry], **rules)
    (step,) = steps(text.replace("8080", str(daemon.port)))
    with shell(tmp_path) as run:
        run(*step)


def test_running_a_federation(tmp_path):
    need("openssl")
    text, *_ = with_free_ports(guide("federation.md"), 8441, 8442, 8443, 9441, 9442, 9443)
    with shell(tmp_path) as run:
        for command, shown in steps(text):
            run(command, shown)
    assert "delegation-lapsed" in shown
