"""An authority's `contact`: a public e-mail address or URL."""

import re

from resolver.text.urls import is_link

_ADDRESS = re.compile(r"[\w.+'=-]{1,64}@[\w-]{1,63}(?:\.[\w-]{1,63}){1,10}")
_LONGEST_URL = 2048


def contact_or_none(value: object) -> str | None:
    """Return a contact that can be shown.

    Documents are older than this key, and may have anything under it. That never spoils them.
    """
    if not isinstance(value, str):
        return None
    address = value.removeprefix("mailto:")
    if _ADDRESS.fullmatch(address):
        return address
    return value if len(value) <= _LONGEST_URL and is_link(value) else None
