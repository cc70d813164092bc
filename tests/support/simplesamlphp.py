"""Debian's SimpleSAMLphp as an identity provider, with our module."""

import json
import os
import shutil
import subprocess
from contextlib import contextmanager

from tests.support.campus import DEPLOY, PASSWORD, USERS
from tests.support.daemon import fetch
from tests.support.machine import free_port, need, running
from tests.support.visitor import SERVICE

ENTITY_ID = "https://idp.uni.example/saml"
NATIONAL_ID = "urn:schac:personalUniqueID:se:NIN:7391"


def php(variable, value):
    return f"<?php ${variable} = json_decode(<<<'JSON'\n{json.dumps(value)}\nJSON, true);\n"


def installation(folder):
    """A copy that we may write to."""
    ignored = shutil.ignore_patterns("config")
    source, home = need("/usr/share/simplesamlphp"), folder / "simplesamlphp"
    shutil.copytree(source, home, ignore=ignored, ignore_dangling_symlinks=True)
    return home


def certificate(folder):
    """A key pair for signing, as two files."""
    key, public = folder / "saml.key", folder / "saml.crt"
    request = ["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=test"]
    subprocess.run(
        [need("openssl"), *request, "-keyout", key, "-out", public], check=True, capture_output=True
    )
    return str(key), str(public)


class IdentityProvider:
    def __init__(self, home):
        self.home, self.port, self.log = home, free_port(), home / "log"

    def configure(self, snippet="", service=SERVICE, endpoint=SERVICE):
        """The service may have two of the user's three attributes."""
        home, released = self.home, ["eduPersonEntitlement", "uid"]
        config = {
            "baseurlpath": f"http://127.0.0.1:{self.port}/",
            "secretsalt": PASSWORD,
            "timezone": "UTC",
            "logging.handler": "stderr",
            "enable.saml20-idp": True,
            "module.enable": {"exampleauth": True},
            "authproc.idp": {50: "core:AttributeLimit"},
            "metadatadir": str(home),
            "tempdir": str(home / "temp"),
            "session.phpsession.savepath": str(home),
        }
        ending = "require __DIR__ . '/urn-resolver.php';" if snippet else ""
        remote = {"AssertionConsumerService": endpoint, "attributes": released}
        (home / "urn-resolver.php").write_text(snippet)
        (home / "config.php").write_text(php("config", config) + ending)
        (home / "saml20-sp-remote.php").write_text(php("metadata", {service: remote}))

    @property
    def metadata(self):
        return fetch(self.port, "/saml2/idp/metadata.php").text


@contextmanager
def identity_provider(folder):
    server = IdentityProvider(home := installation(folder))
    shutil.copytree(DEPLOY / "simplesamlphp/urnresolver", home / "modules/urnresolver")
    users = {0: "exampleauth:UserPass"}
    for name, values in USERS.items():
        users[f"{name}:{PASSWORD}"] = {
            "eduPersonEntitlement": values,
            "uid": [name],
            "schacPersonalUniqueID": [NATIONAL_ID],
        }
    (home / "authsources.php").write_text(php("config", {"users": users}))
    key, public = certificate(folder)
    hosted = {"host": "__DEFAULT__", "auth": "users", "privatekey": key, "certificate": public}
    (home / "saml20-idp-hosted.php").write_text(php("metadata", {ENTITY_ID: hosted}))
    server.configure()
    options = ["-d", "opcache.enable=0", "-S", f"127.0.0.1:{server.port}", "-t", home / "www"]
    environment = os.environ | {"SIMPLESAMLPHP_CONFIG_DIR": str(home)}
    with running([need("php"), *options], server.port, server.log, environment):
        yield server
