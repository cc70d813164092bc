"""The base of all our own errors."""


class ResolverError(Exception):
    """Its message is for people. A program reads the error's type and attributes instead."""
