"""Encoded answers, kept until the first hop on their chain ends."""

from collections import OrderedDict

import msgspec
from msgspec import Struct

from resolver.record import Record
from resolver.text.etags import etag_of

_ANSWER_BYTES = 1000
_ADMISSION_FILTER_SIZE = 20_000

_encode = msgspec.json.Encoder().encode


class Answer(Struct, gc=False):
    """A record, with what a front door needs to serve it."""

    record: Record
    until: float = 0
    """When it must be worked out anew."""
    private: bool = False
    """Whether it came from a source that needs credentials."""
    retry_at: float = 0
    listed: bool = False
    """Whether it has an entry of its own, spelt as it is."""
    has_own_entry: bool = False
    """Whether an entry or an override, and not a pattern, has its identity."""
    other_spelling: str | None = None
    """The name that a service may take it for."""
    is_kept: bool = False
    """Whether it was admitted to the cache of answers. A personal one never is."""
    generation: int = 0
    """That of the documents it was made from, if it is kept."""
    body: bytes = b""
    etag: str = ""


class Answers:
    """An LRU cache of answers, behind an admission filter."""

    def __init__(self, most_bytes: int) -> None:
        # A library's LRU cache would take a twentieth of a whole request.
        self._kept = OrderedDict[str, Answer]()
        self._bytes = 0
        self._most_bytes = most_bytes
        self._seen_once: set[int] = set()

    def get(self, text: str, now: float, generation: int) -> Answer | None:
        """Return the kept answer for a text, unless it has expired or a document has changed."""
        answer = self._kept.get(text)
        if answer is None or answer.generation != generation or now >= answer.until:
            return None
        self._kept.move_to_end(text)
        return answer

    def offer(self, text: str, answer: Answer, generation: int) -> None:
        """Encode an answer, and keep it if it may be kept and is likely to be asked for again."""
        answer.body = _encode(answer.record)
        answer.etag = etag_of(answer.body)
        if answer.record.personal or not answer.until:
            return
        # There is no end to the names without an entry of their own, and most are asked once.
        # They wait for a second time, so that a flood of them pushes nothing out.
        if not answer.listed and hash(text) not in self._seen_once:
            if len(self._seen_once) >= _ADMISSION_FILTER_SIZE:
                self._seen_once.clear()
            self._seen_once.add(hash(text))
        elif _size(answer) <= self._most_bytes:
            answer.is_kept = True
            answer.generation = generation
            self._keep(text, answer)

    def clear(self) -> None:
        """Give up the memory."""
        self._kept.clear()
        self._bytes = 0

    def _keep(self, text: str, answer: Answer) -> None:
        """Add an answer, and make room by dropping those that were asked for longest ago."""
        if replaced := self._kept.pop(text, None):
            self._bytes -= _size(replaced)
        self._kept[text] = answer
        self._bytes += _size(answer)
        while self._bytes > self._most_bytes:
            _, oldest = self._kept.popitem(last=False)
            self._bytes -= _size(oldest)


def _size(answer: Answer) -> int:
    return _ANSWER_BYTES + 2 * len(answer.body)
