"""When memory is short. Two of these registries fit in it, and three do not."""

import json

import pytest

from resolver.admin.status import report
from resolver.engine.answers import Answer, Answers
from resolver.engine.records import invalid_record
from resolver.name import InvalidNameError
from tests.support.story import url
from tests.support.upstream import document

TOP = "urn:mace:uni.example"


def registry(name, *more):
    return document(f"{TOP}:{name}", *map(str, range(1100)), *more)


@pytest.fixture
def begin(story):
    def begin(*configured, top=None):
        below = [{"prefix": f"{TOP}:{name}", "registry": name} for name in "xyz"]
        story.serve("top", document(TOP, delegations=below))
        for name in "xyz":
            story.serve(name, registry(name))
        tables = [{"prefix": f"{TOP}:{name}", "url": url(name)} for name in configured]
        tables.append({"prefix": TOP} | (top or {"url": url("top")}))
        return story.start(registry=tables, cache={"document_memory_mib": 1, "default_ttl": 9000})

    return begin


@pytest.mark.parametrize("configured", ["", "xyz"])
async def test_the_newcomer_is_turned_away_and_says_why(begin, configured, caplog):
    s = begin(*configured)
    records = [await s.record(f"{TOP}:{name}:1") for name in "xyzxyz"]
    assert [record.valid for record in records] == [True, True, None] * 2
    assert sorted(set(s.script.asked) - {"top"}) == [n for n in s.script.asked if n != "top"]
    assert "document_memory_mib" in report(s.engine).sources[0].last_error
    assert "document_memory_mib" in caplog.text


async def test_a_registry_that_nobody_uses_makes_room(begin):
    s = begin()
    await s.ask(f"{TOP}:x:1", "registered", "top", "x")
    await s.ask(f"{TOP}:y:1", "registered", "y")
    for _ in range(4):
        await s.wait(301)
        await s.ask(f"{TOP}:x:1", "registered")
    await s.ask(f"{TOP}:z:1", "registered", "z")
    await s.ask(f"{TOP}:x:2", "registered")
    await s.ask(f"{TOP}:y:1", "unavailable", "y")


async def test_a_configured_source_stays_however_idle_and_comes_first(begin):
    s = begin("x", "z")
    await s.ask(f"{TOP}:x:1", "registered", "x")
    await s.wait(5000)
    await s.ask(f"{TOP}:y:1", "registered", "top", "y")
    await s.ask(f"{TOP}:z:1", "registered", "z")
    await s.ask(f"{TOP}:x:2", "registered")


async def test_an_evicted_file_does_not_go_on_answering(begin, tmp_path):
    below = [{"prefix": f"{TOP}:x", "registry": "x.json"}]
    (tmp_path / "top.json").write_text(json.dumps(document(TOP, delegations=below)))
    (tmp_path / "x.json").write_text(json.dumps(registry("x", "old")))
    s = begin("y", "z", top={"file": tmp_path / "top.json"})
    await s.ask(f"{TOP}:x:old", "registered")
    await s.ask(f"{TOP}:y:1", "registered", "y")
    await s.ask(f"{TOP}:z:1", "registered", "z")
    await s.ask(f"{TOP}:x:old", "unavailable")


async def test_sources_that_only_fail_take_bounded_room(story):
    below = [{"prefix": f"{TOP}:{n}", "registry": str(n)} for n in range(700)]
    story.serve("top", document(TOP, delegations=below))
    story.start(registry=[{"prefix": TOP, "url": url("top")}], cache={"document_memory_mib": 1})
    await story.engine.records([f"{TOP}:{n}:a" for n in range(700)])
    assert sum(entry.size for entry in story.engine.sources.cache.documents()) <= 1 << 20
    assert (await story.record(f"{TOP}:other")).status == "unregistered"


def test_kept_answers_stay_within_their_memory_and_the_least_used_go_first():
    record = invalid_record("x" * 500, InvalidNameError("no", 1), personal=False)
    answers = Answers(most_bytes=10_000)

    def ask(text):
        if not answers.get(text, now=0, generation=0):
            answers.offer(text, Answer(record, until=1, listed=True), generation=0)

    for number in range(50):
        ask("often")
        ask(f"once {number}")
    kept = [number for number in range(50) if answers.get(f"once {number}", now=0, generation=0)]
    assert kept == [47, 48, 49]
    assert answers.get("often", now=0, generation=0)
