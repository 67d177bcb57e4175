"""All the metrics, in Prometheus's text format."""

from __future__ import annotations

from prometheus_client import CollectorRegistry, ProcessCollector, disable_created_metrics, generate_latest

from tieset_ctrl.metrics.circuits import Circuits
from tieset_ctrl.metrics.history import History
from tieset_ctrl.metrics.network import Network
from tieset_ctrl.metrics.peers import Peers
from tieset_ctrl.metrics.source import Source
from tieset_ctrl.metrics.traffic import Traffic


class Page:
    def __init__(self, source: Source) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self._registry = CollectorRegistry()
        self._registry.register(Network(source))
        self._registry.register(Circuits(source))
        self._registry.register(Peers(source))
        source.subscribe(History(self._registry).note)
        self.traffic = Traffic(source)
        self._registry.register(self.traffic)
        ProcessCollector(registry=self._registry)

    def render(self) -> bytes:
        """Call on any thread but the fabric's. Raises TimeoutError if that does not answer."""
        return generate_latest(self._registry)
