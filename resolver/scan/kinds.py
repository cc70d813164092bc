"""Tells what kind of text a file holds, and so which reader it needs."""

import io
import re
from base64 import urlsafe_b64decode
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import PurePath
from typing import TextIO

from resolver.scan import readers, saml
from resolver.scan.candidates import NotTextError, Value
from resolver.scan.opening import PeekedFile
from resolver.text import ldif

_JSON = re.compile(r'\s*(?:\{\s*["}]|\[\s*["{\[])')
_XML = re.compile(r"\s*<(?:\?xml|!--|[\w:]+\s[^>]*xmlns)")
_TEMPLATE_TAG = re.compile(r"\{%[-\s]|\{\{|\{#[-\s]")
"""Jinja's. A template of XML need not be XML."""
_JWT = re.compile(r"(?:Authorization:)?(?:Bearer)?eyJ[\w-]++\.(?P<claims>eyJ[\w-]++)\.[\w-]*+")

Reader = Callable[[TextIO], Iterator[Value]]

_BY_ENDING: dict[str, Reader] = {
    ".ldif": readers.ldif,
    ".ldf": readers.ldif,
    ".xml": saml.values,
    ".csv": readers.csv_cells,
    ".tsv": readers.csv_cells,
    ".json": readers.json_strings,
    ".jsonl": readers.json_strings,
}


def reader_for(file: PeekedFile) -> tuple[Reader, TextIO]:
    """Return a file's reader and its text. A JWT or a SAML message in base64 is unwrapped."""
    start = file.start()
    zeros = start.rstrip("\0").count("\0")
    if start.startswith(("%PDF", "\0" * 8)) or zeros > 4 + len(start) // 500:
        raise NotTextError("it is not text; save an old spreadsheet as XLSX or CSV first")
    text = file.text()
    if claims := _jwt_claims(start):
        return reader_for(PeekedFile(io.BytesIO(claims), "claims.json"))
    if message := saml.unwrapped(start, text):
        return reader_for(PeekedFile(io.BytesIO(message), "message.xml"))
    return _reader(file.name, start), text


def _jwt_claims(text: str) -> bytes | None:
    """Return the claims of a text that is a JWT. Its signature is not checked."""
    token = _JWT.fullmatch("".join(text.split()))
    with suppress(ValueError):
        return urlsafe_b64decode(token["claims"] + "==") if token else None
    return None


def _reader(name: str, start: str) -> Reader:
    reader = _BY_ENDING.get(PurePath(name).suffix.lower())
    if reader is saml.values or (reader is None and _XML.match(start)):
        return readers.words if _TEMPLATE_TAG.search(start) else saml.values
    if reader is not None:
        return reader
    if _JSON.match(start):
        return readers.json_strings
    return readers.ldif if ldif.START.match(start) else readers.words
