import pytest

from tests.support.daemon import Daemon
from tests.support.logins import U, V, branch, retired
from tests.support.upstream import document

OPEN = document(U, "res:{name}", retired("res:old"), "group:{rest...}", retired("group:old"))
RENAMED = {"pattern": f"{V}:id:{{n}}", "status": "deprecated", "replaced_by": f"{V}:new"}
LISTED = document(
    V, "res:wiki", "group:vo#idp.example", retired("group:old#idp.example", V), "new", RENAMED
)


@pytest.fixture(scope="module")
def two_lists(tmp_path_factory):
    """A daemon with one list of wide patterns, and one that names each value."""
    folder = tmp_path_factory.mktemp("daemon")
    registry = [branch(folder, OPEN), branch(folder, LISTED)]
    with Daemon(folder, registry=registry, policy={"rewrite": True}) as running:
        yield running


@pytest.fixture
def remote(start, upstream, pki):
    """Starts a daemon whose registry is fetched from `upstream` when it is first needed."""

    def launch(**tables):
        registry = [{"prefix": U, "url": upstream.url + "/"}, *tables.pop("registry", [])]
        tables["cache"] = {"preload": False} | tables.get("cache", {})
        return start(registry=registry, network={"ca_file": pki.ca_file}, **tables)

    return launch
