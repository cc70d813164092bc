"""What logins see after an export has gone wrong, or has been narrowed on purpose."""

import json

from tests.support.decisions import TOP, G, campus, reason
from tests.support.logins import U, retired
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
