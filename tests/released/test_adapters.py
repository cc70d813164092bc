"""Copies of the released adapters keep working against today's daemon."""

import inspect
import json
import os
import shutil
import subprocess
from urllib.parse import urlencode
from xml.etree import ElementTree

import yaml
from satosa.context import Context
from satosa.internal import InternalData
from satosa.plugin_loader import load_response_microservices

from tests.support.campus import shipped
from tests.support.daemon import FORM, fetch
from tests.support.machine import FIXTURES, free_port, need, nginx
from tests.support.names import NAME
from tests.support.simplesamlphp import installation, php
from tests.support.upstream import Upstream

BAD = "urn:schac:personalUniqueID:es:DNI:1234 5678"
VALUES = [NAME, BAD, "https://sp.example/ö"]
KEPT = [NAME, "https://sp.example/ö"]


def test_satosa(release, daemon):
    plugin = yaml.safe_load((release / "deploy/satosa/urn_check.yaml").read_text())
    plugin["config"] |= {"url": daemon.url, "mode": "filter"}
    mapping = {"attributes": {"rights": {"saml": ["eduPersonEntitlement"]}}}
    (service,) = load_response_microservices(
        [str(release / "deploy/satosa")], [plugin], mapping, ""
    )
    service.next = lambda context, data: data
    data = service.process(Context(), InternalData(attributes={"rights": list(VALUES)}))
    assert (str(release) in inspect.getfile(type(service)), data.attributes) == (
        True,
        {"rights": KEPT},
    )


def test_simplesamlphp(release, daemon, tmp_path):
    home = installation(tmp_path)
    shutil.copytree(release / "deploy/simplesamlphp/urnresolver", home / "modules/urnresolver")
    (home / "config.php").write_text(
        php("config", {"logging.handler": "stderr", "timezone": "UTC"})
    )
    filter = {"class": "urnresolver:Check", "url": daemon.url, "mode": "filter"}
    given = json.dumps({"filter": filter, "values": VALUES})
    command = [need("php"), FIXTURES / "simplesamlphp_login.php", home, given]
    out = subprocess.check_output(command, env=os.environ | {"SIMPLESAMLPHP_CONFIG_DIR": str(home)})
    assert json.loads(out) == {"values": KEPT, "photo_intact": True}


def test_nginx(release, start, stack, tmp_path):
    daemon, port = start(authorize={"library": [NAME]}), free_port()
    (application := stack.enter_context(Upstream(None))).serve("*", "welcome")
    text = shipped(
        release / "deploy/nginx/authorize.conf",
        mode=("default report", "default filter"),
        entitlements=('default ""', "default $http_test_login"),
        port=(":8081", f":{port}"),
        resolver=(":8080", f":{daemon.port}"),
        application=(":3000", f":{application.port}"),
        log=("/var/log/nginx", tmp_path),
    )
    stack.enter_context(nginx(tmp_path, port, text))
    logins = (f"staff;{NAME}", "urn:mace:x")
    assert [fetch(port, "/a", headers={"Test-Login": held}).status for held in logins] == [200, 403]


def test_shibboleths_request_and_the_keys_that_its_script_reads(release, daemon):
    resolver = ElementTree.parse(release / "deploy/shibboleth/attribute-resolver.xml")
    path = resolver.findtext(".//{*}URLTemplate").removeprefix("http://127.0.0.1:8080")
    form = "".join(urlencode({"eduPersonEntitlement": value}) + "&" for value in VALUES)
    reply = daemon.post(path, form, **FORM)
    assert (reply.status, "Content-Length" in reply.headers) == (200, True)
    assert [reply.json[key]["eduPersonEntitlement"] for key in ("attributes", "dropped")] == [
        KEPT,
        [BAD],
    ]
