"""Tries a configuration's sources for real, with no stored copy to hide a failure."""

import asyncio
from collections.abc import AsyncIterator
from functools import partial
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from resolver.admin.rule_check import can_be_met
from resolver.cache.storage import stored_holds
from resolver.config import Config
from resolver.engine.engine import Engine
from resolver.idp.authorize import Authorizer
from resolver.idp.judgement import Judge, Judgement, Result
from resolver.name import covers
from resolver.record import VALID
from resolver.registry.index import Registry
from resolver.registry.source import Source
from resolver.store.guarded import GuardedStore
from resolver.text.dates import timestamp
from resolver.walk.lookup import Hit, Unavailable

_MOST_SOURCES = 200
_AT_ONCE = 8


class CheckResult(Struct, frozen=True):
    """How one source, rule or setting did in `config check`."""

    subject: str
    source: str | None
    passed: bool | None
    """None if it was not tried, or deserves only a warning."""
    detail: str
    problems: tuple[str, ...] = ()


async def check_sources(config: Config) -> AsyncIterator[CheckResult]:
    """GLEIF and IANA are tried only where the operator has set their place."""
    if not config.network.offline:
        yield await _try_store(config)
    engine = Engine(replace(config, cache=replace(config.cache, store="memory")))
    try:
        queue = list(engine.sources.branches.by_prefix)
        seen = set(queue)
        budget = len(queue) + _MOST_SOURCES
        while queue and budget > 0:
            turn, queue, budget = queue[:_AT_ONCE], queue[_AT_ONCE:], budget - _AT_ONCE
            for result, below in await asyncio.gather(*(_try_branch(engine, p) for p in turn)):
                queue += [prefix for prefix in below if prefix not in seen]
                seen.update(below)
                if result is not None:
                    yield result
        if queue:
            yield CheckResult(f"{len(queue):,} more", "delegations", None, "not tried")
        for prefix, source in engine.sources.built_in.items():
            if probed := await _probe(engine, source, prefix):
                yield probed
        for result in await _stored_holds(engine, config):
            yield result
        for result in await _try_rules(engine):
            yield result
    finally:
        await engine.close()


async def _try_rules(engine: Engine) -> list[CheckResult]:
    """Settings that are well formed, and would still lock users out."""
    results = []
    wrong = {status for status, valid in VALID.items() if valid is False}
    if good := [status for status in engine.config.policy.drop if status not in wrong]:
        detail = f"values that may well be right are dropped: {', '.join(good)}"
        results.append(CheckResult("policy.drop", "policy", None, detail))
    judge = Judge(engine)
    authorizer = Authorizer(judge)
    for label, rule in authorizer.rules.items():
        subject = f"authorize.{label}"
        if not rule.requirements:
            results.append(CheckResult(subject, "rule", None, "it is empty, so it refuses all"))
        # A URL or a malformed name got past start-up, and so is met by its text.
        names = [each for each in rule.requirements if each.name is not None]
        judgements = await judge.judge([each.text for each in names], engine.context())
        for requirement in names:
            judgement = judgements[requirement.text]
            if judgement.result is not Result.NO:
                continue
            is_possible = await can_be_met(engine, authorizer, rule, requirement)
            if is_possible is not True:
                is_needed = requirement in rule.all_of or len(rule.any_of) == 1
                results.append(_unmet(subject, judgement, is_possible, is_needed=is_needed))
    return results


def _unmet(
    subject: str, judgement: Judgement, is_possible: bool | None, *, is_needed: bool
) -> CheckResult:
    what = "it" if is_needed else "one choice"
    how = "can never be met" if is_possible is False else "needs a value with its own entry"
    detail = f"{what} {how}, as {judgement.record.urn} is {judgement.status}"
    advice = tuple(f"Did you mean {name}?" for name in judgement.record.suggestions)
    return CheckResult(subject, "rule", is_possible, detail, advice)


async def _stored_holds(engine: Engine, config: Config) -> list[CheckResult]:
    """The holds that a daemon has left in the store, for the sources that were just tried."""
    is_local = config.cache.is_file and Path(str(config.cache.store)).exists()
    if config.network.offline and not is_local:
        return []
    store = GuardedStore(config.cache)
    results = []
    for entry in engine.sources.cache.documents():
        subject = ", ".join(sorted(entry.fetcher.prefixes))
        for hold in await stored_holds(store, entry):
            detail = (
                f"the removal of {hold.lost:,} items is held since {timestamp(hold.since)}; "
                f'if it is meant, add "{hold.id}" to cache.accept'
            )
            results.append(CheckResult(subject, "the store", None, detail))
    await store.close()
    return results


async def _try_store(config: Config) -> CheckResult:
    store = GuardedStore(config.cache)
    await store.check(refill=lambda: asyncio.sleep(0))
    await store.close()
    return CheckResult("the store", store.kind, store.error is None, store.error or "it works")


async def _try_branch(engine: Engine, prefix: str) -> tuple[CheckResult | None, list[str]]:
    """How the source for `prefix` did, and the prefixes that it delegates to other sources."""
    position = await engine.walk_to(prefix)
    if position is not None and position.missing is not None:
        await engine.sources.cache.settle()  # A listing can take longer than a request waits.
        position = await engine.walk_to(prefix)
    if position is None or position.chain[-1].prefix != prefix:
        return None, []  # It has lapsed, or lies below another delegation.
    label, registry = position.chain[-1].source, position.registry
    if position.ask is not None:
        return await _probe(engine, position.ask, prefix), []
    if registry is None:
        assert position.missing is not None
        return _failure(prefix, position.missing, label), []
    below = [
        child
        for child, delegation in registry.delegations.items()
        if delegation and delegation.has_source
        if covers(prefix, child)
    ]
    problems = tuple(map(str, registry.problems))
    return CheckResult(prefix, label, not registry.damaged, _described(registry), problems), below


def _described(registry: Registry) -> str:
    detail = f"{registry.count:,} listed, {'complete' if registry.complete else 'incomplete'}"
    if registry.rows_read is not None:
        detail += f" ({registry.rows_read})"
    elif registry.skipped:
        detail += f", {registry.skipped:,} skipped"
    if not registry.damaged:
        return detail
    if registry.rows_read is not None and registry.rows_read.signs_of_more:
        return f"{detail}; there is more than we read"
    if registry.complete:
        return f"{detail}; their names are in doubt"
    return f"{detail}; it is meant to be complete"


async def _probe(engine: Engine, source: Source, prefix: str) -> CheckResult | None:
    key = engine.sources.kinds[source.kind].probe(source, prefix)
    if key is None:
        return None
    copy: Hit[object] | Unavailable = await engine.drive(partial(engine.sources.look_up, key))
    if isinstance(copy, Unavailable):
        return _failure(prefix, copy, copy.label)
    return CheckResult(prefix, copy.label, True, "it answers")


def _failure(prefix: str, missing: Unavailable, label: str | None) -> CheckResult:
    if missing.offline:
        return CheckResult(prefix, label, None, "not tried while offline")
    return CheckResult(prefix, label, False, missing.reason)
