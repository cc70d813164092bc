"""Writes how many logins and decisions there were to the log, where `report` adds them up."""

from resolver.telemetry.log import log
from resolver.telemetry.metrics import Metrics

EVENT = "logins_counted"
LOG_EVERY = 120


def log_counts(metrics: Metrics, *, log_refusals: bool, even_if_none: bool = False) -> None:
    """Log what this worker has counted since its last line, so that all lines can be summed."""
    counts = metrics.take_unlogged()
    if even_if_none or any(counts.values()):
        log.info(EVENT, **counts, log_refusals=log_refusals)
