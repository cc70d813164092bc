import subprocess

import pytest

from tests.support.machine import ROOT, need

RELEASE = "39b45da"


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    """A folder with the released package and adapters, taken from this repository's history."""
    archive = subprocess.run(
        [need("git"), "archive", RELEASE, "resolver", "deploy"], capture_output=True, cwd=ROOT
    )
    if archive.returncode:
        pytest.skip("this checkout does not have the release in its history")
    folder = tmp_path_factory.mktemp("release")
    subprocess.run(["tar", "x"], input=archive.stdout, cwd=folder, check=True)
    return folder
