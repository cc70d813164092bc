"""A role: a short name that an application gets for a user who meets one of its names."""

import re
from collections.abc import Collection, Sequence
from itertools import permutations

from resolver.idp.requirements import Fit, Requirement
from resolver.text.display import excerpt

LONGEST_HEADER = 32 * 1024
"""The recipes for proxies accept this much."""

_PLACEHOLDER = re.compile(r"\{([A-Za-z0-9_-]+)(?::\w+|\.\.\.)?\}")
_FIT_FOR_A_HEADER = re.compile(r"(?! )[ -~]+(?<! )")


class Role:
    """One key of a rule's `roles`, with the names that give it."""

    def __init__(self, template: str, requirements: tuple[Requirement, ...]) -> None:
        self.template = template
        self.requirements = requirements
        self.placeholders = frozenset(_PLACEHOLDER.findall(template))

    def name_for(self, fit: Fit, *, is_personal: bool) -> str | None:
        """Return the role that a value gives by this fit, which must have been met."""
        if not self.placeholders:
            return self.template
        if is_personal or fit.captures is None:
            return None
        captures = fit.captures
        name = _PLACEHOLDER.sub(lambda placeholder: captures[placeholder[1]], self.template)
        return name.replace(",", "%2C")


def check_roles(roles: Sequence[Role]) -> None:
    """Raise `ValueError` for a role that no header can hold, or that a user could forge."""
    for role in roles:
        _check_template(role)
    for role, other in permutations(roles, 2):
        start = role.template.partition("{")[0]
        if role.placeholders and other.template.lower().startswith(start.lower()):
            raise ValueError(
                f'"{other.template}" starts with "{start}", as "{role.template}" does. Whoever can '
                "name a group could then give themselves that role. Start them differently."
            )
    if not fits_header([role.template for role in roles if not role.placeholders]):
        raise ValueError("the roles are too long for one header.")


def fits_header(names: Collection[str]) -> bool:
    """Whether these roles, joined by commas, are short enough."""
    return sum(map(len, names)) + len(names) - 1 <= LONGEST_HEADER


def _check_template(role: Role) -> None:
    shown = f'"{excerpt(role.template)}"'
    if not _FIT_FOR_A_HEADER.fullmatch(role.template) or "," in role.template:
        raise ValueError(f"{shown} must be in ASCII, with no comma and no blank at either end.")
    if not {"{", "}"}.isdisjoint(_PLACEHOLDER.sub("", role.template)):
        raise ValueError(f"{shown} has a brace that is not part of a placeholder like {{group}}.")
    if role.template.startswith("{"):
        raise ValueError(
            f'{shown} must start with text of its own, as in "group-{{group}}". Otherwise whoever '
            "can name a group could give themselves any role."
        )
    for requirement in role.requirements:
        if missing := sorted(role.placeholders - requirement.placeholders):
            raise ValueError(f"{shown} needs {{{missing[0]}}} in {excerpt(requirement.text)} too.")
