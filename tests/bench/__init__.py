"""Benchmarks: `python -m tests.bench [throughput] [scale] [files]`."""
