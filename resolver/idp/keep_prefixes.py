"""`policy.keep_prefixes`: the values that `/check` keeps whatever their registry says."""

from resolver.config import ConfigError
from resolver.engine.engine import Engine
from resolver.name import InvalidNameError, within
from resolver.namespaces.identity import identity_of, prefix_identity
from resolver.record import Record
from resolver.walk.overrides import OVERRIDDEN


class KeepPrefixes:
    """The configured prefixes, which are compared with a value by identity."""

    def __init__(self, engine: Engine) -> None:
        """Raises `ConfigError`."""
        self._engine = engine
        self._prefixes = set(map(_checked, engine.config.policy.keep_prefixes))

    def covers(self, text: str) -> bool:
        """Whether a name, which may be malformed, lies under one of the prefixes."""
        return bool(self._prefixes) and within(self._prefixes, identity_of(text))

    def keeps(self, spelling: Record, value: Record) -> bool:
        """Whether a value is kept, although the policy objects to this spelling of it."""
        if not (self.covers(value.input) or self.covers(spelling.input)):
            return False
        if spelling.status == "invalid":
            return self.keeps_malformed(spelling.input)
        return not (spelling.status == "retired" and OVERRIDDEN in spelling.warnings)

    def keeps_malformed(self, text: str) -> bool:
        """Whether a malformed name lies under one of the prefixes, and no override retires it."""
        if not self.covers(text):
            return False
        overrides = self._engine.walker.overrides
        override = overrides.find(identity_of(text), self._engine.clock.today())
        return override is None or override.status != "retired"


def _checked(prefix: str) -> str:
    if prefix.endswith("*"):
        raise ConfigError('policy.keep_prefixes: expected a prefix with no "*" at its end')
    try:
        return prefix_identity(prefix)
    except InvalidNameError as fault:
        raise ConfigError(f"policy.keep_prefixes: expected starts of URNs. {fault}") from None
