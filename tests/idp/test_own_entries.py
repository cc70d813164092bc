"""What a value with an entry of its own, or a name in the query, may and may not do."""

import pytest

from tests.support.decisions import G, campus, reason
from tests.support.logins import U, retired
from tests.support.story import url
from tests.support.upstream import document

TOP = {"prefix": U, "url": url("top")}


@pytest.mark.parametrize(
    ("entries", "required", "held", "expected"),
    [
        ([retired("group:vo#old"), "group:vo#new"], "group:vo", "group:vo#new", "held"),
        (["res:wiki:act:read,write"], "res:wiki:act:read", "res:wiki:act:read,write", "held"),
        (["group:lab:role=member"], "group:lab", "group:lab:role=member", "held"),
        ([retired("group:vo#old"), "group:vo#new"], "group:vo#new", "group:vo#old", "not-held"),
        ([retired("group:vo"), "group:vo:sub"], "group:vo", "group:vo:sub", "not-held"),
        (["group:{g}:role={r}"], "group:gone", "group:gone:role=member", "not-held"),
    ],
)
async def test_a_value_with_its_own_entry_needs_none_for_the_rule(
    story, entries, required, held, expected
):
    story.serve("top", document(U, *entries))
    assert await reason(story.start(registry=[TOP]), f"{U}:{required}", f"{U}:{held}") == expected


@pytest.mark.parametrize("group", ["lab%202", "old%3Anew"])
async def test_a_listed_name_with_escapes_gets_in(story, group):
    campus(story, f"group:{group}", retired("group:old"))
    name = f"{U}:group:{group}"
    assert await reason(story, name, name) == "held"


async def test_a_requirement_in_the_query_is_never_a_pattern(story):
    campus(story, "group:{g}")
    assert await reason(story, f"{U}:group:{{g}}", G, f"{U}:group:{{g}}") == "not-held"
