"""Copies of what sources said.

`cache.Cache` decides who gets which copy and who waits, `refresh` gets new ones, and `entry` is the
state between them. `store` is the interface to SQLite and Redis; `lease` and `budget` use it to
share work among workers.
"""
