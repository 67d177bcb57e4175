"""A table with a row for each switch, link or port → a metric for each column."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, cast

from prometheus_client.core import Metric, Sample

from tieset_ctrl.metrics.source import batches

SAMPLES_AT_ONCE = 50
PAUSE = 0.001


class MetricRow(NamedTuple):
    labels: dict[str, str]
    values: Sequence[float | None]  # None gives no series


def bytes_per_second(mbps: float) -> int:
    """Prometheus's unit, in which a rate compares with those of the ports' counters."""
    return round(mbps * 1_000_000 / 8)


def families(kind: str, columns: Mapping[str, str], rows: Sequence[MetricRow]) -> Iterator[Metric]:
    """`columns` are the metrics' names and descriptions."""
    for column, (name, text) in enumerate(columns.items()):
        family = Metric(name.removesuffix("_total"), text, kind)
        family.samples = cast(list[Sample], _samples(name, column, rows))  # read once, as the page is written
        yield family


def _samples(name: str, column: int, rows: Sequence[MetricRow]) -> Iterator[Sample]:
    for number, part in enumerate(batches(rows, SAMPLES_AT_ONCE)):
        if number:
            time.sleep(PAUSE)  # writing a large page without a break would keep the fabric's thread waiting
        for labels, values in part:
            if (value := values[column]) is not None:
                yield Sample(name, labels, value)
