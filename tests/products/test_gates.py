"""Envoy, Apache and nginx guard an application. Keycloak logs the users in."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from aiohttp import web

from tests.support.campus import PASSWORD, STAFF, explains, resolver_port, shipped
from tests.support.daemon import fetch
from tests.support.keycloak import CLAIM, CLAIMS, USERS
from tests.support.machine import eventually, free_port, need, nginx, running
from tests.support.visitor import Visitor

gates = pytest.mark.parametrize(
    ("mode", "when_down", "state", "statuses"),
    [
        ("report", "refuse", "up", [200, 200]),
        ("filter", "refuse", "up", [200, 403]),
        ("report", "refuse", "down", [200, 200]),
        ("filter", "refuse", "down", [403, 403]),
        ("filter", "refuse", "hung", [403, 403]),
        ("filter", "pass", "down", [200, 200]),
    ],
)
"""The statuses are for the holder, and for the leaver. "refuse" is as the files are shipped."""
FORGED = {"X-Entitlements": STAFF, f"OIDC_CLAIM_{CLAIM}": STAFF, f"OIDC-CLAIM-{CLAIM}": STAFF}


@gates
def test_envoy(keycloak, campus, application, stack, tmp_path, mode, when_down, state, statuses):
    program = need(str(Path(sys.executable).with_name("envoy")))
    daemon, port = campus(header_format="json"), free_port()
    keys = fetch(keycloak.port, "/realms/uni/protocol/openid-connect/certs").body
    (tmp_path / "jwks.json").write_bytes(keys)
    (config := tmp_path / "envoy.yaml").write_text(
        shipped(
            "envoy/envoy.yaml",
            port=(": 8081}", f": {port}}}"),
            resolver=(": 8080}", f": {stack.enter_context(resolver_port(daemon, state))}}}"),
            application=(": 3000}", f": {application.port}}}"),
            issuer=("https://login.uni.example/realms/uni", keycloak.issuer),
            keys=("/etc/envoy", tmp_path),
            mode=("shadow_mode: true", f"shadow_mode: {str(mode == 'report').lower()}"),
            when_down=("allow: false", f"allow: {str(when_down == 'pass').lower()}"),
        )
    )
    flags = ["--disable-hot-restart", "--concurrency", "1", "--file-flush-interval-msec", "20"]
    stack.enter_context(running([program, "-c", config, *flags], port, log := tmp_path / "log"))

    def visit(user, path="/"):
        token = keycloak.tokens(user).json["access_token"]
        return fetch(port, path, headers=FORGED | {"Authorization": f"Bearer {token}"}).status

    keycloak.client("application", *CLAIMS)
    assert list(map(visit, USERS)) == statuses
    assert fetch(port, "/", headers=FORGED).status == 401
    if state == "up":
        eventually(lambda: explains(daemon, log.read_text()))
        keycloak.client("application", CLAIMS[1])  # With no claim, Envoy writes no header.
        assert visit("holder", f"/../../authorize?require={STAFF}") == statuses[1]


APACHE_MODULES = "mpm_event authn_core authz_core authz_user proxy proxy_http lua auth_openidc"


@gates
def test_apache(keycloak, campus, application, stack, tmp_path, mode, when_down, state, statuses):
    daemon, port = campus(), free_port()
    folder = Path(stack.enter_context(TemporaryDirectory()))
    folder.chmod(0o755)  # Apache gives up root.
    (folder / "urn-resolver.lua").write_text(
        shipped(
            "apache/urn-resolver.lua",
            resolver=(":8080", f":{stack.enter_context(resolver_port(daemon, state))}"),
            mode=('local MODE = "report"', f'local MODE = "{mode}"'),
            when_down=('local WHEN_DOWN = "refuse"', f'local WHEN_DOWN = "{when_down}"'),
        )
    )
    need("/usr/share/lua/5.3/socket.lua")
    modules = {
        name: need(f"/usr/lib/apache2/modules/mod_{name}.so") for name in APACHE_MODULES.split()
    }
    lines = [
        *(f"LoadModule {name}_module {path}" for name, path in modules.items()),
        f"ServerName 127.0.0.1\nListen 127.0.0.1:{port}\nUser nobody\nGroup nogroup",
        f"PidFile {folder}/pid\nDefaultRuntimeDir {folder}\nErrorLog {folder}/log",
        f"OIDCProviderMetadataURL {keycloak.issuer}/.well-known/openid-configuration",
        f"OIDCClientID application\nOIDCClientSecret {PASSWORD}\nOIDCCryptoPassphrase {PASSWORD}",
        f"OIDCRedirectURI http://127.0.0.1:{port}/library/callback",
        f"ProxyPass /library {application.url}",
        shipped("apache/openidc.conf", folder=("/etc/apache2", folder)),
    ]
    (config := folder / "httpd.conf").write_text("\n".join(lines))
    keycloak.client("application", *CLAIMS)
    stack.enter_context(running([need("apache2"), "-X", "-f", config], port, folder / "log"))

    def visit(user):
        return Visitor(user).visit(f"http://127.0.0.1:{port}/library/", **FORGED).status_code

    assert list(map(visit, USERS)) == statuses, (folder / "log").read_text()
    if state == "up":
        # mod_auth_openidc itself logs the headers that the client forged.
        lines = (folder / "log").read_text().splitlines()
        assert explains(daemon, str([line for line in lines if "auth_openidc" not in line]))
        keycloak.client("application", CLAIMS[1])
        assert visit("holder") == statuses[1]


@gates
def test_nginx(campus, application, stack, tmp_path, mode, when_down, state, statuses):
    """Both hops. The login proxy is a stand-in, which answers as oauth2-proxy does."""

    async def login_proxy(request):
        values = (USERS | {"guest": [], "joiner": [STAFF] * 500}).get(request.cookies.get("user"))
        groups = {"X-Auth-Request-Groups": ",".join(values)} if values else {}
        return web.Response(status=401 if values is None else 202, headers=groups)

    application.serve("/oauth2/auth", login_proxy)
    daemon, port, direct = campus(header_format="comma"), free_port(), free_port()
    gate = shipped(
        "nginx/authorize.conf",
        resolver=(":8080", f":{stack.enter_context(resolver_port(daemon, state))}"),
        application=(":3000", f":{application.port}"),
        listen=("127.0.0.1:8081;", f"127.0.0.1:{direct}; listen unix:{tmp_path}/socket;"),
        entitlements=("# unix:", "unix:"),
        mode=("default report", f"default {mode}"),
        when_down=("default refuse", f"default {when_down}"),
        log=("/var/log/nginx", tmp_path),
    )
    first = shipped(
        "nginx/login-proxy.conf",
        port=(":8082", f":{port}"),
        proxy=(":4180", f":{application.port}"),
        folder=("/run/urn-gate", tmp_path),
    )
    stack.enter_context(nginx(tmp_path, port, gate + first))

    def visit(user):
        return fetch(port, "/a", "POST", "body", FORGED | {"Cookie": f"user={user}"}).status

    assert [*map(visit, USERS), visit("guest"), visit("nobody")] == [*statuses, statuses[1], 403]
    assert (visit("joiner"), fetch(direct, "/", headers=FORGED).status) == tuple(statuses)
    if state == "up":
        eventually(lambda: explains(daemon, (tmp_path / "urn.log").read_text()))
