"""Under any history, a value that is marked personal never leaves the resolver."""

import asyncio
import logging
import sqlite3
import tempfile
import zlib
from contextlib import closing
from urllib.parse import unquote

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from resolver.admin.publish import Publisher
from resolver.config.model import RuleSettings
from resolver.idp.authorize import Authorizer
from resolver.idp.check import Checker
from resolver.idp.judgement import Judge
from resolver.idp.rules import AccessRule
from resolver.record import Hop, Record
from tests.support.logins import U
from tests.support.story import Story, url
from tests.support.upstream import document

pytestmark = pytest.mark.slow

TTL, MAX_STALE = 100, 1000
SECRET = "7391555"
MARKS = [{"pattern": f"{U}:{unit}:card:{{n}}", "personal": True} for unit in ("peer", "own")]
VALUES = st.builds(
    "{}{}:{}:{}:{}{}".format,
    st.sampled_from(["", " ", f"{U}:peer:x,", "staff;", f"{U}:own:x "]),
    st.sampled_from([U, U.replace("urn:geant", "URN:GEANT")]),
    st.sampled_from(["peer", "own"]),
    st.sampled_from(["card", "CARD"]),
    st.just(SECRET),
    st.sampled_from(["", "#idp", " ", ":more", "ö"]),
)
STEPS = st.one_of(
    st.tuples(st.sampled_from(["resolve", "check", "authorize"]), VALUES),
    st.tuples(st.sampled_from(["publish", "break", "mend", "restart"]), st.none()),
    st.tuples(st.just("wait"), st.sampled_from([7, 101, 1200])),
)


def peer(request):
    """Vouches for any name, and lets the answer be stored."""
    name = unquote(request.url.partition("/resolve/")[2])
    hop = Hop(f"{U}:peer", None, "config", None, "file", None)
    record = Record(
        name,
        name,
        "geant",
        "registered",
        True,
        "",
        None,
        (hop,),
        {},
        (),
        None,
        (),
        (),
        False,
        False,
    )
    return 200, {"cache-control": "max-age=60"}, msgspec.json.encode(record)


async def live_through(steps, store):
    """Gives all that left the resolver: requests to the peer, and published documents."""
    story, published = Story(), []
    tables = {
        "registry": [
            {"prefix": U, "url": url("top")},
            {"prefix": f"{U}:peer", "resolver": url("")},
            {"prefix": f"{U}:own", "url": url("own"), "publish": "own"},
        ],
        "cache": {"store": store, "default_ttl": TTL, "max_stale": MAX_STALE},
        "policy": {
            "log_refusals": True,
            "drop": ["invalid", "retired", "unregistered", "in-doubt"],
        },
    }
    story.serve("top", document(U, *MARKS))
    story.serve("own", document(f"{U}:own", "x", f"card:{SECRET}"))
    story.script.replies["*"] = peer
    story.start(**tables)
    for step, argument in steps:
        policy = Judge(story.engine)
        if step == "resolve":
            await story.record(argument)
        elif step == "check":
            await Checker(policy).check({"entitlements": [argument]})
        elif step == "authorize":
            await Authorizer(policy).authorize(
                AccessRule(RuleSettings(all=(argument,))), [argument]
            )
        elif step == "publish":
            found = await Publisher(story.engine).publication("own")
            published.append(found[0] if isinstance(found, tuple) else found)
        elif step == "wait":
            story.now += argument
        elif step == "restart":
            story.start(**tables)
        else:
            story.break_("top") if step == "break" else story.serve("top", document(U, *MARKS))
    await story.close()
    return [unquote(request.url) for request in story.script.requests] + list(map(repr, published))


def replies_in(store):
    with closing(sqlite3.connect(store)) as db:
        if not db.execute("SELECT 1 FROM sqlite_master").fetchone():
            return []
        rows = db.execute("SELECT value FROM items WHERE shelf = 'answers'").fetchall()
    return [zlib.decompress(msgspec.msgpack.decode(v)["packed"]["body"]).decode() for (v,) in rows]


@settings(max_examples=100)
@given(st.lists(STEPS, min_size=1, max_size=8))
def test_a_marked_value_never_leaves(caplog, steps):
    """The store holds a registry whole, people and all, so only its replies are searched."""
    caplog.set_level(logging.DEBUG, "resolver")
    with tempfile.TemporaryDirectory() as folder:
        sent = asyncio.run(live_through(steps, f"{folder}/db"))
        traces = [*sent, *replies_in(f"{folder}/db"), *(str(r.msg) for r in caplog.records)]
    caplog.clear()
    assert [trace for trace in traces if SECRET in trace] == []
