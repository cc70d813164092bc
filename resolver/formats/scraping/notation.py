"""How people write names, patterns and remarks on a page."""

import re
from itertools import count

from resolver.registry.document import EntryStatus

_MAX_OPTIONAL_PARTS = 4

_STARTS = re.compile(r"[~\"'`\u201c]{0,2}(?:urn|glue):", re.IGNORECASE)
_WORD = r"(?:<[^<>\n]{1,60}>|\{[^{}\n]{1,60}\}|\S)+"
_FIRST_WORD = re.compile(_WORD)
_MENTION = re.compile(r"\burn:[A-Za-z0-9][\w.:@=+-]*", re.IGNORECASE)
_GLUED = re.compile(r"(?<=[,;|])(?=urn:)", re.IGNORECASE)
_BETWEEN = re.compile(r"(?:[\s,;|/]|\b(?:or|and)\b){0,20}")
_ANGLED = re.compile(r"(?<=[:=\[-])<([A-Za-z][\w -]{0,58})>")
_CLOSER = re.compile(r"</([\w-]+)>")
_NEVER_CLOSED = re.compile("br|wbr|hr|img|p|li|dd|dt|td|th|tr")
_PLACEHOLDER = re.compile(r"<([^<>]+)>|\{([^{}]+)\}")
_OURS = re.compile(r"([A-Za-z0-9_-]+)(:digits|:domain|:country|\.\.\.)")
_OPTIONAL = re.compile(r"\[(:[^\[\]]*)\]")
_EXAMPLES = re.compile(
    r"(?:^[\d. ]*(?:\w+ )?(?:example|beispiel|esempio|voorbeeld|ejemplo|exemple)"
    r"(?: (?:values?|names?|urns?|usage|entitlements?|\d+))?"
    r"|\b(?:examples|beispiele|esempi|voorbeelden|ejemplos|exemples)(?: (?:of|di|de|van) .*)?"
    r"|\b(?:for example|for instance|such as|e\.g))[\s:.,]*$",
    re.IGNORECASE,
)
_NOT_REGISTERED = re.compile(
    r"[\d. ]*(?:rejected|pending|proposed|requested|draft|do not use|not registered|common mistakes"
    r"|see also|references|(?:revision|change|version|page) ?(?:history|log))(?: \w+)?:?",
    re.IGNORECASE,
)
_STATUS_WORDS = "obsoleted?|retired|withdrawn|discontinued|revoked|deprecated|veraltet"
STATUS_WORD = re.compile(
    rf"\b({_STATUS_WORDS}|ina[ck]tive?|no longer (?:in use|used|valid)|former|expired|removed)\b",
    re.IGNORECASE,
)
"""Where the text is known to be about status."""
_OLD_ONES = re.compile(
    rf"[\d. ]*{STATUS_WORD.pattern}"
    r"(?: (?:names?|values?|urns?|entries|entitlements|attributes|registrations|delegations))?:?"
    rf"|(?:the following|these) (?:\w+ )?(?:are|were|have been) (?:now )?{STATUS_WORD.pattern}.*:",
    re.IGNORECASE,
)
# In running text only an unmistakable marker counts: "Retired staff" describes a living entry.
_STATUS_MARK = re.compile(
    rf"\b({_STATUS_WORDS.upper()})\b"
    rf"|(?i:(?:^|(?!.retired))[(\[]({_STATUS_WORDS})[)\]]"
    rf"|^(?:- )?(?:status: )?({_STATUS_WORDS})"
    r"(?=$|[.:;,]| [-\u2013\u2014(]| (?:since|by|on|as of)\b))",
    re.MULTILINE,
)


def starts_with_name(text: str) -> bool:
    """Whether a text begins with a URN."""
    return _STARTS.match(text) is not None


def mentions(text: str) -> list[str]:
    """The names that running text speaks of."""
    return [found.rstrip(".:") for found in _MENTION.findall(text)]


def introduces_examples(text: str) -> bool:
    """True for "Examples:", and not for "Example University" or `uni.example`."""
    return _EXAMPLES.search(_MENTION.sub("", text[-300:]).rpartition("\n")[2].strip()) is not None


def introduces_others(text: str) -> bool:
    """Whether a heading or lead-in says that the names below it are not registrations."""
    return introduces_examples(text) or _NOT_REGISTERED.fullmatch(text) is not None


def introduced_status(text: str) -> EntryStatus | None:
    """The status that a heading or lead-in gives to the names below it."""
    old = _OLD_ONES.fullmatch(text[:300])
    return status_of(old[1] or old[2]) if old else None


def status_of(word: str) -> EntryStatus:
    """The status that a word such as "obsolete" stands for."""
    return "deprecated" if word.lower() == "deprecated" else "retired"


def status_mark(text: str) -> str | None:
    """The word that marks a row as no longer in use."""
    mark = _STATUS_MARK.search(text)
    return mark and (mark[1] or mark[2] or mark[3])


def leading_names(text: str) -> tuple[list[str], str]:
    """The names that a text starts with, as written, and the text after them."""
    text = _GLUED.sub(" ", text)
    names: list[str] = []
    start = 0
    end = 0
    while _STARTS.match(text, start) and (word := _FIRST_WORD.match(text, start)):
        names.append(word[0])
        end = word.end()
        gap = _BETWEEN.match(text, end)
        start = gap.end() if gap else end
    return names, text[end:].lstrip(" ")


def brace_placeholders(markup: str, *, per_line: bool) -> str:
    """Rewrite a bare `<scope>` as `{scope}`, which a parser would otherwise take for a tag."""
    if per_line:
        return "\n".join(brace_placeholders(line, per_line=False) for line in markup.split("\n"))
    if not _ANGLED.search(markup):
        return markup
    closed = {name.lower() for name in _CLOSER.findall(markup)}

    def brace(match: re.Match[str]) -> str:
        tag = match[1].partition(" ")[0].lower()
        return match[0] if tag in closed or _NEVER_CLOSED.fullmatch(tag) else f"{{{match[1]}}}"

    return _ANGLED.sub(brace, markup)


def expand(written: str) -> list[str]:
    """The names and patterns, in the document's own notation, that a written name stands for."""
    forms = [written]
    for _ in range(_MAX_OPTIONAL_PARTS):
        forms = list(dict.fromkeys(form for each in forms for form in _without_and_with(each)))
    return [_with_placeholders(form) for form in forms]


def _without_and_with(form: str) -> list[str]:
    optional = _OPTIONAL.search(form)
    if optional is None:
        return [form]
    part = ":<optional>" if optional[1].lower() == ":optional" else optional[1]
    before = form[: optional.start()]
    after = form[optional.end() :]
    return [before + after, before + part + after]


def _with_placeholders(form: str) -> str:
    used: set[str] = set()

    def placeholder(match: re.Match[str]) -> str:
        text = match[1] or match[2]
        ours = _OURS.fullmatch(text)
        name = ours[1] if ours else re.sub(r"[^A-Za-z0-9_-]+", "_", text).strip("_") or "value"
        candidates = (name if n == 1 else f"{name}{n}" for n in count(1))
        unused = next(candidate for candidate in candidates if candidate not in used)
        used.add(unused)
        kind = ours[2] if ours else ""
        return f"{{{unused}{kind}}}"

    # Anywhere else "*" is an ordinary character of a name.
    return _PLACEHOLDER.sub(placeholder, re.sub(r":\*$", ":{rest...}", form))
