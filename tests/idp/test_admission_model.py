"""Under random registries, spellings, outages and clock moves, only valid values get in."""

import asyncio

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from resolver.config.model import RuleSettings
from resolver.idp.authorize import Authorizer
from resolver.idp.judgement import Judge
from resolver.idp.rules import AccessRule
from resolver.walk.position import registry_at
from tests.support.logins import U
from tests.support.story import Story, url
from tests.support.upstream import document

pytestmark = pytest.mark.slow

TTL, MAX_STALE = 100, 1000
GROUPS = ["group:a", "group:a:role=r", "group:a:b", "group:a:b:role=r", "group:c"]
NAMES = st.sampled_from([*GROUPS, "res:w", "res:w:act:r,w", "plain"])
SUFFIXES = st.sampled_from(["", "#idp", "#IDP", "#", "#https://x:1"])


@st.composite
def spellings(draw):
    name = draw(NAMES)
    return name if name == "plain" else name + draw(SUFFIXES)


REGISTRIES = st.fixed_dictionaries(
    {
        "entries": st.dictionaries(spellings(), st.sampled_from(["active", "retired"]), max_size=6),
        "wide": st.booleans(),
        "complete": st.booleans(),
        "typo": st.booleans(),
    }
)


def says(registry, name):
    """docs/namespaces.md, for one registry: "active", "retired", or None if it is absent."""
    entries, bare = registry["entries"], name.partition("#")[0]

    def own(spelling):
        same = [
            s for key, s in entries.items() if key.partition("#")[0] == spelling.partition("#")[0]
        ]
        return entries.get(spelling) or max(same, default=None)  # "retired" sorts last.

    if own(name):
        return own(name)
    tokens = bare.split(":")
    above = (":".join(tokens[:length]) + name[len(bare) :] for length in range(2, len(tokens)))
    if any(own(ancestor) == "retired" for ancestor in above):
        return "retired"
    return "active" if registry["wide"] and bare != "plain" else None


def fits(held, required):
    """docs/decisions.md, for the names above."""
    held, required = held.partition("#")[0], required.partition("#")[0]
    is_group = required.startswith("group") and "role=" not in required
    return held == required or (is_group and held.startswith(required + ":"))


class Door(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.runner, self.story, self.editions = asyncio.Runner(), Story(), []

    @initialize(registry=REGISTRIES, drop=st.sampled_from([[], ["retired"]]), keep=st.booleans())
    def begin(self, registry, drop, keep):
        policy = {"drop": drop, "keep_prefixes": [U] * keep, "deadline": 20}
        cache = {"default_ttl": TTL, "max_stale": MAX_STALE}
        self.story.start(registry=[{"prefix": U, "url": url("top")}], cache=cache, policy=policy)
        self.publish(registry)

    @rule(registry=REGISTRIES)
    def publish(self, registry):
        entries = [{"urn": f"{U}:{name}", "status": s} for name, s in registry["entries"].items()]
        entries += ["group:{rest...}", "res:{rest...}"] * registry["wide"]
        entries += [{"urn": f"{U}:ty po"}] * registry["typo"]
        edition = str(len(self.editions))
        self.editions.append(registry)
        self.story.serve(
            "top", document(U, *entries, complete=registry["complete"], holder=edition)
        )

    @rule(how=st.sampled_from(["down", 503, b"<h1>Maintenance</h1>"]))
    def fail(self, how):
        if how == "down":
            self.story.break_("top")
        else:
            self.story.serve("top", b"" if how == 503 else how, 503 if how == 503 else 200)

    @rule(seconds=st.sampled_from([1, 7, 80, 101, 600, 1200]), background=st.booleans())
    def pass_time(self, seconds, background):
        self.story.now += seconds
        if background:
            self.runner.run(self.story.engine.sources.maintenance.run())
            self.runner.run(self.story.engine.sources.cache.settle())

    @rule(error=st.sampled_from([-7200, 0, 86400]))
    def step_clock(self, error):
        self.story.clock_error = error

    @rule(held=spellings(), other=spellings(), same=st.booleans(), shouted=st.booleans())
    def knock(self, held, other, same, shouted):
        required = held if same else other
        shouted = shouted and held != "plain"
        value = f"{U.replace('uni', 'UNI') if shouted else U}:{held}"
        engine = self.story.engine
        asking = Authorizer(Judge(engine)).authorize(
            AccessRule(RuleSettings(all=(f"{U}:{required}",))), [value]
        )
        admitted = self.runner.run(asking) == "held"
        accepted = registry_at(engine.position_of(U))
        if accepted is None or not fits(held, required):
            assert not admitted
            return
        registry = self.editions[int(accepted.head.holder)]
        name, mark, authority = held.partition("#")
        required = required.partition("#")[0] + mark + authority
        verdicts = {says(registry, held), says(registry, required)}
        has_own_entry = any(key.partition("#")[0] == name for key in registry["entries"])
        if has_own_entry and not shouted:
            verdicts.discard(None)
        if "retired" in verdicts or (None in verdicts and registry["complete"]):
            assert not admitted
        else:
            assert admitted

    def teardown(self):
        self.runner.run(self.story.close())
        self.runner.close()


TestDoor = Door.TestCase
TestDoor.settings = settings(max_examples=150, stateful_step_count=40)
