"""What is true of this controller alone, whether it leads or stands by."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from tieset_ctrl.metrics.source import SourceCollector
from tieset_ctrl.openflow.sessions import Sessions


class ControllerMetrics(SourceCollector):
    def collect(self) -> Iterator[Metric]:
        ha_status, connected = self.source.look(
            lambda fabric: (fabric.ha_status, len(fabric.switches) - len(fabric.switches.absent))
        )
        yield GaugeMetricFamily(
            "tieset_leader", "1 when it leads, and 0 on a standby.", ha_status.role == "leader"
        )
        yield GaugeMetricFamily("tieset_store_up", "1 when it can use its store.", not ha_status.store_error)
        yield GaugeMetricFamily("tieset_switches_connected", "Switches with a control connection.", connected)
        refused = self.source.ask_switches(_count_refusals)
        yield CounterMetricFamily("tieset_refused_connections", "Control connections refused.", refused)


def _count_refusals(sessions: Sessions, answer: Callable[[int], None]) -> None:
    answer(sessions.refusals.count)
