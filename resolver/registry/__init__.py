"""Registries and the decisions made from them. Nothing here does I/O.

`document` is the format, `build` checks one into an `index.Registry`, and `pages` reads the
other formats. `walk` finds who answers for a name, `verdict` what they say, and `suggest`
what the caller may have meant.
"""
