"""The processes. `supervisor` forks the workers, and each `worker` listens and reloads."""
