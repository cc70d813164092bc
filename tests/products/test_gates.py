"""Envoy, Apache and nginx guard an application. A real identity provider logs users in."""

import re
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from aiohttp import web

from tests.support.campus import (
    GROUPS,
    PASSWORD,
    RETIRED,
    STAFF,
    VALUES,
    explains,
    resolver_port,
    shipped,
)
from tests.support.campus import USERS as EVERYONE
from tests.support.daemon import fetch
from tests.support.keycloak import CLAIM, CLAIMS
from tests.support.logins import U, branch, retired
from tests.support.machine import FIXTURES, eventually, free_port, need, nginx, running
from tests.support.upstream import document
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
USERS = {"holder": VALUES, "leaver": [RETIRED]}
FORGED = {"X-Entitlements": STAFF, f"OIDC_CLAIM_{CLAIM}": STAFF, f"OIDC-CLAIM-{CLAIM}": STAFF}
FORGED |= {"URN-Resolver-Roles": "admin", "urn_resolver_roles": "admin", "URN.Resolver.Roles": "a"}


def roles_received(application):
    """The roles in the last request, under each name that a CGI program would take for ours."""
    headers = application.requests[-1].headers.items()
    return [text for name, text in headers if re.fullmatch("(?i)urn.resolver.roles", name)]


def check_roles(visit, application, passes_roles):
    """`visit` logs a user in, with forged roles, and gives the status."""
    many = sorted(["staff", "group-staff", *(f"group-{name}" for name in GROUPS)])
    expected = {"holder": ["group-staff,staff"], "joiner": [",".join(many)], "reader": []}
    for user, roles in expected.items():
        application.requests.clear()
        if visit(user) == 200:
            assert roles_received(application) == (roles if passes_roles else []), user
        else:
            assert not passes_roles, user
    if visit("leaver") == 200:
        assert roles_received(application) == []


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
            mode=("shadow_mode: true", "shadow_mode: true" if mode == "report" else ""),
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
    check_roles(visit, application, passes_roles=state == "up")
    if state == "up":
        eventually(lambda: explains(daemon, log.read_text()))
        assert "group-staff" not in log.read_text()
        keycloak.client("application", CLAIMS[1])  # With no claim, Envoy writes no header.
        assert visit("holder", f"/../../authorize?require={STAFF}") == statuses[1]


@pytest.fixture
def folder():
    """One that Apache can read once it has given up root."""
    with TemporaryDirectory() as name:
        Path(name).chmod(0o755)
        yield Path(name)


def apache(folder, port, login_module, settings, resolver, mode="filter", when_down="refuse"):
    (folder / "urn-resolver.lua").write_text(
        shipped(
            "apache/urn-resolver.lua",
            resolver=(":8080", f":{resolver}"),
            mode=('local MODE = "report"', f'local MODE = "{mode}"'),
            when_down=('local WHEN_DOWN = "refuse"', f'local WHEN_DOWN = "{when_down}"'),
        )
    )
    need("/usr/share/lua/5.3/socket.lua")
    lines = []
    for name in (
        "mpm_event",
        "authn_core",
        "authz_core",
        "proxy",
        "proxy_http",
        "lua",
        login_module,
    ):
        symbol = "mod_shib" if name == "shib" else f"{name}_module"
        lines.append(f"LoadModule {symbol} {need(f'/usr/lib/apache2/modules/mod_{name}.so')}")
    lines += [
        f"ServerName 127.0.0.1:{port}\nListen 127.0.0.1:{port}\nUser nobody\nGroup nogroup",
        f"PidFile {folder}/pid\nDefaultRuntimeDir {folder}\nErrorLog {folder}/log",
    ]
    (config := folder / "httpd.conf").write_text("\n".join([*lines, *settings]))
    return running([need("apache2"), "-X", "-f", config], port, folder / "log")


@pytest.mark.parametrize(("rule", "status"), [(STAFF, 200), (RETIRED, 403)])
def test_apache_with_mod_shib(simplesamlphp, start, application, stack, folder, rule, status):
    registry = branch(folder, document(U, "group:staff", retired("group:dial-up")))
    daemon, port, shibd = (
        start(
            registry=[registry], authorize={"library": {"all": [rule], "roles": {"staff": [STAFF]}}}
        ),
        free_port(),
        free_port(),
    )
    simplesamlphp.configure(
        "", "https://sp.example/", f"http://127.0.0.1:{port}/Shibboleth.sso/SAML2/POST"
    )
    (folder / "idp.xml").write_text(simplesamlphp.metadata)
    config = folder / "shibboleth2.xml"
    config.write_text((FIXTURES / "shibboleth2.xml").read_text().format(port=shibd, folder=folder))
    stack.enter_context(running([need("shibd"), "-F", "-c", config], shibd, folder / "shibd.log"))
    settings = [
        f"ShibConfig {config}\nProxyPass /library {application.url}",
        shipped("apache/shibboleth.conf", folder=("/etc/apache2", folder)),
    ]
    stack.enter_context(apache(folder, port, "shib", settings, daemon.port))
    reply = Visitor().visit(f"http://127.0.0.1:{port}/library/", **FORGED)
    assert reply.status_code == status, reply.text
    assert status == 403 or roles_received(application) == ["staff"]
    forged = Visitor().visit(f"http://127.0.0.1:{port}/library/", entitlement=STAFF)
    assert "spoof" in forged.text


@gates
def test_apache(keycloak, campus, application, stack, folder, mode, when_down, state, statuses):
    daemon, port = campus(), free_port()
    settings = [
        f"OIDCProviderMetadataURL {keycloak.issuer}/.well-known/openid-configuration",
        f"OIDCClientID application\nOIDCClientSecret {PASSWORD}\nOIDCCryptoPassphrase {PASSWORD}",
        f"OIDCRedirectURI http://127.0.0.1:{port}/library/callback",
        f"ProxyPass /library {application.url}\nProxyPass /public {application.url}",
        shipped("apache/openidc.conf", folder=("/etc/apache2", folder)),
    ]
    keycloak.client("application", *CLAIMS)
    resolver = stack.enter_context(resolver_port(daemon, state))
    stack.enter_context(apache(folder, port, "auth_openidc", settings, resolver, mode, when_down))

    def visit(user):
        return Visitor(user).visit(f"http://127.0.0.1:{port}/library/", **FORGED).status_code

    assert list(map(visit, USERS)) == statuses, (folder / "log").read_text()
    check_roles(visit, application, passes_roles=state == "up")
    assert fetch(port, "/public", headers=FORGED).status == 200
    assert roles_received(application) == []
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
        values = (EVERYONE | {"guest": []}).get(request.cookies.get("user"))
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
    check_roles(visit, application, passes_roles=state == "up")
    if state == "up":
        eventually(lambda: explains(daemon, (tmp_path / "urn.log").read_text()))
