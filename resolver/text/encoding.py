"""Reads a file's bytes as text, however it was saved."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NON_ASCII_LINE = re.compile(rb"[^\r\n]{0,80}[\x80-\xff][^\r\n]{0,80}")
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "gb18030", "cp932", "cp949", "cp950"]
_SAMPLE = 1 << 16


AS_WINDOWS = "urn-resolver-cp1252"
"""An error handler: a byte that does not fit was most likely pasted in from a Windows program."""


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(AS_WINDOWS, _as_windows)


def encoding_of(data: bytes, declared: str | None = None, *, whole: bool = True) -> str:
    """Name the encoding of a file, or with `whole=False` of the start of one.

    A byte-order mark wins, then valid UTF-8, then the declared encoding: servers declare
    Latin-1 by default far more often than Latin-1 text happens to be valid UTF-8.
    """
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:200]
    even = head[0::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > len(head) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    if _decodes(data, "utf-8", whole=whole) or _is_mostly_utf8(data):
        return "utf-8"
    if declared and _decodes(data, declared, whole=whole):
        # As in browsers, Latin-1 stands for its Windows superset.
        return "cp1252" if codecs.lookup(declared).name == "iso8859-1" else declared
    return _code_page(data)


def decode(data: bytes, declared: str | None = None) -> str:
    """Read a file's bytes as text with `\\n` line ends."""
    text = data.decode(encoding_of(data, declared), errors=AS_WINDOWS)
    # A file that was saved twice may have two marks; DOS tools end one with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")


def encodable(text: str) -> str:
    """Replace any lone surrogate, which comes from undecodable bytes and cannot be put in JSON."""
    if text.isascii():
        return text
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _decodes(data: bytes, encoding: str, *, whole: bool) -> bool:
    try:
        "".encode(encoding)  # Refuses codecs that are not for text, such as zlib.
        codecs.getincrementaldecoder(encoding)().decode(data, final=whole)
    except (LookupError, ValueError):
        return False
    return True


def _is_mostly_utf8(data: bytes) -> bool:
    text = data.decode(errors="replace")
    return len(text) - len(text.encode("ascii", "ignore")) >= 3 * text.count("\ufffd")


def _code_page(data: bytes) -> str:
    """Guess a legacy code page. Names are ASCII, so a wrong guess can spoil only descriptions."""
    from charset_normalizer import from_bytes

    start = max(0, len(data) - len(data.lstrip(bytes(range(128)))) - 80)
    sample = b"\n".join(_NON_ASCII_LINE.findall(data[start : start + _SAMPLE]))
    # Western text has its accented letters among plain ones; other scripts come in long runs.
    if not re.search(rb"[\x80-\xff]{4}", sample):
        return "cp1252"
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
