"""Streams the names out of a file. The readers yield values, and `scan` picks the names."""

from collections.abc import Iterator
from functools import lru_cache
from pathlib import PurePath
from typing import BinaryIO, NamedTuple

from resolver.idp.attributes import PERSONAL, Attributes
from resolver.idp.joined import is_checked, names_to_judge, split_parts
from resolver.name import MAX_NAMES
from resolver.scan import readers
from resolver.scan.candidates import NotTextError, ScanError, Value, in_value, is_candidate
from resolver.scan.kinds import reader_for
from resolver.scan.opening import READ_ERRORS, PeekedFile
from resolver.text import workbook
from resolver.text.delimited import DelimitedError
from resolver.text.ldif import LdifError

__all__ = ["Found", "NotTextError", "ScanError", "scan"]

_LARGEST_WORKBOOK = 64 << 20


class Found(NamedTuple):
    """A name, and where it stands."""

    line: int
    text: str
    where: str
    """The DN of its entry, or the name of its sheet, if it has either."""
    personal: bool
    """Whether it is the value of a personal attribute."""


def scan(
    file: BinaryIO,
    name: str,
    extra_nids: frozenset[str] = frozenset(),
    extra_attributes: tuple[str, ...] = (),
) -> Iterator[Found]:
    """Yield the names in a file. Raises `ScanError`.

    In the attributes that `/check` checks, that is whatever it would judge. Elsewhere it is the
    names in the namespaces that we serve, and near misses of those.
    """
    kind_of = lru_cache(maxsize=4096)(Attributes(extra_attributes).kind)
    try:
        for line, value, attribute, where in _values(file, name):
            if kind := kind_of(attribute):
                for text in _in_checked_value(value, kind):
                    yield Found(line, text, where, personal=kind in PERSONAL)
            elif ":" in value:
                for text in in_value(value):
                    if is_candidate(text, extra_nids):
                        yield Found(line, text, where, personal=False)
    except (*READ_ERRORS, DelimitedError, LdifError) as error:
        raise ScanError(getattr(error, "strerror", None) or str(error)) from None
    except workbook.WorkbookError as error:
        is_meant = PurePath(name).suffix.lower() in (".xlsx", ".xlsm", ".ods")
        raise (ScanError if is_meant else NotTextError)(f"it {error}") from None


def _in_checked_value(value: str, kind: str) -> list[str]:
    """Return the texts that `/check` would judge, and any that only lack their `urn:`."""
    parts = split_parts(value, MAX_NAMES)
    if len(parts) > MAX_NAMES or (len(parts) == 1 and is_checked(value, kind)):
        return [value]
    names = names_to_judge(value, parts, kind)
    # `/check` keeps `mace:dir:x` as a bare word, but it is worth pointing out.
    if not is_checked(parts[0], kind) and is_candidate(parts[0], frozenset()):
        names.insert(0, parts[0])
    return names


def _values(file: BinaryIO, name: str) -> Iterator[Value]:
    peeked = PeekedFile(file, name)
    if peeked.head.startswith(workbook.SIGNATURE):
        return readers.workbook_cells(peeked.head + peeked.rest.read(_LARGEST_WORKBOOK))
    reader, text = reader_for(peeked)
    return reader(text)
