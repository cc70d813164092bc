"""What in a file is worth checking."""

import re
from collections.abc import Iterator
from functools import lru_cache

from resolver import namespaces
from resolver.errors import ResolverError
from resolver.namespaces.repairs import served_namespaces_near

Value = tuple[int, str, str, str]
"""What a reader yields: a line, a text, the attribute, column or key that it stands under, and the
entry or sheet that it is in. The last two may be empty.
"""

LONGEST_VALUE = 1 << 16

_START = re.compile(r"[\s\ufeff\u200b\"'\u201c]*(urn[:;]\s*)?([\w.-]{2,40})\s*:", re.IGNORECASE)
_NEXT_NAME = re.compile(r"(?:\s*\n\s*|(?<!\\)[,;|]\s*|\s+)(?=urn:)", re.IGNORECASE)
_IN_TEXT = re.compile(
    r"""(["'])(\^?(?:urn|glue):(?:(?!\1).){1,2048}+)\1"""  # In quotes, spaces and all.
    r"|(?:(?<![\w:/=.^-])(?:urn|glue)|(?<=[=:])urn|\^urn):[^\s\"<>`|\u201d]+[<|]?",
    re.IGNORECASE,
)
_CODE = re.compile(
    r"[\\^\[\]{}<|]|\.[*+]|\(\?|%[sd](?![0-9a-fA-F])|%\(|[:=]\$[A-Za-z_1-9]"  # Code.
    r"|(?:[:=#]|:\*|:\.\.\.|:\u2026)\Z"  # Prefixes.
)
_SCHEMA_LOCATION = re.compile(r"""schemaLocation\s*=\s*(?:"[^"]*|'[^']*)""")
"""It pairs XML namespaces with their schemas, and only looks like a name with a space in it."""
_NEXT_FIELD = re.compile(r"[,;&][\w.-]+=")
_CLOSERS = {")": "(", "]": "[", "}": "{"}


class ScanError(ResolverError):
    """A file cannot be read, or not to its end."""


class NotTextError(ScanError):
    """A file is of a kind that holds no names for us."""


def is_candidate(text: str, extra_nids: frozenset[str]) -> bool:
    """Whether the text starts like a name in a served namespace, or nearly so."""
    start = _START.match(text)
    if start is None:
        return False
    nid = start[2].lower()
    if not start[1]:
        return nid in ("glue", "mace", "schac", "geant") and text.count(":") > 1 and " " not in text
    return nid in extra_nids or _is_served_or_near(nid)


def in_value(text: str) -> Iterator[str]:
    """A value that starts like a name is one, stray spaces and all. Any other is running text."""
    if ":" not in text:
        return
    if text.lstrip("^ \t\n")[:4].lower() == "urn:" or is_candidate(text, frozenset()):
        yield from _unless_code(text)
    else:
        yield from in_text(text)


def split_cell(text: str) -> list[str]:
    """An export puts all the values of an attribute in one cell."""
    return _NEXT_NAME.split(text) if text.count(":") > 3 else [text]


def in_text(text: str) -> Iterator[str]:
    """Yield the names in running text."""
    text = _SCHEMA_LOCATION.sub("", text)
    for match in _IN_TEXT.finditer(text):
        quoted = match[2]
        character_before = text[match.start() - 1 : match.start()]
        for word in _NEXT_NAME.split(quoted or match[0]):
            yield from _unless_code(word if quoted else _cut_at_its_end(word, character_before))


def _cut_at_its_end(word: str, character_before: str) -> str:
    """A name ends where the quote or the row around it goes on, or where a new field starts."""
    if character_before in ("'", ",", ";"):
        word = word.partition(character_before)[0]
    word = _NEXT_FIELD.split(word, 1)[0]
    # These end a name in a table or in markup, but not after a colon or in brackets.
    if re.search(r"[^:=][<|]\Z", word) and "(" not in word:
        word = word[:-1]
    return _without_punctuation(word)


def _unless_code(text: str) -> Iterator[str]:
    """Configuration is full of expressions, templates and prefixes, which are nobody's value."""
    if text.startswith("^"):
        if not text.endswith("$"):
            return
        text = text[1:-1].replace("\\\\", "\\").replace("\\.", ".")
    if not _CODE.search(text):
        yield text


def _without_punctuation(word: str) -> str:
    word = word if word.endswith(":...") else word.rstrip(".,;!?")
    for _ in range(4):
        opener = _CLOSERS.get(word[-1:])
        if opener is None or word.count(opener) >= word.count(word[-1]):
            break
        word = word[:-1].rstrip(".,;!?")
    return word


@lru_cache(maxsize=1024)
def _is_served_or_near(nid: str) -> bool:
    head = nid.partition(".")[0]  # As in the misprint "urn:schac.org:schac:".
    return head in namespaces.HANDLERS or bool(served_namespaces_near(nid))
