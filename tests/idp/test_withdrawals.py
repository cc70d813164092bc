"""No spelling, suffix, pattern or outage lets a withdrawn name in."""

import time

import pytest

from tests.idp.conftest import OPEN
from tests.support import decisions
from tests.support.decisions import G, campus
from tests.support.logins import U, V, kept, reason, retired
from tests.support.machine import eventually
from tests.support.story import url
from tests.support.upstream import document

OLD = f"{U}:group:old"
TOP = {"prefix": U, "url": url("top")}


def test_a_retired_capability_with_an_authority(two_lists):
    assert two_lists.resolve(f"{U}:res:old#idp.uni.example")["status"] == "retired"


def test_a_listed_capability_with_an_authority(two_lists):
    held = f"{V}:res:wiki#idp.uni.example"
    assert (kept(two_lists, held), reason(two_lists, f"{V}:res:wiki", held)) == ([held], "held")


@pytest.mark.parametrize(
    "held",
    [f"{OLD}:role=member", f"{OLD}:sub", f"{OLD}#", f"{V}:group:old", f"{V}:group:old#IDP.example"],
)
def test_other_spellings_of_a_retired_group(two_lists, held):
    assert (kept(two_lists, held), reason(two_lists, held, held)) == ([], "not-held")


def test_a_rule_without_the_authority_that_the_list_has(two_lists):
    assert reason(two_lists, f"{V}:group:vo", f"{V}:group:vo#idp.example") == "held"


def test_a_cold_cache_and_a_registry_slower_than_the_deadline(remote, upstream):
    upstream.slow("/", OPEN, 1.3)
    assert reason(remote(), OLD, OLD) in ("in-doubt", "not-held")


@pytest.mark.parametrize("then", [503, document(U, "other", {"urn": f"{U}:ty po"})])
def test_a_removed_name_when_the_list_fails_or_has_a_typo(remote, upstream, then):
    upstream.serve("/", document(U, "other"))
    daemon = remote(cache={"min_ttl": 0.2, "max_ttl": 0.2})
    assert reason(daemon, f"{U}:gone", f"{U}:gone") == "not-held"
    upstream.serve("/", then)
    eventually(lambda: daemon.resolve(f"{U}:gone")["status"] == "unknown")
    assert reason(daemon, f"{U}:gone", f"{U}:gone") == "in-doubt"
    assert (kept(daemon, f"{U}:gone"), reason(daemon, f"{U}:other", f"{U}:other")) == (
        [f"{U}:gone"],
        "held",
    )


def test_a_name_that_was_retired_while_the_copy_lay_expired(remote, upstream, tmp_path):
    upstream.serve("/", document(U, "group:old"))
    tables = {"cache": {"store": tmp_path / "db", "min_ttl": 0.2, "max_ttl": 0.2}}
    first = remote(**tables)
    assert reason(first, OLD, OLD) == "held"
    first.process.terminate()
    first.process.wait()
    time.sleep(0.2)
    upstream.slow("/", OPEN, 0.7)
    assert reason(remote(**tables, policy={"deadline": 10}), OLD, OLD) == "not-held"


def test_a_glue_name_without_its_scheme(two_lists):
    assert kept(two_lists, "glue:pen:x") == []


@pytest.mark.parametrize("delegated", ["group:old", "group:old:sub"])
@pytest.mark.parametrize("source", [{}, {"registry": "below"}])
async def test_a_delegation_does_not_escape_a_groups_retirement(story, delegated, source):
    prefix = f"{U}:{delegated}"
    story.serve("top", document(U, retired("group:old"), delegations=[{"prefix": prefix} | source]))
    story.serve("below", document(prefix, "{rest...}"))
    await story.start(registry=[TOP]).ask(prefix, "retired", "top")
    await story.ask(f"{prefix}:role=member", "retired")


async def test_a_ttl_at_the_epoch_has_elapsed(story):
    name = "urn:schac:userStatus:se:uni.example:active"
    assert await decisions.reason(story.start(), name, f"{name}+ttl=19700101000000") == "not-held"


async def test_another_letter_case_does_not_get_in_while_the_source_is_down(story):
    campus(story, "group:staff").break_("top")
    assert await decisions.reason(story, G, G.replace("uni", "Uni")) == "in-doubt"


async def test_a_role_pattern_does_not_outlive_its_deleted_group(story):
    campus(story, "group:other", "group:{g}:role={r}")
    assert await decisions.reason(story, G, f"{G}:role=member") == "not-held"
