"""Tries a configuration's sources for real, with no stored copy to hide a failure."""

import asyncio
from collections.abc import AsyncIterator

from msgspec import Struct
from msgspec.structs import replace

from resolver import namespaces
from resolver.cache.slot import Visit
from resolver.config import Config
from resolver.config.model import Glue
from resolver.engine.engine import Engine
from resolver.engine.sources import LEI, PEN, Question
from resolver.name import InvalidNameError, covers
from resolver.record import VALID
from resolver.store.guarded import GuardedStore
from resolver.walk.lookup import Held, Missing

_MOST_SOURCES = 200
_AT_ONCE = 8
_GLEIFS_OWN_LEI = "506700ge1g29325qx363"


class Trial(Struct, frozen=True):
    subject: str
    source: str | None
    passed: bool | None
    """None if it was not tried, or deserves only a warning."""
    detail: str
    problems: tuple[str, ...] = ()


async def try_sources(config: Config) -> AsyncIterator[Trial]:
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
            for trial, below in await asyncio.gather(*(_try_branch(engine, p) for p in turn)):
                queue += [prefix for prefix in below if prefix not in seen]
                seen.update(below)
                if trial is not None:
                    yield trial
        if queue:
            yield Trial(f"{len(queue):,} more", "delegations", None, "not tried")
        glue, defaults = config.glue, Glue()
        if glue.pen_file or glue.pen_url != defaults.pen_url:
            yield await _try_question(engine, "urn:glue:pen", Question(PEN))
        if glue.lei_url != defaults.lei_url:
            yield await _try_question(engine, "urn:glue:lei", Question(LEI, _GLEIFS_OWN_LEI))
        for trial in await _try_rules(engine):
            yield trial
    finally:
        await engine.close()


async def _try_rules(engine: Engine) -> list[Trial]:
    """Settings that are well formed, and would still lock users out."""
    trials = []
    if good := [status for status in engine.config.policy.drop if VALID[status] is not False]:
        detail = f"values that may well be right are dropped: {', '.join(good)}"
        trials.append(Trial("policy.drop", "policy", None, detail))
    for rule, names in engine.config.authorize.items():
        if not names:
            trials.append(
                Trial(f"authorize.{rule}", "rule", None, "it is empty, so it refuses all")
            )
        for record in await engine.records(names):
            if record.valid is False:
                detail = f"it can never be met, as {record.urn} is {record.status}"
                advice = tuple(f"Did you mean {name}?" for name in record.suggestions)
                trials.append(Trial(f"authorize.{rule}", "rule", False, detail, advice))
    return trials


async def _try_store(config: Config) -> Trial:
    store = GuardedStore(config.cache)
    await store.check(refill=lambda: asyncio.sleep(0))
    await store.close()
    return Trial("the store", store.kind, store.error is None, store.error or "it works")


async def _try_branch(engine: Engine, prefix: str) -> tuple[Trial | None, list[str]]:
    """The trial of the source for `prefix`, and the prefixes that it delegates to other sources."""
    position = await engine.walk_to(prefix)
    if position is None or position.chain[-1].prefix != prefix:
        return None, []  # It has lapsed, or lies below another delegation.
    label, registry = position.chain[-1].source, position.registry
    if position.ask is not None:
        question = Question(position.ask, _name_under(prefix), prefix, forwards=1)
        return await _try_question(engine, prefix, question), []
    if registry is None:
        assert position.missing is not None
        return _failure(prefix, position.missing, label), []
    below = [
        child
        for child, delegation in registry.delegations.items()
        if delegation and (delegation.registry or delegation.resolver or delegation.domain)
        if covers(prefix, child)
    ]
    detail = f"{registry.count:,} listed, {'complete' if registry.complete else 'incomplete'}"
    detail += f", {registry.skipped:,} skipped" if registry.skipped else ""
    return Trial(prefix, label, True, detail, tuple(map(str, registry.problems))), below


async def _try_question(engine: Engine, prefix: str, question: Question) -> Trial:
    visit = Visit()
    copy: Held[object] | Missing = await engine.drive(
        lambda: engine.sources.ask(question, visit), visit
    )
    if isinstance(copy, Missing):
        return _failure(prefix, copy, copy.label)
    return Trial(prefix, copy.label, True, "it answers")


def _failure(prefix: str, missing: Missing, label: str | None) -> Trial:
    if missing.offline:
        return Trial(prefix, label, None, "not tried while offline")
    return Trial(prefix, label, False, missing.reason)


def _name_under(prefix: str) -> str:
    try:
        return namespaces.key(prefix)
    except InvalidNameError:
        return f"{prefix}:0"
