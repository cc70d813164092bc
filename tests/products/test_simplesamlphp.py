import subprocess

import pytest

from tests.support.campus import (
    DEPLOY,
    FILTERING,
    KEPT,
    REJECTIONS,
    USERS,
    WITHOUT_RESULTS,
    explains,
    logs_rejection,
    resolver_port,
    shipped,
)
from tests.support.machine import need
from tests.support.simplesamlphp import ENTITY_ID
from tests.support.visitor import saml_login


def snippet(port, mode, when_down="pass", timeout=5, **more):
    return shipped(
        "simplesamlphp/urn-resolver.php",
        port=(":8080", f":{port}"),
        mode=("=> 'report'", f"=> '{mode}'"),
        when_down=("=> 'pass'", f"=> '{when_down}'"),
        timeout=("1.5", timeout),
        **more,
    )


@pytest.mark.parametrize(("mode", "when_down", "state", "released"), FILTERING)
def test_simplesamlphp(simplesamlphp, campus, stack, mode, when_down, state, released):
    """The national ID, which the service may not have, stays at home in every case."""
    daemon = campus(ENTITY_ID)
    port = stack.enter_context(resolver_port(daemon, state))
    simplesamlphp.configure(snippet(port, mode, when_down, 5 if state == "up" else 0.1))
    got = saml_login(simplesamlphp.metadata)
    assert got == (released and {"eduPersonEntitlement": released, "uid": ["holder"]})
    log = simplesamlphp.log.read_text()
    assert explains(daemon, log) if state == "up" else "urn:geant" not in log


@pytest.mark.parametrize(("mode", "when_down", "user", "status"), REJECTIONS)
def test_simplesamlphp_takes_no_rejection_for_an_outage(
    simplesamlphp, rejecting, mode, when_down, user, status
):
    simplesamlphp.configure(snippet(rejecting(status), mode, when_down))
    earlier = simplesamlphp.log.read_text()
    got = saml_login(simplesamlphp.metadata, user)
    assert got.pop("uid") == [user]
    assert got == ({} if mode == "filter" else {"eduPersonEntitlement": USERS[user]})
    assert logs_rejection(simplesamlphp.log.read_text().removeprefix(earlier), mode, status)


@pytest.mark.parametrize("rest", WITHOUT_RESULTS)
def test_simplesamlphp_applies_a_reply_without_results(simplesamlphp, application, rest):
    application.serve("/check", {"attributes": {"eduPersonEntitlement": KEPT}} | rest)
    simplesamlphp.configure(snippet(application.port, "filter"))
    assert saml_login(simplesamlphp.metadata)["eduPersonEntitlement"] == KEPT


def test_simplesamlphp_takes_a_reply_that_lacks_an_attribute_for_no_answer(
    simplesamlphp, application
):
    application.serve("/check", {"attributes": {}, "results": {}})
    simplesamlphp.configure(snippet(application.port, "filter", "refuse"))
    assert saml_login(simplesamlphp.metadata) is None


@pytest.mark.parametrize(("extra", "sent"), [("[]", []), ("['uid']", ["uid"])])
def test_simplesamlphp_sends_only_what_can_hold_names(
    simplesamlphp, application, bodies, extra, sent
):
    simplesamlphp.configure(snippet(application.port, "filter", extra=("=> []", f"=> {extra}")))
    assert saml_login(simplesamlphp.metadata)
    assert [list(body["attributes"]) for body in bodies] == [["eduPersonEntitlement", *sent]]


def test_the_module_has_the_place_and_signature_that_version_2_needs():
    """Version 2 is not to be had here. This is its parent class's shape, and its folder."""
    program = (
        "namespace SimpleSAML\\Auth; abstract class ProcessingFilter {"
        "public function __construct(array &$config, $reserved) {}"
        "abstract public function process(array &$state): void; }"
        "require $argv[1]; echo get_class("
        "new \\SimpleSAML\\Module\\urnresolver\\Auth\\Process\\Check([], null));"
    )
    file = DEPLOY / "simplesamlphp/urnresolver/src/Auth/Process/Check.php"
    assert subprocess.check_output([need("php"), "-r", program, file], text=True).endswith("Check")
