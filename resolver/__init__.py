"""urn-resolver: who answers for a name, whether they vouch for it, and how we know.

A name travels down this list and comes back as a record. Imports point only down it.

    cli, web      front doors: parse, call, render
    idp           attribute checks, entitlement matching, file scanning
    engine        drives the walk, makes the record, keeps the answers
    cache         freshness, single flight, back-off; the stores
    snapshot      the bundled registry documents
    upstream      the guarded HTTPS client, DNS, and a feed for each kind of source
    namespaces    one grammar for each namespace
    registry      the document, its index, the page readers, the walk's decisions
    config, name, record and the other single modules: values and small tools

The names below are the library. Everything else is internal.
"""

from resolver.config import Config, ConfigError
from resolver.engine.library import Resolver
from resolver.record import Record

__all__ = ["Config", "ConfigError", "Record", "Resolver"]
