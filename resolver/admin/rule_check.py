"""Finds the settings that are well formed, and would still lock users out."""

from collections.abc import AsyncIterator, Iterator, Sequence
from itertools import chain

from resolver.admin.check_result import CheckResult
from resolver.config.model import RuleSettings
from resolver.engine.engine import Engine
from resolver.idp.authorize import Authorizer
from resolver.idp.judgement import Judge, Result
from resolver.idp.requirements import Requirement
from resolver.idp.rules import AccessRule
from resolver.record import VALID
from resolver.walk.position import AtService

_MOST_TRIED = 1000


async def check_rules(engine: Engine) -> list[CheckResult]:
    """Return a result for each fault in the policy and the rules. Sound ones get none."""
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
        choices = [(subject, (each,)) for each in rule.all_of] + [(subject, rule.any_of)]
        choices += [(f"{subject}.roles.{role.template}", role.requirements) for role in rule.roles]
        for place, names in choices:
            results += _mistaken_wildcards(place, names)
            results += [each async for each in _never_met(judge, authorizer, rule, place, names)]
    return results


def _mistaken_wildcards(place: str, names: Sequence[Requirement]) -> Iterator[CheckResult]:
    for name in names:
        if "*" in name.text:
            detail = f'"*" is no wildcard, so {name.text} is met only by a value with a "*" in it'
            advice = "For any one token, write a placeholder such as {group}."
            yield CheckResult(place, "rule", None, detail, (advice,))
        if "{" in name.text and name.is_met_by_its_text:
            detail = f"{name.text} is no pattern, so only the very same text meets it"
            yield CheckResult(place, "rule", None, detail)


async def _never_met(
    judge: Judge, authorizer: Authorizer, rule: AccessRule, place: str, names: Sequence[Requirement]
) -> AsyncIterator[CheckResult]:
    """`names` are alternatives. A pattern, a URL or a malformed name has no status to go by."""
    plain = [each for each in names if each.name is not None]
    judgements = await judge.judge([each.text for each in plain], judge.engine.context())
    for requirement in plain:
        judgement = judgements[requirement.text]
        if judgement.result is not Result.NO:
            continue
        is_possible = await _can_be_met(judge.engine, authorizer, rule, requirement)
        if is_possible is not True:
            what = "it" if len(names) == 1 else "one choice"
            how = "can never be met" if is_possible is False else "needs a value with its own entry"
            detail = f"{what} {how}, as {judgement.record.urn} is {judgement.status}"
            advice = tuple(f"Did you mean {name}?" for name in judgement.record.suggestions)
            yield CheckResult(place, "rule", is_possible, detail, advice)


async def _can_be_met(
    engine: Engine, authorizer: Authorizer, rule: AccessRule, requirement: Requirement
) -> bool | None:
    """Whether some value can meet a required name that is itself retired or unregistered.

    Only a value with its own entry can, or one with an `#authority` under which the name is still
    in use. So we try those. None means that they cannot all be tried.
    """
    assert requirement.name is not None
    authorities = {"", *_authorities(engine)}
    candidates = [requirement.name.stem + authority for authority in authorities]
    candidates += _listed_names(engine)
    candidates = requirement.candidates(candidates)
    values = list(filter(requirement.is_fitted_by, candidates))
    alone = AccessRule(RuleSettings(all=(requirement.text,), registered=rule.registered_only))
    if await authorizer.authorize(alone, values[:_MOST_TRIED]) != "not-held":
        return True
    position = engine.position_of(requirement.name.stem)
    has_unseen_entries = isinstance(position, AtService) and requirement.name.entitlement
    return None if has_unseen_entries or len(values) > _MOST_TRIED else False


def _listed_names(engine: Engine) -> Iterator[str]:
    """Yield every name in use that has an entry or an override, or is an authority's prefix."""
    for registry in engine.sources.registries():
        entries = registry.entries.items()
        yield from (key for key, entry in entries if not entry or entry.status != "retired")
        yield from registry.delegations
    yield from engine.sources.branches.by_prefix
    yield from (table.urn or table.prefix or "" for table in engine.config.override)


def _authorities(engine: Engine) -> Iterator[str]:
    for registry in engine.sources.registries():
        keys = chain(registry.entries, registry.patterns)
        yield from (key[key.index("#") :] for key in keys if "#" in key)
