"""The daemon. `supervisor` starts workers, `worker` listens, and `app` routes to the handlers."""
