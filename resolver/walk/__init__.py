"""The walk: who answers for a name, and what they say. It decides, and does no I/O.

`walker` follows the delegations, `verdict` judges the name where they end, and `suggest` finds
what the caller may have meant. `lookup` is what the walk asks of the cache.
"""
