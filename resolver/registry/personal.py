"""The names that a registry marks as personal."""

import re
from collections.abc import Iterator

from msgspec import Struct
from rapidfuzz.distance import OSA

from resolver.name import within
from resolver.namespaces import aarc
from resolver.namespaces.base import decode_unreserved

_TOKEN = re.compile(r"(?:\{[^{}]*\}|[^:])+|(?<![^:])(?![^:])")
_PLACEHOLDER = re.compile(r"[{<\[*\s]|\A\Z")
"""Finds where one starts, also in the ways that a malformed pattern may write it."""
_NOT_A_LETTER = re.compile(r"[^a-z]")
_SHORTEST_SLIPPED_LEAD = 3
"""Every token is one slip away from starting with a lead such as the `s` of `s{number}`."""
_MOST_STEPS = 500
_COLONS = re.compile("::+")


class _Step(Struct, eq=False):
    """A place in the tree of personal patterns, and the tokens that may come next."""

    literals: dict[str, "_Step"] = {}
    placeholder: "_Step | None" = None
    last_literals: dict[str, bool] = {}
    """Each pattern's last literal token, and whether the pattern goes on after it."""
    leads: tuple[str, ...] = ()
    """The text before the placeholder, where a pattern's last literal is as in `iss-{id}`."""

    def follow(self, token: str, start: int, *, may_slip: bool) -> list["_Path"]:
        """Return the paths on which a token at `start` leads further."""
        after = start + len(token) + 1
        paths = [_Path(self.literals[token], after, may_slip)] if token in self.literals else []
        if self.placeholder is not None:
            paths.append(_Path(self.placeholder, after, may_slip))
        return paths

    def completes(self, token: str, *, goes_on: bool) -> bool:
        """Whether this token is a pattern's last literal."""
        if token in self.last_literals and (goes_on or not self.last_literals[token]):
            return True
        return token.startswith(self.leads)

    def nearly_completes(self, token: str, *, goes_on: bool) -> bool:
        """Whether this token is one slip away from a pattern's last literal."""
        for literal, must_go_on in self.last_literals.items():
            if (goes_on or not must_go_on) and OSA.distance(token, literal) <= 1:
                return True
        return bool(self.leads) and any(_nearly_starts_with(token, lead) for lead in self.leads)


class PersonalMarks:
    """A registry's personal names and patterns. Letter case and needless escapes do not count.

    A pattern covers every name that fits it up to its last literal token, with any token in a
    placeholder's place. So `student:{n:digits}` also covers `student:se:1234`.
    """

    def __init__(self) -> None:
        self._names: set[str] = set()
        self._groups: set[str] = set()
        self._patterns: _Step | None = None
        self._trunk: tuple[str, _Path] | None = None

    def __bool__(self) -> bool:
        return bool(self._names or self._patterns)

    def add_name(self, key: str) -> None:
        """Mark one name. If it is a group, its roles and subgroups name the same person."""
        self._names.add(_comparable(key))
        if aarc.identity(key):
            self._groups.add(_comparable(key))

    def add_pattern(self, text: str) -> None:
        """Mark the names that a pattern covers. The pattern may be malformed."""
        tokens = _TOKEN.findall(_comparable(text.strip()))
        leads = [_PLACEHOLDER.split(token)[0] for token in tokens]
        last = max((index for index, lead in enumerate(leads) if lead), default=None)
        if last is None:
            return
        if self._patterns is None:
            self._patterns = _Step()
        self._trunk = None
        step = self._patterns
        for token in tokens[:last]:
            if _PLACEHOLDER.search(token):
                step.placeholder = step.placeholder or _Step()
                step = step.placeholder
            else:
                step = step.literals.setdefault(token, _Step())
        if leads[last] != tokens[last]:
            step.leads += (leads[last],)
        else:
            goes_on = last + 1 < len(tokens) and step.last_literals.get(tokens[last], True)
            step.last_literals[tokens[last]] = goes_on

    def names_someone(self, text: str) -> bool:
        """Whether a pattern or a prefix starts with a whole name that is marked."""
        return bool(self._names) and within(self._names, decode_unreserved(text).lower())

    def covers(self, name: str) -> bool:
        """Whether the name is marked."""
        return self._covers(name, known=len(name) + 1)

    def nearly_covers(self, name: str, authority: str = "") -> bool:
        """Whether the name is marked, or is a near miss of a marked pattern.

        A near miss has another character in place of one colon, or one slip in the pattern's last
        literal. `authority` is a real authority's prefix that the name starts with, and so no slip.
        """
        return self._covers(name, known=len(authority))

    def _covers(self, name: str, known: int) -> bool:
        text = _comparable(name)
        if text in self._names or (self._groups and within(self._groups, text)):
            return True
        if self._patterns is None:
            return False
        if self._trunk is None:
            self._trunk = _trunk(self._patterns)
        shared_start, after_it = self._trunk
        if text.startswith(shared_start):
            return _fits(after_it, text, known)
        return _fits(_Path(self._patterns, 0, may_slip=True), text, known)


class _Path(Struct, frozen=True, gc=False):
    """How far one way of reading a text has come."""

    step: _Step
    start: int
    """Where its next token starts."""
    may_slip: bool


def _trunk(root: _Step) -> tuple[str, _Path]:
    """Return the start that all patterns share, and the path from which a look-up can go on."""
    text = ""
    step = root
    while len(step.literals) == 1 and not (step.placeholder or step.last_literals or step.leads):
        [(token, step)] = step.literals.items()
        text += f"{token}:"
    return text, _Path(step, len(text), may_slip=True)


def _fits(first: _Path, text: str, known: int) -> bool:
    """Follow the text's tokens through the tree. One slip is allowed after `known` characters."""
    paths = [first]
    for _ in range(_MOST_STEPS):
        if not paths:
            return False
        path = paths.pop()
        step = path.step
        start = path.start
        may_slip = path.may_slip
        token, colon, _rest = text[start:].partition(":")
        goes_on = bool(colon)
        if (step.last_literals or step.leads) and step.completes(token, goes_on=goes_on):
            return True
        if goes_on and (step.literals or step.placeholder):
            paths += step.follow(token, start, may_slip=may_slip)
        if not may_slip or start < known:
            continue
        if step.nearly_completes(token, goes_on=goes_on):
            return True
        if token.isascii() and token.isalpha():
            continue
        for shorter in _before_a_lost_colon(token):
            if shorter in step.last_literals:
                return True
            paths += step.follow(shorter, start, may_slip=False)
    return True  # The patterns are too tangled to tell.


def _before_a_lost_colon(token: str) -> Iterator[str]:
    """Yield the starts of a token after which another character may stand for a colon.

    That is not within a word: `studentship` is no slip for `student:hip`.
    """
    for other in _NOT_A_LETTER.finditer(token, 1):
        yield token[: other.start()]
        if token[other.start() - 1].isalpha():
            yield token[: other.start() - 1]


def _nearly_starts_with(token: str, lead: str) -> bool:
    if len(lead) < _SHORTEST_SLIPPED_LEAD:
        return False
    lengths = (len(lead) - 1, len(lead), len(lead) + 1)
    return any(OSA.distance(token[:length], lead) <= 1 for length in lengths if length < len(token))


def _comparable(text: str) -> str:
    if "::" in text:
        text = _COLONS.sub(":", text)
    return aarc.plain(decode_unreserved(text).lower()).partition("+ttl=")[0]
