"""Decisions that a simpler rule would get wrong, by letting someone in or locking them out."""

import pytest

from tests.support.decisions import G, campus, kept, reason
from tests.support.logins import U, retired

ONLY_OUR_IDP = {"issuers": {U: ["https://idp.uni.example"]}}


async def test_a_foreign_value_cannot_hide_between_words(story):
    campus(story, "group:staff", policy=ONLY_OUR_IDP)
    released = await kept(story, f"x;{G};y z", issuer="https://idp.other.example")
    assert G not in "".join(released)


@pytest.mark.parametrize("value", [f"{U}:library;x", "urn:geant:UNI.example:library"])
async def test_a_foreign_value_cannot_hide_behind_a_suffix_or_a_capital(story, value):
    policy = {"issuers": {f"{U}:library": ["https://idp.uni.example"]}}
    campus(story, "library", complete=False, policy=policy)
    assert await kept(story, value, issuer="https://idp.other.example") == []
    assert await kept(story, value, issuer="https://idp.uni.example") == [value]


async def test_issuers_do_not_apply_to_authorize(story):
    campus(story, "group:staff", policy=ONLY_OUR_IDP)
    assert await reason(story, G, G) == "held"


async def test_another_letter_case_does_not_get_in_while_the_source_is_down(story):
    campus(story, "group:staff").break_("top")
    assert await reason(story, G, G.replace("uni", "Uni")) == "in-doubt"


async def test_a_role_pattern_does_not_outlive_its_deleted_group(story):
    campus(story, "group:other", "group:{g}:role={r}")
    assert await reason(story, G, f"{G}:role=member") == "not-held"


@pytest.mark.parametrize("group", ["lab%202", "old%3Anew"])
async def test_a_listed_name_with_escapes_gets_in(story, group):
    campus(story, f"group:{group}", retired("group:old"))
    name = f"{U}:group:{group}"
    assert await reason(story, name, name) == "held"


async def test_a_personal_pattern_covers_a_name_with_more_tokens(story):
    campus(story, {"pattern": f"{U}:student:{{n:digits}}", "personal": True})
    assert (await story.record(f"{U}:student:se:199001011234")).personal


async def test_a_requirement_in_the_query_is_never_a_pattern(story):
    campus(story, "group:{g}")
    assert await reason(story, f"{U}:group:{{g}}", G, f"{U}:group:{{g}}") == "not-held"
