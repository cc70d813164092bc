"""Benchmarks: `python -m tests.bench [throughput] [logins] [scale] [files]`."""
