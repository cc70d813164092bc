"""Whether the entitlements that a user holds meet those that are required."""

import re
from collections.abc import Sequence

from resolver import namespaces
from resolver.config import Config, ConfigError
from resolver.idp.policy import PolicyFilter
from resolver.name import InvalidNameError
from resolver.namespaces.aarc import Membership

_SEPARATOR = re.compile(r"(?<!\\);")


def check_rules(config: Config) -> None:
    """A rule that can never be met would lock everyone out, so it stops start-up instead."""
    for rule, names in config.authorize.items():
        for index, name in enumerate(names):
            try:
                namespaces.parse(name)
            except InvalidNameError as fault:
                raise ConfigError(f"authorize.{rule}[{index}]: expected a URN. {fault}") from None


def split_values(header: str) -> list[str]:
    """The Shibboleth SP joins values with `;`, and writes one inside a value as `\\;`."""
    return [value.replace("\\;", ";") for value in _SEPARATOR.split(header) if value]


async def authorize(policy: PolicyFilter, required: Sequence[str], held: Sequence[str]) -> bool:
    """True only if something is required, and all of it is met."""
    deadline = policy.deadline()
    decisions = await policy.decide([*required, *held], deadline)
    needs = [decision.record for decision in decisions[: len(required)]]
    if not needs or any(need.valid is False or need.urn is None for need in needs):
        return False
    kept = {
        urn
        for decision in decisions[len(required) :]
        if decision.kept is not None and decision.record.urn is not None
        for urn in (decision.record.urn, namespaces.canonical(decision.kept))
    }
    groups = [(urn, group) for urn in kept if (group := Membership.parse(urn))]
    for urn in {need.urn for need in needs if need.urn} - kept:
        wanted = Membership.parse(urn)
        if wanted is None:
            return False
        meeting = [(held, group) for held, group in groups if group.meets(wanted)]
        if any(group.namespace == wanted.namespace for _, group in meeting):
            continue
        # The namespace's case is ignored here but not by registries, so a withdrawn group in
        # another case is merely unknown. It counts only if it would be kept when spelt right.
        respelt = [wanted.namespace + held[len(wanted.namespace) :] for held, _ in meeting]
        if not any(decision.kept for decision in await policy.decide(respelt, deadline)):
            return False
    return True
