"""The circuits as they are now."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial

from prometheus_client.core import Metric

from tieset_ctrl.fabric.core.event_log import Json
from tieset_ctrl.fabric.fabric import Fabric
from tieset_ctrl.fabric.views import circuits as views
from tieset_ctrl.fabric.views import peers as peering_views
from tieset_ctrl.metrics.families import MetricRow, bytes_per_second, families
from tieset_ctrl.metrics.source import SourceCollector, batches

BATCH = 50

_OF_A_STATE = {"tieset_circuits": "Circuits."}
_OF_A_CIRCUIT = {
    "tieset_circuit_wanted_bytes_per_second": "The rate that was asked for, each way.",
    "tieset_circuit_reserved_bytes_per_second": "The rate that the circuit's paths hold for it.",
    "tieset_circuit_short": "1 when the circuit is partial or down.",
}


class CircuitMetrics(SourceCollector):
    def collect(self) -> Iterator[Metric]:
        names = self.source.look(lambda fabric: sorted(peering_views.names(fabric)))
        circuits = [
            each for part in batches(names, BATCH) for each in self.source.look(partial(_circuits, part))
        ]
        counts = Counter(circuit["state"] for circuit in circuits)
        yield from families(
            "gauge", _OF_A_STATE, [MetricRow({"state": each}, [counts[each]]) for each in views.STATES]
        )
        yield from families("gauge", _OF_A_CIRCUIT, [_row(circuit) for circuit in circuits])


def _circuits(names: Sequence[str], fabric: Fabric) -> list[Json]:
    present = peering_views.names(fabric)
    return [peering_views.circuit(fabric, name) for name in names if name in present]


def _row(circuit: Json) -> MetricRow:
    wanted, reserved = bytes_per_second(circuit["mbps"]), bytes_per_second(circuit["reserved_mbps"])
    return MetricRow(
        {"circuit": circuit["name"]}, (wanted, reserved, circuit["state"] in ("partial", "down"))
    )
