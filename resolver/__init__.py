"""urn-resolver: who answers for a name, whether they vouch for it, and how we know.

To read the program, start at `walk/walker.py`; docs/architecture.md is the map.

The names below are the library. Everything else is internal.
"""

from resolver.config import Config, ConfigError
from resolver.library import Resolver
from resolver.record import Record

__all__ = ["Config", "ConfigError", "Record", "Resolver"]
