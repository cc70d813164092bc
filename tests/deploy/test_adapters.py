"""The adapters in `deploy/`, each inside the real product where that can be had."""

import json
import os
import shutil
import socket
import subprocess
from urllib.parse import urlencode
from xml.etree import ElementTree

import pytest
import yaml
from satosa.context import Context
from satosa.exception import SATOSAAuthenticationError, SATOSAConfigurationError
from satosa.internal import InternalData
from satosa.plugin_loader import load_response_microservices
from satosa.state import State

from tests.support.daemon import FORM, fetch
from tests.support.machine import FIXTURES, ROOT, eventually, free_port, need, nginx
from tests.support.names import NAME
from tests.support.upstream import Upstream

DEPLOY = ROOT / "deploy"
BAD = "urn:schac:personalUniqueID:es:DNI:1234 5678"
VALUES = [NAME, BAD, "https://sp.example/ö"]
KEPT = [NAME, "https://sp.example/ö"]


@pytest.fixture
def silent():
    """The URL of a server that accepts and never answers."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield f"http://127.0.0.1:{server.getsockname()[1]}"


class TestSatosa:
    def login(self, **changes):
        plugin = yaml.safe_load((DEPLOY / "satosa/urn_check.yaml").read_text())
        plugin["config"] = plugin["config"] | changes if changes else None
        mapping = {
            "attributes": {
                name: {"openid": ["my_entitlement"], "saml": ["eduPersonEntitlement"]}
                for name in ("rights", "twin")
            }
        }
        (service,) = load_response_microservices(
            [str(DEPLOY / "satosa")], [plugin], mapping, "https://proxy.example"
        )
        service.next = lambda context, data: data
        context = Context()
        context.state = State()
        attributes = {"rights": list(VALUES), "twin": BAD, "photo": [b"\xff"], "mail": None}
        return (
            service.process(context, InternalData(attributes=attributes)).attributes
            if changes
            else service
        )

    def test_it_starts_by_only_reporting(self, daemon, caplog):
        assert self.login().name == "UrnCheck"
        assert self.login(url=daemon.url)["rights"] == VALUES
        assert "would change 'rights': {'registered': 1, 'invalid': 1}" in caplog.text
        assert "1234" not in caplog.text

    def test_filtering(self, daemon):
        assert self.login(url=daemon.url, mode="filter") == {
            "rights": KEPT,
            "twin": [],
            "photo": [b"\xff"],
            "mail": None,
        }

    def test_when_the_daemon_is_down(self, silent):
        down = {"url": silent, "timeout": 0.1}
        assert self.login(**down, mode="filter")["rights"] == VALUES
        assert self.login(**down, when_down="refuse")["rights"] == VALUES
        with pytest.raises(SATOSAAuthenticationError):
            self.login(**down, mode="filter", when_down="refuse")

    def test_a_misspelt_mode_stops_start_up(self):
        with pytest.raises(SATOSAConfigurationError, match="report or filter"):
            self.login(mode="fliter")
        with pytest.raises(SATOSAConfigurationError, match="url must start"):
            self.login(url="127.0.0.1:8080")


class TestSimpleSamlPhp:
    @pytest.fixture
    def login(self, tmp_path_factory):
        """Runs the filter in a copy of Debian's installation, with the module put in place."""
        home = tmp_path_factory.mktemp("ssp") / "simplesamlphp"
        shutil.copytree(
            need("/usr/share/simplesamlphp"),
            home,
            ignore=shutil.ignore_patterns("config", "www"),
            ignore_dangling_symlinks=True,
        )
        shutil.copytree(DEPLOY / "simplesamlphp/urnresolver", home / "modules/urnresolver")
        (home / "config.php").write_text(
            "<?php $config = ['logging.handler' => 'stderr', 'timezone' => 'UTC'];"
        )

        def run(**config):
            given = json.dumps(
                {"filter": {"class": "urnresolver:Check", **config}, "values": VALUES}
            )
            command = [need("php"), FIXTURES / "simplesamlphp_login.php", home, given]
            environment = os.environ | {"SIMPLESAMLPHP_CONFIG_DIR": str(home)}
            done = subprocess.run(
                command, capture_output=True, text=True, env=environment, check=True
            )
            assert "1234" not in done.stderr
            return json.loads(done.stdout), done.stderr

        return run

    def test_it_starts_by_only_reporting(self, login, daemon):
        result, log = login(url=daemon.url)
        assert result == {"values": VALUES, "photo_intact": True}
        assert 'would change {"eduPersonEntitlement":{"registered":1,"invalid":1}}' in log

    def test_filtering(self, login, daemon):
        assert login(url=daemon.url, mode="filter")[0] == {"values": KEPT, "photo_intact": True}

    def test_when_the_daemon_is_down(self, login, silent):
        down = {"url": silent, "timeout": 0.1, "mode": "filter"}
        assert login(**down)[0]["values"] == VALUES
        assert login(**down, when_down="refuse")[0] == "The attributes could not be checked."


