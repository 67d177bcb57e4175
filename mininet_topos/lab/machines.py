"""Bare machines, which have Open vSwitch and cables and nothing else until `tieset join` is run on them."""

from __future__ import annotations

import fcntl
import re
import shutil
import socket
import struct
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from mininet_topos.lab.commands import run
from mininet_topos.lab.controller import Controller, place_in_lab
from mininet_topos.lab.errors import LabError
from mininet_topos.lab.namespaces import SCRATCH, network_of
from mininet_topos.lab.network import Network, interface
from mininet_topos.lab.separate import SeparateSwitch
from mininet_topos.lab.traffic import Report, Stream, Traffic
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.constants import OPENFLOW_PORT, OVSDB_PORT
from tieset_ctrl.join.request import CONTROL_PREFIX
from tieset_ctrl.topology.model import Dpid, End, Link, Topology, format_dpid

_SIOCGIFFLAGS, _SIOCSIFFLAGS, _IFF_UP = 0x8913, 0x8914, 1
_IFREQ = struct.Struct("16sH22x")


class BareMachine(SeparateSwitch):
    """It has its own /etc and /run, so nothing written there reaches the real ones. It has no systemd."""

    def start(self, controllers: object) -> None:
        self.daemons.wrapper = ["nsenter", "--target", self.pid, "--net", "--mount"]
        changes = Path(tempfile.mkdtemp(prefix=f"{self.name}-etc-", dir=SCRATCH))
        self._resources.callback(shutil.rmtree, changes)
        self.run_script(
            f"mkdir {changes}/upper {changes}/work; mount -t tmpfs tmpfs /run\n"
            f"mount -t overlay etc -o lowerdir=/etc,upperdir={changes}/upper,workdir={changes}/work /etc\n"
            f"mkdir /run/openvswitch; ln -s {self.daemons.socket} /run/openvswitch/db.sock\n"
            f"ip link set lo up; {self._reset_ports()}"
        )
        self._resources.callback(self.daemons.stop)
        self._resources.callback(self._stop_services)
        self.daemons.start()

    def run_script(self, script: str) -> str:
        path = f"{Path(sys.executable).parent}:/usr/sbin:/usr/bin:/sbin:/bin"
        return run(*self.daemons.wrapper, "env", "-u", "OVS_RUNDIR", f"PATH={path}", "sh", "-ec", script)

    def reboot(self) -> None:
        """Only its files and its database stay, and then it does what its systemd units say."""
        self._stop_services()
        self.daemons.stop()
        self.run_script(f"ovs-dpctl del-dp ovs-system 2>/dev/null || true; {self._reset_ports()}")
        self.daemons.start(keep_database=True)
        self._run_units("ExecStart")

    def _reset_ports(self) -> str:
        return "; ".join(f"ip link set {port} down mtu 1500" for port in self.intfNames() if port != "lo")

    def _stop_services(self) -> None:
        self._run_units("ExecStopPost")

    def _run_units(self, key: str) -> None:
        units = self.run_script("cat /etc/systemd/system/tieset-switch-* 2>/dev/null || true")
        self.run_script("\n".join(re.findall(f"^{key}=(.*)", units, re.MULTILINE)))


class Machines(Network):
    """A topology's switches as bare machines, each with a host."""

    _separate_class = BareMachine
    # These leave the trunk's queues as they are.
    _tc_silence = "qdisc add dev {0} clsact\nfilter add dev {0} egress matchall action drop"
    _tc_repair = "qdisc delete dev {0} clsact"

    def __init__(self, topology: Topology) -> None:
        super().__init__(topology, separate=topology.names)
        self.machines: dict[Dpid, BareMachine] = {dpid: self._switch(dpid) for dpid in self.switches}

    def join_command(self, dpid: Dpid, controllers: Sequence[Dpid]) -> str:
        trunks = [
            interface(end) for end in sorted(end for link in self.links for end in link if end.dpid == dpid)
        ]
        addresses = " ".join(str(CONTROL_PREFIX[each]) for each in controllers)
        return (
            f"tieset join s{dpid} --in-band --dpid {dpid:x} --controller {addresses} "
            f"--port {' '.join(trunks)} --host-port {interface(self.port_of(self.hosts[dpid]))}"
        )

    def cut(self, *links: Link) -> None:
        """By system calls in a row. A second `ip` would have to wait while the first cut is handled."""
        with ExitStack() as stack:
            calls = []
            for link in links:
                with self.namespace_of(link.a.dpid):
                    handle = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
                request = fcntl.ioctl(handle, _SIOCGIFFLAGS, _IFREQ.pack(interface(link.a).encode(), 0))
                name, flags = _IFREQ.unpack(request)
                calls.append((handle, _SIOCSIFFLAGS, _IFREQ.pack(name, flags & ~_IFF_UP)))
            for call in calls:
                fcntl.ioctl(*call)
        self._cut.update(links)
        self.failed.update(links)

    def control_link(self, dpid: Dpid, controller: Dpid) -> Link:
        """The link by which this switch reaches that machine."""
        with self.namespace_of(dpid):
            route = run("ip", "route", "get", CONTROL_PREFIX[controller])
        end = End(dpid, int(re.findall(r" dev tieset(\d+)", route)[0]))
        return next(link for link in self.links if end in link)


class InBandController(Controller):
    """It runs on a switch's machine, and is asked there."""

    def __init__(
        self, machine: BareMachine, launcher: str = "tieset", config: Mapping[str, Any] | None = None
    ) -> None:
        self._machine = machine
        address = CONTROL_PREFIX[int(machine.dpid, 16)]
        place = place_in_lab()._replace(openflow=f"[{address}]:{OPENFLOW_PORT}", ovs_rundir=None)
        super().__init__(
            launcher, {"ovsdb": {"listen": f"[{address}]:{OVSDB_PORT}"}, **(config or {})}, None, place
        )

    def start(self) -> None:
        with network_of(self._machine.pid):
            super().start()

    def request(self, method: str, route: str, body: object = None) -> Any:
        with network_of(self._machine.pid):
            return super().request(method, route, body)

    def verify(self) -> str:
        with network_of(self._machine.pid):
            return super().verify()

    def hears_from(self, dpid: Dpid) -> bool:
        """Whether the switch answers a new request."""
        try:
            self.get(f"internal/tables/{format_dpid(dpid)}")
        except LabError:
            self.require_running()
            return False
        return True


class InBandTrial(NamedTuple):
    traffic: Report
    control_seconds: float  # from the failure until every switch in turn had answered the controller
    good_links_failed: set[str]


def in_band_trial(
    network: Machines, controller: InBandController, streams: Sequence[Stream], disturb: Callable[[], object]
) -> InBandTrial:
    before = controller.last_event_id()
    with Traffic(streams) as traffic:
        began = time.monotonic()
        disturb()
        time.sleep(0.5)  # Listing the tables would slow the switches' own failover.
        for dpid in network.switches:
            wait_for(f"s{dpid} to answer", partial(controller.hears_from, dpid), 60)
        seconds = time.monotonic() - began
        controller.wait_converged(network)
        traffic.wait_flowing()
    failed = {event["link"] for event in controller.events("recovery", after=before)}
    return InBandTrial(traffic.report, seconds, failed - {link.id for link in network.failed})
