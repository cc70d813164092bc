"""The registry document, as authorities write it."""

from typing import Annotated, Any, Literal

import msgspec
from msgspec import UNSET, Meta, Struct, UnsetType

from resolver.errors import ResolverError

VERSION = 1
MAX_HOLDER = 500
MAX_LINK = 2048

EntryStatus = Literal["active", "deprecated", "retired"]
Holder = Annotated[str, Meta(max_length=MAX_HOLDER)]
Link = Annotated[str, Meta(max_length=MAX_LINK)]
Date = Annotated[str, Meta(description="An ISO 8601 date, or a date and time.")]
Contact = Annotated[Any, Meta(description="A public e-mail address or URL, or else ignored.")]
Keys = Annotated[tuple[dict[str, Any], ...], Meta(description="Public JWKs; never null.")]


class Entry(Struct, frozen=True, omit_defaults=True, gc=False):
    """A registered name (`urn`) or a family of them (`pattern`)."""

    urn: str | None = None
    pattern: str | None = None
    title: str | None = None
    description: str | None = None
    urls: tuple[str, ...] | None = None
    status: EntryStatus = "active"
    replaced_by: str | None = None
    equivalents: tuple[str, ...] | None = None
    personal: bool = False
    data: dict[str, Any] | None = None

    @property
    def key(self) -> str:
        """Its name or its pattern."""
        return self.urn or self.pattern or ""

    @property
    def caption(self) -> str | None:
        """What to show in a list. Entries from pages often have only a description."""
        return self.title or (self.description and self.description[:200])


class Delegation(Struct, frozen=True, omit_defaults=True, gc=False):
    """A branch given to another authority, with at most one of `registry`, `resolver`, `domain`."""

    prefix: str
    holder: Holder | None = None
    registry: Link | None = None
    resolver: Link | None = None
    domain: str | None = None
    page: Link | None = None
    confirmed: Date | None = None
    expires: Date | None = None
    data: Any = None
    keys: Keys | UnsetType = UNSET
    contact: Contact = None

    @property
    def key(self) -> str:
        """Its prefix."""
        return self.prefix

    @property
    def has_source(self) -> bool:
        """Whether it says where its branch's answers come from."""
        return bool(self.registry or self.resolver or self.domain)


Item = Entry | Delegation


class Document(Struct, frozen=True, omit_defaults=True, kw_only=True):
    """One authority's list of names and delegations."""

    version: Literal[1]
    holder: str | None = None
    page: Link | None = None
    contact: Contact = None
    updated: Date | None = None
    prefixes: Annotated[tuple[str, ...], Meta(min_length=1)]
    complete: bool = False
    gaps: Annotated[bool, Meta(description="An absent name is in doubt.")] = False
    ttl: Annotated[int, Meta(ge=0)] | Annotated[float, Meta(ge=0)] | None = None
    entries: tuple[Entry, ...] = ()
    delegations: tuple[Delegation, ...] = ()


class DocumentError(ResolverError):
    """The whole document is unusable. The message completes "The document …"."""


class ItemProblem(Struct, frozen=True, gc=False):
    """Something in a source that was not taken, and where it stands."""

    place: str
    detail: str
    subject: str | None = None
    """The item's own words. They may name a person, so the daemon never shows them."""

    def __str__(self) -> str:
        subject = f'"{self.subject}": ' if self.subject else ""
        return f"{self.place}: {subject}{self.detail}"


class Remark(ItemProblem, frozen=True, gc=False):
    """Something on a page that was rightly left, such as an example."""


class ListingReport(Struct, frozen=True, kw_only=True):
    """How the rows behind a template were read. It is stored with the document that they make."""

    pages: int
    rows: int
    skipped: int
    """How many rows gave no name for one of the templates."""
    problems: tuple[ItemProblem, ...]
    signs_of_more: tuple[str, ...]

    def __str__(self) -> str:
        pages = "1 page" if self.pages == 1 else f"{self.pages:,} pages"
        rows = "1 row" if self.rows == 1 else f"{self.rows:,} rows"
        return f"{pages}, {rows} read, {self.skipped:,} skipped"


class LintWarning(ItemProblem, frozen=True, gc=False):
    """Something that is allowed, and is probably not what its author meant."""

    def __str__(self) -> str:
        return f"{ItemProblem.__str__(self)} (warning)"


def json_schema() -> dict[str, Any]:
    """The format as a JSON Schema, with the two rules that the types cannot express."""
    schema = msgspec.json.schema(Document)

    def given(*keys: str) -> dict[str, Any]:
        return {"required": list(keys), "properties": {key: {"type": "string"} for key in keys}}

    schema["$defs"]["Entry"]["oneOf"] = [given("urn"), given("pattern")]
    pairs = [("registry", "resolver"), ("registry", "domain"), ("resolver", "domain")]
    schema["$defs"]["Delegation"]["not"] = {"anyOf": [given(*pair) for pair in pairs]}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
