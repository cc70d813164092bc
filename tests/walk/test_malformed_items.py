"""A malformed item puts its own names in doubt, and no others if it can be told which they are."""

import pytest

from resolver.admin.status import report
from tests.support.daemon import cli
from tests.support.decisions import TOP, G, campus, kept, reason
from tests.support.logins import U, branch, retired
from tests.support.names import codes
from tests.support.upstream import document

TYPO = f"{U}:libary"
WITHDRAWN = {"urn": G, "status": "withdrawn"}


async def test_an_unknown_status_puts_only_that_group_in_doubt(story):
    campus(story, "library", "group:{g}:role={r}", WITHDRAWN)
    assert await kept(story, TYPO, G, f"{G}:role=member") == [G, f"{G}:role=member"]
    assert await reason(story, G, f"{G}:role=member") == "in-doubt"
    (source,) = report(story.engine).sources
    assert source.damaged
    assert "active, deprecated or retired" in source.problems[0]


@pytest.mark.parametrize(
    ("entries", "delegations", "status"),
    [
        ([{"pattern": f"{U}:x:{{n}}", "title": 7}], [], "unregistered"),
        ([{"pattern": f"{U}:x:{{n:number}}"}], [], "unknown"),
        ([], [{"prefix": f"{U}:x", "registry": "http://x.example/"}], "unregistered"),
        (["x", retired("x")], [], "unregistered"),
        ([{"pattern": f"{U}:x:{{rest..}}"}], [], "unknown"),
        ([{"urn": f"{U}:ty po"}], [], "unknown"),
        ([{"urn": "urn:geant:uni.exmaple:x", "status": "gone"}], [], "unknown"),
        ([{"URN": f"{U}:x"}], [], "unknown"),
        ([], [{"prefix": 7}], "unknown"),
    ],
)
async def test_a_list_stays_complete_if_the_lost_item_can_be_named(
    story, entries, delegations, status
):
    campus(story, "library", *entries, delegations=delegations)
    assert (await story.record(TYPO)).status == status


@pytest.mark.parametrize("key", ["Status", "STATUS"])
async def test_a_status_key_in_another_case_is_a_fault(story, key):
    campus(story, {"urn": G, key: "retired"}, {"urn": f"{U}:a", "statusText": "any"})
    assert codes(await story.record(G)) == ["in-doubt"]
    assert (await story.record(f"{U}:a")).status == "registered"
    (problem,) = report(story.engine).sources[0].problems
    assert f'"{key}"' in problem


@pytest.mark.parametrize(
    "fault",
    [
        {"replaced_by": "https://uni.example/new"},
        {"equivalents": ["staff"]},
        {"title": 7},
        {"description": "x" * 70_000},
    ],
)
@pytest.mark.parametrize("name", ["group:staff", "group:{any}"])
async def test_a_retired_entry_stays_retired_whatever_else_is_wrong(story, name, fault):
    campus(story, retired(name) | fault)
    assert (await story.record(G)).status == "retired"
    (source,) = report(story.engine).sources
    assert len(source.problems) == 1
    assert not source.damaged


async def test_the_bad_key_of_a_retired_entry_is_named(story):
    campus(story, retired("group:staff") | {"replaced_by": "https://uni.example/new"})
    await story.record(G)
    assert "replaced_by" in report(story.engine).sources[0].problems[0]


def test_the_status_page_and_config_check_point_out_a_damaged_list(start, tmp_path):
    daemon = start(registry=[branch(tmp_path, document(U, "library", WITHDRAWN))])
    page = daemon.get("/status", Accept="text/html").text
    assert 'class="verdict maybe"' in page
    assert "cannot be read" in page
    assert cli("config", "check", "--config", daemon.file).returncode == 1


async def test_a_malformed_pattern_does_not_hide_an_entry_from_a_name_with_a_ttl(story):
    prefix = "urn:schac:userStatus:es:uni.example"
    story.serve("top", document(prefix, "active", {"pattern": f"{prefix}:{{s}}", "status": "gone"}))
    story.start(registry=[TOP | {"prefix": prefix}])
    await story.ask(f"{prefix}:active+ttl=20990101", "registered", "top")
    await story.ask(f"{prefix}:other+ttl=20990101", "unknown")
