"""Prometheus metrics. With several workers, each writes to a shared folder and any of them reports the sum."""

import os
from collections.abc import Callable, Iterable
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest, multiprocess
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from app.settings import METRICS_FOLDER

_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)
_METHODS = ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS")


class _Jobs(Collector):
    """Read from the database, so the same on every worker and replica."""

    def __init__(self, counts: dict[str, int] | None) -> None:
        self._counts = counts

    def collect(self) -> Iterable[Metric]:
        yield GaugeMetricFamily("credit_pricer_database_up", "Whether the database answers", self._counts is not None)
        jobs = GaugeMetricFamily("credit_pricer_jobs", "Jobs by status", labels=["status"])
        for status, count in (self._counts or {}).items():
            jobs.add_metric([status], count)
        yield jobs


class Metrics:
    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        self._requests = Counter(
            "credit_pricer_requests", "Requests answered", ["route", "method", "status"], registry=self._registry
        )
        self._seconds = Histogram(
            "credit_pricer_request_seconds", "Time to answer", ["route"], buckets=_SECONDS, registry=self._registry
        )
        self._series: dict[tuple[str, str, int], tuple[Callable[[], Any], Callable[[float], Any]]] = {}

    def record(self, route: str, method: str, status: int, seconds: float) -> None:
        """`route` is a template, never the caller's text, so that the number of series is bounded."""
        key = route, method if method in _METHODS else "other", status
        if key not in self._series:
            self._series[key] = self._requests.labels(*key).inc, self._seconds.labels(route).observe
        count, observe = self._series[key]
        count()
        observe(seconds)

    def text(self, job_counts: dict[str, int] | None) -> bytes:
        shared = METRICS_FOLDER in os.environ
        requests: Any = multiprocess.MultiProcessCollector(None) if shared else self._registry  # type: ignore[no-untyped-call]
        return generate_latest(requests) + generate_latest(_Jobs(job_counts))
