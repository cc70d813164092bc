"""A compact home for patterns that differ only in their literal start.

A template makes `…:group:<name>:role={role}` for each of 100,000 groups, and in the tree each would
take two nodes. So past the first thousand, such a pattern is kept only by its text, and found by
putting its last token, its *tail*, after a name's start. Suggestions do not reach these.
"""

from collections.abc import Mapping

from msgspec.structs import replace

from resolver import namespaces
from resolver.name import MAX_LENGTH, MAX_TOKENS, Tokens
from resolver.registry.document import Entry
from resolver.registry.pattern import ANY, Pattern
from resolver.registry.tree import Rule

IN_TREE = 1000

_MOST_TAILS = 8


def admit(entry: Entry, tails: dict[str, Pattern]) -> bool:
    """Whether a pattern, exactly as it is written, can be kept so. Its tail is added to `tails`."""
    text = entry.pattern or ""
    start, _, tail = text.rpartition(":")
    is_plain = entry.status == "active" and not entry.personal and len(text) <= MAX_LENGTH
    if not is_plain or "{" in start or "#" in text or start.count(":") >= MAX_TOKENS - 1:
        return False
    if tail not in tails:
        pattern = Pattern.parse(text)
        kinds = [placeholder.kind for placeholder in pattern.placeholders]
        if len(tails) == _MOST_TAILS or pattern.text != text or kinds != [ANY]:
            return False
        tails[tail] = pattern
    try:
        return namespaces.prefix(start) == start
    except ValueError:
        return False


def best_of(
    rule: Rule | None,
    tails: tuple[Pattern, ...],
    patterns: Mapping[str, Entry | None],
    tokens: Tokens,
) -> Rule | None:
    """Return the tree's winner, unless a pattern that is kept by its text beats it."""
    *start, last_token = tokens
    for order, model in enumerate(tails, IN_TREE):
        lead = model.placeholders[0].lead
        if not last_token.startswith(lead) or last_token == lead:
            continue
        tail = model.text.rpartition(":")[2]
        text = ":".join([*start, tail])
        entry = patterns.get(text)
        if entry is None:
            continue
        placeholder = replace(model.placeholders[0], index=len(start))
        rank = model.rank[:1] * len(start) + model.rank[-1:]  # Literals, and then the tail.
        if rule is None or (True, rank) < rule.precedence[:2]:
            pattern = Pattern(text, (*start, placeholder), (placeholder,), rank)
            rule = Rule(pattern, entry, (True, rank, order))
    return rule
