import json

import jwt
import pytest

from tests.support.campus import (
    FILTERING,
    KEPT,
    LINK,
    PASSWORD,
    REJECTIONS,
    RETIRED,
    STAFF,
    USERS,
    VALUES,
    explains,
    logs_rejection,
    resolver_port,
)
from tests.support.daemon import fetch
from tests.support.keycloak import ATTRIBUTE, CLAIM, CLAIMS, EVERYWHERE, NO_QUESTIONS, mapper
from tests.support.simplesamlphp import ENTITY_ID
from tests.support.visitor import SERVICE, saml_login

UNSIGNED_REQUESTS = {"saml.client.signature": "false", "saml.server.signature": "true"}


def ours(protocol, port, mode="filter", when_down="refuse", **more):
    url = f"http://127.0.0.1:{port}"
    return mapper(f"{protocol}-urn-resolver", url=url, mode=mode, when_down=when_down, **more)


def claims(token):
    return jwt.decode(token, options={"verify_signature": False})


def everywhere(keycloak, tokens):
    """The claim in the access token, the ID token, userinfo and introspection."""
    access, client = tokens["access_token"], {"client_id": "application", "client_secret": PASSWORD}
    places = [
        claims(access),
        claims(tokens["id_token"]),
        keycloak.post("uni", "userinfo", access_token=access).json,
        keycloak.post("uni", "token/introspect", token=access, **client).json,
    ]
    return [sorted(place[CLAIM]) for place in places]


@pytest.mark.parametrize(("mode", "when_down", "state", "released"), FILTERING)
def test_keycloak_oidc(keycloak, campus, stack, mode, when_down, state, released):
    daemon = campus(keycloak.issuer)
    port = stack.enter_context(resolver_port(daemon, state))
    timeout = "5" if state == "up" else "0.1"
    keycloak.client("application", *CLAIMS, ours("oidc", port, mode, when_down, timeout=timeout))
    reply = keycloak.tokens()
    if released is None:
        assert (reply.status, reply.json["error"]) == (503, "temporarily_unavailable")
    else:
        assert everywhere(keycloak, reply.json) == [sorted(released)] * 4
    assert state != "up" or explains(daemon, keycloak.log.read_text())


@pytest.mark.parametrize(("mode", "when_down", "user", "status"), REJECTIONS)
def test_keycloak_oidc_takes_no_rejection_for_an_outage(
    keycloak, rejecting, mode, when_down, user, status
):
    unchecked = mapper(
        "oidc-hardcoded-claim-mapper", claim__name="room", claim__value="12", **EVERYWHERE
    )
    filter = ours("oidc", rejecting(status), mode, when_down, timeout="5")
    keycloak.client("application", *CLAIMS, unchecked, filter)
    earlier = keycloak.log.read_text()
    tokens = keycloak.tokens(user).json
    for kind in ("access_token", "id_token"):
        got = claims(tokens[kind])
        assert got["room"] == "12"
        if mode == "filter":
            assert CLAIM not in got
        else:
            assert sorted(got[CLAIM]) == sorted(USERS[user])
    assert logs_rejection(keycloak.log.read_text().removeprefix(earlier), mode, status)


@pytest.mark.parametrize(
    ("mode", "user", "released"),
    [
        ("report", "holder", VALUES),
        ("filter", "holder", KEPT),
        ("filter", "leaver", None),
        ("filter", "many-names", None),
    ],
)
def test_keycloak_checks_the_token_response(keycloak, campus, mode, user, released):
    """The claim is beside the tokens. The mapper for user attributes cannot put one there."""
    claim = mapper(
        "oidc-hardcoded-claim-mapper",
        claim__name=CLAIM,
        claim__value=json.dumps(USERS[user]),
        jsonType__label="JSON",
        access__tokenResponse__claim="true",
    )
    filter = ours("oidc", campus(keycloak.issuer).port, mode, timeout="5")
    keycloak.client("application", claim, filter)
    reply = keycloak.tokens()
    assert reply.status == 200
    assert reply.json.get(CLAIM) == released


def test_keycloak_lightweight_tokens(keycloak, campus):
    lightweight = {"client.use.lightweight.access.token.enabled": "true"}
    filter = ours("oidc", campus(keycloak.issuer).port, timeout="5")
    keycloak.client("application", *CLAIMS, filter, attributes=lightweight)
    assert everywhere(keycloak, keycloak.tokens().json) == [sorted(KEPT)] * 4


def test_keycloak_sends_only_the_attributes_that_can_hold_names(keycloak, application, bodies):
    extra = [
        mapper("oidc-hardcoded-claim-mapper", claim__name=name, claim__value="x", **EVERYWHERE)
        | {"name": name}
        for name in ("isMemberOf", "schac_date_of_birth")
    ]
    filter = ours("oidc", application.port, when_down="pass", attributes="isMemberOf", timeout="5")
    keycloak.client("application", *CLAIMS, *extra, filter)
    assert keycloak.tokens().status == 200
    assert {name for body in bodies for name in body["attributes"]} == {CLAIM, "isMemberOf"}


