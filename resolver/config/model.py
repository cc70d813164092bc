"""Every configuration key, with its default and its rule. Times are seconds."""

from collections.abc import Mapping
from ipaddress import ip_address, ip_network
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from msgspec import Meta, Struct, field

from resolver.config.reading import ConfigError, convert, read_toml
from resolver.record import Status
from resolver.text.dates import end_of
from resolver.text.tokens import is_digits, is_dns_name
from resolver.text.urls import is_https, is_link

MIB = 1 << 20
REDIS_SCHEMES = ("redis://", "rediss://", "unix://", "redis+sentinel://", "rediss+sentinel://")
URL_SCHEMES = {"https"}
"""Of a `[[registry]]` URL. A kind of source adds its own when it is registered."""
_TEN_YEARS = 315_360_000

Format = Literal["json", "html", "markdown", "csv", "list", "ldif", "xlsx"]
HeaderFormat = Literal["semicolon", "comma", "json"]
HeaderName = Annotated[str, Meta(pattern=r"^[A-Za-z0-9_.-]+\Z")]
Seconds = Annotated[float, Meta(ge=0, le=_TEN_YEARS)]
Timeout = Annotated[float, Meta(gt=0, le=3600)]
Share = Annotated[float, Meta(ge=0, le=1)]
Count = Annotated[int, Meta(ge=1)]


class ServerSettings(Struct, frozen=True, kw_only=True):
    """The `[server]` table."""

    listen: str = "127.0.0.1:8080"
    admin_listen: str | None = None
    workers: Annotated[int, Meta(ge=1, le=256)] = 1
    tls_cert: Path | None = None
    tls_key: Path | None = None
    access_log: bool = False
    pages: bool = True
    cors_origins: tuple[str, ...] = ()
    client_timeout: Timeout = 10

    def __post_init__(self) -> None:
        for key, address in (("listen", self.listen), ("admin_listen", self.admin_listen)):
            _expect(address is None or split_address(address), key, "HOST:PORT, as in 127.0.0.1:80")
        _expect(self.tls_cert or not self.tls_key, "tls_cert", "a certificate to go with tls_key")
        for origin in self.cors_origins:
            bare = origin == "*" or (is_link(origin) and origin.count("/") == 2)
            _expect(bare, "cors_origins", 'origins with no path, like "https://app.example"')


class NetworkSettings(Struct, frozen=True, kw_only=True):
    """The `[network]` table."""

    offline: bool = False
    timeout: Timeout = 5
    allow: tuple[str, ...] = ()
    ca_file: Path | None = None
    dns_servers: tuple[str, ...] = ()
    proxy: str | None = None
    max_fetches: Count = 64
    max_fetches_per_host: Count = 8

    def __post_init__(self) -> None:
        for network in self.allow:
            try:
                ip_network(network, strict=False)
            except ValueError:
                expected = f'address ranges like "10.0.0.0/8", not "{network}"'
                raise ConfigError(f"expected {expected}", key="allow") from None
        for server in self.dns_servers:
            _expect(dns_address(server), "dns_servers", f'IP or IP:PORT, not "{server}"')
        _expect(self.proxy is None or is_link(self.proxy), "proxy", "an http:// or https:// URL")


class CacheSettings(Struct, frozen=True, kw_only=True):
    """The `[cache]` table."""

    store: str | None = None
    default_ttl: Seconds = 3600
    min_ttl: Seconds = 60
    max_ttl: Seconds = 86400
    stale_wait: Seconds = 0.5
    max_stale: Seconds = 604800
    document_memory_mib: Count = 128
    answer_memory_mib: Count = 48
    store_mib: Count = 512
    preload: bool = True
    max_loss: Share = 0.2
    hold: Seconds = 86400
    accept: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        _expect(self.min_ttl <= self.max_ttl, "max_ttl", f"at least min_ttl ({self.min_ttl:g})")
        known = self.store is None or self.is_file or self.store == "memory" or self.is_redis
        _expect(known, "store", 'a file, a redis:// URL or "memory"')

    @property
    def reply_bytes(self) -> int:
        """The part of `answer_memory_mib` for services' replies about single names."""
        return self.answer_memory_mib * MIB // 3

    @property
    def answer_bytes(self) -> int:
        """The rest of it, for our own encoded answers."""
        return self.answer_memory_mib * MIB - self.reply_bytes

    @property
    def judgement_bytes(self) -> int:
        """The limit for remembered judgements, which share their records with those answers."""
        return self.answer_bytes // 4

    @property
    def is_redis(self) -> bool:
        """Whether the store is Redis."""
        return self.store is not None and self.store.startswith(REDIS_SCHEMES)

    @property
    def is_file(self) -> bool:
        """Whether the operator has named an SQLite file."""
        return bool(self.store) and self.store != "memory" and "://" not in str(self.store)


