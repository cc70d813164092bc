"""`policy.keep_prefixes`: the values that `/check` keeps whatever their registry says."""

from resolver.config import ConfigError
from resolver.engine.engine import Engine
from resolver.name import MAX_LENGTH, InvalidNameError, within
from resolver.namespaces import repairs
from resolver.namespaces.base import decode_unreserved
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

    def keeps(self, value: Record, objected_to: Record) -> bool:
        """Whether a value is kept, although the policy objects to it or to its other spelling."""
        if objected_to.status == "invalid":
            return self.keeps_malformed(objected_to.input)
        if objected_to.status == "retired" and OVERRIDDEN in objected_to.warnings:
            return False
        return self.covers(value.input) or self.covers(objected_to.input)

    def keeps_malformed(self, text: str) -> bool:
        """Whether a malformed name lies under one of the prefixes, and no override retires it."""
        if not self.covers(text):
            return False
        wall_time = self._engine.clock.wall_time()
        for reading in (text, decode_unreserved(repairs.tidy(text[:MAX_LENGTH]))):
            override = self._engine.walker.overrides.find(identity_of(reading), wall_time)
            if override is not None and override.status == "retired":
                return False
        return True


def _checked(prefix: str) -> str:
    if prefix.endswith("*"):
        raise ConfigError('policy.keep_prefixes: expected a prefix with no "*" at its end')
    try:
        return prefix_identity(prefix)
    except InvalidNameError as fault:
        raise ConfigError(f"policy.keep_prefixes: expected starts of URNs. {fault}") from None
