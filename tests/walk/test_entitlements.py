"""Groups and capabilities in a registry."""

import pytest

from tests.support.logins import U, retired
from tests.support.story import url
from tests.support.upstream import document

ALL = ["group:{rest...}", "res:{rest...}"]


@pytest.fixture
def load(story):
    def load(*entries, **keys):
        story.serve("top", document(U, *entries, **keys))
        story.start(registry=[{"prefix": U, "url": url("top")}])
        return lambda name: story.record(f"{U}:{name}")

    return load


async def statuses(resolve, *names):
    return {(await resolve(name)).status for name in names}


async def test_a_capability_has_fields(load):
    assert (await load()("a:res:wiki:a%20page:act:read,write#idp.example")).fields == {
        "delegated": "uni.example",
        "subnamespaces": ["a"],
        "resource": ["wiki", "a page"],
        "actions": ["read", "write"],
        "authority": "idp.example",
    }
    assert (await load()("res:wiki")).fields["actions"] == []


async def test_retirement_reaches_authorities_roles_subgroups_children_and_actions(load):
    resolve = load(*ALL, "group:{g}:role=member", retired("group:old"), retired("res:old"))
    gone = ["group:old#", "group:old#a:b", "group:old:role=member", "group:old:a:b:role=c#idp"]
    gone += ["group:old:role=", "res:old#idp.uni.example", "res:old:page", "res:old:act:read"]
    assert await statuses(resolve, *gone) == {"retired"}
    assert await statuses(resolve, "group:older", "group:a:old", "group:a#old") == {"registered"}
    assert f"{U}:group:old" in (await resolve("group:old:sub")).detail


async def test_a_retired_pattern_retires_what_lies_below_its_groups(load):
    resolve = load("group:{g}:role=member", retired("group:class-{year}"))
    assert await statuses(resolve, "group:class-2020:role=member") == {"retired"}


async def test_only_an_exact_entry_overrides_a_retired_parent(load):
    resolve = load(*ALL, retired("group:old"), "group:old:kept", "group:old:{x}:role=a")
    assert await statuses(resolve, "group:old:kept", "group:old:kept#idp") == {"registered"}
    assert await statuses(resolve, "group:old:x:role=a", "group:old:kept:x") == {"retired"}


async def test_a_parents_successor_is_not_its_childs(load):
    resolve = load(retired("group:old") | {"replaced_by": f"{U}:group:new"})
    assert (await resolve("group:old:role=admin")).replaced_by is None


async def test_the_authority_is_no_part_of_an_entry(load):
    resolve = load(retired("group:old#idp.example"), "group:vo#idp.example", "res:wiki")
    assert await statuses(resolve, "group:old", "group:old#IDP.example", "group:old:a") == {
        "retired"
    }
    assert await statuses(resolve, "group:vo", "group:vo#b", "res:wiki#idp") == {"registered"}


async def test_the_spelling_asked_wins_and_then_a_retired_one(load):
    resolve = load("group:g#new", retired("group:g#old"), "group:g")
    assert await statuses(resolve, "group:g#new", "group:g") == {"registered"}
    assert await statuses(resolve, "group:g#old", "group:g#other") == {"retired"}


async def test_the_same_holds_for_patterns(load):
    resolve = load("group:{g}#new", retired("group:{g}#old"), "res:{r}:act:write,read#{by}")
    assert await statuses(resolve, "group:a#new") == {"registered"}
    assert await statuses(resolve, "group:a#old", "group:a") == {"retired"}
    assert (await resolve("res:a:act:read,write#idp")).entry.captures == {"r": "a", "by": "idp"}


async def test_colons_in_an_authority_fit_no_placeholder(load):
    assert await statuses(load("group:{a}:{b}"), "group:x#https://idp") == {"unregistered"}


async def test_the_order_of_actions_does_not_count(load):
    resolve = load(*ALL, retired("res:db:act:write,read"))
    assert await statuses(resolve, "res:db:act:read,write", "res:db:act:read,write,read#a") == {
        "retired"
    }


async def test_what_lies_below_a_malformed_entry_is_unknown(load):
    resolve = load(*ALL, {"urn": f"{U}:group:old#idp", "status": "retierd"})
    assert await statuses(resolve, "group:old", "group:old:role=member") == {"unknown"}


@pytest.mark.parametrize(
    ("name", "pattern"),
    [
        ("group:vo:role=member#idp", "group:vo:role={role}"),
        ("group:vo:sub:role=member", "group:vo:{rest...}"),
        ("res:wiki:act:read", "res:wiki:{rest...}"),
    ],
)
async def test_a_listed_group_does_not_list_its_roles_but_says_how_to(load, name, pattern):
    record = await load("group:vo", "res:wiki")(name)
    assert (record.status, f"{U}:{pattern}" in record.detail) == ("unregistered", True)
    assert (await load("group:vo", "res:wiki", pattern)(name)).status == "registered"
    assert "pattern" not in (await load("group:other")(name)).detail


async def test_a_slip_is_mended_whatever_the_authorities(load):
    record = await load("group:library#old")("group:libary#new")
    assert record.suggestions == (f"{U}:group:library#new",)


async def test_what_lies_below_a_personal_group_is_personal(load):
    resolve = load({"urn": f"{U}:group:alice#idp", "personal": True})
    assert [(await resolve(f"group:{n}")).personal for n in ("alice", "alice:role=a", "bob")] == [
        True,
        True,
        False,
    ]


async def test_a_retired_pattern_for_all_the_rest_retires_subgroups_at_any_depth(load):
    resolve = load(retired("group:{rest...}"), "group:a", "group:a:{sub}:role={r}")
    assert await statuses(resolve, "group:a:b:role=member") == {"retired"}


async def test_retiring_an_action_retires_every_list_that_has_it(load):
    resolve = load("res:d:act:{a}", retired("res:d:act:write"), "res:d:act:admin,write")
    assert await statuses(resolve, "res:d:act:read,write", "res:d:act:write,x#idp") == {"retired"}
    assert await statuses(resolve, "res:d:act:read,rewrite", "res:d:act:write,admin") == {
        "registered"
    }


async def test_a_malformed_action_puts_every_list_that_has_it_in_doubt(load):
    malformed = {"urn": f"{U}:res:d:act:read", "status": "gone"}
    resolve = load("res:d:act:{a}", malformed, retired("res:d:act:write"))
    assert await statuses(resolve, "res:d:act:list,read") == {"unknown"}
    assert await statuses(resolve, "res:d:act:read,write") == {"retired"}


async def test_the_first_marker_says_whether_a_name_is_a_group_or_a_capability(load):
    resolve = load()
    capability = await resolve("res:git:group:physics:act:read,write")
    assert capability.fields["resource"] == ["git", "group", "physics"]
    group = await resolve("group:physics:res:git")
    assert group.fields["subgroups"] == ["res", "git"]
