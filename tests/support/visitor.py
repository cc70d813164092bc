"""A user's browser, as far as a login needs one, and the SAML service that they log in to."""

from urllib.parse import urljoin

import requests
from saml2 import BINDING_HTTP_POST
from saml2.client import Saml2Client
from saml2.config import SPConfig
from saml2.response import StatusError
from selectolax.lexbor import LexborHTMLParser

from tests.support.campus import PASSWORD
from tests.support.machine import need

SERVICE = "https://127.0.0.1:1/service"
"""Its entity ID and its endpoint. The visitor stops short of it."""


class Visitor:
    def __init__(self, user="holder"):
        self._user, self._session = user, requests.Session()
        self._session.trust_env = False

    def visit(self, url, **headers):
        """Follows redirects and submits forms. Ends with a response, or what is sent to SERVICE."""
        fields = None
        for _ in range(20):
            if url.startswith(SERVICE):
                return fields or url
            method = "GET" if fields is None else "POST"
            reply = self._session.request(
                method, url, data=fields, headers=headers, allow_redirects=False, timeout=60
            )
            for cookie in self._session.cookies:
                cookie.secure = False  # As browsers have it on loopback.
            form = (
                LexborHTMLParser(reply.text).css_first("form") if reply.status_code == 200 else None
            )
            if reply.is_redirect:
                url, fields = urljoin(url, reply.headers["Location"]), None
            elif form and form.css_first("[name=password], [name^=SAML]"):
                inputs = (each.attributes for each in form.css("input[name]"))
                fields = {each["name"]: each.get("value") or "" for each in inputs}
                fields |= (
                    {"username": self._user, "password": PASSWORD} if "password" in fields else {}
                )
                url = urljoin(url, form.attributes["action"])
            else:
                return reply
        raise AssertionError(f"the login goes round in circles at {url}")


def saml_login(metadata, user="holder"):
    """The attributes in a response whose signature pysaml2 has verified, or None if refused."""
    service = {
        "endpoints": {"assertion_consumer_service": [(SERVICE, BINDING_HTTP_POST)]},
        "want_response_signed": True,
    }
    config = {
        "entityid": SERVICE,
        "service": {"sp": service},
        "metadata": {"inline": [metadata]},
        "allow_unknown_attributes": True,
        "xmlsec_binary": need("xmlsec1"),
    }
    client = Saml2Client(SPConfig().load(config))
    id, request = client.prepare_for_authenticate()
    sent = Visitor(user).visit(dict(request["headers"])["Location"])
    if not isinstance(sent, dict):
        return None
    try:
        response = client.parse_authn_request_response(
            sent["SAMLResponse"], BINDING_HTTP_POST, {id: "/"}
        )
    except StatusError:
        return None
    assert all(each.attribute for each in response.assertion.attribute_statement)
    return response.ava
