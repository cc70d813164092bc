import pytest
from aiohttp import web

from tests.support import keycloak as keycloak_server
from tests.support.campus import STAFF
from tests.support.logins import U, branch, retired
from tests.support.simplesamlphp import identity_provider
from tests.support.upstream import Upstream, document


@pytest.fixture(scope="package")
def keycloak(tmp_path_factory):
    with keycloak_server.keycloak(tmp_path_factory.mktemp("keycloak")) as server:
        yield server


@pytest.fixture(scope="package")
def simplesamlphp(tmp_path_factory):
    with identity_provider(tmp_path_factory.mktemp("simplesamlphp")) as server:
        yield server


@pytest.fixture
def campus(start, tmp_path):
    """Starts a daemon with the campus's registry, whose values only `issuer` may assert."""

    def begin(issuer="", **policy):
        return start(
            registry=[branch(tmp_path, document(U, "group:staff", retired("group:dial-up")))],
            policy={"log_refusals": True, "issuers": {U: [issuer]}} | policy,
            authorize={"library": [STAFF]},
        )

    return begin


@pytest.fixture
def application(stack):
    server = stack.enter_context(Upstream(None))
    server.serve("*", "welcome", "text/plain")
    return server


@pytest.fixture
def bodies(application):
    """What adapters post to `application`, which then plays a resolver that fails."""
    posted = []

    async def record(request):
        posted.append(await request.json())
        return web.Response(status=500)

    application.serve("/check", record)
    return posted
