"""`registry draft`: a registry document of the names that a scan has found."""

import re
from collections import defaultdict
from collections.abc import Iterator

from resolver import namespaces
from resolver.name import InvalidNameError, covers
from resolver.namespaces import aarc, repairs
from resolver.registry.document import Entry
from resolver.scan.tally import Tally
from resolver.text.tokens import is_digits, is_domain

_WORD = re.compile(r"[A-Za-z][A-Za-z_.-]*")
_MOST_KINDS = 5


def is_under(prefix: str, text: str) -> bool:
    """Whether a text is, or is plainly meant as, a name under the prefix."""
    return covers(prefix, _key(text) or repairs.leading_prefix(repairs.tidy(text))[0])


def draft(tally: Tally, prefix: str) -> tuple[list[Entry], list[str]]:
    """The entries, and a line on each value that is left out."""
    names: set[str] = set()
    personal: set[str] = set()
    left: list[str] = []
    typos = tally.typos()
    for text, seen in tally.values.items():
        key = _key(text)
        file, line, _ = seen.places[0]
        if key is None:
            left.append(f'{file}:{line}: "{tally.shown(text)}" is malformed.')
        elif text in typos:
            left.append(f'{file}:{line}: "{tally.shown(text)}" nearly matches {typos[text][0]}.')
        elif seen.status == "retired":
            left.append(f'{file}:{line}: "{tally.shown(text)}" is retired.')
        elif seen.personal:
            personal.add(key)
        else:
            names.add(key)
    rests = [key.removeprefix(prefix).split(":")[1:] for key in personal]
    others = [_key(text) or text for text, seen in tally.values.items() if not seen.personal]
    patterns = []
    for pattern in _patterns(prefix, rests):
        start = pattern.partition("{")[0]
        if any(other.startswith(start) for other in others):
            left.append(f"Some personal values, since {pattern} would cover other names.")
        else:
            patterns.append(Entry(pattern=pattern, personal=True))
    return [*map(Entry, sorted(names)), *patterns], left


def _key(text: str) -> str | None:
    """As a registry lists it: with no `#authority` and no `+ttl=`."""
    try:
        name = namespaces.parse(text)
    except InvalidNameError:
        return None
    return aarc.identity(name.key) or name.bare or name.key


def _patterns(stem: str, rests: list[list[str]]) -> Iterator[str]:
    """Patterns that cover personal values and hold nothing of a person.

    A token stays only if it is a word or a domain, is not the last, and is one of a few that
    several values share.
    """
    kinds = defaultdict[str, list[list[str]]](list)
    for token, *rest in filter(None, rests):
        may_stay = bool(rest) and (_WORD.fullmatch(token) or is_domain(token))
        kinds[token if may_stay else ""].append(rest)
    is_structure = len(kinds) == 1 or (len(kinds) <= _MOST_KINDS and 2 * len(kinds) <= len(rests))
    shared = (token for token in sorted(kinds) if token and len(kinds[token]) > 1)
    words = [token for token in shared if is_structure or is_domain(token)]
    for token in words:
        yield from _patterns(f"{stem}:{token}", kinds[token])

    others = [rest for rest in rests if rest and not (len(rest) > 1 and rest[0] in words)]
    if not others:
        return
    if any(len(rest) > 1 for rest in others):
        yield f"{stem}:{{id...}}"
    elif all(is_digits(rest[0]) for rest in others):
        yield f"{stem}:{{id:digits}}"
    else:
        yield f"{stem}:{{id}}"
