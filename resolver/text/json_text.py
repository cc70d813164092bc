"""Edits JSON as text, so that all but the edited part stays exactly as its author wrote it."""

import json
import re
from typing import Any, NamedTuple

_DECODER = json.JSONDecoder()
_BLANKS = re.compile(r"[ \t\r\n]*")
_LINE_BREAK = re.compile(r"\r\n|\r|\n")
_INDENT = "  "


class Span(NamedTuple):
    """Where one member of an object, or one element of an array, stands."""

    key: str | None
    start: int
    value_start: int
    end: int


class JsonText:
    """A JSON object's text, which must be valid. An edit makes all earlier spans out of date."""

    def __init__(self, text: str, *, ascii_only: bool) -> None:
        self.text = text
        self.top = text.index("{")
        """Where the top-level object starts."""
        self._ascii_only = ascii_only

    def spans(self, container: int) -> list[Span]:
        """Return the members or elements of the object or array that starts at `container`."""
        text = self.text
        spans = []
        position = self._after_blanks(container + 1)
        while text[position] not in "]}":
            key = None
            value_start = position
            if text[container] == "{":
                key, key_end = _DECODER.raw_decode(text, position)
                value_start = self._after_blanks(self._after_blanks(key_end) + 1)
            _, end = _DECODER.raw_decode(text, value_start)
            spans.append(Span(key, position, value_start, end))
            position = self._after_blanks(end)
            if text[position] == ",":
                position = self._after_blanks(position + 1)
        return spans

    def member(self, container: int, key: str) -> Span | None:
        """Return an object's member. Of repeated keys the last counts, as it does for a reader."""
        return next((span for span in reversed(self.spans(container)) if span.key == key), None)

    def value(self, span: Span) -> Any:
        """Return the decoded value at a span."""
        return _DECODER.raw_decode(self.text, span.value_start)[0]

    def set(self, container: int, key: str, value: Any) -> None:
        """Give an object's member a value. A new member goes last."""
        span = self.member(container, key)
        if span is None:
            self._append(container, f"{self._encoded(key)}: {self._encoded(value)}")
        elif self.value(span) != value:
            self._replace(span.value_start, span.end, self._encoded(value))

    def remove(self, container: int, key: str) -> None:
        """Remove every member with this key from an object that has others too."""
        while span := self.member(container, key):
            spans = self.spans(container)
            index = spans.index(span)
            if index + 1 < len(spans):
                self._replace(span.start, spans[index + 1].start, "")
            else:
                self._replace(spans[index - 1].end, span.end, "")

    def add_item(self, key: str, item: dict[str, Any]) -> None:
        """Add an object to the end of a top-level array, laid out as the one before it is."""
        member = self.member(self.top, key)
        if member is None or self.text[member.value_start] != "[":
            self.set(self.top, key, [])
            member = self.member(self.top, key)
        assert member is not None
        spans = self.spans(member.value_start)
        if spans:
            self._append(member.value_start, self._laid_out(item, like=spans[-1]))
            return
        outer = self._gap_before(member.start)
        if not _LINE_BREAK.search(outer):
            outer = self._line_break()
        indent = _LINE_BREAK.split(outer)[-1] or _INDENT
        array = f"[{outer}{indent}{self._encoded(item)}{outer}]"
        self._replace(member.value_start, member.end, array)

    def _append(self, container: int, addition: str) -> None:
        spans = self.spans(container)
        if not spans:
            self._replace(container + 1, container + 1, addition)
            return
        last = spans[-1]
        gap = self._gap_before(last.start) or " "
        self._replace(last.end, last.end, f",{gap}{addition}")

    def _laid_out(self, item: dict[str, Any], like: Span) -> str:
        """Return an object on one line, or with a line for each member if its model has that."""
        is_object = self.text[like.start] == "{"
        members = self.spans(like.start) if is_object else []
        inner = self._gap_before(members[0].start) if members else ""
        if not _LINE_BREAK.search(inner):
            return self._encoded(item)
        lines = [f"{inner}{self._encoded(key)}: {self._encoded(item[key])}" for key in item]
        return "{" + ",".join(lines) + self._gap_before(like.end - 1) + "}"

    def _gap_before(self, position: int) -> str:
        """Return the blanks before a position, from the last line break among them."""
        start = position
        while self.text[start - 1] in " \t\r\n":
            start -= 1
        gap = self.text[start:position]
        breaks = list(_LINE_BREAK.finditer(gap))
        return gap[breaks[-1].start() :] if breaks else gap

    def _line_break(self) -> str:
        found = _LINE_BREAK.search(self.text)
        return found[0] if found else "\n"

    def _after_blanks(self, position: int) -> int:
        blanks = _BLANKS.match(self.text, position)
        assert blanks is not None
        return blanks.end()

    def _encoded(self, value: Any) -> str:
        return json.dumps(value, ensure_ascii=self._ascii_only)

    def _replace(self, start: int, end: int, new: str) -> None:
        self.text = self.text[:start] + new + self.text[end:]
