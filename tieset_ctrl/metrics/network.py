"""The network as it is now. Nothing is kept between scrapes, so what is forgotten leaves no series."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from tieset_ctrl.fabric.fabric import Fabric
from tieset_ctrl.fabric.views import network as views
from tieset_ctrl.fabric.views.circuits import capacity
from tieset_ctrl.fabric.views.survival import lacks_detours
from tieset_ctrl.metrics.families import MetricRow, bytes_per_second, families
from tieset_ctrl.metrics.source import SourceCollector, batches
from tieset_ctrl.topology.model import Dpid, Link, format_dpid

BATCH = 100

_STATUS = {
    "switches": "Known switches.",
    "trees": "Spanning trees.",
    "hosts": "Learned MAC addresses.",
    "vlans": "VLANs that a host port names, or that have a host.",
    "closed_ports": "Host ports that forward nothing, since their VLANs are unknown or cannot be enforced.",
    "databases_reached": "Connected switches whose database is being read.",
    "databases_lost": "Connected switches whose database was read, and no longer is.",
    "partitions": "Parts of the network that cannot reach each other; 1 when it is whole.",
    "unprotected_links": "Tree links that the switches cannot go round by themselves.",
    "links_without_detours": "Tree links that have a wrap, but no way round a second link or a dead switch.",
    "links_mtu_too_small": "Links that lose the hosts' largest frames.",
    "converged": "1 when no update, revert or tree move is pending.",
}
_OF_A_SWITCH = {
    "tieset_switch_connected": "1 when the switch has a control connection.",
    "tieset_switch_responsive": "1 when the switch is connected, answers, and takes its changes.",
    "tieset_switch_drained": "1 when the switch is drained, or draining.",
}
_OF_A_LINK = {
    "tieset_link_up": "1 when the link works, as last known.",
    "tieset_link_drained": "1 when the link is out of service by a drain.",
    "tieset_link_unprotected": "1 for a tree link that the switches cannot go round by themselves.",
    "tieset_link_without_detours": "1 for a tree link that has a wrap, but no way round a second failure.",
    "tieset_link_capacity_bytes_per_second": "The most that circuits may reserve of the link, each way.",
    "tieset_link_reserved_bytes_per_second": "What circuits have reserved of the link.",
    "tieset_link_needed_mtu_bytes": "The MTU to set on a link that is too small, or on its underlay; else 0.",
}


class NetworkMetrics(SourceCollector):
    def collect(self) -> Iterator[Metric]:
        yield from self._totals()
        dpids, links = self.source.look(members)
        rows = [
            row
            for part in batches(sorted(dpids), BATCH)
            for row in self.source.look(partial(_switches, part))
        ]
        yield from families("gauge", _OF_A_SWITCH, rows)
        rows = [
            row for part in batches(sorted(links), BATCH) for row in self.source.look(partial(_links, part))
        ]
        yield from families("gauge", _OF_A_LINK, rows)

    def _totals(self) -> Iterator[Metric]:
        status = self.source.look(views.status)
        for key, text in _STATUS.items():
            yield GaugeMetricFamily(f"tieset_{key}", text, status[key])
        text = "Trees that it takes to leave each link with a way round out of one; absent with one tree."
        yield GaugeMetricFamily("tieset_trees_needed", text, status["trees_needed"])
        others = {
            "cotree": status["links_cotree"],
            "down": status["links_down"],
            "drained": status["links_drained"],
        }
        roles = GaugeMetricFamily("tieset_links", "Known links.", labels=["role"])
        for role, count in {"tree": status["links"] - sum(others.values()), **others}.items():
            roles.add_metric([role], count)
        yield roles
        yield CounterMetricFamily(
            "tieset_flow_mods", "Changes of flows, groups and meters sent to switches.", status["flow_mods"]
        )


def switch_labels(fabric: Fabric, dpid: Dpid) -> dict[str, str]:
    return {"dpid": format_dpid(dpid), "switch": fabric.settings.name(dpid)}


def members(fabric: Fabric) -> tuple[set[Dpid], set[Link]]:
    return fabric.islands.shown_switches(), fabric.islands.shown_links() & fabric.mesh.links


def _switches(dpids: Sequence[Dpid], fabric: Fabric) -> list[MetricRow]:
    def values(dpid: Dpid) -> tuple[bool, ...]:
        drained = dpid in fabric.maintenance.drained
        return fabric.switches[dpid].connected, fabric.switches.is_responsive(dpid), drained

    return [MetricRow(switch_labels(fabric, dpid), values(dpid)) for dpid in dpids if dpid in fabric.switches]


def _links(links: Sequence[Link], fabric: Fabric) -> list[MetricRow]:
    name = fabric.settings.name

    def row(link: Link) -> MetricRow:
        risks = any(tree.leaves_bare(link) for tree in fabric.trees), lacks_detours(fabric, link)
        room = capacity(fabric.circuits, link)
        rates = bytes_per_second(room["mbps"]), bytes_per_second(room["reserved_mbps"])
        mtu = found.needed_mtu if (found := fabric.mtu.shortfalls.get(link)) else 0
        return MetricRow(
            {"link": link.id, "a": name(link.a.dpid), "b": name(link.b.dpid)},
            (fabric.links.is_alive(link), link in fabric.links.out_of_service, *risks, *rates, mtu),
        )

    return [row(link) for link in links if link in fabric.links]
