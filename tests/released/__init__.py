"""What was released, pinned from outside. Nothing here imports the package's internals.

Add to these tests at each release, and never take from them.
"""
