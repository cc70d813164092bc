"""Everything that reaches out: the guarded HTTPS client, DNS, and one feed for each kind of source.

A `feed.Feed` knows how to fetch and read one thing. It keeps nothing: that is the cache's job.
"""
