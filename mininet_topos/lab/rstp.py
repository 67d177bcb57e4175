"""A lab network with no controller: learning bridges that run Open vSwitch's own RSTP, at its best."""

from __future__ import annotations

import json
import time

from mininet_topos.lab.network import Network, interface
from mininet_topos.lab.openvswitch import vsctl
from mininet_topos.lab.waiting import wait_for
from mininet_topos.topo import switch_name
from tieset_ctrl.sim.rstp import Rstp, RstpRole, forwarding
from tieset_ctrl.topology.model import Dpid, End, Link

#: The default, in hops. A bridge farther than this from the root does not believe in it.
MAX_AGE = 20
#: The standard's highest. A port that has sent this many BPDUs must wait for the next second.
_TRANSMIT_HOLD_COUNT = 10
#: Longer than that wait, so that a pause in convergence is not taken for its end.
_STEADY_SECONDS = 1.2
_SETTLED_STATES = {
    RstpRole.ROOT: "Forwarding",
    RstpRole.DESIGNATED: "Forwarding",
    RstpRole.ALTERNATE: "Discarding",
    RstpRole.DISABLED: "Discarding",
}


class RstpBridges:
    """Takes the place of a controller. The root and the path costs are those of `settings`."""

    def __init__(self, network: Network, settings: Rstp) -> None:
        self._network = network
        words: list[str] = []
        for host in network.hosts.values():
            port = host.node.defaultIntf().link.intf2.name
            words += _set("Port", port, {"rstp-port-admin-edge": "true"})
        for link in network.links:
            for end in link:
                words += _set("Port", interface(end), _trunk(end, settings.costs.get(link, 1)))
        for dpid in network.switches:
            words += [*_set("Bridge", switch_name(dpid), _bridge(dpid, settings.root)), "rstp_enable=true"]
        vsctl(*words)
        # Only now may they forward, or the mesh would loop meanwhile.
        names = map(switch_name, network.switches)
        vsctl(*(word for name in names for word in ("--", "set-fail-mode", name, "standalone")))

    def wait_stable(self, timeout: float = 120) -> dict[End, RstpRole]:
        """Wait until the ports have made a spanning tree and kept it. Returns the role of each link end."""
        last: dict[End, RstpRole] | None = None
        since = 0.0

        def steady() -> dict[End, RstpRole] | None:
            nonlocal last, since
            if (roles := self._settled_roles()) != last:
                last, since = roles, time.monotonic()
            return last if time.monotonic() - since >= _STEADY_SECONDS else None

        return wait_for("RSTP to converge", steady, timeout, interval=0.3)

    def _settled_roles(self) -> dict[End, RstpRole] | None:
        # From the database, since asking ovs-vswitchd would take time from its forwarding.
        rows = json.loads(vsctl("--format=json", "--columns=name,rstp_status", "list", "Port"))["data"]
        statuses = {name: dict(pairs) for name, (_, pairs) in rows}
        network = self._network
        roles: dict[End, RstpRole] = {}
        for end in (end for link in network.links for end in link):
            status = statuses[interface(end)]
            for role, state in _SETTLED_STATES.items():
                if (status.get("rstp_port_role"), status.get("rstp_port_state")) == (role.value, state):
                    roles[end] = role
            if end not in roles:
                return None
        spans = len(forwarding(network.links, roles)) == len(network.switches) - len(network.partitions())
        return roles if spans and all(self._ends_agree(link, roles) for link in network.links) else None

    def _ends_agree(self, link: Link, roles: dict[End, RstpRole]) -> bool:
        pair = {roles[link.a], roles[link.b]}
        if link in self._network.failed:
            return pair == {RstpRole.DISABLED}
        return pair in ({RstpRole.DESIGNATED, RstpRole.ROOT}, {RstpRole.DESIGNATED, RstpRole.ALTERNATE})


def _bridge(dpid: Dpid, root: Dpid) -> dict[str, object]:
    address = (bytes([6, 0]) + dpid.to_bytes(4, "big")).hex(":")
    return {
        "rstp-address": f'"{address}"',
        "rstp-priority": 4096 if dpid == root else 32768,
        "rstp-max-age": MAX_AGE,
        "rstp-transmit-hold-count": _TRANSMIT_HOLD_COUNT,
    }


def _trunk(end: End, cost: int) -> dict[str, object]:
    # Auto-edge stays on: without it, a port that faces an alternate port takes 20 s to forward.
    return {"rstp-port-num": end.port, "rstp-path-cost": cost, "rstp-admin-p2p-mac": 1}


def _set(table: str, name: str, settings: dict[str, object]) -> list[str]:
    return ["--", "set", table, name, *(f"other_config:{key}={value}" for key, value in settings.items())]
