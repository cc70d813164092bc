"""Registries made from a real LDAP server and a real SCIM server."""

import json
import subprocess
import sys
from pathlib import Path

import aiohttp
import pytest
from aiohttp import web

from tests.support.daemon import cli, fetch
from tests.support.logins import U
from tests.support.machine import eventually, free_port, need, running

BASE = "dc=uni,dc=example"
NAMES = [*(f"lab{n}" for n in range(11)), "Röntgen: 2"]
ROENTGEN = f"{U}:group:R%C3%B6ntgen%3A%202"


@pytest.fixture
def ldapsearch(stack, tmp_path):
    """Searches an OpenLDAP that gives anyone but its manager five entries at most."""
    (tmp_path / "slapd.conf").write_text(
        "include /etc/ldap/schema/core.schema\nmodulepath /usr/lib/ldap\nmoduleload back_mdb\n"
        f"sizelimit 5\ndatabase mdb\nsuffix {BASE}\ndirectory {tmp_path}\n"
        f"rootdn cn=manager,{BASE}\nrootpw secret\n"
    )
    entries = f"dn: {BASE}\nobjectClass: dcObject\nobjectClass: organization\no: Uni\n\n"
    for name in NAMES:
        entries += f"dn: cn={name},{BASE}\nobjectClass: groupOfNames\nmember: uid=u4711\n\n"
    config, port = ["-f", tmp_path / "slapd.conf"], free_port()
    subprocess.run([need("slapadd"), *config], input=entries.encode(), check=True)
    address = f"ldap://127.0.0.1:{port}"
    stack.enter_context(running([need("slapd"), *config, "-d", "0", "-h", address], port))
    command = [need("ldapsearch"), "-x", "-H", address, "-b", BASE]
    return lambda *flags: (
        subprocess.run([*command, *flags, "(objectClass=groupOfNames)"], capture_output=True).stdout
    )


MANAGER = ("-D", f"cn=manager,{BASE}", "-w", "secret")
IMPORT = ("registry", "import", "-", "--prefix", U, "--template", f"{U}:group:${{cn}}")


@pytest.mark.parametrize("flags", [(), ("-LLL",), ("-E", "pr=5/noprompt")])
def test_openldap_gives_a_registry(ldapsearch, flags):
    done = cli(*IMPORT, stdin=ldapsearch(*MANAGER, *flags))
    names = [entry["urn"] for entry in json.loads(done.stdout)["entries"]]
    assert (len(names), ROENTGEN in names, "u4711" in done.stdout) == (12, True, False)


@pytest.mark.parametrize("flags", [(), ("-E", "pr=2/noprompt")])
def test_openldaps_size_limit_never_makes_a_short_list(ldapsearch, flags):
    done = cli(*IMPORT, stdin=ldapsearch(*flags))
    assert (done.returncode, done.stdout) == (1, "")
    assert "cut off" in done.stderr


def test_a_daemon_keeps_its_copy_when_openldap_cuts_an_export_off(ldapsearch, start, tmp_path):
    (export := tmp_path / "groups.ldif").write_bytes(ldapsearch(*MANAGER))
    branch = {"prefix": U, "file": export, "template": f"{U}:group:${{cn}}", "complete": True}
    daemon = start(registry=[branch | {"publish": "uni"}])
    assert len(daemon.get("/registries/uni.json").json["entries"]) == 12
    export.write_bytes(ldapsearch())
    assert "Size limit exceeded" in eventually(lambda: daemon.source(U)["last_error"])
    assert daemon.resolve(ROENTGEN)["status"] == "registered"


@pytest.fixture
def scim(stack, upstream):
    """The URL of scim2-server's groups, behind our TLS. It takes the bearer token `t0ken`."""
    port, program = free_port(), Path(sys.executable).with_name("scim2-server")
    stack.enter_context(running([program, "--port", str(port), "--bearer-token", "t0ken"], port))
    for name in NAMES:
        group = {"schemas": ["urn:ietf:params:scim:schemas:core:2.0:Group"], "displayName": name}
        reply = fetch(port, "/v2/Groups", "POST", group, {"Authorization": "Bearer t0ken"})
        assert reply.status == 201, reply.text

    async def forward(request):
        sent = request.headers
        token = sent.get("Authorization") or f"Bearer {sent.get('X-API-Key')}"
        headers = {"Authorization": token, "Accept": sent["Accept"]}
        target = f"http://127.0.0.1:{port}{request.path_qs}"
        async with aiohttp.request("GET", target, headers=headers) as reply:
            body = await reply.read()
            return web.Response(status=reply.status, body=body, content_type=reply.content_type)

    return upstream.serve("/v2/Groups", forward) + "?count=5"


@pytest.mark.parametrize("way", ["bearer", "API key", "OAuth"])
def test_scim2_server_gives_a_registry(scim, upstream, start, pki, tmp_path, way):
    (secret := tmp_path / "secret").write_text("s3cret" if way == "OAuth" else "t0ken")
    token_url = upstream.serve("/token", {"access_token": "t0ken", "expires_in": "3600"})
    credentials = {
        "bearer": {"token_file": secret},
        "API key": {"token_file": secret, "token_header": "X-API-Key"},
        "OAuth": {"token_url": token_url, "client_id": "reader", "client_secret_file": secret},
    }[way]
    recipe = {"rows": "$.Resources[*]", "template": f"{U}:group:${{displayName}}", "complete": True}
    daemon = start(
        registry=[{"prefix": U, "url": scim, **recipe, **credentials}],
        network={"ca_file": pki.ca_file},
    )
    assert (daemon.source(U)["entries"], upstream.paths.count("/v2/Groups")) == (12, 3)
    assert daemon.resolve(ROENTGEN)["status"] == "registered"
    shown = daemon.log + daemon.get("/status").text
    assert ("t0ken" in shown, "s3cret" in shown) == (False, False)
