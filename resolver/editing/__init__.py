"""Edits a registry file. `edit` is the one way in; `names` and `delegations` have the changes."""

import codecs
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from resolver.editing.atomic import locked_file
from resolver.editing.edited import EditedDocument, EditError
from resolver.formats import reading, signed
from resolver.formats.lint import lint
from resolver.formats.reading import Options
from resolver.registry.document import DocumentError, ItemProblem, LintWarning
from resolver.registry.index import Registry
from resolver.registry.source import Source
from resolver.sources.file import peek
from resolver.text.encoding import decode, encodable, encoding_of
from resolver.text.json_text import JsonText

__all__ = ["EditError", "EditedDocument", "edit"]

_WITH_THEIR_ORDER = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
"""With these, the byte-order mark stays part of the text, and so is written back as it was."""
_SIGNED = (
    "it is signed, and an edit would break its signature. Edit the JSON that it was made from, "
    "and sign that again."
)


def edit(path: Path, change: Callable[[EditedDocument], None], wall_time: float) -> EditedDocument:
    """Change a file wholly or not at all. Raises `EditError` or `OSError`.

    1. Lock the file, so that another edit waits for this one.
    2. Let `change` edit its text.
    3. Refuse the result if `lint` finds a problem that the file did not have before.
    4. Replace the file.
    """
    with locked_file(path) as file:
        source = Source("file", str(path))
        registry, before = _linted(file.content, source, wall_time)
        encoding, text = _as_text(file.content)
        document = EditedDocument(text, registry, wall_time)
        change(document)
        content = text.text.encode(encoding, "surrogateescape")
        if content == file.content:
            return document
        _, after = _linted(content, source, wall_time)
        new = _new_findings(before, after)
        if problems := [each for each in new if not isinstance(each, LintWarning)]:
            listed = " ".join(map(str, problems))
            raise EditError(
                f"nothing was changed, because lint would then find this. {listed} If that is "
                "about another item, change or delete that item by hand first."
            )
        file.replace(content)
    document.warnings += [warning.detail for warning in new]
    document.was_changed = True
    return document


def _linted(content: bytes, source: Source, wall_time: float) -> tuple[Registry, list[ItemProblem]]:
    if not decode(content).strip():
        raise FileNotFoundError
    if signed.is_signed(content):
        raise EditError(_SIGNED)
    if not decode(content).lstrip().startswith("{"):
        kind = reading.detect(content, Source("file", ""), None)
        raise EditError(
            f"it is not a JSON document{'' if kind in ('json', 'list') else f' but {kind}'}. To "
            "convert it, run `urn-resolver registry import FILE --prefix P > urn.json`."
        )
    try:
        return lint(content, source, None, Options(), wall_time, peek)
    except DocumentError as fault:
        raise EditError(f"the document {fault}.") from None


def _as_text(content: bytes) -> tuple[str, JsonText]:
    """Return a text that gives these very bytes again, with its encoding."""
    marked = (name for mark, name in _WITH_THEIR_ORDER.items() if content.startswith(mark))
    encoding = next(marked, None) or encoding_of(content)
    try:
        text = content.decode(encoding, "surrogateescape")
        is_faithful = text.encode(encoding, "surrogateescape") == content
    except UnicodeError:
        is_faithful = False
    if not is_faithful:
        raise EditError(f"its {encoding} cannot be written back as it is. Save it as UTF-8 first.")
    # A new letter in a legacy or mixed encoding could change how all the rest is read.
    is_clean_unicode = encoding.startswith("utf") and encodable(text) == text
    return encoding, JsonText(text, ascii_only=not is_clean_unicode)


def _new_findings(before: list[ItemProblem], after: list[ItemProblem]) -> list[ItemProblem]:
    known = Counter((each.place, each.detail) for each in before)
    new = []
    for finding in after:
        known[finding.place, finding.detail] -= 1
        if known[finding.place, finding.detail] < 0:
            new.append(finding)
    return new
