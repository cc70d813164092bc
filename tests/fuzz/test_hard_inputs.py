"""Inputs that were misread, or took quadratic time. Those are so large that they would not end."""

import pytest

from resolver.idp.attributes import Attributes
from resolver.registry.pattern import Pattern
from resolver.sources.fetcher import Download
from resolver.sources.paging import Pager

URL = "https://uni.example/groups"


def test_an_empty_token_before_a_placeholder_is_not_swallowed():
    with pytest.raises(ValueError, match="empty token"):
        Pattern.parse("urn:mace:uni.example::{x}")


def test_a_component_before_a_placeholder_is_not_dropped():
    with pytest.raises(ValueError, match="component"):
        Pattern.parse("urn:example:a#b:{x}")


def test_a_pattern_in_upper_case_still_has_an_authority():
    assert Pattern.parse("URN:mace:uni.example:group:{g}:a#idp").authority == "#idp"


def test_a_link_header_of_open_brackets():
    link = "<" * 10**6 + "<?page=2>; rel=next"
    assert Pager(URL, None, None).next_url(Download(b"", URL, link=link), None) == f"{URL}?page=2"


def test_attribute_names_full_of_spaces():
    attributes = Attributes()
    assert not any(attributes.kind(f"a{n}{' ' * 490}b") for n in range(20_000))
