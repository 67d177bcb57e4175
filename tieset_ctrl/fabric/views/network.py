"""The fabric's state as JSON values, in the shapes that the API promises."""

from __future__ import annotations

from collections.abc import Iterable

from tieset_ctrl.circuits.model import to_mbps
from tieset_ctrl.fabric.core.event_log import Json
from tieset_ctrl.fabric.core.shapes import end_json, swap_json, tieset_id, tieset_json
from tieset_ctrl.fabric.fabric import Fabric
from tieset_ctrl.fabric.maintenance.maintenance import partitions
from tieset_ctrl.fabric.views import circuits as circuit_views
from tieset_ctrl.fabric.views import peers as peering_views
from tieset_ctrl.fabric.views import ports as port_views
from tieset_ctrl.fabric.views.drains import needed_for
from tieset_ctrl.fabric.views.forecast import forecast
from tieset_ctrl.fabric.views.survival import survives
from tieset_ctrl.pipeline.entries import format_mac, read_host_key
from tieset_ctrl.pipeline.facts import Screen
from tieset_ctrl.tiesets.agent import Agent
from tieset_ctrl.topology.model import Dpid, Link, format_dpid, switch_label


def status(fabric: Fabric) -> Json:
    shown, known = fabric.islands.shown_switches(), _links(fabric)
    wanted = [tree.wanted & known for tree in fabric.trees]
    working: set[Link] = set().union(*wanted)
    live = len(known - fabric.mesh.dead)
    bare = {
        link
        for tree, each in zip(fabric.trees, wanted, strict=True)
        for link in each
        if not tree.protection.protects(link)
    }
    idle = set(filter(fabric.maintenance.is_idle, shown))
    drained = known & fabric.links.out_of_service
    return {
        "switches": len(shown),
        "switches_connected": len(fabric.switches) - len(fabric.switches.absent),
        "switches_responsive": len(fabric.switches) - len(fabric.switches.unresponsive),
        "links": len(known),
        "links_down": len((known & fabric.mesh.dead) - drained),
        "links_drained": len(drained),
        "links_cotree": live - len(working),
        "trees": len(fabric.trees),
        "trees_needed": fabric.planner.trees_needed if len(fabric.trees) > 1 else None,
        "tiesets": sum(live - len(each) for each in wanted),
        "partitions": len(partitions(shown - idle, wanted[0])) if idle else len(shown) - len(wanted[0]),
        "unprotected_links": len(bare),
        "links_without_detours": sum(not fabric.detours.covers(link) for link in working - bare),
        "links_mtu_too_small": len(known & fabric.mtu.shortfalls.keys()),
        "hosts": sum(end.dpid in shown for end in fabric.hosts.places.values()),
        **peering_views.counts(fabric),
        **port_views.counts(fabric),
        "inherited_switches": fabric.inheritance.counts["switch"],
        "inherited_drains": fabric.inheritance.counts["drain"],
        "inherited_circuits": fabric.inheritance.counts["circuit"],
        "ambiguous_labels": sorted(map(switch_label, fabric.settings.doubtful)),
        "flow_mods": fabric.switches.changes_sent,
        **fabric.ha_status._asdict(),
        "converged": fabric.converged,
    }


def links(fabric: Fabric) -> list[Json]:
    all_have_detours, needs = _all_have_detours(fabric), needed_for(fabric)
    return [_link(fabric, link, all_have_detours, needs.get(link)) for link in sorted(_links(fabric))]


def link(fabric: Fabric, wanted: Link) -> Json | None:
    if wanted not in _links(fabric):
        return None
    return _link(fabric, wanted, _all_have_detours(fabric), needed_for(fabric).get(wanted))


def tiesets(fabric: Fabric) -> list[Json]:
    """Those that can be used: a dead link closes no loop."""
    live = _links(fabric) - fabric.mesh.dead
    return [
        tieset_json(tree.mesh.tieset_of(link), tree.index)
        for tree in fabric.trees
        for link in sorted(live - tree.mesh.tree)
    ]


def switches(fabric: Fabric) -> list[Json]:
    needs = needed_for(fabric)
    return [_switch(fabric, dpid, needs.get(dpid)) for dpid in sorted(fabric.islands.shown_switches())]


def switch(fabric: Fabric, dpid: Dpid) -> Json | None:
    if dpid not in fabric.islands.shown_switches():
        return None
    by_number, routes = fabric.switches.by_number, fabric.switches[dpid].setup.routes
    hops = {
        format_dpid(by_number[number].dpid): port for number, port in routes.items() if number in by_number
    }
    working = {
        format_dpid(other): fabric.planner.working.get((min(dpid, other), max(dpid, other)), 0)
        for other in sorted(by_number[number].dpid for number in routes if number in by_number)
    }
    shown = _switch(fabric, dpid, needed_for(fabric).get(dpid))
    return shown | {"next_hops": dict(sorted(hops.items())), "working_trees": working}


def hosts(fabric: Fabric) -> list[Json]:
    shown = fabric.islands.shown_switches()
    places = sorted(
        (*read_host_key(host), end, fabric.ip_addresses.of.get(host, ()))
        for host, end in fabric.hosts.places.items()
        if end.dpid in shown
    )
    return [
        {"mac": format_mac(mac), "vlan": vlan, **end_json(end), "ips": list(map(str, sorted(ips)))}
        for mac, vlan, end, ips in places
    ]


def doctor(fabric: Fabric) -> Json:
    shown = fabric.islands.shown_switches()
    found = fabric.doctor.findings(shown)
    return {
        "switches": len(shown),
        "switches_checked": len(shown - {each.dpid for each in found if each.severity == "unchecked"}),
        "findings": [
            each._asdict()
            | {
                "dpid": None if each.dpid is None else format_dpid(each.dpid),
                "name": None if each.dpid is None else fabric.settings.name(each.dpid),
            }
            for each in found
        ],
    }


