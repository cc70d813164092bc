"""What `make fuzz` has found. The slow cases are so large that they would not end."""

import pytest

from resolver.registry.pattern import Pattern
from tests.fuzz.targets import TARGETS


def test_an_empty_token_before_a_placeholder_is_not_swallowed():
    with pytest.raises(ValueError, match="empty token"):
        Pattern.parse("urn:mace:uni.example::{x}")


def test_a_component_before_a_placeholder_is_not_dropped():
    with pytest.raises(ValueError, match="component"):
        Pattern.parse("urn:example:a#b:{x}")


def test_a_pattern_in_upper_case_still_has_an_authority():
    assert Pattern.parse("URN:mace:uni.example:group:{g}:a#idp").authority == "#idp"


@pytest.mark.parametrize(
    ("target", "data"), [("headers", b"<" * 10**6)], ids=lambda value: value[:8]
)
def test_it_ends(target, data):
    assert TARGETS[target](data) is None
