"""The names in a rule, and which values fit them. Nothing here asks a registry."""

from collections.abc import Iterable
from math import inf
from typing import Self

from msgspec import Struct

from resolver import namespaces
from resolver.name import InvalidNameError, Name
from resolver.namespaces import aarc
from resolver.namespaces.generic import Generic
from resolver.namespaces.identity import identity
from resolver.namespaces.tree import TokenTree


class ParsedValue(Struct, frozen=True, kw_only=True, gc=False):
    """A well-formed value or required name, with the parts that rules compare."""

    text: str
    identity: str
    entitlement: aarc.Entitlement | None
    stem: str
    """The name without its `#authority` or `+ttl=`."""
    authority: str
    """Its `#authority`, with the `#`, or nothing."""
    elapses: float
    """The date at which its `+ttl=` runs out."""

    @classmethod
    def of(cls, text: str) -> Self | None:
        """Parse a text, or return None if it is no well-formed name."""
        try:
            name = namespaces.parse(text)
        except InvalidNameError:
            return None
        without_ttl = name.bare if name.bare and "ttl" in name.fields else name.key
        entitlement = aarc.parse(without_ttl)
        is_entitlement = entitlement is not None or aarc.identity(without_ttl) is not None
        stem = without_ttl.partition("#")[0] if is_entitlement else without_ttl
        return cls(
            text=text,
            identity=identity(name),
            entitlement=entitlement,
            stem=stem,
            authority=without_ttl.removeprefix(stem),
            elapses=_end_of_ttl(name),
        )


class Fit(Struct, frozen=True, kw_only=True, gc=False):
    """A value that fits a required name, as the texts that must be judged."""

    value: str
    required: str
    """The required name, taken with the value's `#authority`."""
    as_in_rule: str
    """The value, with its namespace in the letter case that the rule has."""
    elapses: float
    """The date at which the value's `+ttl=` runs out."""
    captures: dict[str, str] | None = None
    """What each placeholder stands for, if the required name came from a pattern."""

    @property
    def texts(self) -> tuple[str, str, str]:
        """All three."""
        return self.value, self.required, self.as_in_rule


class Requirement:
    """One name in a rule."""

    placeholders = frozenset[str]()

    def __init__(self, text: str) -> None:
        self.text = text
        self.name = ParsedValue.of(text)
        self.is_met_by_its_text = self.name is None
        """Whether it is a URL or a malformed name, which only the very same text can meet."""
        self.stem = self.name.stem if self.name else text
        """All of it that counts."""
        self.start = self.name.identity if self.name else ""
        """The name or prefix whose registry must be at hand."""
        needle = _needle(self.name) if self.name else ""
        self._needle = needle.partition("%")[0]  # The digits of an escape may be in either case.
        is_entitlement = self.name is not None and self.name.entitlement is not None
        has_no_other_suffix = self.stem.startswith(("urn:mace:", "urn:geant:"))
        self._is_whole_path = is_entitlement and has_no_other_suffix and "%" not in needle

    def candidates(self, values: Iterable[str]) -> list[str]:
        """Return the values that may fit. This is quick, and spares us parsing all the others."""
        if self.name is None:
            return []
        needle = self._needle
        found = [text for text in values if needle in text]
        if not self._is_whole_path:
            return found
        # Pass over the groups whose names only start in the same way, as `g12` does for `g1`.
        before_token = needle + ":"
        before_authority = needle + "#"
        return [
            text
            for text in found
            if before_authority in text or before_token in text or text.endswith(needle)
        ]

    def is_fitted_by(self, text: str) -> bool:
        """Whether a text is a well-formed value that fits."""
        value = ParsedValue.of(text)
        return value is not None and bool(self.fits(value))

    def fits(self, value: ParsedValue) -> list[Fit]:
        """Return the ways in which a value fits. Only a pattern can be fitted in several."""
        fit = self.name and fit_of(value, self.name)
        return [fit] if fit else []


def _end_of_ttl(name: Name) -> float:
    """A `+ttl=` that cannot be read as a date counts as elapsed."""
    if "ttl" not in name.fields:
        return inf
    return -inf if name.elapses is None else name.elapses


def fit_of(value: ParsedValue, required: ParsedValue) -> Fit | None:
    """Return how a value fits one required name, or None if it does not."""
    as_in_rule = value.text
    if value.identity != required.identity:
        has = value.entitlement
        needs = required.entitlement
        if has is None or needs is None or not has.meets(needs):
            return None
        if has.namespace != needs.namespace:
            as_in_rule = needs.namespace + value.stem[len(has.namespace) :] + value.authority
    return Fit(
        value=value.text,
        required=required.stem + value.authority,
        as_in_rule=as_in_rule,
        elapses=value.elapses,
    )


def _needle(name: ParsedValue) -> str:
    """Return a text that every fitting value contains, so that the others need not be parsed."""
    if isinstance(name.entitlement, aarc.Membership):
        return ":group:" + ":".join(name.entitlement.groups)
    if isinstance(name.entitlement, aarc.Capability):
        return ":res:" + ":".join(name.entitlement.resource)
    if aarc.identity(name.identity) is None and _keeps_its_spelling(name.identity):
        return name.identity.rpartition(":")[2]
    return ""


def _keeps_its_spelling(key: str) -> bool:
    """Whether the name's grammar changes nothing but escapes. GLUE and IVIS change more."""
    return isinstance(namespaces.grammar_of(key.split(":")[1]), TokenTree | Generic)
