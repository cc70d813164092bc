"""The configuration: `model` holds the keys and their defaults, `reading` checks a file."""

from resolver.config.model import Config
from resolver.config.reading import ConfigError

__all__ = ["Config", "ConfigError"]
