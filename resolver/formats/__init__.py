"""From bytes to a registry, and back. Nothing here does I/O.

`reading` tells the format, then `json_reader` or `scraping` reads it. `export` writes a registry
out, and `lint` finds what its keeper would want to mend.
"""
