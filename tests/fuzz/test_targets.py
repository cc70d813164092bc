"""The fuzz targets are seldom run, so the suite checks that they still fit the code."""

import pytest

from tests.fuzz.seeds import seeds
from tests.fuzz.targets import TARGETS


@pytest.mark.parametrize("name", TARGETS)
def test_each_target_takes_its_seeds_and_their_halves(name):
    inputs = seeds(name)
    assert inputs
    for data in inputs:
        TARGETS[name](data)
        TARGETS[name](data[: len(data) // 2])
