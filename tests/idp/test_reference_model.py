"""Real daemons against the model of the manual, on random registries, policies and spellings.

Set SEEDS to run more than the usual few.
"""

import json
import os
import re
from collections import Counter
from contextlib import ExitStack
from random import Random

import pytest

from tests.support.daemon import Daemon
from tests.support.logins import check
from tests.support.model import DOUBT, NO, WELL_FORMED, Model, Name, parts_of
from tests.support.releases import SECOND, checkout
from tests.support.worlds import Generator

USUAL = ["invalid", "unregistered", "retired"]
POLICIES = [
    {"drop": USUAL, "rewrite": False, "allow_in_doubt": False},
    {"drop": [], "rewrite": True, "allow_in_doubt": True},
    {"drop": [*USUAL, "in-doubt", "deprecated"], "rewrite": True, "allow_in_doubt": True},
    {"drop": ["retired", "unknown"], "rewrite": False, "allow_in_doubt": False},
]
SEEDS = range(int(os.environ.get("SEEDS", len(POLICIES))))
WORLDS = 25


class Trial:
    """Some worlds under one policy, and the daemons that serve them."""

    def __init__(self, seed, stack, folders, pki):
        random = Random(seed)
        generators = [Generator(random, number) for number in range(WORLDS)]
        self.worlds = [generator.world() for generator in generators]
        for generator, world in zip(generators, self.worlds, strict=True):
            world.role_attempts = [generator.role_attempt() for _ in range(12)]
        self.policy = POLICIES[seed % len(POLICIES)]
        self._stack = stack
        self._folders = folders
        self._pki = pki
        self.files = [self._file(world, number) for number, world in enumerate(self.worlds)]
        certificate, key = pki.files()
        server = {"tls_cert": certificate, "tls_key": key}
        self.authority = self._start(tls=pki.client_context(), server=server, registry=self.files)
        self.from_files = self.decisions(self.files)

    def decisions(self, registry, **options):
        """What a daemon with these sources decides, by world and question."""
        daemon = self._start(registry=registry, **self._tables(), **options)
        found = {}
        for number, world in enumerate(self.worlds):
            login = {f"entitlements[{index}]": [text] for index, text in enumerate(world.strings)}
            kept = check(daemon, login, issuer="https://idp.other.example")["attributes"]
            for attribute, (text,) in login.items():
                found[number, text] = kept[attribute]
            for index, (_, values) in enumerate(world.attempts):
                reply = daemon.get(
                    f"/authorize/{number}-{index}", X_Entitlements=json.dumps(values)
                )
                found[number, index] = reply.json["reason"]
        return found

    def roles(self):
        """Yields each model, rule and user, with a daemon's reason and roles."""
        attempts = [(world, *each) for world in self.worlds for each in world.role_attempts]
        rules = {str(number): rule for number, (_, rule, _) in enumerate(attempts)}
        daemon = self._start(registry=self.files, **self._tables() | {"authorize": rules})
        for number, (world, rule, values) in enumerate(attempts):
            header = json.dumps(values)
            replies = [daemon.get(f"/authorize/{number}", X_Entitlements=header) for _ in range(3)]
            answers = [(reply.json["reason"], reply.json["roles"]) for reply in replies]
            assert answers == answers[:1] * 3  # The last is a remembered one.
            yield Model(world, self.policy), rule, values, answers[0]

    def expected(self):
        found = {}
        for number, world in enumerate(self.worlds):
            model = Model(world, self.policy)
            for text in world.strings:
                found[number, text] = list(filter(None, [model.check(text)]))
            for index, attempt in enumerate(world.attempts):
                found[number, index] = model.authorize(*attempt)
        return found

    def differences(self, found):
        """Each question that is answered otherwise than from files, with its world."""
        for (number, question), answer in found.items():
            if answer != self.from_files[number, question]:
                world = self.worlds[number]
                asked = world.attempts[question] if isinstance(question, int) else question
                yield asked, answer, self.from_files[number, question], world

    def assert_same(self, found):
        differences = list(self.differences(found))
        assert not differences, "\n".join(map(repr, differences[:3]))

    def _file(self, world, number):
        file = self._folders.mktemp("world") / "urn.json"
        file.write_text("<h1>Maintenance</h1>" if world.is_down else json.dumps(world.document))
        return {"prefix": world.prefix, "file": file, "format": "json", "publish": str(number)}

    def _tables(self):
        worlds = self.worlds
        policy = self.policy | {
            "deadline": 30,
            "header_format": "json",
            "keep_prefixes": [prefix for world in worlds for prefix in world.keep_prefixes],
            "issuers": {p: ["https://idp.uni.example"] for w in worlds for p in w.foreign_prefixes},
        }
        rules = {
            f"{number}-{index}": rule
            for number, world in enumerate(worlds)
            for index, (rule, _) in enumerate(world.attempts)
        }
        return {
            "policy": policy,
            "authorize": rules,
            "override": [table for world in worlds for table in world.overrides],
            "network": {"ca_file": self._pki.ca_file, "timeout": 30},
        }

    def _start(self, **tables):
        return self._stack.enter_context(Daemon(self._folders.mktemp("daemon"), **tables))


@pytest.fixture(scope="module", params=SEEDS)
def trial(request, tmp_path_factory, pki):
    with ExitStack() as stack:
        yield Trial(request.param, stack, tmp_path_factory, pki)


