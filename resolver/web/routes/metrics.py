"""The Prometheus exposition of the shared metrics and of the status report."""

from collections.abc import Iterator
from itertools import accumulate

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.metrics_core import Metric
from prometheus_client.registry import Collector

from resolver.admin.status import TROUBLED, StatusReport
from resolver.telemetry.metrics import LATENCY_BOUNDS, Metrics

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_MOST_SOURCES = 500
"""Registries choose their own delegations, so their number must not set the number of series."""


def render(metrics: Metrics, report: StatusReport) -> bytes:
    registry = CollectorRegistry(auto_describe=False)
    registry.register(_Exposition(metrics, report))
    return generate_latest(registry)


class _Exposition(Collector):
    def __init__(self, metrics: Metrics, report: StatusReport) -> None:
        self._metrics, self._report = metrics, report

    def collect(self) -> Iterator[Metric]:
        yield from self._counters()
        yield self._latency()
        yield from self._sources()
        broken = self._report.store.error is not None
        yield GaugeMetricFamily("urn_resolver_store_up", "1 if the store works.", int(not broken))

    def _counters(self) -> Iterator[Metric]:
        metrics = self._metrics
        answers = CounterMetricFamily(
            "urn_resolver_answers", "Names answered.", labels=["namespace", "status"]
        )
        for namespace, by_status in metrics.answers.items():
            for status, cell in by_status.items():
                answers.add_metric([namespace, status], metrics.total(cell))
        cache = CounterMetricFamily(
            "urn_resolver_cache_results", "How names were answered.", labels=["result"]
        )
        for result, cell in metrics.cache.items():
            cache.add_metric([result], metrics.total(cell))
        fetches = CounterMetricFamily(
            "urn_resolver_fetches", "Attempts to get a copy.", labels=["kind", "outcome"]
        )
        for kind, by_outcome in metrics.fetches.items():
            for outcome, cell in by_outcome.items():
                fetches.add_metric([kind, outcome], metrics.total(cell))
        yield from (answers, cache, fetches)

    def _latency(self) -> Metric:
        metrics = self._metrics
        latency = HistogramMetricFamily(
            "urn_resolver_request_duration_seconds", "Time to answer.", labels=["route"]
        )
        bounds = [*map(str, LATENCY_BOUNDS), "+Inf"]
        for route, cells in metrics.buckets.items():
            buckets = list(zip(bounds, accumulate(map(metrics.total, cells)), strict=True))
            latency.add_metric([route], buckets, metrics.total(metrics.seconds[route]))
        return latency

    def _sources(self) -> Iterator[Metric]:
        labels = ["prefix", "kind"]
        age = GaugeMetricFamily(
            "urn_resolver_copy_age_seconds", "Time since a copy was confirmed.", labels=labels
        )
        up = GaugeMetricFamily(
            "urn_resolver_source_up", "0 while a source's fetches fail.", labels=labels
        )
        stale = GaugeMetricFamily(
            "urn_resolver_source_stale", "1 while an expired copy is served.", labels=labels
        )
        seen: set[tuple[str, str]] = set()
        for source in self._report.sources:  # Those in trouble come first.
            values = (source.prefixes[0], source.kind)
            if source.state != "unused" and values not in seen and len(seen) < _MOST_SOURCES:
                seen.add(values)
                up.add_metric(values, int(source.state not in TROUBLED))
                stale.add_metric(values, int(source.state == "stale"))
                if source.age is not None:
                    age.add_metric(values, source.age)
        yield from (age, up, stale)
