"""A real Keycloak's groups become a registry, by the shipped recipe."""

import asyncio
import json
from urllib.parse import urlsplit

import jwt
import pytest
from aiohttp import web

from tests.support.campus import PASSWORD
from tests.support.daemon import cli, fetch
from tests.support.keycloak import CLAIM, EVERYWHERE, NO_QUESTIONS, mapper
from tests.support.machine import eventually
from tests.support.recipes import recipes

PREFIX = "urn:geant:keycloak.example"
PHYSICS = f"{PREFIX}:group:Physics%20%282024%29"
LAB = f"{PHYSICS}:ops%40site"
VALUE = f"{LAB}:role=member#login.uni.example"
AWKWARD = ["Röntgen & Co", "role=admin", "a#b", "研" * 230]


@pytest.fixture
def realm(keycloak):
    lab = {"name": "ops@site", "attributes": {"rights": [VALUE]}}
    physics = {
        "name": "Physics (2024)",
        "subGroups": [lab, *({"name": f"s{n}"} for n in range(15))],
    }
    member = {
        "username": "member",
        "enabled": True,
        "groups": ["/Physics (2024)/ops@site"],
        "credentials": [{"type": "password", "value": PASSWORD}],
    }
    account = {
        "username": "service-account-urn-resolver",
        "enabled": True,
        "serviceAccountClientId": "urn-resolver",
        "clientRoles": {"realm-management": ["query-groups", "view-users"]},
    }
    others = [{"name": name} for name in (*AWKWARD, *(f"g{n}" for n in range(130)))]
    content = {
        "realm": "groups",
        "enabled": True,
        "groups": [*others, physics],
        "users": [member, account],
        "clients": [
            {"clientId": "urn-resolver", "secret": PASSWORD, "serviceAccountsEnabled": True}
        ],
    }
    assert keycloak.admin("", content | NO_QUESTIONS).status == 201
    keycloak.admin("/uni/clients/the-client", method="DELETE")
    from_groups = {"user__attribute": "rights", "aggregate__attrs": "true", "multivalued": "true"}
    claim = mapper(
        "oidc-usermodel-attribute-mapper", claim__name=CLAIM, **from_groups, **EVERYWHERE
    )
    keycloak.client("application", claim, realm="groups")
    yield
    keycloak.admin("/groups", method="DELETE")


@pytest.fixture
def recipe(keycloak, realm, upstream, tmp_path):
    """The resolver speaks only HTTPS, so a proxy stands before Keycloak."""

    async def forward(request):
        wanted = ("Authorization", "Content-Type")
        headers = {key: request.headers[key] for key in wanted if key in request.headers}
        sent = (request.raw_path, request.method, await request.read(), headers)
        reply = await asyncio.to_thread(fetch, keycloak.port, *sent)
        return web.Response(status=reply.status, body=reply.body, content_type="application/json")

    upstream.serve("*", forward)
    (secret := tmp_path / "secret").write_text(PASSWORD)
    recipe = recipes()[PREFIX] | {"client_secret_file": secret, "ttl": 1}
    for key in ("url", "token_url"):
        origin = f"https://{urlsplit(recipe[key]).netloc}"
        recipe[key] = recipe[key].replace(origin, upstream.url).replace("/uni/", "/groups/")
    return recipe


def test_from_groups_to_a_login_and_its_withdrawal(keycloak, recipe, start, pki):
    tables = {"network": {"ca_file": pki.ca_file, "timeout": 30}, "authorize": {"wiki": [PHYSICS]}}
    daemon = start(registry=[recipe], policy={"header_format": "json", "deadline": 10}, **tables)
    report = cli("config", "check", "--config", daemon.file).stdout
    assert "300 listed, complete (1 page, 151 rows read, 1 skipped)" in report, report

    token = keycloak.tokens("member", realm="groups").json["access_token"]
    values = jwt.decode(token, options={"verify_signature": False})[CLAIM]

    def reason():
        return daemon.get("/authorize/wiki", X_Entitlements=json.dumps(values)).json["reason"]

    assert (values, reason()) == ([VALUE], "held")

    path = "/groups/group-by-path/Physics%20(2024)/ops@site"
    group = keycloak.admin(path, method="GET").json["id"]
    assert keycloak.admin(f"/groups/groups/{group}", method="DELETE").status == 204
    eventually(lambda: reason() == "not-held")
    assert daemon.resolve(VALUE)["status"] == "unregistered"

    top_level_only = recipe | {"url": recipe["url"].partition("?")[0]}
    daemon.configure(registry=[top_level_only], **tables)
    report = cli("config", "check", "--config", daemon.file).stdout
    assert "subgroups that we did not read, 15 in all" in report
