import json
from dataclasses import dataclass
from pathlib import Path

import pytest

from tests.support.daemon import cli
from tests.support.releases import FIRST, SECOND, checkout


@pytest.fixture(scope="session")
def first(tmp_path_factory):
    return checkout(FIRST, tmp_path_factory.mktemp(FIRST))


@pytest.fixture(scope="session")
def second(tmp_path_factory):
    return checkout(SECOND, tmp_path_factory.mktemp(SECOND))


@pytest.fixture(params=["first", "second"])
def release(request):
    """The folder of each release in turn, with its package and its adapters."""
    return request.getfixturevalue(request.param)


@dataclass
class KeyFiles:
    private: Path
    public: Path

    @property
    def jwk(self):
        return json.loads(self.public.read_text())


@pytest.fixture(scope="session")
def keygen(tmp_path_factory):
    """Makes a key pair with `registry keygen` of the program in a folder."""

    def make(program):
        folder = tmp_path_factory.mktemp("keys")
        keys = KeyFiles(folder / "private.jwk", folder / "public.jwk")
        done = cli("registry", "keygen", keys.private, cwd=program)
        assert done.returncode == 0, done.stderr
        keys.public.write_text(done.stdout)
        return keys

    return make


@pytest.fixture(scope="session")
def sign():
    """Signs a document with `registry sign` of the program in a folder."""

    def make(program, content, keys):
        given = json.dumps(content).encode()
        done = cli("registry", "sign", "-", "--key", keys.private, stdin=given, cwd=program)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return make
