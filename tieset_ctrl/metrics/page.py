"""All the metrics, in Prometheus's text format."""

from __future__ import annotations

from prometheus_client import CollectorRegistry, ProcessCollector, disable_created_metrics, generate_latest

from tieset_ctrl.metrics.circuits import CircuitMetrics
from tieset_ctrl.metrics.controller import ControllerMetrics
from tieset_ctrl.metrics.history import EventMetrics
from tieset_ctrl.metrics.network import NetworkMetrics
from tieset_ctrl.metrics.peers import PeerMetrics
from tieset_ctrl.metrics.source import MetricsSource
from tieset_ctrl.metrics.traffic import TrafficMetrics
from tieset_ctrl.metrics.vlans import VlanMetrics


class MetricsPage:
    """Owns the registries, for the service. Only the leader reports the network, so no sum counts twice."""

    def __init__(self, source: MetricsSource) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self._source = source
        self.traffic = TrafficMetrics(source)
        self._own, self._network = CollectorRegistry(), CollectorRegistry()
        self._own.register(ControllerMetrics(source))
        ProcessCollector(registry=self._own)
        for collector in (NetworkMetrics, VlanMetrics, CircuitMetrics, PeerMetrics):
            self._network.register(collector(source))
        self._network.register(self.traffic)
        history = EventMetrics(self._own)  # on a standby too, so that what follows a takeover is an increase
        source.subscribe(lambda event: history.note(event) if source.leads else None)

    def render(self) -> bytes:
        """Call on any thread but the fabric's. Raises TimeoutError if that does not answer."""
        return generate_latest(self._own) + (generate_latest(self._network) if self._source.leads else b"")
