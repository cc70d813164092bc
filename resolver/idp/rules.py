"""The rules of `[authorize]`, checked and parsed."""

import re
from collections.abc import Callable

from resolver import namespaces
from resolver.config import Config, ConfigError
from resolver.config.model import RuleSettings
from resolver.idp.keep_prefixes import KeepPrefixes
from resolver.idp.patterns import PatternRequirement
from resolver.idp.requirements import Requirement
from resolver.idp.roles import Role, check_roles
from resolver.name import InvalidNameError
from resolver.text.display import excerpt
from resolver.text.urls import is_link

_DIGIT_IN_BRACES = re.compile(r"\{[^{}]*[0-9]")
"""Directories write a GUID or a SID in braces. As a placeholder, it would let every group in."""


class AccessRule:
    """A rule, with its names parsed."""

    def __init__(
        self, settings: RuleSettings, read: Callable[[str], Requirement] = Requirement
    ) -> None:
        """By default no name is read as a pattern, since a caller may have written it."""
        self.all_of = tuple(map(read, settings.all))
        self.any_of = tuple(map(read, settings.any))
        self.requirements = self.all_of + self.any_of
        self.registered_only = settings.registered
        self.roles = tuple(
            Role(name, tuple(map(read, names))) for name, names in settings.roles.items()
        )


def configured_rules(config: Config, keep_prefixes: KeepPrefixes) -> dict[str, AccessRule]:
    """Raises `ConfigError`, since a name that cannot be read would lock everyone out."""
    return {
        label: _configured_rule(f"authorize.{label}", settings, keep_prefixes)
        for label, settings in config.rules.items()
    }


def is_url(text: str) -> bool:
    """Whether a required name is an HTTP(S) URL."""
    return text[:4].lower() == "http" and is_link(text)


def _configured_rule(place: str, settings: RuleSettings, keep_prefixes: KeepPrefixes) -> AccessRule:
    lists = {place: settings.all + settings.any}
    lists |= {f"{place}.roles.{excerpt(role)}": names for role, names in settings.roles.items()}
    requirements = {}
    for list_place, names in lists.items():
        for index, text in enumerate(names):
            try:
                requirements[text] = _requirement(text, settings, keep_prefixes)
            except ValueError as fault:
                raise ConfigError(f"{list_place}[{index}]: {fault}") from None
    rule = AccessRule(settings, requirements.__getitem__)
    try:
        check_roles(rule.roles)
    except ValueError as fault:
        raise ConfigError(f"{place}.roles: {fault}") from None
    return rule


def _requirement(text: str, settings: RuleSettings, keep_prefixes: KeepPrefixes) -> Requirement:
    """Read a name, a pattern, a URL or a kept malformed name. Raises `ValueError`."""
    is_met_by_its_text = is_url(text) or keep_prefixes.covers(text)
    try:
        if "{" in text and not is_url(text):
            if _DIGIT_IN_BRACES.search(text):
                raise ValueError("In a rule, the name of a placeholder has no digit.")
            return PatternRequirement(text)
        namespaces.parse(text)
    except ValueError as fault:
        if not is_met_by_its_text:
            kind = "a URN or an HTTP(S) URL" if isinstance(fault, InvalidNameError) else "a pattern"
            raise ValueError(f"expected {kind}. {fault}") from None
        if settings.registered:
            raise ValueError("with registered = true, only a URN counts") from None
    return Requirement(text)