class GlueSettings(Struct, frozen=True, kw_only=True):
    """The `[glue]` table."""

    lei_url: str = "https://api.gleif.org/api/v1"
    pen_url: str = "https://www.iana.org/assignments/enterprise-numbers.txt"
    pen_file: Path | None = None
    peppol: bool = False
    peppol_directory_url: str = "https://directory.peppol.eu/search/1.0/json"
    peppol_zone: str = "iso6523-actorid-upis.participant.sml.prod.tech.peppol.org"

    def __post_init__(self) -> None:
        for key in ("lei_url", "pen_url", "peppol_directory_url"):
            _expect(is_https(getattr(self, key)), key, "an https:// URL")
        _expect(is_dns_name(self.peppol_zone), "peppol_zone", "a DNS name")


class PolicySettings(Struct, frozen=True, kw_only=True):
    """The `[policy]` table."""

    drop: tuple[Literal[Status, "in-doubt"], ...] = ("invalid", "unregistered", "retired")
    keep_prefixes: tuple[str, ...] = ()
    rewrite: bool = False
    attributes: tuple[str, ...] = ()
    deadline: Timeout = 1
    allow_in_doubt: bool = False
    header: HeaderName = "X-Entitlements"
    header_format: HeaderFormat = "semicolon"
    log_refusals: bool = False
    issuers: dict[str, tuple[str, ...]] = field(default_factory=dict)


class RuleSettings(Struct, frozen=True, kw_only=True):
    """A rule of `[authorize]` in its long form. A plain list stands for `all`."""

    all: tuple[str, ...] = ()
    any: tuple[str, ...] = ()
    registered: bool = False
    roles: dict[str, tuple[str, ...]] = field(default_factory=dict)

    @property
    def names(self) -> tuple[str, ...]:
        """Every name in the rule, also those of its roles."""
        return sum(self.roles.values(), self.all + self.any)


_NEEDS = {
    "format selector complete publish template": "url or file",
    "client_cert token_file token_url": "url or resolver",
    "client_key": "client_cert",
    "token_header": "token_file",
    "client_id client_secret_file token_scope": "token_url",
    "token_url": "client_id",
    "client_id": "client_secret_file",
    "rows title split unescaped space next": "template",
    "next_param": "next",
    "key_file ttl": "url or file or domain",
    "sign_key_file": "publish",
}
"""Keys of `[[registry]]`, and what each means nothing without."""


