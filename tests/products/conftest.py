import pytest
from aiohttp import web

from resolver.web.problems import ProblemError
from tests.support import keycloak as keycloak_server
from tests.support.campus import GROUPS, STAFF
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
        groups = ["staff", *GROUPS, "{group}:role={role}"]
        content = document(U, "library", *(f"group:{g}" for g in groups), retired("group:dial-up"))
        roles = {"staff": [STAFF], "group-{group}": [f"{U}:group:{{group}}"]}
        return start(
            registry=[branch(tmp_path, content)],
            policy={"log_refusals": True, "issuers": {U: [issuer]}} | policy,
            authorize={"library": {"any": [STAFF, f"{U}:library"], "roles": roles}},
        )

    return begin


@pytest.fixture
def application(stack):
    server = stack.enter_context(Upstream(None))
    server.serve("*", "welcome", "text/plain")
    return server


@pytest.fixture
def rejecting(campus, application):
    """The port of a resolver that rejects a request. The daemon gives 413, and a stand-in 400."""

    async def bad_request(request):
        await request.read()
        # The detail has a value, which no adapter may log.
        return ProblemError(400, f"The body cannot be read: {STAFF}.").response()

    def port(status):
        if status == 413:
            return campus().port
        application.serve("/check", bad_request)
        return application.port

    return port


@pytest.fixture
def bodies(application):
    """What adapters post to `application`, which then plays a resolver that fails."""
    posted = []

    async def record(request):
        posted.append(await request.json())
        return web.Response(status=500)

    application.serve("/check", record)
    return posted
