"""Copies of the released adapters keep working against today's daemon."""

import inspect
import json
import os
import shutil
import subprocess
import sys
from urllib.parse import quote_plus, urlencode
from xml.etree import ElementTree

import pytest
import yaml
from satosa.context import Context
from satosa.internal import InternalData
from satosa.plugin_loader import load_response_microservices

from tests.support.campus import shipped
from tests.support.daemon import FORM, fetch
from tests.support.logins import U
from tests.support.machine import FIXTURES, free_port, need, nginx
from tests.support.names import NAME
from tests.support.simplesamlphp import installation, php
from tests.support.upstream import Upstream

BAD = "urn:schac:personalUniqueID:es:DNI:1234 5678"
VALUES = [NAME, BAD, "https://sp.example/ö"]
KEPT = [NAME, "https://sp.example/ö"]


@pytest.fixture
def unloaded_plugin():
    """Every release's SATOSA plug-in has the same module name, so none may stay imported."""
    yield
    sys.modules.pop("urn_check", None)


def test_satosa(release, daemon, unloaded_plugin):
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


def test_shibboleths_request_and_the_keys_that_its_script_reads(first, daemon):
    resolver = ElementTree.parse(first / "deploy/shibboleth/attribute-resolver.xml")
    path = resolver.findtext(".//{*}URLTemplate").removeprefix("http://127.0.0.1:8080")
    form = "".join(urlencode({"eduPersonEntitlement": value}) + "&" for value in VALUES)
    reply = daemon.post(path, form, **FORM)
    assert (reply.status, "Content-Length" in reply.headers) == (200, True)
    assert [reply.json[key]["eduPersonEntitlement"] for key in ("attributes", "dropped")] == [
        KEPT,
        [BAD],
    ]


def test_shibboleths_request_with_its_issuer(second, start):
    issuer = "https://idp.uni.example/idp/shibboleth?a=b&c"
    own = f"{U}:group:staff"
    daemon = start(network={"offline": True}, policy={"issuers": {U: [issuer]}})
    resolver = ElementTree.parse(second / "deploy/shibboleth/attribute-resolver.xml")
    template = resolver.findtext(".//{*}URLTemplate").removeprefix("http://127.0.0.1:8080")
    placeholder = "$paramEscaper.escape($resolutionContext.attributeIssuerID)"
    path = template.replace(placeholder, quote_plus(issuer))
    form = "".join(urlencode({"eduPersonEntitlement": value}) + "&" for value in [*VALUES, own])

    reply = daemon.post(path, form, Accept="application/json", **FORM)

    assert reply.status == 200
    assert "Content-Length" in reply.headers
    assert reply.json["attributes"] == {"eduPersonEntitlement": [*KEPT, own]}
    assert reply.json["dropped"] == {"eduPersonEntitlement": [BAD]}
    assert reply.json["id"]
