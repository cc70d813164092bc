"""Copies of what sources said.

`decision` says who gets which copy and who waits, and `cache` acts on that. `refresh` gets new
`copies`, and an `entry` is the state between them.
"""
