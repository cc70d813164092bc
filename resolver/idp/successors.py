"""`policy.rewrite`: which name may take a deprecated value's place."""

from resolver import namespaces
from resolver.name import covers
from resolver.record import Record


def proposed_successor(record: Record) -> str | None:
    """Return the name that a deprecated value would be replaced by, if it may be replaced."""
    if record.status != "deprecated" or record.replaced_by is None:
        return None
    name = namespaces.parse(record.input)
    if name.successor is not None:
        return name.successor
    # One successor for a whole pattern would give many people one identifier.
    is_one_name = record.entry and not record.entry.captures and not record.personal
    if not is_one_name or not covers(record.chain[-1].prefix, record.replaced_by):
        return None
    # The suffix is carried over. Without its "+ttl=", a value would last for ever.
    has_own_suffix = namespaces.parse(record.replaced_by).bare is not None
    return record.replaced_by if has_own_suffix else record.replaced_by + name.suffix


def stays_with_its_authority(old: Record, new: Record) -> bool:
    """Whether the successor is SCHAC's modern spelling, or a name of the same authority.

    That authority must have registered it. No authority may hand out another's values.
    """
    if namespaces.parse(old.input).successor is not None:
        return True
    return new.status == "registered" and new.chain[-1].prefix == old.chain[-1].prefix