class TestNginx:
    @pytest.mark.parametrize(
        ("mode", "when_down", "statuses"),
        [
            ("report", "refuse", [200, 200, 200]),
            ("filter", "pass", [200, 403, 200]),
            ("filter", "refuse", [200, 403, 403]),
        ],
    )
    def test_auth_request(self, start, stack, tmp_path, mode, when_down, statuses):
        daemon, application, port = (
            start(authorize={"library": [NAME]}),
            stack.enter_context(Upstream(None)),
            free_port(),
        )
        application.serve("*", "welcome")
        text = (DEPLOY / "nginx/authorize.conf").read_text()
        for old, new in {
            "default report": f"default {mode}",
            "default pass": f"default {when_down}",
            'default ""': "default $http_test_login",
            ":8080": f":{daemon.port}",
            ":8081": f":{port}",
            ":3000": f":{application.port}",
            "/var/log/nginx": str(tmp_path),
        }.items():
            assert old in text
            text = text.replace(old, new, 1)
        stack.enter_context(nginx(tmp_path, port, text))
        seen = [
            fetch(port, "/a", "POST", "body", {"Test-Login": f"staff;{NAME}"}).status,
            fetch(
                port,
                "/a?require=urn:mace:x",
                headers={"Test-Login": "urn:mace:x", "X-Entitlements": NAME},
            ).status,
        ]
        daemon.process.terminate()
        daemon.process.wait()
        assert [*seen, fetch(port, "/a").status] == statuses
        eventually(lambda: (tmp_path / "urn.log").read_text().count("\n") == 3)
        verdicts = [
            line.rpartition("=")[2] for line in (tmp_path / "urn.log").read_text().splitlines()
        ]
        assert verdicts == ["allowed", "refused", "down"]


class TestShibboleth:
    @pytest.mark.parametrize(("mode", "released"), [("report", VALUES), ("filter", KEPT)])
    def test_the_scripts_under_node(self, daemon, mode, released):
        resolver = ElementTree.parse(DEPLOY / "shibboleth/attribute-resolver.xml")
        path = resolver.findtext(".//{*}URLTemplate").removeprefix("http://127.0.0.1:8080")
        form = "".join(urlencode({"eduPersonEntitlement": value}) + "&" for value in VALUES)
        mapping = (DEPLOY / "shibboleth/urn-check.js").read_text()
        given = {
            "reply": daemon.post(path, form, **FORM).text,
            "mapping": mapping.replace('MODE = "report"', f'MODE = "{mode}"'),
            "definition": resolver.findtext(".//{*}Script"),
            "values": VALUES,
        }
        done = subprocess.run(
            [need("node"), FIXTURES / "shibboleth_login.js"],
            input=json.dumps(given),
            capture_output=True,
            text=True,
            check=True,
        )
        assert json.loads(done.stdout) == released
        assert ("1 eduPersonEntitlement" in done.stderr, "1234" in done.stderr) == (True, False)
