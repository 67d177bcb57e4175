"""The neighbouring domains, and the border links to them."""

from __future__ import annotations

from collections.abc import Iterator

from prometheus_client.core import Metric

from tieset_ctrl.fabric.core.event_log import Json
from tieset_ctrl.fabric.views import peers as views
from tieset_ctrl.metrics.families import MetricRow, bytes_per_second, families
from tieset_ctrl.metrics.source import SourceCollector

_OF_A_PEER = {
    "tieset_peer_up": "1 when the peer's controller has been heard of late.",
    "tieset_peer_circuits": "Circuits on the border links to the peer.",
}
_OF_A_BORDER = {
    "tieset_border_up": "1 when the border link works.",
    "tieset_border_drained": "1 when either domain has drained it, or is draining it.",
    "tieset_border_capacity_bytes_per_second": "The most that circuits may reserve, each way.",
    "tieset_border_reserved_bytes_per_second": "What circuits have reserved.",
}


class PeerMetrics(SourceCollector):
    def collect(self) -> Iterator[Metric]:
        peers = self.source.look(views.peers)
        rows = [
            MetricRow({"peer": peer["name"]}, (peer["state"] == "up", peer["circuits"])) for peer in peers
        ]
        yield from families("gauge", _OF_A_PEER, rows)
        rows = [_border_row(peer, border) for peer in peers for border in peer["borders"]]
        yield from families("gauge", _OF_A_BORDER, rows)


def _border_row(peer: Json, border: Json) -> MetricRow:
    capacity, reserved = bytes_per_second(border["mbps"]), bytes_per_second(border["reserved_mbps"])
    values = border["up"], bool(border["drain"]), capacity, reserved
    return MetricRow({"border": border["id"], "peer": peer["name"]}, values)
