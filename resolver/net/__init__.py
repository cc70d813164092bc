"""The way out: the one guarded HTTPS client, and DNS. Nothing here knows what a registry is."""
