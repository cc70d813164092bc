"""The Prometheus exposition of the shared metrics and of the status report."""

from collections.abc import Callable, Iterator
from itertools import accumulate

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.metrics_core import Metric
from prometheus_client.registry import Collector

from resolver.admin.status import StatusReport
from resolver.cache.report import FAILING, SourceReport
from resolver.telemetry.metrics import LATENCY_BOUNDS, Metrics

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_MOST_SOURCES = 500
"""Registries choose their own delegations, so their number must not set the number of series."""
_SOURCE_GAUGES: list[tuple[str, str, Callable[[SourceReport], float | None]]] = [
    ("copy_age_seconds", "Time since a copy was fetched.", lambda s: s.age),
    ("source_up", "0 while a source's fetches fail.", lambda s: s.state not in FAILING),
    ("source_stale", "1 while an expired copy is served.", lambda s: s.state == "stale"),
    ("source_held", "1 while a large removal is held.", lambda s: bool(s.held)),
    ("source_skipped_items", "Items of the copy that were not taken.", lambda s: s.skipped),
    ("source_expiring_delegations", "Those that expire within 30 days.", lambda s: len(s.expiring)),
    ("source_overdue_delegations", "Those not confirmed for a year.", lambda s: len(s.overdue)),
    (
        "source_signature_expiring",
        "1 while its signature is near its end.",
        lambda s: s.signature.expiring if s.signature else None,
    ),
]


def render(metrics: Metrics, report: StatusReport) -> bytes:
    """The text that Prometheus scrapes."""
    store_up = GaugeMetricFamily(
        "urn_resolver_store_up", "1 if the store works.", int(not report.store.error)
    )
    overrides = GaugeMetricFamily("urn_resolver_overrides", "Those in force.", labels=["status"])
    for status in ("registered", "retired"):
        in_force = [each for each in report.overrides if each.active and each.status == status]
        overrides.add_metric([status], len(in_force))
    families = [*_counters(metrics), _latency(metrics), *_sources(report), store_up, overrides]
    return generate_latest(_Families(families))


class _Families(list[Metric], Collector):
    def collect(self) -> Iterator[Metric]:
        return iter(self)


def _counters(metrics: Metrics) -> Iterator[Metric]:
    for name, text, labels, cells in (
        ("answers", "Names answered.", ["namespace", "status"], metrics.answers),
        ("cache_results", "How names were answered.", ["result"], metrics.cache),
        ("fetches", "Attempts to get a copy.", ["kind", "outcome"], metrics.fetches),
        ("dropped_values", "Values that /check dropped.", ["reason"], metrics.drops),
        ("logins", "Logins that /check filtered.", ["outcome"], metrics.logins),
        ("decisions", "Replies of /authorize.", ["reason"], metrics.decisions),
        ("holds_ended", "Held removals that went through.", ["cause"], metrics.ended_holds),
    ):
        family = CounterMetricFamily(f"urn_resolver_{name}", text, labels=labels)
        for first, inner in cells.items():
            for second, cell in inner.items() if isinstance(inner, dict) else [("", inner)]:
                family.add_metric([first, second], metrics.total(cell))
        yield family


def _latency(metrics: Metrics) -> Metric:
    name = "urn_resolver_request_duration_seconds"
    bounds = [*map(str, LATENCY_BOUNDS), "+Inf"]
    latency = HistogramMetricFamily(name, "Time to answer.", labels=["route"])
    for route, cells in metrics.buckets.items():
        buckets = list(zip(bounds, accumulate(map(metrics.total, cells)), strict=True))
        latency.add_metric([route], buckets, metrics.total(metrics.seconds[route]))
    return latency


def _sources(report: StatusReport) -> Iterator[Metric]:
    shown: dict[tuple[str, str], SourceReport] = {}
    for source in report.sources:  # Those in trouble come first.
        if source.state != "unused" and len(shown) < _MOST_SOURCES:
            shown.setdefault((source.prefixes[0], source.kind), source)
    for name, text, read in _SOURCE_GAUGES:
        family = GaugeMetricFamily(f"urn_resolver_{name}", text, labels=["prefix", "kind"])
        for labels, source in shown.items():
            if (value := read(source)) is not None:
                family.add_metric(labels, value)
        yield family
