"""A switch that runs a spanning tree, with one host, plugged into some of a lab network's switches."""

from __future__ import annotations

import json
from typing import Any

from mininet_topos.lab.commands import run
from mininet_topos.lab.network import Network
from mininet_topos.lab.openvswitch import vsctl
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.topology.model import Dpid, End


def _details(name: str) -> Any:
    return json.loads(run("ip", "-json", "-details", "link", "show", name))[0]["linkinfo"]


class OlderSwitch:
    """Open vSwitch's RSTP or, with `linux`, a Linux bridge's STP at its shortest timers."""

    def __init__(self, network: Network, *dpids: Dpid, linux: bool = False, priority: int = 32768) -> None:
        self.name = name = network.add_unmanaged_switch()
        self._linux = linux
        if not linux:
            vsctl("set", "Bridge", name, "rstp_enable=true", f"other_config:rstp-priority={priority}")
        else:  # it must not forward while its ports are still Open vSwitch's
            vsctl("set-fail-mode", name, "secure")
        self.host = network.add_host(name)
        access = self.host.node.defaultIntf().link.intf2.name
        if not linux:
            vsctl("set", "Port", access, "other_config:rstp-port-admin-edge=true")
        for dpid in dpids:
            network.add_cable(name, dpid)
        cables = [port.link for port in network.mininet[name].intfList() if port.link and port.name != access]
        #: Each uplink's interface → the network's port at its other end.
        self.uplinks: dict[str, End] = {
            cable.intf1.name: End(dpid, cable.intf2.node.ports[cable.intf2])
            for dpid, cable in zip(dpids, cables, strict=True)
        }
        if linux:
            self._move_to_linux([access, *self.uplinks], priority)

    def _move_to_linux(self, ports: list[str], priority: int) -> None:
        vsctl(*(word for port in ports for word in ("--", "del-port", port)))
        bridge = f"{self.name}-stp"
        timers = f"stp_state 1 priority {priority} forward_delay 200 hello_time 100 max_age 600"
        script = [f"link add {bridge} type bridge {timers}", f"link set {bridge} up"]
        run("ip", "-batch", "-", stdin="\n".join(script + [f"link set {p} master {bridge}" for p in ports]))

    def state(self, uplink: str) -> str:
        if self._linux:
            return str(_details(uplink)["info_slave_data"]["state"]).replace("blocking", "discarding").title()
        return self._status(uplink, "state")

    def bridge_details(self) -> Any:
        """Of a Linux bridge only, as `ip -details link` has them."""
        return _details(f"{self.name}-stp")["info_data"]

    def role(self, uplink: str) -> str:
        """Of RSTP only."""
        return self._status(uplink, "role")

    def _status(self, uplink: str, key: str) -> str:
        return vsctl("--if-exists", "get", "Port", uplink, f"rstp_status:rstp_port_{key}").strip().strip('"')

    def wait_for_roles(self, *roles: str) -> None:
        """In any order."""

        def has_them() -> bool:
            return sorted(map(self.role, self.uplinks)) == sorted(roles)

        wait_for(f"{self.name} to have the roles {roles}", has_them, interval=0.2)

    def wait_for_uplink(self, timeout: float = 60) -> str:
        """Wait until one uplink forwards and the others are blocked. Returns that one."""

        def only_one() -> str | None:
            unblocked = [uplink for uplink in self.uplinks if self.state(uplink) != "Discarding"]
            return unblocked[0] if len(unblocked) == 1 and self.state(unblocked[0]) == "Forwarding" else None

        return wait_for(f"{self.name} to choose an uplink", only_one, timeout, interval=0.2)

    def cut(self, uplink: str) -> None:
        run("ip", "link", "set", uplink, "down")

    def repair(self, uplink: str) -> None:
        run("ip", "link", "set", uplink, "up")
