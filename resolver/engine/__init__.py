"""The engine: takes a text, drives the walk through the cache, and makes the record."""