class BranchSettings(Struct, frozen=True, kw_only=True):
    """A `[[registry]]` table: a prefix and the source that speaks for it."""

    prefix: str
    url: str | None = None
    file: Path | None = None
    resolver: str | None = None
    domain: str | None = None
    holder: str | None = None
    format: Format | None = None
    selector: str | None = None
    complete: bool | None = None
    ca_file: Path | None = None
    client_cert: Path | None = None
    client_key: Path | None = None
    token_file: Path | None = None
    token_header: HeaderName | None = None
    token_url: str | None = None
    client_id: str | None = None
    client_secret_file: Path | None = None
    token_scope: str | None = None
    template: str | tuple[str, ...] | None = None
    rows: str | None = None
    title: str | None = None
    split: Annotated[str, Meta(min_length=1)] | None = None
    unescaped: Annotated[str, Meta(pattern=r"^[!-~]*\Z")] | None = None
    space: Literal["%20", "+"] | None = None
    next: str | bool | None = None
    next_param: Annotated[str, Meta(min_length=1)] | None = None
    ttl: Annotated[float, Meta(ge=1, le=_TEN_YEARS)] | None = None
    max_loss: Share | None = None
    forward_personal: bool = False
    publish: Annotated[str, Meta(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]*\Z")] | None = None
    publish_names: bool = False
    key_file: Path | None = None
    sign_key_file: Path | None = None

    def __post_init__(self) -> None:
        sources = [self.url, self.file, self.resolver, self.domain]
        _expect(sources.count(None) == 3, "", "exactly one of url, file, resolver and domain")
        _expect(self.url is None or is_link(self.url, URL_SCHEMES), "url", "an https:// URL")
        _expect(self.resolver is None or is_https(self.resolver), "resolver", "an https:// URL")
        _expect(self.domain is None or is_dns_name(self.domain), "domain", "a DNS name")
        _expect(self.token_url is None or is_https(self.token_url), "token_url", "an https:// URL")
        for keys, partners in _NEEDS.items():
            for key in keys.split():
                has_partner = any(getattr(self, partner) for partner in partners.split(" or "))
                _expect(has_partner or getattr(self, key) is None, key, f"{partners} beside it")
        _expect(self.publish or not self.publish_names, "publish_names", "publish beside it")
        _expect(self.next is not True, "next", "a JSONPath, or false")
        _expect(self.template not in ("", ()), "template", "at least one template")
        _expect(not (self.template and self.selector), "selector", "none beside a template")
        is_document = not (self.template or self.selector) and self.format in (None, "json")
        _expect(is_document or not self.key_file, "key_file", "a document, and no page or template")
        user = urlsplit(self.url or self.resolver or "").username
        credentials = [each for each in (self.token_file, self.token_url, user) if each]
        expected = "only one of token_file, token_url and a user name in the URL"
        _expect(len(credentials) <= 1, "", expected)


class OverrideSettings(Struct, frozen=True, kw_only=True):
    """An `[[override]]` table: the operator's own verdict on a name, or on all under a prefix."""

    urn: str | None = None
    prefix: str | None = None
    status: Literal["registered", "retired"]
    reason: Annotated[str, Meta(min_length=1, max_length=500)]
    expires: Any = None
    """TOML has dates, and people also write them as strings."""

    def __post_init__(self) -> None:
        _expect((self.urn is None) != (self.prefix is None), "", "either urn or prefix")
        try:
            self.ends  # noqa: B018 - it raises for a bad date.
        except (ValueError, OverflowError):
            raise ConfigError("expected a date like 2027-01-31", key="expires") from None

    @property
    def ends(self) -> float:
        """The date at which it stops applying. A bare date lasts to the end of its day, in UTC."""
        return float("inf") if self.expires is None else end_of(str(self.expires))


class Config(Struct, frozen=True, kw_only=True):
    """All settings. `Config()` gives the defaults."""

    server: ServerSettings = field(default_factory=ServerSettings)
    network: NetworkSettings = field(default_factory=NetworkSettings)
    cache: CacheSettings = field(default_factory=CacheSettings)
    glue: GlueSettings = field(default_factory=GlueSettings)
    policy: PolicySettings = field(default_factory=PolicySettings)
    authorize: dict[str, tuple[str, ...] | RuleSettings] = field(default_factory=dict)
    registry: tuple[BranchSettings, ...] = ()
    override: tuple[OverrideSettings, ...] = ()

    @property
    def rules(self) -> dict[str, RuleSettings]:
        """The rules of `[authorize]`, all in their long form."""
        return {
            name: rule if isinstance(rule, RuleSettings) else RuleSettings(all=rule)
            for name, rule in self.authorize.items()
        }

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Read a TOML file, or raise `ConfigError` naming the file, the key and the rule."""
        file = Path(path)
        return convert(read_toml(file), cls, file.absolute().parent, file)

    @classmethod
    def from_dict(cls, settings: Mapping[str, Any]) -> Self:
        """The same for settings held in memory. Paths are relative to the working directory."""
        return convert(settings, cls, Path.cwd())


def split_address(address: str) -> tuple[str, int] | None:
    """Read `HOST:PORT` or `[IPv6]:PORT`."""
    host, _, port = address.rpartition(":")
    if not (host and is_digits(port) and len(port) <= 5 and int(port) <= 65535):
        return None
    if ":" in host and not (host.startswith("[") and host.endswith("]")):
        return None
    return host.strip("[]"), int(port)


def dns_address(server: str) -> tuple[str, int] | None:
    """Read a name server's IP address, with or without a port."""
    host, port = split_address(server) or (server.strip("[]"), 53)
    try:
        ip_address(host)
    except ValueError:
        return None
    return host, port


def _expect(condition: object, key: str, expected: str) -> None:
    if not condition:
        raise ConfigError(f"expected {expected}", key=key)