def test_keycloak_checks_inside_a_claim_that_is_an_object(keycloak, campus):
    value = {"claim__value": json.dumps({"a": STAFF, "b": RETIRED}), "jsonType__label": "JSON"}
    claim = mapper("oidc-hardcoded-claim-mapper", claim__name="entitlements", **value, **EVERYWHERE)
    keycloak.client("application", claim, ours("oidc", campus(keycloak.issuer).port, timeout="5"))
    assert claims(keycloak.tokens().json["id_token"])["entitlements"] == {"a": STAFF}


def test_keycloak_refuses_a_misspelt_mode(keycloak):
    keycloak.client("application", *CLAIMS)
    reply = keycloak.admin(
        "/uni/clients/the-client/protocol-mappers/models", ours("oidc", 1, "fliter")
    )
    assert (reply.status, "report or filter" in reply.text) == (400, True)


def saml(keycloak, filter, user="holder", others=()):
    keycloak.client(
        SERVICE, ATTRIBUTE, *others, filter, attributes=UNSIGNED_REQUESTS, redirectUris=[SERVICE]
    )
    return saml_login(fetch(keycloak.port, "/realms/uni/protocol/saml/descriptor").text, user)


@pytest.mark.parametrize(("mode", "when_down", "state", "released"), FILTERING)
def test_keycloak_saml(keycloak, campus, stack, mode, when_down, state, released):
    port = stack.enter_context(resolver_port(campus(keycloak.issuer), state))
    got = saml(
        keycloak, ours("saml", port, mode, when_down, timeout="5" if state == "up" else "0.1")
    )
    assert (got and sorted(got["eduPersonEntitlement"])) == (released and sorted(released))


@pytest.mark.parametrize(("mode", "when_down", "user", "status"), REJECTIONS)
def test_keycloak_saml_takes_no_rejection_for_an_outage(
    keycloak, rejecting, mode, when_down, user, status
):
    unchecked = mapper(
        "saml-hardcode-attribute-mapper", attribute__name="room", attribute__value="12"
    )
    filter = ours("saml", rejecting(status), mode, when_down, timeout="5")
    earlier = keycloak.log.read_text()
    got = saml(keycloak, filter, user, [unchecked])
    assert got.pop("room") == ["12"]
    if mode == "filter":
        assert got == {}
    else:
        assert sorted(got["eduPersonEntitlement"]) == sorted(USERS[user])
    assert logs_rejection(keycloak.log.read_text().removeprefix(earlier), mode, status)


def test_keycloak_leaves_no_empty_statement(keycloak, campus):
    assert saml(keycloak, ours("saml", campus(keycloak.issuer).port, timeout="5"), "leaver") == {}


@pytest.mark.parametrize("is_trusted", [True, False])
def test_keycloak_as_a_broker_sends_the_providers_entity_id(
    keycloak, campus, simplesamlphp, is_trusted
):
    keycloak.admin("/broker", method="DELETE")
    provider = {
        "alias": "home",
        "providerId": "saml",
        "config": {
            "idpEntityId": ENTITY_ID,
            "singleSignOnServiceUrl": f"http://127.0.0.1:{simplesamlphp.port}/saml2/idp/SSOService.php",
            "postBindingResponse": "true",
            "principalType": "ATTRIBUTE",
            "principalAttribute": "uid",
        },
    }
    importer = {
        "name": "rights",
        "identityProviderAlias": "home",
        "identityProviderMapper": "saml-user-attribute-idp-mapper",
        "config": {"attribute.name": "eduPersonEntitlement", "user.attribute": "rights"},
    }
    realm = {"identityProviders": [provider], "identityProviderMappers": [importer]}
    keycloak.admin("/uni/clients/the-client", method="DELETE")
    assert (
        keycloak.admin("", {"realm": "broker", "enabled": True, **realm, **NO_QUESTIONS}).status
        == 201
    )
    steps = keycloak.admin(
        "/broker/authentication/flows/first%20broker%20login/executions", method="GET"
    )
    review = steps.json[0] | {"requirement": "DISABLED"}
    keycloak.admin("/broker/authentication/flows/first%20broker%20login/executions", review, "PUT")
    broker = f"{keycloak.url}/realms/broker"
    simplesamlphp.configure("", broker, f"{broker}/broker/home/endpoint")
    filter = ours("oidc", campus(ENTITY_ID if is_trusted else broker).port, timeout="5")
    keycloak.client("application", *CLAIMS, filter, realm="broker")
    try:
        token = keycloak.tokens(realm="broker", kc_idp_hint="home").json["id_token"]
    finally:
        keycloak.admin("/broker", method="DELETE")
    assert sorted(claims(token)[CLAIM]) == sorted(KEPT if is_trusted else [LINK])
