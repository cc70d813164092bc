"""Keycloak, with our mapper, and a realm whose users hold the campus's values."""

import json
import os
import shutil
import zipfile
from contextlib import contextmanager
from urllib.parse import parse_qs, urlencode, urlsplit

from tests.support.campus import DEPLOY, PASSWORD, PRODUCTS, USERS
from tests.support.daemon import FORM, fetch
from tests.support.machine import eventually, free_port, need, running
from tests.support.visitor import SERVICE, Visitor

CLAIM = "eduperson_entitlement"
NO_QUESTIONS = {
    "requiredActions": [
        {"alias": "VERIFY_PROFILE", "providerId": "VERIFY_PROFILE", "enabled": False}
    ]
}


def mapper(kind, **config):
    protocol = "saml" if kind.startswith("saml") else "openid-connect"
    dotted = {key.replace("__", "."): value for key, value in config.items()}
    return {"name": kind, "protocol": protocol, "protocolMapper": kind, "config": dotted}


EVERYWHERE = dict.fromkeys(
    [
        "access__token__claim",
        "id__token__claim",
        "userinfo__token__claim",
        "introspection__token__claim",
        "lightweight__claim",
    ],
    "true",
)
CLAIMS = [
    mapper(
        "oidc-usermodel-attribute-mapper",
        user__attribute="rights",
        claim__name=CLAIM,
        multivalued="true",
        **EVERYWHERE,
    ),
    mapper("oidc-audience-mapper", included__custom__audience="application", **EVERYWHERE),
]
ATTRIBUTE = mapper(
    "saml-user-attribute-mapper",
    user__attribute="rights",
    attribute__name="urn:oid:1.3.6.1.4.1.5923.1.1.1.7",
    attribute__nameformat="URI Reference",
)


class Keycloak:
    def __init__(self, port, log):
        self.port, self.log = port, log
        self.url = f"http://127.0.0.1:{port}"
        self.issuer = f"{self.url}/realms/uni"

    def post(self, realm, endpoint, **fields):
        path = f"/realms/{realm}/protocol/openid-connect/{endpoint}"
        return fetch(
            self.port, path, "POST", urlencode(fields), {"Content-Type": FORM["Content_Type"]}
        )

    def admin(self, path, body=None, method="POST"):
        login = {"username": "admin", "password": PASSWORD, "client_id": "admin-cli"}
        token = self.post("master", "token", grant_type="password", **login).json["access_token"]
        return fetch(
            self.port, f"/admin/realms{path}", method, body, {"Authorization": f"Bearer {token}"}
        )

    def client(self, id, *mappers, realm="uni", **keys):
        """Makes a client, in place of any that has this id."""
        self.admin(f"/{realm}/clients/the-client", method="DELETE")
        client = {"id": "the-client", "clientId": id, "secret": PASSWORD, "redirectUris": ["*"]}
        client |= {"protocol": mappers[0]["protocol"], "protocolMappers": mappers}
        made = self.admin(
            f"/{realm}/clients", client | {"defaultClientScopes": [], "publicClient": False} | keys
        )
        assert made.status == 201, made.text

    def tokens(self, user="holder", realm="uni", **query):
        """The token endpoint's reply, after a login in the browser."""
        client = {"client_id": "application", "redirect_uri": SERVICE}
        query = urlencode(client | {"response_type": "code", "scope": "openid"} | query)
        back = Visitor(user).visit(
            f"{self.url}/realms/{realm}/protocol/openid-connect/auth?{query}"
        )
        assert isinstance(back, str), back.text
        (code,) = parse_qs(urlsplit(back).query)["code"]
        grant = {"grant_type": "authorization_code", "code": code, "client_secret": PASSWORD}
        return self.post(realm, "token", **grant, **client)


@contextmanager
def keycloak(folder):
    need("java")
    with zipfile.ZipFile(need(str(PRODUCTS / "keycloak-quarkus-dist.zip"))) as archive:
        archive.extractall(folder)
    (home,) = folder.iterdir()
    shutil.copy(need(str(DEPLOY / "keycloak/target/urn-resolver-keycloak.jar")), home / "providers")
    users = [
        {
            "username": name,
            "enabled": True,
            "attributes": {"rights": values},
            "credentials": [{"type": "password", "value": PASSWORD}],
        }
        for name, values in USERS.items()
    ]
    realm = {"realm": "uni", "enabled": True, "users": users, **NO_QUESTIONS}
    (home / "data/import").mkdir(parents=True)
    (home / "data/import/uni-realm.json").write_text(json.dumps(realm))
    server = Keycloak(free_port(), folder / "log")
    flags = [
        "--import-realm",
        "--cache=local",
        "--http-host=127.0.0.1",
        f"--http-port={server.port}",
    ]
    admin = {"KC_BOOTSTRAP_ADMIN_USERNAME": "admin", "KC_BOOTSTRAP_ADMIN_PASSWORD": PASSWORD}
    (home / "bin/kc.sh").chmod(0o755)
    command = [home / "bin/kc.sh", "start-dev", *flags]
    with running(command, server.port, server.log, os.environ | admin, timeout=300):
        eventually(lambda: fetch(server.port, "/realms/uni").status == 200, 120)
        yield server