def test_the_daemon_decides_as_the_manual_says(trial):
    trial.assert_same(trial.expected())
    reasons = Counter(answer for answer in trial.from_files.values() if isinstance(answer, str))
    assert min(reasons["held"], reasons["not-held"]) > 50


def test_patterns_and_roles_are_as_the_manual_says(trial):
    seen = Counter()
    for model, rule, values, (reason, roles) in trial.roles():
        expected = (model.authorize(rule, values), model.roles(rule, values))
        assert (reason, roles) == expected, (rule, values, model.world)
        # As the application reads the header, a fixed role comes only from its own names.
        if "admin" in ",".join(roles).lower().split(","):
            required = Name.of(rule["roles"]["admin"][0])
            names = [text for text in values if WELL_FORMED.fullmatch(text)]
            names += filter(None, map(model.successor, list(names)))
            assert any(Name.of(text).fits(required) for text in names)
        worst = NO if trial.policy["allow_in_doubt"] else DOUBT
        sound = [t for t in values if WELL_FORMED.fullmatch(t) and model.worst(t).result > worst]
        assert model.roles(rule, sound) == roles
        seen.update([reason, *(role[:2] for role in roles)])
    assert min(seen[each] for each in ("held", "not-held", "ad", "me", "g-")) > 10


def test_check_returns_only_what_it_was_sent_or_a_successor(trial):
    for (number, text), kept in trial.from_files.items():
        if isinstance(text, str) and kept not in ([], [text]):
            items = trial.worlds[number].items
            successors = {item.get("replaced_by") for item in items} | {Name.of(text).identity}
            assert trial.policy["rewrite"]
            assert [Name.of(each).identity in successors for each in kept] == [True]


def test_a_peer_gives_the_same_decisions_as_a_file(trial):
    peers = [{"prefix": each["prefix"], "resolver": trial.authority.url} for each in trial.files]
    found = trial.decisions(peers)
    # The one exception: a name with a second one inside it is never sent to a peer.
    trial.assert_same({key: answer for key, answer in found.items() if not hides_a_name(key[1])})


def hides_a_name(asked):
    return isinstance(asked, str) and re.search("[,;]urn%3A", asked)


def test_so_does_a_published_mirror(trial):
    url = f"{trial.authority.url}/registries"
    mirrors = [{"prefix": f["prefix"], "url": f"{url}/{f['publish']}.json"} for f in trial.files]
    trial.assert_same(trial.decisions(mirrors))


def test_each_difference_from_the_last_release_is_meant(trial, tmp_path):
    released = trial.decisions(trial.files, source=checkout(SECOND, tmp_path))
    kinds = Counter()
    for difference in trial.differences(released):
        asked, _, _, world = difference
        kind = next(changes_that_touch(asked, Model(world, trial.policy)), None)
        assert kind, repr(difference)
        kinds[kind] += 1
    print(len(released), "decisions:", dict(kinds))
    assert len(kinds) > 3, "the generator no longer reaches the rules that changed"


def changes_that_touch(asked, model):
    """Yields the rules that have changed on purpose, and that bear on this very question."""
    if isinstance(asked, str):
        if len(parts_of(asked)) > 1:
            yield "a joined string is not cut"
        if asked.startswith("urn%3A"):
            yield "a percent-encoded name is invalid"
        if re.search("[% ]", asked) and model.is_foreign(asked):
            yield "issuers try the other spelling, and a malformed value's start"
        yield from changes_for_value(asked, model)
        return
    rule, values = asked
    values = list(filter(WELL_FORMED.fullmatch, values))
    values += [new for value in values if (new := model.successor(value))]
    for required in rule["all"] + rule["any"]:
        for text in values:
            if Name.of(text).fits(Name.of(required)):
                yield from changes_for_value(text, model)
                yield from changes_for_pair(text, required, model)


def changes_for_value(text, model):
    name = Name.of(text)
    world = model.world
    if len(set(model.spellings(text))) > 1:
        yield "the other spelling is judged too"
    actions = [each for each in name.broader() if each.actions]
    said = [model.registry(each) for each in actions] + [model.said(each.text) for each in actions]
    if any(each.result <= DOUBT for each in said):
        yield "a withdrawn action covers its lists"
    if "group" in name.path and name.kind == "res":
        yield "the first marker says what a name is"
    is_damaged = any(item["status"] == "unreadable" for item in world.items)
    if is_damaged and model.said(text).status == "unregistered":
        yield "a list with a malformed item stays complete"
    above = {model.said(each.text).status for each in name.broader()}
    if is_damaged and {"retired", "unknown"} <= above:
        yield "a retirement beats a nearer malformed item"
    if is_damaged and name.ttl and model.said(text).is_own:
        yield "an entry beats a malformed pattern, also with a ttl"
    configured = [table.get("urn") or table["prefix"] for table in world.overrides]
    if any("+ttl=" in each for each in configured) and model.override(name):
        yield "overrides compare identities"
    for prefix in world.keep_prefixes:
        if name.identity.startswith(Name.of(prefix).identity):
            yield "keep_prefixes compares identities, and yields to an override"


def changes_for_pair(text, required, model):
    value = Name.of(text)
    name = Name.of(required)
    if model.said(text).is_own and model.said(required).result <= DOUBT:
        yield "a value's own entry is found by identity"
    if value.authority != name.authority:
        with_authority = name.identity + value.authority
        if model.said(with_authority) != model.said(required):
            yield "the required name takes the value's authority"
    if name.ttl:
        yield "rules compare identities"
    yield from changes_for_value(required, model)
