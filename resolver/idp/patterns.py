"""A pattern in a rule. A value fits it if the value fits some name that the pattern matches."""

from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from resolver.idp.requirements import Fit, ParsedValue, Requirement, fit_of
from resolver.name import MAX_TOKENS, Tokens
from resolver.namespaces import aarc
from resolver.registry.pattern import REST, Pattern
from resolver.registry.tree import Node, Rule

_FEWEST_LITERAL_TOKENS = 3
"""They name an authority, as `urn:geant:uni.example` does."""
_ROLE = "role="


class PatternRequirement(Requirement):
    """A required name with placeholders."""

    def __init__(self, text: str) -> None:
        """Raises `ValueError`."""
        super().__init__(text)
        self._pattern = pattern = Pattern.parse(text)
        literal_tokens = pattern.placeholders[0].index if pattern.placeholders else None
        self._start = tuple(map(str, pattern.parts[:literal_tokens]))
        namespace = aarc.namespace_of(pattern.text) or ""
        if len(self._start) < _FEWEST_LITERAL_TOKENS or "{" in namespace:
            raise ValueError("Its namespace must be literal, or anyone could name a value for it.")
        self._tree = Node()
        self._tree.for_pattern(pattern, Node).rule = Rule(pattern, None, (True, pattern.rank, 0))
        self.stem = pattern.text
        self.is_met_by_its_text = False
        self.placeholders = frozenset(each.name for each in pattern.placeholders)
        self.start = ":".join(self._start)
        # Other grammars change a name's spelling, and so its text tells us nothing.
        is_plain = self._start[1] in ("mace", "geant", "schac") and "%" not in self.start
        below_nid = self.start.split(":", 2)[2]
        self._needle = below_nid.lower() if is_plain else ""

    def candidates(self, values: Iterable[str]) -> list[str]:
        """Return the values that have the pattern's literal start, in any letter case."""
        needle = self._needle
        return [text for text in values if needle in text or needle in text.lower()]

    def fits(self, value: ParsedValue) -> list[Fit]:
        """Return a fit for each name that the pattern matches and that the value would meet."""
        fits = []
        for name in dict.fromkeys(self._names_met_by(value)):
            tokens = self._in_our_letter_case(name, value)
            if self._tree.match(tokens, 0, "") is None or self._takes_role_for_group(tokens):
                continue
            required = ParsedValue.of(":".join(tokens))
            if required is not None and (fit := fit_of(value, required)):
                fits.append(replace(fit, captures=self._captures(tokens, required)))
        return fits

    def _names_met_by(self, value: ParsedValue) -> Iterator[str]:
        """Yield the value, the groups that it makes one a member of, and each action by itself."""
        yield value.identity
        if isinstance(value.entitlement, aarc.Membership):
            yield from aarc.ancestors(value.identity, MAX_TOKENS)
        elif isinstance(value.entitlement, aarc.Capability) and value.entitlement.actions:
            resource = value.identity.rpartition(":")[0]
            yield from (f"{resource}:{action}" for action in value.entitlement.actions[:MAX_TOKENS])
            if isinstance(self._pattern.parts[-1], str):  # The pattern may ask for several.
                yield f"{resource}:{self._pattern.parts[-1]}"

    def _in_our_letter_case(self, name: str, value: ParsedValue) -> Tokens:
        """Return a name's tokens. The letter case of an entitlement's namespace does not count."""
        tokens = tuple(name.split(":"))
        if value.entitlement is None:
            return tokens
        ours = self._start[: value.entitlement.namespace.count(":") + 1]
        is_same = ":".join(ours).lower() == ":".join(tokens[: len(ours)]).lower()
        return ours + tokens[len(ours) :] if is_same else tokens

    def _takes_role_for_group(self, tokens: Tokens) -> bool:
        """Whether a placeholder stands for a role, although the pattern does not say `role=`."""
        if "group" not in tokens:
            return False
        for placeholder in self._pattern.placeholders:
            end = None if placeholder.kind == REST else placeholder.index + 1
            is_role = any(token.startswith(_ROLE) for token in tokens[placeholder.index : end])
            if is_role and not placeholder.lead.startswith(_ROLE):
                return True
        return False

    def _captures(self, tokens: Tokens, required: ParsedValue) -> dict[str, str] | None:
        """A list of actions captures nothing, since each action in it is captured by itself."""
        entitlement = required.entitlement
        is_list = isinstance(entitlement, aarc.Capability) and len(entitlement.actions) > 1
        if is_list and not isinstance(self._pattern.parts[-1], str):
            return None
        return self._pattern.captures(tokens, "")
