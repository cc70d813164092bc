"""Encoded answers, kept until the first hop on their chain ends."""

import msgspec
from cachetools import LRUCache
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

    def __init__(self, memory: int) -> None:
        self._kept = LRUCache[str, Answer](memory, _size)
        self._seen_once: set[int] = set()

    def get(self, text: str, now: float, generation: int) -> Answer | None:
        """The kept answer for a text, unless it has expired or a document has changed."""
        if text in self._kept:
            answer = self._kept[text]
            if answer.generation == generation and now < answer.until:
                return answer
        return None

    def offer(self, text: str, answer: Answer, generation: int) -> None:
        """Encode an answer, and keep it if it may be kept and is likely to be asked for again."""
        record = answer.record
        answer.body = body = _encode(record)
        answer.etag = etag_of(body)
        if record.personal or not answer.until:
            return
        # There is no end to the names without an entry of their own, and most are asked once.
        # They wait for a second time, so that a flood of them pushes nothing out.
        if not answer.listed and hash(text) not in self._seen_once:
            if len(self._seen_once) >= _ADMISSION_FILTER_SIZE:
                self._seen_once.clear()
            self._seen_once.add(hash(text))
        elif _size(answer) <= self._kept.maxsize:
            answer.is_kept = True
            answer.generation = generation
            self._kept[text] = answer

    def clear(self) -> None:
        """Give up the memory."""
        self._kept.clear()


def _size(answer: Answer) -> int:
    return _ANSWER_BYTES + 2 * len(answer.body)
