"""Our templates on Velocity and our scripts on Nashorn. No IdP runs them: see `Login.java`."""

import subprocess
from urllib.parse import parse_qs
from xml.etree import ElementTree

import pytest
from aiohttp import web

from resolver.namespaces.schac import ATTRIBUTES
from tests.support.campus import (
    FILTERING,
    LINK,
    PRODUCTS,
    REJECTIONS,
    RETIRED,
    USERS,
    VALUES,
    explains,
    logs_rejection,
    resolver_port,
    shipped,
)
from tests.support.machine import FIXTURES, need

IDP = "https://idp.uni.example/idp/shibboleth?a=b&c"
STATUS = "urn:schac:userStatus:se:uni.example:active"


@pytest.fixture(scope="module")
def classpath(tmp_path_factory):
    need(str(PRODUCTS / "nashorn-core.jar"))
    folder, sources = tmp_path_factory.mktemp("classes"), (FIXTURES / "shibboleth").iterdir()
    subprocess.run([need("javac"), "-cp", f"{PRODUCTS}/*", "-d", folder, *sources], check=True)
    return f"{folder}:{PRODUCTS}/*"


@pytest.fixture
def login(classpath, tmp_path):
    def run(port, mode, when_down="pass", values=VALUES, issuer=IDP, **edits):
        text = shipped("shibboleth/attribute-resolver.xml", port=(":8080", f":{port}"), **edits)
        for tag in ("URLTemplate", "BodyTemplate", "Script", "Value"):
            (tmp_path / tag).write_text(ElementTree.fromstring(text).findtext(f".//{{*}}{tag}"))
        connector = ElementTree.fromstring(text).find("{*}DataConnector[@id='urnCheck']")
        for key, default in {"acceptStatuses": "200", "acceptTypes": ""}.items():
            (tmp_path / key).write_text(connector.get(key, default))
        settings = {
            "mode": ('var MODE = "report"', f'var MODE = "{mode}"'),
            "when_down": ('var WHEN_DOWN = "pass"', f'var WHEN_DOWN = "{when_down}"'),
        }
        (tmp_path / "urn-check.js").write_text(shipped("shibboleth/urn-check.js", **settings))
        user = [f"eduPersonEntitlement={value}" for value in values]
        (tmp_path / "user").write_text("\n".join([*user, f"schacUserStatus={STATUS}", "mail=a@b"]))
        command = [need("java"), "-cp", classpath, "Login", tmp_path]
        if issuer is not None:
            command.append(issuer)
        done = subprocess.run(command, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return parse_qs("&".join(done.stdout.split())), done.stderr

    return run


@pytest.mark.parametrize(("mode", "when_down", "state", "released"), FILTERING)
def test_shibboleth_scripts(login, campus, stack, mode, when_down, state, released):
    daemon = campus(IDP)
    got, log = login(stack.enter_context(resolver_port(daemon, state)), mode, when_down)
    assert got == (
        {"eduPersonEntitlement": released, "schacUserStatus": [STATUS]} if released else {}
    )
    assert explains(daemon, log) if state == "up" else "gave no answer" in log


@pytest.mark.parametrize(("mode", "when_down", "user", "status"), REJECTIONS)
def test_shibboleth_scripts_take_no_rejection_for_an_outage(
    login, rejecting, mode, when_down, user, status
):
    got, log = login(rejecting(status), mode, when_down, USERS[user])
    unchanged = {"eduPersonEntitlement": USERS[user], "schacUserStatus": [STATUS]}
    assert got == ({} if mode == "filter" else unchanged)
    assert logs_rejection(log, mode, status)


@pytest.mark.parametrize("status", [413, 502])
def test_shibboleth_scripts_tell_a_proxys_rejection_from_its_outage(login, application, status):
    """nginx, in front of the resolver, answers both with a page of its own."""

    async def error_page(request):
        return web.Response(status=status, text="<html></html>", content_type="text/html")

    application.serve("/check", error_page)
    got, log = login(application.port, "filter")
    if status == 413:
        assert got == {}
        assert logs_rejection(log, "filter", status)
    else:
        assert got["eduPersonEntitlement"] == VALUES
        assert "gave no answer" in log


@pytest.mark.parametrize("removed", ['acceptStatuses="200 400 413"', "application/problem+json"])
def test_the_stand_in_fails_over_on_what_the_connector_does_not_accept(login, rejecting, removed):
    _, log = login(rejecting(400), "filter", accepted=(removed, ""))
    assert "gave no answer" in log


def test_shibboleth_scripts_check_a_resolution_that_has_no_issuer(login, campus):
    """An MFA script may set none. The campus's names need their issuer, so they are dropped."""
    daemon = campus(IDP)
    got, log = login(daemon.port, "filter", issuer=None)
    assert got == {"eduPersonEntitlement": [LINK], "schacUserStatus": [STATUS]}
    assert explains(daemon, log)


def test_shibboleth_scripts_release_nothing_when_all_is_dropped(login, campus):
    assert login(campus(IDP).port, "filter", values=[RETIRED])[0] == {"schacUserStatus": [STATUS]}


@pytest.mark.parametrize(("mode", "released"), [("report", VALUES), ("filter", None)])
def test_shibboleth_scripts_honour_the_mode_when_one_fails(login, campus, mode, released):
    got, log = login(campus(IDP).port, mode, fault=("getContent()", "getContentOfAnotherVersion()"))
    assert (got.get("eduPersonEntitlement"), "cannot be read" in log) == (released, True)


def test_shibboleth_files_agree_on_the_attributes():
    names = ["eduPersonEntitlement", *(f"schac{a[0].upper()}{a[1:]}" for a in ATTRIBUTES)]
    resolver = ElementTree.fromstring(shipped("shibboleth/attribute-resolver.xml"))
    (exporter,) = resolver.findall(".//*[@exportAttributes]")
    assert exporter.get("exportAttributes").split() == names
    body, script = resolver.findtext(".//{*}BodyTemplate"), shipped("shibboleth/urn-check.js")
    assert [n for n in names if f"${n}){n}=" not in body or f'"{n}"' not in script] == []
