"""The recipes in config/directories.toml, as they are written."""

import re
import tomllib

from tests.support.machine import ROOT


def recipes():
    """Each `[[registry]]` table, by its prefix."""
    text = (ROOT / "config/directories.toml").read_text()
    lines = re.findall(r"^# (\[\[.*|\w+ = .*)", text, re.MULTILINE)
    return {table["prefix"]: table for table in tomllib.loads("\n".join(lines))["registry"]}
