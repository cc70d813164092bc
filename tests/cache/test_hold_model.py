"""Two replicas against a small model, through editions, outages, reloads, kills and lost stores."""

import asyncio
import tempfile
from pathlib import Path

import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule
from msgspec.structs import replace

from resolver.admin.status import report
from resolver.walk.position import registry_at
from tests.support.decisions import TOP
from tests.support.flaky_store import StoreSwitch
from tests.support.logins import U, retired
from tests.support.story import Story
from tests.support.upstream import document

pytestmark = pytest.mark.slow

TTL = 1000
HOLD = 20_000
NAMES = [f"n{number}" for number in range(100)]
KINDS = {
    "good": NAMES,
    "start cut": NAMES[40:],
    "end cut": NAMES[:-40],
    "emptied": [],
}
"""From any of these to a bad one, the loss is large."""
REPLICA = st.sampled_from([0, 1])


class Federation(RuleBasedStateMachine):
    """The model is what the authority means: `NAMES` are good, and `withdrawn` are retired."""

    def __init__(self):
        super().__init__()
        self.run = (runner := asyncio.Runner()).run
        self.story = Story()
        self.folder = tempfile.TemporaryDirectory()
        self.patches = pytest.MonkeyPatch()
        self.store = StoreSwitch(self.patches)
        self.close = runner.close

        self.withdrawn = set()
        self.editions = []
        """The names that each edition retires. An edition's `holder` is its number."""
        self.source_is_up = True
        self.accepted = []
        self.bad_since = None
        """From when a removal may have been held."""
        self.is_blind = [False, False]
        """Whether a replica started without the store, and so may have nothing to compare."""
        self.replicas = [None, None]

    @initialize()
    def begin(self):
        self.publish("good", retire=None)
        for number in (0, 1):
            self.kill(number)
            self.ask(number, NAMES[0])

    def teardown(self):
        self.run(self.story.close())
        self.close()
        self.patches.undo()
        self.folder.cleanup()

    # The authority.

    @rule(kind=st.sampled_from(list(KINDS)), retire=st.sampled_from([None, *NAMES[::17]]))
    def publish(self, kind, retire):
        self.withdrawn |= {retire} - {None}
        listed = KINDS[kind]
        entries = [retired(name) if name in self.withdrawn else name for name in listed]
        self.serve(entries, self.withdrawn & set(listed), is_good=kind == "good")

    @rule()
    def restore_an_old_backup(self):
        self.serve(NAMES[20:-20], retires=set(), is_good=False)

    def serve(self, entries, retires, is_good):
        self.latest = document(U, *entries, holder=str(len(self.editions)))
        self.editions.append(retires)
        self.latest_is_good = is_good
        if not is_good and self.bad_since is None:
            self.bad_since = self.story.now
        self.source_is_up = True
        self.story.serve("top", self.latest)

    @rule()
    def outage(self):
        self.source_is_up = False
        self.story.break_("top")

    # The operator, and the machines.

    @rule(seconds=st.sampled_from([1, 400, 801, TTL + 1, 9000]), awake=st.sets(REPLICA))
    def pass_time(self, seconds, awake):
        self.story.now += seconds
        for number in awake:
            self.ask(number, NAMES[0])
            self.maintain(number)

    @rule(number=REPLICA, token=st.sampled_from([None, "one", "two"]))
    def reload(self, number, token):
        old = self.story.engine = self.replicas[number]
        self.replicas[number] = self.run(self.story.reload(**self.tables(token))).engine
        self.run(old.close())
        self.maintain(number)

    @rule(number=REPLICA)
    def kill(self, number):
        self.story.now += 1
        self.replicas[number] = self.story.start(**self.tables()).engine
        self.is_blind[number] = not self.store.is_up
        self.ask(number, NAMES[0])

    @rule(number=REPLICA)
    def accept(self, number):
        if holds := self.holds(number):
            self.accepted.append(holds[0].id)
            self.reload(number, token=None)
            assert holds[0].id not in [hold.id for hold in self.holds(number)]

    @rule(is_up=st.booleans())
    def switch_store(self, is_up):
        self.store.is_up = is_up
        for number, replica in enumerate(self.replicas):
            self.run(replica.background.check_store())
            self.is_blind[number] &= not is_up

    # What must hold.

    @rule()
    def replicas_on_a_working_store_agree_once_each_has_refreshed(self):
        self.switch_store(is_up=True)
        self.source_is_up = True
        self.story.serve("top", self.latest)
        self.story.now += TTL + 1
        for number in (0, 1):
            self.ask(number, NAMES[0])
            self.maintain(number)
            assert self.edition_of(number) == len(self.editions) - 1
        if not self.accepted:  # One may have been told to accept what the other has not.
            assert self.statuses(0) == self.statuses(1)
            assert self.holds(0) == self.holds(1)
        if self.latest_is_good:
            assert self.holds(0) == self.holds(1) == []
            self.bad_since = None

    @invariant()
    def a_retirement_that_was_fetched_is_in_force(self):
        for number in self.with_a_copy():
            statuses = self.statuses(number)
            for name in self.editions[self.edition_of(number)]:
                assert statuses[name] == "retired"

    @invariant()
    def no_bad_edition_refuses_a_good_name_before_the_hold_has_passed(self):
        if self.accepted or (self.bad_since and self.story.now >= self.bad_since + HOLD):
            return
        for number in self.with_a_copy():
            if not self.is_blind[number]:
                statuses = self.statuses(number)
                assert {statuses[name] for name in set(NAMES) - self.withdrawn} == {"registered"}

    # Ways to the replicas.

    def tables(self, token=None):
        folder = Path(self.folder.name)
        branch = dict(TOP)
        if token:
            (folder / token).write_text(token)
            branch["token_file"] = folder / token
        cache = {"store": folder / "db", "default_ttl": TTL, "hold": HOLD, "accept": self.accepted}
        return {"registry": [branch], "cache": cache}

    def ask(self, number, name):
        self.run(self.replicas[number].answer(f"{U}:{name}"))

    def maintain(self, number):
        sources = self.replicas[number].sources
        for _ in range(2):
            self.run(sources.maintenance.run())
            self.run(sources.cache.settle())

    def with_a_copy(self):
        started = (number for number in (0, 1) if self.replicas[number])
        return [number for number in started if registry_at(self.replicas[number].position_of(U))]

    def edition_of(self, number):
        return int(self.replicas[number].position_of(U).registry.head.holder)

    def statuses(self, number):
        """By the copy that the replica has, so that looking does not make it fetch."""
        walker = self.replicas[number].walker
        now = self.story.clock.now()
        return {name: walker.verdict_from_cache(f"{U}:{name}", now).status for name in NAMES}

    def holds(self, number):
        holds = report(self.replicas[number]).sources[0].holds
        return [replace(hold, examples=()) for hold in holds]  # A token hides those.


TestFederation = Federation.TestCase
TestFederation.settings = settings(max_examples=60, stateful_step_count=30, phases=[Phase.generate])
