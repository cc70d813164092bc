"""What logins see after an export has gone wrong, or has been narrowed on purpose."""

import json

import pytest

from resolver.admin.status import report
from resolver.formats.json_reader import read_json
from resolver.registry.changes import difference
from resolver.registry.holds import HoldRules, merge, new_hold
from resolver.registry.source import Source
from tests.support.decisions import TOP, G, campus, reason
from tests.support.logins import U, retired
from tests.support.story import url
from tests.support.upstream import document

GROUPS = [f"group:g{number}" for number in range(100)]
FIRST = f"{U}:group:g0"


async def publish(story, content):
    """Serves a new edition, and lets the resolver fetch it."""
    await story.record(FIRST)
    story.serve("top", content)
    story.script.asked.clear()
    await story.wait(3000, "top")


def directory(story, listing, **keys):
    story.serve("top", json.dumps(listing).encode(), content_type="application/json")
    branch = TOP | {"template": f"{U}:group:${{name}}", "complete": True} | keys
    return story.start(registry=[branch])


async def test_a_wrong_status_on_every_item_locks_nobody_out(story):
    campus(story, *GROUPS)
    capitalised = [{"urn": f"{U}:{group}", "status": "Active"} for group in GROUPS]
    await publish(story, document(U, *capitalised))
    assert await reason(story, FIRST, FIRST) == "held"


async def test_an_old_backup_does_not_undo_a_retirement(story):
    campus(story, *GROUPS, retired("group:staff"))
    await publish(story, document(U, *GROUPS[40:], "group:staff"))
    assert (await story.record(G)).status == "retired"


async def test_one_delegation_may_drop_its_registry(story):
    delegations = [{"prefix": f"{U}:d{n}", "registry": f"d{n}"} for n in range(30)]
    campus(story, delegations=delegations)
    await publish(story, document(U, delegations=[{"prefix": f"{U}:d0"}, *delegations[1:]]))
    assert (await story.record(f"{U}:d0:x")).status == "delegated"


async def test_rows_without_a_name_lock_nobody_out(story):
    rows = [{"id": number, "name": f"g{number}"} for number in range(100)]
    directory(story, rows)
    nameless = [{"id": number} for number in range(15)]
    await publish(story, json.dumps(nameless + rows[15:]).encode())
    assert await reason(story, FIRST, FIRST) == "held"


async def test_narrowing_the_rows_withdraws_names_at_once(story):
    rows = [{"id": number, "name": f"g{number}"} for number in range(100)]
    old = directory(story, rows).engine
    assert await reason(story, FIRST, FIRST) == "held"
    await directory(story, rows, rows="$[?@.id >= 30]").engine.inherit(old)
    assert await reason(story, FIRST, FIRST) == "not-held"


@pytest.mark.parametrize(
    ("retirement", "revived"),
    [
        ("group:staff#new.example", "group:staff#old.example"),
        ("group:staff", "group:staff#old.example"),
        ("group:staff", "group:staff:typists"),
        ("course:{year}", "course:2019"),
    ],
)
async def test_nor_does_one_that_lists_the_name_in_another_way(story, retirement, revived):
    campus(story, *GROUPS, retired(retirement))
    await publish(story, document(U, *GROUPS[40:], revived))
    assert (await story.record(f"{U}:{revived}")).status == "retired"
    await publish(story, document(U, *GROUPS, retired(retirement)))
    assert report(story.engine).sources[0].state == "fresh"


async def test_nor_does_one_that_delegates_the_name(story):
    story.serve("unit", document(f"{U}:unit", "x"))
    campus(story, *GROUPS, retired("unit"))
    delegation = {"prefix": f"{U}:unit", "registry": "unit"}
    await publish(story, document(U, *GROUPS[40:], delegations=[delegation]))
    assert (await story.record(f"{U}:unit")).status == "retired"


async def test_a_retired_pattern_that_was_there_before_does_not_end_a_hold(story):
    others = retired("group:{name}")
    campus(story, *GROUPS, others)
    await publish(story, document(U, *GROUPS[40:], "group:new", others))
    assert await reason(story, FIRST, FIRST) == "held"
    assert (await story.record(f"{U}:group:new")).status == "registered"


@pytest.mark.parametrize("retirement", ["unit:x1", "unit:x{number}"])
async def test_a_retirement_applies_below_a_held_delegation(story, retirement):
    story.serve("unit", document(f"{U}:unit", "x1", "y"))
    others = retired("{unit}:{name}")
    campus(story, *GROUPS, others, delegations=[{"prefix": f"{U}:unit", "registry": "unit"}])
    await publish(story, document(U, *GROUPS[40:], others, retired(retirement)))
    assert (await story.record(f"{U}:unit:x1")).status == "retired"
    assert (await story.record(f"{U}:unit:y")).status == "registered"


PATTERNS = [
    f"k:{first}:{second}"
    for first in ("a", "{x}", "a{x}", "{x:digits}")
    for second in ("b", "12", "{y}", "{y:digits}", "1{y}", "b{y}", "{y...}", "b{y...}", "{y}:c")
] + ["k:{x...}"]
FITTING = [
    f"{U}:k:{first}:{second}"
    for first in ("a", "ab", "7", "z")
    for second in ("b", "bc", "12", "1x", "3", "z", "b:c", "bc:c", "z:z")
]


def registry_of(*entries):
    return read_json(json.dumps(document(U, "kept", *entries)).encode(), Source("file", ""))


def statuses(registry):
    rules = [registry.rule(tuple(name.split(":")), "") for name in FITTING]
    return [rule and rule.entry.status for rule in rules]


@pytest.mark.parametrize("lost", PATTERNS)
def test_a_held_pattern_keeps_just_the_names_that_no_new_pattern_retires(lost):
    before = registry_of(lost)
    rules = HoldRules(max_loss=0, duration=10, accepted=(), wall_time=0)
    for new in PATTERNS:
        edition = registry_of(retired(new))
        hold = new_hold(before, difference(before, edition), since=0)
        expected = [
            now or was for now, was in zip(statuses(edition), statuses(before), strict=True)
        ]
        assert statuses(merge(edition, [hold], rules).registry) == expected, new


async def test_a_held_pattern_stays_an_exception_to_an_old_retirement(story):
    no_admins = retired("k:{group}:admin")
    campus(story, *GROUPS, no_admins, "k:staff:{role}")
    await publish(story, document(U, *GROUPS[40:], no_admins))
    assert (await story.record(f"{U}:k:staff:admin")).status == "registered"


async def test_a_ttl_does_not_get_round_a_retirement_below_a_held_delegation(story):
    branch = "urn:schac:userStatus:es"
    peer = {"prefix": f"{branch}:unit", "resolver": url("")}
    story.serve("top", document(branch, *GROUPS, delegations=[peer]))
    story.start(registry=[{"prefix": branch, "url": url("top")}])
    await story.record(f"{branch}:a")
    story.serve("top", document(branch, *GROUPS[40:], retired("unit:x", branch)))
    story.now += 4000
    assert (await story.record(f"{branch}:unit:x+ttl=29990101")).status == "retired"
