"""urn-resolver: who answers for a name, whether they vouch for it, and how we know.

To read the program, start at `walk/walker.py`; docs/architecture.md is the map.

The names below are the library. Everything else is internal.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from resolver.config import Config, ConfigError
    from resolver.library import Resolver
    from resolver.record import Record

__all__ = ["Config", "ConfigError", "Record", "Resolver"]

_HOMES = {
    "Config": "resolver.config",
    "ConfigError": "resolver.config",
    "Record": "resolver.record",
    "Resolver": "resolver.library",
}


def __getattr__(name: str) -> object:
    """Import each name on first use, so that `__main__` can set up signals before the slow part."""
    from importlib import import_module

    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted([*globals(), *__all__])
