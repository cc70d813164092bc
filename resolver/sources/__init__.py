"""One fetcher for each kind of source. It keeps nothing: that is the cache's job."""
