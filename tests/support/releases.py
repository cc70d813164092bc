"""The released commits, taken from this repository's history."""

import subprocess

import pytest

from tests.support.machine import ROOT, need

FIRST = "39b45da"
SECOND = "38e575d"


def checkout(commit, folder):
    """Writes a commit's package and adapters into `folder`, and returns `folder`.

    Run that program with `Daemon(source=folder)` or `cli(cwd=folder)`. The test is skipped
    where the history lacks the commit, as in a shallow clone.
    """
    command = [need("git"), "archive", commit, "resolver", "deploy"]
    archive = subprocess.run(command, capture_output=True, cwd=ROOT)
    if archive.returncode:
        pytest.skip(f"this checkout does not have {commit} in its history")
    folder.mkdir(parents=True, exist_ok=True)
    subprocess.run(["tar", "x"], input=archive.stdout, cwd=folder, check=True)
    return folder
