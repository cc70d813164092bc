"""What logins remember between requests ends in time, is bounded, and is never personal."""

import pytest

from resolver.config.model import RuleSettings
from resolver.idp.authorize import Authorizer
from resolver.idp.check import Checker
from resolver.idp.judgement import Judge
from resolver.idp.memo import Memo
from resolver.idp.rules import AccessRule
from tests.support.decisions import G, campus
from tests.support.logins import U, retired
from tests.support.upstream import document

VALUE = f"{G}:role=member#aai.example"
STATUS = "urn:schac:userStatus:se:uni.example:active"


class Gate:
    """Keeps one judge for many requests, as the daemon does."""

    def __init__(self, story):
        self.judge = Judge(story.engine)
        self.checker = Checker(self.judge)
        self.authorizer = Authorizer(self.judge)

    async def decides(self, required, value, attribute="entitlements"):
        """Whether the value is kept, and the reason of `/authorize`, when asked a third time."""
        rule = AccessRule(RuleSettings(all=(required,)))
        for _ in range(3):
            checked = await self.checker.check({attribute: [value]})
            reason = await self.authorizer.authorize(rule, [value])
        return not checked.dropped, reason

    @property
    def remembered(self):
        return repr([self.judge._memo.current(), self.authorizer._memo.current()])


async def test_a_new_edition_ends_what_was_remembered(story):
    gate = Gate(campus(story, "group:staff", "group:{g}:role={r}"))
    assert await gate.decides(G, VALUE) == (True, "held")
    assert VALUE in gate.remembered
    story.serve("top", document(U, retired("group:staff"), "group:{g}:role={r}"))
    story.script.asked.clear()
    await story.wait(3000, "top")
    assert await gate.decides(G, VALUE) == (False, "not-held")


async def test_so_does_the_end_of_the_copys_life(story):
    gate = Gate(campus(story, "group:other"))
    assert await gate.decides(G, G) == (False, "not-held")
    story.break_("top")
    story.now += 3600
    assert await gate.decides(G, G) == (True, "in-doubt")


async def test_so_does_the_end_of_a_ttl(story):
    gate = Gate(story.start())
    assert await gate.decides(STATUS, f"{STATUS}+ttl=20270115") == (True, "held")
    story.now += 86400
    assert await gate.decides(STATUS, f"{STATUS}+ttl=20270115") == (True, "not-held")


async def test_so_does_the_end_of_an_override(story):
    override = {"urn": G, "status": "registered", "reason": "r", "expires": "2027-01-15T08:10:00Z"}
    gate = Gate(campus(story, "group:other", override=[override]))
    await story.record(f"{U}:group:other")
    assert await gate.decides(G, G) == (True, "held")
    story.now += 601
    assert await gate.decides(G, G) == (False, "not-held")


@pytest.mark.parametrize(
    "value",
    [f"{U}:card:7391", f"{U}:card=7391", "urn:schac:personalUniqueID:se:NIN:7391"],
)
async def test_a_personal_value_is_not_remembered(story, value):
    gate = Gate(campus(story, {"pattern": f"{U}:card:{{n}}", "personal": True}))
    await gate.decides(value, value)
    assert "7391" not in gate.remembered


async def test_a_remembered_value_is_still_personal_in_a_personal_attribute(story):
    gate = Gate(campus(story, "group:staff"))
    await gate.decides(G, G)
    checked = await gate.checker.check({"schacPersonalUniqueID": [G]})
    assert checked.results["schacPersonalUniqueID"][0].personal


async def test_remembered_values_are_still_counted(story):
    gate = Gate(campus(story, "group:staff"))
    for _ in range(5):
        await gate.checker.check({"entitlements": [G]})
    metrics = story.engine.metrics
    assert metrics.total(metrics.answers["geant"]["registered"]) == 5


def test_it_is_bounded(story):
    memo = Memo(story.start().engine, most_bytes=100_000)
    sizes = []
    for number in range(1000):
        memo.add(number, "x", size=600, generation=0, until=float("inf"))
        sizes.append(len(memo.current()))
    assert max(sizes) == 100
