"""The registry document and its index. Nothing here does I/O.

`document` is the format, and `build` checks one into an `index.Registry`.
"""
