"""The hosts of each VLAN, and the frames that ports drop for their tags."""

from __future__ import annotations

from collections.abc import Iterator

from prometheus_client.core import Metric

from tieset_ctrl.fabric.fabric import Fabric
from tieset_ctrl.fabric.views.ports import hosts_by_vlan, named_vlans
from tieset_ctrl.metrics.families import MetricRow, families
from tieset_ctrl.metrics.network import switch_labels
from tieset_ctrl.metrics.source import SourceCollector

_OF_A_VLAN = {
    "tieset_vlan_hosts": "Learned addresses in the VLAN; other has those of VLANs that no port names."
}
_OF_A_PORT = {
    "tieset_port_double_tagged_drops_total": "Frames with two tags that the port dropped and reported."
}


class VlanMetrics(SourceCollector):
    def collect(self) -> Iterator[Metric]:
        yield from families("gauge", _OF_A_VLAN, self.source.look(_hosts))
        yield from families("counter", _OF_A_PORT, self.source.look(_drops))


def _hosts(fabric: Fabric) -> list[MetricRow]:
    """Only settings make a series, since a host may choose any tag."""
    if not fabric.vlans.in_use:
        return []
    hosts = hosts_by_vlan(fabric)
    named = [MetricRow({"vlan": str(vlan)}, [hosts.pop(vlan, 0)]) for vlan in sorted(named_vlans(fabric))]
    return [*named, MetricRow({"vlan": "other"}, [hosts.total()])]


def _drops(fabric: Fabric) -> list[MetricRow]:
    return [
        MetricRow(switch_labels(fabric, end.dpid) | {"port": str(end.port)}, [count])
        for end, count in sorted(fabric.vlans.double_tagged.items())
    ]
