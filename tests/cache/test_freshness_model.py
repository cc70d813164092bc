"""Under any history, the cached resolver says what a plain walk would have said recently enough."""

import asyncio
from itertools import product

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, rule

from tests.support.story import Story, url
from tests.support.upstream import document

pytestmark = pytest.mark.slow

TOP = "urn:mace:uni.example"
PREFIXES = {"top": TOP, "mid": f"{TOP}:d", "alt": f"{TOP}:d", "leaf": f"{TOP}:d:d"}
CHILDREN = {"top": ["mid", "alt"], "mid": ["leaf"], "alt": ["leaf"], "leaf": []}
TTL = {"top": 300, "mid": 100, "alt": 700, "leaf": 1000}
MAX_STALE = 2000
SOURCES = st.sampled_from(list(PREFIXES))


def plain_walk(state, name, fresh=True):
    """`state` maps a source to its names and its child. Gives the status and the sources used."""
    path = ["top"]
    while (child := state[path[-1]][1]) and name.startswith(PREFIXES[child] + ":"):
        path.append(child)
    listed = name in (f"{PREFIXES[path[-1]]}:{own}" for own in state[path[-1]][0])
    return "registered" if listed else "unregistered" if fresh else "unknown", path


class Federation(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.runner = asyncio.Runner()
        self.story = Story().start(
            registry=[{"prefix": TOP, "url": url("top")}], cache={"max_stale": MAX_STALE}
        )
        self.past = {source: [] for source in PREFIXES}
        self.current = {}
        for source in PREFIXES:
            self.publish(source, frozenset("a"), next(iter(CHILDREN[source]), None))

    def publish(self, source, names, child):
        self.end_version(source)
        self.current[source] = (names, child)
        delegations = [{"prefix": PREFIXES[child], "registry": child}] if child else []
        self.story.serve(
            source,
            document(PREFIXES[source], *sorted(names), delegations=delegations, ttl=TTL[source]),
        )

    def end_version(self, source):
        if source in self.current:
            self.past[source].append((self.current.pop(source), self.story.now))

    def versions(self, source, grace):
        """Those that could have been fetched recently enough."""
        recent = [
            v for v, ended in self.past[source] if self.story.now - ended < TTL[source] + grace
        ]
        return {*recent, *([self.current[source]] if source in self.current else [])} or {
            (None, None)
        }

    @rule(source=SOURCES, names=st.frozensets(st.sampled_from("ab")), choice=st.integers(0, 2))
    def edit_or_withdraw(self, source, names, choice):
        self.publish(source, names, [*CHILDREN[source], None, None, None][choice])

    @rule(source=SOURCES)
    def fail(self, source):
        self.end_version(source)
        self.story.break_(source)

    @rule(seconds=st.sampled_from([1, 7, 99, 100, 250, 301, 900, 2500]), background=st.booleans())
    def pass_time(self, seconds, background):
        self.story.now += seconds
        if background:
            self.runner.run(self.story.engine.sources.maintenance.run())
            self.runner.run(self.story.engine.sources.cache.settle())

    @rule(prefix=st.sampled_from(sorted(set(PREFIXES.values()))), last=st.sampled_from("ab"))
    def ask(self, prefix, last):
        name = f"{prefix}:{last}"
        record = self.runner.run(self.story.record(name))
        used = [hop.source.rpartition("/")[2] for hop in record.chain[1:]]
        if record.stale or record.status == "unavailable":
            failing = {
                s.fetcher.label
                for s in self.story.engine.sources.cache.documents()
                if s.backoff.failures
            }
            assert failing & set(map(url, used)), "only a failure excuses this"
        if record.status == "unavailable":
            return
        grace = MAX_STALE if record.stale else 0
        allowed = []
        for versions in product(*(self.versions(source, grace) for source in used)):
            state = dict.fromkeys(PREFIXES, ((), None)) | dict(zip(used, versions, strict=True))
            if all(names is not None for names, _ in versions):
                allowed.append(plain_walk(state, name, fresh=record.status != "unknown"))
        assert (record.status, used) in allowed
        assert record.stale or record.status != "unknown"

    def teardown(self):
        self.runner.run(self.story.close())
        self.runner.close()


TestFederation = Federation.TestCase
TestFederation.settings = settings(max_examples=100, stateful_step_count=60)
