"""The handlers. `table` lists every route."""
