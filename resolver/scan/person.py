"""Reads the attributes of one person, for `explain`."""

import io
import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any, BinaryIO, TextIO

from resolver.config.model import PolicySettings
from resolver.idp.attributes import Attributes
from resolver.idp.headers import split_values
from resolver.idp.values import is_name, strings_in
from resolver.scan import readers, saml
from resolver.scan.candidates import NotTextError, ScanError, is_candidate
from resolver.scan.kinds import reader_for
from resolver.scan.opening import READ_ERRORS, PeekedFile
from resolver.text.encoding import encodable
from resolver.text.ldif import LdifError

_LONGEST = 16 << 20
_KINDS = "Give one person's LDIF entry, userinfo JSON, JWT or SAML response."
_NOBODY = f"it holds no person. {_KINDS}"
_SEVERAL = "it holds more than one person. Export only one, or use `scan` to check them all."
_ENCRYPTED = (
    "its assertion is encrypted. Take the decrypted one from the service's log, or give the "
    "person's LDIF entry."
)
_NAMES_A_PERSON = {"sub", "uid", "dn", "username", "preferred_username", "email", "mail"}
"""Keys that show a JSON object to be a person, even one with no entitlements."""
_SAML_ELEMENT = re.compile(r"<(?:[\w.-]+:)?(Assertion|AttributeStatement|EncryptedAssertion)[\s>]")
_BLANK_LINE = re.compile(r"\n[ \t]*\n")
_BLANKS = re.compile(r"\s*")

_Pairs = Iterable[tuple[str, str]]
"""Each value, after the name of its attribute."""


class Person:
    """The values of the attributes that `/check` looks at."""

    def __init__(self, pairs: _Pairs, checked: Attributes) -> None:
        self.attributes: dict[str, list[str]] = {}
        self.unchecked: set[str] = set()
        """The other attributes that hold names."""
        for attribute, value in pairs:
            if checked.kind(attribute):
                self.attributes.setdefault(encodable(attribute), []).append(encodable(value))
            elif attribute and is_name(value) and is_candidate(value, frozenset()):
                self.unchecked.add(attribute)


def read_person(file: BinaryIO, name: str, policy: PolicySettings) -> Person:
    """Raises `ScanError`, whose message says what is wrong with the file and what to do."""
    checked = Attributes(policy.attributes)
    try:
        reader, text = reader_for(PeekedFile(file, name))
        if reader is readers.ldif:
            return Person(_in_ldif(text), checked)
        if reader is readers.json_strings:
            return Person(_in_json(_whole(text), checked), checked)
        if reader is saml.values:
            return Person(_in_saml(_whole(text)), checked)
        return Person(_in_header(_whole(text), policy), checked)
    except NotTextError:
        raise ScanError(f"it is not text. {_KINDS}") from None
    except (*READ_ERRORS, LdifError) as error:
        raise ScanError(f"it cannot be read: {getattr(error, 'strerror', None) or error}") from None


def _whole(text: TextIO) -> str:
    content = text.read(_LONGEST + 1)
    if len(content) > _LONGEST:
        raise ScanError(f"it is too large to be one person. {_KINDS}")
    return content.lstrip("\ufeff").rstrip("\x1a\0")


def _in_ldif(text: TextIO) -> _Pairs:
    """This stops at the second entry, so a whole directory is turned down at once."""
    entries = set()
    for _, value, attribute, dn in readers.ldif(text):
        if attribute.lower() != "ref" and (dn or attribute.lower() != "version"):
            entries.add(dn)
            if len(entries) > 1:
                raise ScanError(_SEVERAL)
            yield attribute, value
    if not entries:
        raise ScanError(_NOBODY)


def _in_saml(text: str) -> _Pairs:
    elements = _SAML_ELEMENT.findall(text)
    if elements.count("Assertion") > 1:
        raise ScanError(_SEVERAL)
    if not elements:
        raise ScanError(_NOBODY)
    if set(elements) == {"EncryptedAssertion"}:
        raise ScanError(_ENCRYPTED)
    return [(attribute, value) for _, value, attribute, _ in saml.values(io.StringIO(text))]


def _in_json(text: str, checked: Attributes) -> _Pairs:
    try:
        people = list(_people(list(_json_values(text)), checked))
        if len(people) != 1:
            raise ScanError(_SEVERAL if people else _NOBODY)
        return list(_claims(people[0], checked))
    except (ValueError, RecursionError) as error:
        raise ScanError(f"it is not valid JSON: {error}") from None


def _json_values(text: str) -> Iterator[Any]:
    """Yield each of the values that stand one after the other, as in JSON Lines."""
    decoder = json.JSONDecoder(strict=False)
    text = text.strip()
    position = 0
    while position < len(text):
        value, end = decoder.raw_decode(text, position)
        yield value
        position = _BLANKS.match(text, end).end()  # type: ignore[union-attr]


def _people(value: Any, checked: Attributes) -> Iterator[dict[str, Any]]:
    """Yield the outermost objects that are people."""
    if isinstance(value, dict):
        if any(key.lower() in _NAMES_A_PERSON or checked.kind(key) for key in value):
            yield value
            return
        value = list(value.values())
    if isinstance(value, list):
        for member in value:
            yield from _people(member, checked)


def _claims(person: dict[str, Any], checked: Attributes) -> Iterator[tuple[str, str]]:
    """Keycloak and SCIM keep a user's attributes in an object of their own."""
    for key, value in person.items():
        if isinstance(value, dict) and not checked.kind(key):
            if "sub" not in value:  # That is someone else, such as who acts for this person.
                yield from _claims(value, checked)
        else:
            yield from ((key, text) for text in strings_in(value))


def _in_header(text: str, policy: PolicySettings) -> _Pairs:
    """Plain text is the header that a proxy sends, an entry's lines with no `dn`, or names."""
    lines = [line for line in text.split("\n") if line.strip()]
    fields = [line.partition(":") for line in lines]
    headers = [value.strip() for name, _, value in fields if name.lower() == policy.header.lower()]
    if len(headers) > 1:
        raise ScanError(f"{policy.header} is there more than once, so /authorize denies access.")
    if headers or (lines and all(map(is_name, lines))):
        try:
            values = [split_values(each, policy.header_format) for each in headers or lines]
        except ValueError:
            raise ScanError(f"the header is not in the format {policy.header_format}.") from None
        return [("entitlements", value) for value in chain.from_iterable(values)]
    if not any(Attributes(policy.attributes).kind(name) for name, _, _ in fields):
        raise ScanError(_NOBODY)
    if _BLANK_LINE.search(text.strip()):
        raise ScanError(_SEVERAL)
    return _in_ldif(io.StringIO(text))
