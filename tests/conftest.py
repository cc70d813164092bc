import os
import runpy
import subprocess
import tempfile
from contextlib import AsyncExitStack, ExitStack
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from resolver import Config, Resolver
from tests.support import machine
from tests.support.daemon import Daemon
from tests.support.daemon import settings as daemon_settings
from tests.support.pki import Pki
from tests.support.story import Story
from tests.support.upstream import Upstream

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=200,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")

GUARD = Path(__file__).parent / "support" / "guard"


def pytest_addoption(parser):
    parser.addoption("--no-programs", action="store_true", help="Skip tests of system programs.")
    parser.addoption("--quick", action="store_true", help="Also skip slow tests, and processes.")


def pytest_configure(config):
    machine.WITH_PROGRAMS = not (config.getoption("--no-programs") or config.getoption("--quick"))
    if config.getoption("--quick"):
        settings.register_profile("quick", settings(), max_examples=40)
        settings.load_profile("quick")
    folder = tempfile.TemporaryDirectory()
    config.add_cleanup(folder.cleanup)
    os.environ["OUTSIDE_CONNECTIONS"] = f"{folder.name}/outside"
    os.environ["XDG_CACHE_HOME"] = folder.name
    os.environ["PYTHONPATH"] = str(GUARD)
    os.environ.pop("URN_RESOLVER_CONFIG", None)
    runpy.run_path(str(GUARD / "sitecustomize.py"))


@pytest.fixture(scope="session", autouse=True)
def no_processes_in_a_quick_run(request):
    """Each start of our own program takes half a second."""

    def skip(*_arguments, **_options):
        pytest.skip("tests that start a process are left out of this run")

    with pytest.MonkeyPatch.context() as patch:
        if request.config.getoption("--quick"):
            patch.setattr(subprocess, "Popen", skip)
        yield


def pytest_runtest_setup(item):
    if item.config.getoption("--quick") and item.get_closest_marker("slow"):
        pytest.skip("slow tests are left out of this run")


@pytest.fixture(autouse=True)
def no_outside_connections():
    yield
    notes = Path(os.environ["OUTSIDE_CONNECTIONS"])
    if notes.exists():
        hosts = notes.read_text().split()
        notes.unlink()
        pytest.fail(f"tried to connect to {hosts}")


@pytest.fixture(scope="session")
def pki(tmp_path_factory):
    return Pki(tmp_path_factory.mktemp("pki"))


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def upstream(pki):
    with Upstream(pki.server_context()) as server:
        yield server


@pytest.fixture
def start(stack, tmp_path_factory):
    """Starts a real daemon with these configuration tables."""
    return lambda **tables: stack.enter_context(Daemon(tmp_path_factory.mktemp("daemon"), **tables))


@pytest.fixture(scope="session")
def daemon(tmp_path_factory):
    """A daemon with nothing but the snapshot."""
    with Daemon(tmp_path_factory.mktemp("daemon"), network={"offline": True}) as running:
        yield running


@pytest.fixture
async def story():
    story = Story()
    yield story
    await story.close()


@pytest.fixture
def snapshot(story):
    """Resolves from the snapshot alone."""
    return story.start(network={"offline": True}).record


@pytest.fixture
async def live(pki):
    """Makes a library resolver that uses the real network and trusts our authority."""
    async with AsyncExitStack() as resolvers:

        async def make(**tables):
            tables["network"] = {"ca_file": pki.ca_file} | tables.get("network", {})
            resolver = Resolver(Config.from_dict(daemon_settings(**tables)))
            return await resolvers.enter_async_context(resolver)

        yield make
