"""Patterns: token templates such as `urn:schac:userStatus:es:card:{number:digits}`."""

import re
from collections.abc import Callable
from typing import Self

from msgspec import Struct

from resolver import namespaces
from resolver.name import MAX_LENGTH, MAX_TOKENS, InvalidNameError, Tokens
from resolver.namespaces import aarc
from resolver.text.display import excerpt
from resolver.text.tokens import is_country, is_digits, is_domain

TYPES: dict[str, Callable[[str], bool]] = {
    "digits": is_digits,
    "domain": is_domain,
    "country": is_country,
}
ANY = ""
REST = "..."

_TOKEN = re.compile(r"(?:\{[^{}]*\}|[^:])+|(?<![^:])(?![^:])")
_PLACEHOLDER = re.compile(r"([^{}]*)\{([A-Za-z0-9_-]+)(?::(\w+)|(\.\.\.))?\}")
_LITERAL, _LED, _TYPED, _UNTYPED, _ALL_THE_REST = range(5)


class Placeholder(Struct, frozen=True, gc=False):
    """A token of a pattern that varies, after any literal `lead`."""

    index: int
    lead: str
    name: str
    kind: str
    """`ANY`, `REST` or a key of `TYPES`."""

    def __str__(self) -> str:
        suffix = f":{self.kind}" if self.kind in TYPES else self.kind
        return f"{self.lead}{{{self.name}{suffix}}}"


class Pattern(Struct, frozen=True, gc=False):
    """A parsed pattern."""

    text: str
    """The canonical form."""
    parts: tuple[str | Placeholder, ...]
    placeholders: tuple[Placeholder, ...]
    rank: tuple[int, ...]
    """Of two patterns that match, the one with the lower rank wins."""
    authority: str = ""
    """An entitlement's `#…`, which takes no part in matching."""

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read a pattern, or raise `ValueError`."""
        if len(text) > MAX_LENGTH:
            raise ValueError(f"A pattern has at most {MAX_LENGTH} characters.")
        text = _with_lower_scheme(text)
        identity = aarc.identity(text)
        tokens: list[str] = _TOKEN.findall(identity or text)
        if len(tokens) > MAX_TOKENS:
            raise ValueError(f"A pattern has at most {MAX_TOKENS} tokens.")

        stem, remaining = _split_off_stem(tokens)
        parts: list[str | Placeholder] = list(stem)
        for token in remaining:
            if isinstance(parts[-1], Placeholder) and parts[-1].kind == REST:
                raise ValueError("Only the last token may take all the rest.")
            parts.append(_part(token, len(parts), stem))
        placeholders = tuple(part for part in parts if isinstance(part, Placeholder))
        if len({placeholder.name for placeholder in placeholders}) < len(placeholders):
            raise ValueError("Two placeholders have the same name.")

        rank = [_rank(part) for part in parts]
        if placeholders and placeholders[-1].kind == REST:
            rank.append(_ALL_THE_REST)
        authority = _authority(text, stem) if identity else ""
        return cls(
            text=":".join(map(str, parts)) + authority,
            parts=tuple(parts),
            placeholders=placeholders,
            rank=tuple(rank),
            authority=authority,
        )

    @classmethod
    def salvage(cls, text: str) -> Self:
        """Guess what a malformed pattern covers. A bad placeholder stands for any token."""
        text = _with_lower_scheme(text.strip()[:MAX_LENGTH])
        tokens = []
        for index, token in enumerate(_TOKEN.findall(aarc.plain(text))):
            lead, brace, inside = token.partition("{")
            well_formed = _PLACEHOLDER.fullmatch(token)
            if not brace:
                tokens.append(token)
            elif REST in inside:
                tokens.append(f"{lead}{{p{index}{REST}}}")
                break
            elif well_formed and well_formed[3] in TYPES:
                tokens.append(f"{lead}{{p{index}:{well_formed[3]}}}")
            else:
                tokens.append(f"{lead}{{p{index}}}")
        return cls.parse(":".join(tokens))

    @property
    def is_open(self) -> bool:
        """Whether its last token takes all the rest."""
        return bool(self.placeholders) and self.placeholders[-1].kind == REST

    def captures(self, tokens: Tokens, key: str) -> dict[str, str]:
        """What each placeholder stands for in a name that matches."""
        found = {}
        for placeholder in self.placeholders:
            if placeholder.kind == REST:
                text = ":".join(tokens[placeholder.index :])
            else:
                text = tokens[placeholder.index]
            found[placeholder.name] = text[len(placeholder.lead) :]
        if self.authority and (capture := _PLACEHOLDER.fullmatch(self.authority)):
            found[capture[2]] = key.partition(capture[1])[2]
        return found


def _with_lower_scheme(text: str) -> str:
    return text[: len("urn:")].lower() + text[len("urn:") :]


def _split_off_stem(tokens: list[str]) -> tuple[Tokens, list[str]]:
    """Return the canonical tokens before the first placeholder, and the others as they are."""
    first = next((index for index, token in enumerate(tokens) if "{" in token), None)
    if first is None:
        return tuple(namespaces.key(":".join(tokens)).split(":")), []
    if first and not tokens[first - 1]:  # As a prefix's last colon, it would be let through.
        raise ValueError("A pattern has no empty token.")
    written = ":".join(tokens[:first])
    stem = namespaces.prefix(written)
    if any(mark in written and mark not in stem for mark in "#?"):
        raise ValueError("In this namespace, # and ? start a component, which ends the name.")
    return tuple(stem.split(":")), tokens[first:]


def _authority(text: str, stem: Tokens) -> str:
    _, mark, rest = text.partition("#")
    tokens = _TOKEN.findall(mark + rest) if mark else []
    return ":".join(str(_part(token, len(stem) + i, stem)) for i, token in enumerate(tokens))


def _part(token: str, index: int, stem: Tokens) -> str | Placeholder:
    literal = namespaces.grammar_of(stem[1]).literal
    try:
        if "{" not in token and "}" not in token:
            return literal(stem, token)
        match = _PLACEHOLDER.fullmatch(token)
        if match is None:
            raise ValueError(
                f"Token {index + 1} does not end in {{name}}, {{name:type}} or {{name...}}."
            )
        lead, name, kind, rest = match.groups()
        if kind and kind not in TYPES:
            raise ValueError(f'Unknown type "{excerpt(kind)}": use {", ".join(TYPES)}.')
        return Placeholder(index, lead and literal(stem, lead), name, kind or rest or ANY)
    except InvalidNameError as fault:
        raise ValueError(f"In token {index + 1}: {fault}") from None


def _rank(part: str | Placeholder) -> int:
    if isinstance(part, str):
        return _LITERAL
    if part.lead:
        return _LED
    return {ANY: _UNTYPED, REST: _ALL_THE_REST}.get(part.kind, _TYPED)
