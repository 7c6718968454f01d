"""Prometheus metrics. With several server processes, each writes to a shared folder, and any one reports the sum."""

import os
from collections.abc import Callable, Iterable
from typing import NamedTuple

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest, multiprocess
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from app.settings import METRICS_FOLDER

_BUCKET_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)
_KNOWN_METHODS = ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS")


class _Series(NamedTuple):
    """The functions that record a request with one route, method and status."""

    count_request: Callable[[], object]
    observe_seconds: Callable[[float], object]


class Metrics:
    """The count and the duration of the requests that this process has answered."""

    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        self._requests = Counter(
            "credit_pricer_requests", "Requests answered", ["route", "method", "status"], registry=self._registry
        )
        self._seconds = Histogram(
            "credit_pricer_request_seconds",
            "Time to answer",
            ["route"],
            buckets=_BUCKET_SECONDS,
            registry=self._registry,
        )
        # prometheus-client is slow to find a series by its labels, so each series is looked up only once.
        self._series: dict[tuple[str, str, int], _Series] = {}

    def record(self, route: str, method: str, status: int, seconds: float) -> None:
        """Count one request. `route` is a template, never the caller's path, so the number of series is bounded."""
        labels = (route, method if method in _KNOWN_METHODS else "other", status)
        series = self._series.get(labels)
        if series is None:
            series = _Series(self._requests.labels(*labels).inc, self._seconds.labels(route).observe)
            self._series[labels] = series
        series.count_request()
        series.observe_seconds(seconds)

    def text(self, job_counts: dict[str, int] | None) -> bytes:
        """Return all metrics as Prometheus's text. `job_counts` is by status, or None if the database is down."""
        if METRICS_FOLDER in os.environ:
            requests = generate_latest(multiprocess.MultiProcessCollector(None))  # type: ignore[no-untyped-call]
        else:
            requests = generate_latest(self._registry)
        return requests + generate_latest(_DatabaseGauges(job_counts))


class _DatabaseGauges(Collector):
    """The metrics that come from the database, and are therefore the same in every process and replica."""

    def __init__(self, job_counts: dict[str, int] | None) -> None:
        self._job_counts = job_counts

    def collect(self) -> Iterable[Metric]:
        is_up = self._job_counts is not None
        yield GaugeMetricFamily("credit_pricer_database_up", "Whether the database answers", is_up)
        jobs = GaugeMetricFamily("credit_pricer_jobs", "Jobs by status", labels=["status"])
        for status, count in (self._job_counts or {}).items():
            jobs.add_metric([status], count)
        yield jobs
