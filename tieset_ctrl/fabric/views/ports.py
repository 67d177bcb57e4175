"""The ports, their VLANs and the switches' databases, as JSON values."""

from __future__ import annotations

from collections import Counter
from functools import lru_cache

from tieset_ctrl import events
from tieset_ctrl.fabric.core.event_log import Json
from tieset_ctrl.fabric.core.shapes import end_json, reason_json
from tieset_ctrl.fabric.fabric import Fabric
from tieset_ctrl.fabric.ports.port import Port, Role
from tieset_ctrl.fabric.views import stp
from tieset_ctrl.pipeline.entries import read_host_key
from tieset_ctrl.pipeline.facts import Reserved, Screen
from tieset_ctrl.pipeline.membership import CLOSED, VLANS, Membership
from tieset_ctrl.topology.model import Dpid, End, switch_label


def ports(fabric: Fabric) -> list[Json]:
    shown = fabric.islands.shown_switches()
    return [_port(fabric, fabric.ports[end]) for end in sorted(fabric.ports) if end.dpid in shown]


def role(fabric: Fabric, port: Port) -> str:
    if fabric.settings.pinned_role(port.end) == "disabled":
        return "disabled"
    if not port.up:
        return "down"
    if fabric.settings.pinned_role(port.end) == "border":
        return "border"
    return "blocked" if port.role is Role.LISTENING and port.blocked_by else port.role.name.lower()


def why_blocked(fabric: Fabric, port: Port) -> events.Event | None:
    """Why a port that is up and enabled forwards nothing, as the event that tells of it."""
    if role(fabric, port) == "blocked":
        return events.EventLoop(change="blocked", port=str(port.end), other_port=str(port.blocked_by))
    return fabric.vlans.why_closed(port.end) if _is_shared(fabric, port.end) else None


def vlans(fabric: Fabric) -> list[Json]:
    screens, hosts = _screens(fabric), hosts_by_vlan(fabric)
    found = _named(screens) | hosts.keys()
    members: Counter[int] = Counter()
    for screen, count in screens.items():
        candidates = found if screen.membership.vlans is None else screen.membership.vlans
        members.update(dict.fromkeys(filter(screen.sends, candidates), count))
    return [{"vlan": vlan, "ports": members[vlan], "hosts": hosts[vlan]} for vlan in sorted(found)]


def named_vlans(fabric: Fabric) -> set[int]:
    """By the settings of a host port. Hosts can use any other on a port that has them all."""
    return _named(_screens(fabric))


def hosts_by_vlan(fabric: Fabric) -> Counter[int]:
    shown, places = fabric.islands.shown_switches(), fabric.hosts.places if fabric.vlans.in_use else {}
    found = (read_host_key(host)[1] for host, end in places.items() if end.dpid in shown)
    return Counter(vlan for vlan in found if vlan is not None)


def database(fabric: Fabric, dpid: Dpid) -> str | None:
    if _leads(fabric) and fabric.switches[dpid].connected and fabric.databases.bridge(dpid):
        return "lost" if dpid in fabric.databases.lost else "reached"
    return None


def counts(fabric: Fabric) -> Json:
    """For the status. A standby knows none of these."""
    databases = Counter(
        database(fabric, dpid) for dpid in fabric.databases.bridges if dpid in fabric.switches
    )
    closed = _given(fabric, fabric.vlans.closed_ports() & fabric.ports.host_ports)
    return {
        "vlans": len(named_vlans(fabric) | hosts_by_vlan(fabric).keys()) if _leads(fabric) else 0,
        "closed_ports": sum(fabric.vlans.why_closed(end) is not None for end in closed),
        "databases_reached": databases["reached"],
        "databases_lost": databases["lost"],
        "stp_warnings": stp.warnings(fabric),
    }


def _leads(fabric: Fabric) -> bool:
    return fabric.ha_status.role == "leader"


def _is_shared(fabric: Fabric, end: End) -> bool:
    """It is not kept whole for circuits."""
    return end not in fabric.settings.circuit_ports or not fabric.switches[end.dpid].holds(
        Reserved(end.port, None)
    )


def _given(fabric: Fabric, ends: set[End]) -> dict[End, Screen]:
    """The status is asked for often, so it does not work out each port's settings afresh."""
    shown = fabric.islands.shown_switches() if _leads(fabric) else set()
    return {
        end: screen
        for end in ends
        if end.dpid in shown and (screen := fabric.vlans.given(end)) and _is_shared(fabric, end)
    }


def _screens(fabric: Fabric) -> Counter[Screen]:
    """How many host ports have each setting."""
    given = _given(fabric, fabric.ports.host_ports) if fabric.vlans.in_use else {}
    counts = Counter((screen.membership, screen.reserved) for screen in given.values())
    return Counter({Screen(0, *setting): count for setting, count in counts.items()})


def _named(screens: Counter[Screen]) -> set[int]:
    return {vlan for screen in screens for vlan in screen.named_vlans if screen.sends(vlan)}


def _port(fabric: Fabric, port: Port) -> Json:
    end = port.end
    interface, lag, why = fabric.databases.interface(end), fabric.lags.of.get(end), why_blocked(fabric, port)
    is_for_hosts = not port.link and fabric.settings.pinned_role(end) in (None, "host")
    screen = fabric.vlans.screen(end) if is_for_hosts and _is_shared(fabric, end) else Screen(0, CLOSED)
    untagged = screen.membership.vlan_of(0)
    designated = lag and fabric.designation.port_of(lag)
    of_label, of_name = f" of {switch_label(end.dpid)}", f" of {fabric.settings.name(end.dpid)}"
    return end_json(end) | {
        "name": interface.name if interface else (port.info and port.info.name) or None,
        "role": role(fabric, port),
        "link": port.link and port.link.id,
        "untagged_vlan": None if untagged in screen.reserved else untagged,
        "tagged_vlans": _tagged(screen.membership, screen.reserved),
        "bond": lag
        and {
            "name": lag.name.replace(of_label, of_name),
            "designated": bool(designated and designated.dpid == end.dpid),
        },
        "stp": stp.port(fabric, end),
        "why_blocked": why and reason_json(why, fabric.settings.name),
    }


@lru_cache(maxsize=len(VLANS))
def _tagged(membership: Membership, reserved: frozenset[int]) -> list[list[int]]:
    """As ranges, each its first VLAN and its last."""
    screen = Screen(0, membership, reserved)
    ranges: list[list[int]] = []
    for vlan in VLANS if membership.vlans is None else sorted(membership.vlans - {0}):
        if screen.sends(vlan) and not membership.untags(vlan):
            if ranges and ranges[-1][1] == vlan - 1:
                ranges[-1][1] = vlan
            else:
                ranges.append([vlan, vlan])
    return ranges
