"""One line of `config check`."""

from msgspec import Struct


class CheckResult(Struct, frozen=True):
    """How one source, rule or setting did."""

    subject: str
    source: str | None
    passed: bool | None
    """None if it was not tried, or deserves only a warning."""
    detail: str
    problems: tuple[str, ...] = ()
