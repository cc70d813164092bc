"""SATOSA under gunicorn, between SimpleSAMLphp and a pysaml2 service."""

import os
import runpy
import sys

import pytest
import yaml
from saml2 import BINDING_HTTP_POST, BINDING_HTTP_REDIRECT
from saml2.config import SPConfig
from saml2.metadata import entity_descriptor
from satosa.context import Context
from satosa.exception import SATOSAConfigurationError
from satosa.internal import InternalData

from tests.support.campus import (
    DEPLOY,
    FILTERING,
    KEPT,
    LINK,
    REJECTIONS,
    USERS,
    WITHOUT_RESULTS,
    explains,
    logs_rejection,
    resolver_port,
    shipped,
)
from tests.support.daemon import fetch
from tests.support.machine import free_port, running
from tests.support.simplesamlphp import ENTITY_ID, certificate
from tests.support.visitor import SERVICE, saml_login


@pytest.fixture
def login(simplesamlphp, stack, tmp_path):
    def through_the_proxy(resolver, mode, when_down="pass", timeout=5, user="holder"):
        port, (key, public) = free_port(), certificate(tmp_path)
        base, keys = f"http://127.0.0.1:{port}", {"key_file": key, "cert_file": public}
        simplesamlphp.configure("", f"{base}/back/metadata", f"{base}/back/acs")
        endpoints = {"assertion_consumer_service": [[SERVICE, BINDING_HTTP_POST]]}
        service = SPConfig().load(
            {"entityid": SERVICE, "service": {"sp": {"endpoints": endpoints}}}
        )
        back = {
            "entityid": f"{base}/back/metadata",
            "metadata": {"inline": [simplesamlphp.metadata]},
            "allow_unknown_attributes": True,
            "service": {
                "sp": {
                    "endpoints": {
                        "assertion_consumer_service": [[f"{base}/back/acs", BINDING_HTTP_POST]]
                    },
                    "allow_unsolicited": True,
                }
            },
        }
        front = {
            "entityid": f"{base}/front/metadata",
            "metadata": {"inline": [str(entity_descriptor(service))]},
            "service": {
                "idp": {
                    "endpoints": {"single_sign_on_service": []},
                    "sign_response": True,
                    "policy": {"default": {"sign_response": True}},
                }
            },
        }
        frontend = {
            "idp_config": front | keys,
            "endpoints": {"single_sign_on_service": {BINDING_HTTP_REDIRECT: "sso"}},
        }
        (plugin := tmp_path / "urn_check.yaml").write_text(
            shipped(
                "satosa/urn_check.yaml",
                port=(":8080", f":{resolver}"),
                mode=("mode: report", f"mode: {mode}"),
                when_down=("when_down: pass", f"when_down: {when_down}"),
                timeout=("1.5", timeout),
            )
        )
        names = {"rights": {"saml": ["eduPersonEntitlement"]}, "user": {"saml": ["uid"]}}
        config = {
            "BASE": base,
            "COOKIE_STATE_NAME": "proxy",
            "STATE_ENCRYPTION_KEY": "test",
            "INTERNAL_ATTRIBUTES": {"attributes": names},
            "BACKEND_MODULES": [
                module("backends.saml2.SAMLBackend", "back", sp_config=back | keys)
            ],
            "FRONTEND_MODULES": [module("frontends.saml2.SAMLFrontend", "front", **frontend)],
            "CUSTOM_PLUGIN_MODULE_PATHS": [str(DEPLOY / "satosa")],
            "MICRO_SERVICES": [str(plugin)],
            "LOGGING": {"version": 1, "disable_existing_loggers": False},
        }
        (file := tmp_path / "proxy_conf.yaml").write_text(yaml.safe_dump(config))
        command = [sys.executable, "-m", "gunicorn", "-b", f"127.0.0.1:{port}", "satosa.wsgi:app"]
        environment = os.environ | {"SATOSA_CONFIG": str(file), "HOME": str(tmp_path)}
        stack.enter_context(running(command, port, tmp_path / "log", environment))
        return saml_login(fetch(port, "/front/metadata").text, user)

    return through_the_proxy


def module(path, name, **config):
    return {
        "module": f"satosa.{path}",
        "name": name,
        "config": config | {"entityid_endpoint": True},
    }


@pytest.mark.parametrize(("mode", "when_down", "state", "released"), FILTERING)
def test_satosa(login, campus, stack, tmp_path, mode, when_down, state, released):
    daemon = campus(ENTITY_ID)
    port = stack.enter_context(resolver_port(daemon, state))
    got = login(port, mode, when_down, 5 if state == "up" else 0.1)
    log = (tmp_path / "log").read_text()
    assert got == (released and {"eduPersonEntitlement": released, "uid": ["holder"]}), log
    assert explains(daemon, log) if state == "up" else "gave no answer" in log


@pytest.mark.parametrize(("mode", "when_down", "user", "status"), REJECTIONS)
def test_satosa_takes_no_rejection_for_an_outage(
    login, rejecting, tmp_path, mode, when_down, user, status
):
    got = login(rejecting(status), mode, when_down, user=user)
    assert got.pop("uid") == [user]
    assert got == ({} if mode == "filter" else {"eduPersonEntitlement": USERS[user]})
    assert logs_rejection((tmp_path / "log").read_text(), mode, status)


def test_satosa_withholds_every_checked_attribute_after_a_rejection(rejecting):
    """Also one that waited for a second request, and values that cannot be sent."""
    names = {"groups": "isMemberOf", "teams": "isMemberOf"}
    service = plugin(url=f"http://127.0.0.1:{rejecting(400)}", mode="filter", attributes=names)
    service.next = lambda context, data: data
    attributes = {"schacUserStatus": ["a", b"\xff"], "groups": "b", "teams": ["c"], "mail": ["d"]}
    data = service.process(Context(), InternalData(attributes=attributes))
    assert data.attributes == {"mail": ["d"]}


@pytest.mark.parametrize("rest", WITHOUT_RESULTS)
def test_satosa_applies_a_reply_without_results(login, application, rest):
    application.serve("/check", {"attributes": {"eduPersonEntitlement": KEPT}} | rest)
    assert login(application.port, "filter")["eduPersonEntitlement"] == KEPT


def test_satosa_drops_a_value_from_the_wrong_issuer(login, campus):
    assert login(campus("https://idp.other.example").port, "filter")["eduPersonEntitlement"] == [
        LINK
    ]


def test_satosa_sends_only_what_can_hold_names(application, bodies):
    service = plugin(url=application.url, attributes={"groups": "isMemberOf"})
    service.next = lambda context, data: data
    attributes = {"schacUserStatus": ["a", b"\xff"], "groups": "b", "mail": ["c"], "photo": None}
    service.process(Context(), InternalData(attributes=attributes))
    assert bodies == [
        {"attributes": {"schacUserStatus": ["a"], "isMemberOf": ["b"]}, "issuer": None}
    ]


def test_satosa_does_not_start_with_a_misspelt_mode():
    with pytest.raises(SATOSAConfigurationError, match="report or filter"):
        plugin(mode="fliter")


def plugin(**config):
    """From the file itself, since the released plug-in has the same module name."""
    scope = runpy.run_path(str(DEPLOY / "satosa/urn_check.py"))
    return scope["UrnCheck"](config, name="UrnCheck", base_url="")
