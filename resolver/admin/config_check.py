"""Tries a configuration's sources for real, with no stored copy to hide a failure."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator
from functools import partial
from pathlib import Path

from msgspec.structs import replace

from resolver.admin.check_result import CheckResult
from resolver.admin.rule_check import check_rules
from resolver.cache.storage import stored_holds
from resolver.config import Config
from resolver.engine.engine import Engine
from resolver.formats.lint import lint
from resolver.formats.reading import Options
from resolver.name import covers
from resolver.registry.document import ItemProblem
from resolver.registry.index import Registry
from resolver.registry.source import Source
from resolver.sources.file import peek
from resolver.store.guarded import GuardedStore
from resolver.text.dates import timestamp
from resolver.walk.lookup import Hit, Unavailable
from resolver.walk.position import AtService, InRegistry, SourceDown

_MOST_SOURCES = 200
_AT_ONCE = 8
_MOST_PROBLEMS = 100


async def check_sources(config: Config) -> AsyncIterator[CheckResult]:
    """Try the store, the sources and the rules, and yield how each did.

    GLEIF and IANA are tried only where the operator has set their place.
    """
    if not config.network.offline:
        yield await _try_store(config)
    engine = Engine(replace(config, cache=replace(config.cache, store="memory")))
    try:
        async for result in _try_branches(engine):
            yield result
        for prefix, source in engine.sources.built_in.items():
            if probed := await _probe(engine, source, prefix):
                yield probed
        for result in await _stored_holds(engine, config):
            yield result
        for result in await check_rules(engine):
            yield result
    finally:
        await engine.close()


async def _try_branches(engine: Engine) -> AsyncIterator[CheckResult]:
    """Try the configured branches, and then the sources that they delegate to, a few at a time."""
    queue = list(engine.sources.branches.by_prefix)
    seen = set(queue)
    problems_by_document = defaultdict[object, set[str]](set)
    budget = len(queue) + _MOST_SOURCES
    while queue and budget > 0:
        prefixes = queue[:_AT_ONCE]
        queue = queue[_AT_ONCE:]
        budget -= _AT_ONCE
        outcomes = await asyncio.gather(*(_try_branch(engine, prefix) for prefix in prefixes))
        for result, delegated in outcomes:
            queue += [prefix for prefix in delegated if prefix not in seen]
            seen.update(delegated)
            if result is not None:
                already_shown = problems_by_document[_location(engine, result.subject)]
                yield _without_repeats(result, already_shown)
    if queue:
        yield CheckResult(f"{len(queue):,} more", "delegations", None, "not tried")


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
    if isinstance(position, SourceDown):
        await engine.sources.cache.settle()  # A listing can take longer than a request waits.
        position = await engine.walk_to(prefix)
    if position is None or position.chain[-1].prefix != prefix:
        return None, []  # It has lapsed, or lies below another delegation.
    label = position.chain[-1].source
    if isinstance(position, AtService):
        return await _probe(engine, position.source, prefix), []
    if isinstance(position, SourceDown):
        return _failure(prefix, position.missing, label), []
    assert isinstance(position, InRegistry)
    registry = position.registry
    below = [
        child
        for child, delegation in registry.delegations.items()
        if delegation and delegation.has_source
        if covers(prefix, child)
    ]
    problems = tuple(map(str, _lint_findings(engine, registry) or registry.problems))
    return CheckResult(prefix, label, not registry.damaged, _described(registry), problems), below


def _lint_findings(engine: Engine, registry: Registry) -> list[ItemProblem]:
    """Return what `registry lint` would, if the registry is a local file with no template."""
    for entry in engine.sources.cache.documents():
        options = entry.fetcher.options
        if entry.copy is None or entry.copy.value is not registry:
            continue
        if entry.fetcher.local and isinstance(options, Options) and options.recipe is None:
            body = entry.copy.stored.download().body
            _, findings = lint(body, registry.base, None, options, engine.clock.wall_time(), peek)
            return findings
    return []


def _location(engine: Engine, prefix: str) -> object:
    """Return what is the same for the prefixes that one document answers for."""
    position = engine.position_of(prefix)
    return position.registry.base if isinstance(position, InRegistry) else prefix


def _without_repeats(result: CheckResult, given: set[str]) -> CheckResult:
    """Several branches may read one file. Its findings are shown for the first."""
    new = [problem for problem in result.problems if problem not in given]
    given.update(new)
    if len(new) > _MOST_PROBLEMS:
        new[_MOST_PROBLEMS:] = [f"and {len(new) - _MOST_PROBLEMS:,} more; `registry lint` has all"]
    return replace(result, problems=tuple(new))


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
    return CheckResult(prefix, copy.label, passed=True, detail="it answers")


def _failure(prefix: str, missing: Unavailable, label: str | None) -> CheckResult:
    if missing.offline:
        return CheckResult(prefix, label, passed=None, detail="not tried while offline")
    return CheckResult(prefix, label, passed=False, detail=missing.reason)
