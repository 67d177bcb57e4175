"""The fabric's state as JSON values, in the shapes that the API promises."""

from __future__ import annotations

from typing import Any, TypeAlias

import networkx as nx

from tieset_ctrl.fabric.fabric import Fabric
from tieset_ctrl.fabric.journal import Record
from tieset_ctrl.fabric.port import Port, Role
from tieset_ctrl.pipeline.entries import format_mac
from tieset_ctrl.tiesets.agent import Agent
from tieset_ctrl.tiesets.tieset import TieSet
from tieset_ctrl.topology.model import Dpid, End, Link, format_dpid

Json: TypeAlias = dict[str, Any]


def status(fabric: Fabric) -> Json:
    shown, known = fabric.islands.shown_switches(), _links(fabric)
    working = (fabric.mesh.tree & known) - fabric.mesh.dead
    graph: nx.Graph[Dpid] = nx.Graph((link.a.dpid, link.b.dpid) for link in working)
    graph.add_nodes_from(shown)
    return {
        "switches": len(shown),
        "switches_connected": len(fabric.switches) - len(fabric.switches.absent),
        "links": len(known),
        "links_down": len(known & fabric.mesh.dead),
        "tiesets": len(known - fabric.mesh.tree - fabric.mesh.dead),
        "partitions": nx.number_connected_components(graph),
        "unprotected_links": sum(not fabric.protection.protects(link) for link in working),
        "hosts": sum(end.dpid in shown for end in fabric.hosts.places.values()),
        "flow_mods": fabric.switches.changes_sent,
        "role": "leader",
        "converged": fabric.converged,
    }


def links(fabric: Fabric) -> list[Json]:
    return [_link(fabric, link) for link in sorted(_links(fabric))]


def tiesets(fabric: Fabric) -> list[Json]:
    """Those that can be used: a dead link closes no loop."""
    cotree = _links(fabric) - fabric.mesh.tree - fabric.mesh.dead
    return [_tieset(fabric.mesh.tieset_of(link)) for link in sorted(cotree)]


def switches(fabric: Fabric) -> list[Json]:
    return [_switch(fabric, dpid) for dpid in sorted(fabric.islands.shown_switches())]


def switch(fabric: Fabric, dpid: Dpid) -> Json | None:
    if dpid not in fabric.islands.shown_switches():
        return None
    by_number, routes = fabric.switches.by_number, fabric.switches[dpid].setup.routes
    hops = {
        format_dpid(by_number[number].dpid): port for number, port in routes.items() if number in by_number
    }
    return _switch(fabric, dpid) | {"next_hops": dict(sorted(hops.items()))}


def hosts(fabric: Fabric) -> list[Json]:
    shown = fabric.islands.shown_switches()
    places = sorted(fabric.hosts.places.items())
    return [{"mac": format_mac(mac), **end_json(end)} for mac, end in places if end.dpid in shown]


def events(fabric: Fabric, epoch: float) -> list[Json]:
    """`epoch` is the Unix time at which the fabric's own time was zero."""
    return [_event(record, epoch) for record in fabric.journal.records]


def wiring(fabric: Fabric) -> Json:
    """What the verifier needs beside the tables."""
    shown = fabric.islands.shown_switches()
    return {
        "switches": [format_dpid(dpid) for dpid in sorted(shown)],
        "links": [[end_json(end) for end in link] for link in sorted(_links(fabric) - fabric.mesh.dead)],
        "host_ports": [end_json(end) for end in sorted(fabric.ports.host_ports)],
        "dead_ports": [end_json(end) for end, port in sorted(fabric.ports.items()) if not port.up],
        "hosts": hosts(fabric),
    }


def end_json(end: End) -> Json:
    return {"dpid": format_dpid(end.dpid), "port": end.port}


def _links(fabric: Fabric) -> set[Link]:
    return fabric.islands.shown_links() & fabric.mesh.links


def _link(fabric: Fabric, link: Link) -> Json:
    mesh, protection = fabric.mesh, fabric.protection
    role = "down" if link in mesh.dead else "tree" if link in mesh.tree else "cotree"
    protected_by = None
    if role == "tree" and protection.protects(link):
        path = [wrap.path for wrap in protection.intact_wraps(link) if protection.is_headed(wrap)][-1]
        protected_by = mesh.tieset_of(min(set(path) - mesh.tree)).id
    return {
        "id": link.id,
        "a": end_json(link.a),
        "b": end_json(link.b),
        "role": role,
        "protected_by": protected_by,
    }


def _tieset(tieset: TieSet) -> Json:
    return {
        "id": tieset.id,
        "cotree_link": tieset.cotree_link.id,
        "links": [link.id for link in tieset.links],
        "switches": [format_dpid(dpid) for dpid in tieset.switches],
    }


def _switch(fabric: Fabric, dpid: Dpid) -> Json:
    agent = fabric.mesh.agents.get(dpid) or Agent(dpid)
    return {
        "dpid": format_dpid(dpid),
        "connected": fabric.switches[dpid].connected,
        "incident_links": [link.id for link in sorted(agent.incident_links)],
        "adjacent_switches": [format_dpid(other) for other in sorted(agent.adjacent_switches)],
        "tiesets": [tieset.id for link, tieset in sorted(agent.tiesets.items()) if link not in agent.dead],
        "ports": [
            {"port": port.end.port, "role": _port_role(port)}
            for port in sorted(fabric.ports.of(dpid), key=lambda port: port.end)
        ],
    }


def _port_role(port: Port) -> str:
    if not port.up:
        return "down"
    return "blocked" if port.role is Role.LISTENING and port.blocked_by else port.role.name.lower()


def _event(record: Record, epoch: float) -> Json:
    event: Json = {
        "id": record.id,
        "time": round(epoch + record.time, 6),
        "kind": record.kind,
        "text": record.text,
    }
    if swap := record.swap:
        event |= {
            "link": swap.link.id,
            "opened": swap.opened.id if swap.opened else None,
            "tieset": _tieset(swap.tieset) if swap.tieset else None,
            "class": swap.failure_class,
            "messages": dict(swap.messages),
            "steps": [{"name": name, "ms": round(ms, 3)} for name, ms in record.steps.items()],
        }
    return event
