"""Whom a fetch trusts, and what it may show to whom."""

import os
import ssl
from base64 import b64encode
from functools import cached_property, lru_cache
from hashlib import sha256
from pathlib import Path

from msgspec import Struct
from yarl import URL

from resolver.config import Config, ConfigError
from resolver.config.model import BranchSettings
from resolver.text.encoding import decode
from resolver.text.urls import without_credentials

Origin = tuple[str | None, int | None]


def origin_of(url: str | URL) -> Origin:
    """A URL's host and port."""
    try:
        parsed = URL(url)
        return parsed.raw_host, parsed.port
    except ValueError:
        return None, None


class OAuthClient(Struct, frozen=True):
    """Client credentials (RFC 6749, section 4.4)."""

    token_url: str
    id: str
    secret: str
    scope: str | None


class Trust:
    """The trust settings of one configured branch, or of everything outside the branches."""

    def __init__(
        self, config: Config, written: frozenset[Origin], branch: BranchSettings | None = None
    ) -> None:
        """`written` holds the origins of the URLs that the operator wrote. Raises `ConfigError`."""
        self._written = written
        self._common_ca = _authorities(config.network.ca_file)
        self._branch_ca = _authorities(branch.ca_file) if branch else None
        url = branch and (branch.url or branch.resolver)
        self._home = origin_of(url) if url else None
        if self._home == (None, None):
            raise ConfigError("expected a URL with a valid host name")
        self._branch = branch
        self._authorization = _authorization(branch, url) if branch and url else None
        certificate = _read(branch.client_cert) if branch and branch.client_cert else None
        self._header = (branch and branch.token_header) or "Authorization"
        self.oauth = _oauth_client(branch) if branch else None
        has_secret_url = bool(url and without_credentials(url) != url)
        self.has_credentials = any([self._authorization, self.oauth, certificate, has_secret_url])

        # Store keys are made from these texts, so their form must stay as it is.
        system_ca = [os.environ.get(variable) for variable in ("SSL_CERT_FILE", "SSL_CERT_DIR")]
        authorities = (self._common_ca or system_ca, self._branch_ca)
        self.authorities = sha256(repr(authorities).encode()).hexdigest()
        """Stands for the certificate authorities that it trusts."""
        settings = (*authorities, sorted(config.network.allow), config.network.proxy)
        self._fingerprint = repr((settings, self._authorization, certificate))
        if self.oauth or self._header != "Authorization":
            self._fingerprint += repr((self.oauth, self._header))

        if certificate:
            self._home_context  # noqa: B018 - a bad key must stop start-up, not the first fetch.

    def key(self, url: str, *more: object) -> str:
        """A store key under which a copy is found only with the settings it was fetched with."""
        identity = (self._fingerprint, self.is_written(url), url, more)
        return sha256(repr(identity).encode()).hexdigest()

    def is_written(self, url: str | URL) -> bool:
        """Whether the operator wrote a URL with this origin, which may then be private."""
        return origin_of(url) in self._written

    def context_for(self, url: URL) -> ssl.SSLContext:
        """The TLS settings for a URL. Only the branch's own origin sees its certificate."""
        return self._home_context if self.is_home(url) else self._away_context

    def is_home(self, url: str | URL) -> bool:
        """Whether a URL has the branch's own origin."""
        return origin_of(url) == self._home

    def headers_for(self, url: URL, token: str | None) -> dict[str, str]:
        """The credentials for a URL, which only the branch's own origin gets."""
        value = f"Bearer {token}" if token else self._authorization
        return {self._header: value} if value and self.is_home(url) else {}

    @cached_property
    def _home_context(self) -> ssl.SSLContext:
        context = _context(self._branch_ca or self._common_ca)
        if self._branch and self._branch.client_cert:
            load_identity(context, self._branch.client_cert, self._branch.client_key)
        return context

    @cached_property
    def _away_context(self) -> ssl.SSLContext:
        """A branch's delegates may use its private authority or an ordinary one."""
        context = _context(self._common_ca)
        if self._branch_ca:
            context.load_verify_locations(cadata=self._branch_ca)
        return context


def load_identity(context: ssl.SSLContext, certificate: Path, key: Path | None) -> None:
    """Load a certificate and its key, which may be in the same file. Raises `ConfigError`."""
    try:
        # With a password, OpenSSL fails on an encrypted key where it would otherwise prompt.
        context.load_cert_chain(certificate, key, password="")
    except OSError as error:
        cause = getattr(error, "reason", None) or error.strerror
        raise ConfigError(
            f"expected a PEM certificate in {certificate} and its unencrypted key in "
            f"{key or certificate} ({cause})"
        ) from None


def client_context(ca_file: Path | None) -> ssl.SSLContext:
    """Return the TLS settings that trust this file, or else the system. Raises `ConfigError`."""
    return _context(_authorities(ca_file))


def _context(authorities: str | None) -> ssl.SSLContext:
    context = ssl.create_default_context(cadata=authorities)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    # Python 3.13 changed both defaults. Strictness refuses the authorities that many campuses made
    # themselves, and a partial chain lets `ca_file` hold an intermediate.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    return context


def _authorities(file: Path | None) -> str | None:
    if file is None:
        return None
    # Bundles name their authorities in comments, which `cadata` takes only in ASCII.
    pem = _read(file).encode("ascii", "ignore").decode()
    if not _holds_certificates(pem):
        raise ConfigError(f"expected PEM certificates in {file}", key="ca_file")
    return pem


@lru_cache(maxsize=8)
def _holds_certificates(pem: str) -> bool:
    """Branches share their bundles, which are slow to parse."""
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=pem)
    except (ssl.SSLError, ValueError):
        return False
    return True


def _authorization(branch: BranchSettings, url: str) -> str | None:
    if branch.token_file:
        token = _secret(branch.token_file, "token_file")
        return token if branch.token_header else f"Bearer {token}"
    if "@" in url and (parsed := URL(url)).user:
        return "Basic " + b64encode(f"{parsed.user}:{parsed.password or ''}".encode()).decode()
    return None


def _oauth_client(branch: BranchSettings) -> OAuthClient | None:
    if not (branch.token_url and branch.client_id and branch.client_secret_file):
        return None
    secret = _secret(branch.client_secret_file, "client_secret_file")
    return OAuthClient(branch.token_url, branch.client_id, secret, branch.token_scope)


def _secret(file: Path, key: str) -> str:
    text = _read(file).strip()
    if not (text and text.isascii() and text.isprintable()):
        raise ConfigError(f"expected one line with a token in {file}", key=key)
    return text


def _read(file: Path) -> str:
    try:
        return decode(file.read_bytes())
    except OSError as error:
        raise ConfigError(f"cannot read {file}: {error.strerror}") from None