def events(fabric: Fabric) -> list[Json]:
    return list(fabric.event_log.events.values())


def what_if(fabric: Fabric, failed: Iterable[Link], dpids: Iterable[Dpid]) -> Json:
    result = forecast(fabric, failed, dpids)
    return {
        "recoveries": [
            swap_json(each.swap, each.tree) | {"wrapped": each.wrapped} for each in result.recoveries
        ],
        "partitions": result.partitions,
        "cut_off": [format_dpid(dpid) for dpid in result.cut_off],
        "hosts_cut_off": result.hosts_cut_off,
        "waiting": [format_dpid(dpid) for dpid in result.waiting],
        "hosts_waiting": result.hosts_waiting,
        "unprotected_links": [each.id for each in result.unprotected],
        "circuits": [
            {"name": hit.circuit, "mbps": to_mbps(hit.carried), "lost_mbps": to_mbps(hit.lost)}
            for hit in result.hits
        ],
        "lost_mbps": to_mbps(sum(hit.lost for hit in result.hits)),
    }


def wiring(fabric: Fabric) -> Json:
    """What the verifier needs beside the tables."""
    shown = fabric.islands.shown_switches()
    shared = fabric.ports.host_ports - fabric.settings.config.domain.offers
    return {
        "switches": [format_dpid(dpid) for dpid in sorted(shown)],
        "links": [[end_json(end) for end in link] for link in sorted(_links(fabric) - fabric.mesh.dead)],
        "covered": [link.id for link in sorted(_links(fabric)) if fabric.detours.covers(link)],
        "host_ports": [end_json(end) for end in sorted(shared)],
        "dead_ports": [end_json(end) for end, port in sorted(fabric.ports.items()) if not port.up],
        "screens": [
            end_json(end) | _screen(screen)
            for end in sorted(shared)
            if not (screen := fabric.vlans.screen(end)).is_plain
        ],
        "bonds": [
            {
                "members": list(map(end_json, lag.members)),
                "designated": (end := fabric.designation.port_of(lag)) and end_json(end),
            }
            for lag in sorted(set(fabric.lags.of.values()))
        ],
        "stp_ports": [end_json(end) for end in sorted(fabric.stp.ends)],
        "hosts": hosts(fabric),
        "circuits": circuit_views.circuits(fabric.circuits),
    }


def _screen(screen: Screen) -> Json:
    vlans = screen.membership.vlans
    return screen.membership._asdict() | {
        "vlans": None if vlans is None else sorted(vlans),
        "reserved": sorted(screen.reserved),
    }


def _links(fabric: Fabric) -> set[Link]:
    return fabric.islands.shown_links() & fabric.mesh.links


def _all_have_detours(fabric: Fabric) -> bool:
    """Of the links that have a way round."""
    known, mesh = _links(fabric), fabric.mesh
    looped = {link for spare in known - mesh.tree - mesh.dead for link in mesh.tieset_of(spare).links}
    return all(map(fabric.detours.covers, looped & mesh.tree))


def _link(fabric: Fabric, link: Link, all_have_detours: bool, need: str | None) -> Json:
    mesh = fabric.mesh
    holders = [] if link in mesh.dead else [tree for tree in fabric.trees if link in tree.mesh.tree]
    role = "down" if link in mesh.dead else "tree" if holders else "cotree"
    if link in fabric.links.out_of_service:
        role = "drained"
    protected_by = None
    if role == "tree" and all(tree.protection.protects(link) for tree in holders):
        tree = holders[0]
        path = [wrap.path for wrap in tree.protection.intact_wraps(link) if tree.protection.is_headed(wrap)][
            -1
        ]
        protected_by = tieset_id(tree.mesh.tieset_of(min(set(path) - tree.mesh.tree)), tree.index)
    return {
        "id": link.id,
        "a": end_json(link.a),
        "b": end_json(link.b),
        "role": role,
        "protected_by": protected_by,
        "survives": survives(fabric, link, all_have_detours),
        "trees": [tree.index for tree in holders],
        "up": fabric.links.is_alive(link),
        "drain": fabric.maintenance.progress(link),
        "needed_for": need,
        "cost": mesh.policy.costs[link],
        "flapping": link in mesh.policy.shunned_links,
        "mtu_too_small": found._asdict() if (found := fabric.mtu.shortfalls.get(link)) else None,
        **circuit_views.capacity(fabric.circuits, link),
    }


def _switch(fabric: Fabric, dpid: Dpid, need: str | None) -> Json:
    agent = fabric.mesh.agents.get(dpid) or Agent(dpid)
    given = fabric.settings.config.switches.get(dpid)
    return {
        "dpid": format_dpid(dpid),
        "name": fabric.settings.name(dpid),
        "bridge": fabric.settings.name.bridges.get(dpid),
        "position": dict(given.position) if given and given.position else None,
        "drain": fabric.maintenance.progress(dpid),
        "needed_for": need,
        "connected": fabric.switches[dpid].connected,
        "responsive": fabric.switches.is_responsive(dpid),
        "database": port_views.database(fabric, dpid),
        "incident_links": [link.id for link in sorted(agent.incident_links)],
        "adjacent_switches": [format_dpid(other) for other in sorted(agent.adjacent_switches)],
        "tiesets": [
            tieset_id(tieset, tree.index)
            for tree in fabric.trees
            for link, tieset in sorted(tree.mesh.agents.get(dpid, agent).tiesets.items())
            if link not in tree.mesh.dead
        ],
        "ports": [
            {"port": port.end.port, "role": port_views.role(fabric, port)}
            for port in sorted(fabric.ports.of(dpid), key=lambda port: port.end)
        ],
    }
