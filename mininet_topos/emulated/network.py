"""A topology of emulated switches, with hosts, and the things that can be done to it."""

from __future__ import annotations

import asyncio
import copy
import itertools
import resource
import ssl
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

from mininet_topos.emulated import wire
from mininet_topos.emulated.cables import BROADCAST, Cables, Deliveries
from mininet_topos.emulated.loop import LoopThread
from mininet_topos.emulated.switch import EmulatedSwitch, Quirks, Tally
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.config import Address
from tieset_ctrl.errors import UserError
from tieset_ctrl.pipeline.entries import Flow, Mac
from tieset_ctrl.pipeline.interpreter import Frame
from tieset_ctrl.pipeline.layout import Priority, Table
from tieset_ctrl.topology.model import Dpid, End, Link, Topology

__all__ = ["EmulatedNetwork"]

T = TypeVar("T")

_FIRST_HOST = 0x020000000001
_IPV4 = 0x0800
_EAPOL, _EAPOL_MAC = 0x888E, 0x0180C2000003
_PAYLOAD = bytes(46)
_REDIAL_SECONDS = 0.1
_SPARE_FILES = 128
_HOSTS_AT_ONCE = 200  # no switch answers its controller meanwhile


class EmulatedNetwork:
    """Runs for the length of a `with` block. `quirks` makes some switches misbehave."""

    def __init__(
        self, topology: Topology, hosts_per_switch: int = 1, quirks: Mapping[Dpid, Quirks] | None = None
    ) -> None:
        self.switches = list(topology.names)
        self.links = list(topology.links)
        self.failed: set[Link] = set()
        spare, macs = copy.deepcopy(topology), itertools.count(_FIRST_HOST)
        self.hosts: dict[Mac, End] = {
            next(macs): spare.add_port(dpid) for _ in range(hosts_per_switch) for dpid in self.switches
        }
        self._tally = Tally()
        self._switches: dict[Dpid, EmulatedSwitch] = {
            dpid: EmulatedSwitch(dpid, (quirks or {}).get(dpid, Quirks()), self._tally, self._transmit)
            for dpid in self.switches
        }
        self._cables = Cables(self._switches, self.links, self.hosts)
        self._diallers: dict[Dpid, asyncio.Task[None]] = {}

    def __enter__(self) -> EmulatedNetwork:
        _allow_open_files(len(self.switches) + _SPARE_FILES)
        self._thread = LoopThread()
        return self

    def __exit__(self, *_: object) -> None:
        self._thread.stop()

    def connect(
        self, address: str, switches: Iterable[Dpid] | None = None, tls: ssl.SSLContext | None = None
    ) -> None:
        """Like real ones, the switches keep their tables and dial again whenever the connection ends."""

        def start() -> None:
            for dpid in set(self.switches if switches is None else switches) - self._diallers.keys():
                dialler = _stay_connected(self._switches[dpid], Address.parse(address), tls)
                self._diallers[dpid] = asyncio.create_task(dialler)

        self._thread.call(start)

    def disconnect(self, dpid: Dpid) -> None:
        self._thread.call(lambda: self._diallers.pop(dpid).cancel())

    def set_reading(self, dpid: Dpid, reading: bool) -> None:
        """A switch that has stopped reading its control connection goes on forwarding."""

        def apply(switch: EmulatedSwitch) -> None:
            if switch.transport:
                (switch.transport.resume_reading if reading else switch.transport.pause_reading)()

        self.with_switch(dpid, apply)

    def with_switch(self, dpid: Dpid, action: Callable[[EmulatedSwitch], T]) -> T:
        """The only safe way to read or edit a switch's insides."""
        return self._thread.call(lambda: action(self._switches[dpid]))

    def cut(self, *links: Link) -> float:
        """Gives the `time.monotonic()` just before the first port-status was written."""
        self.failed.update(links)
        return self._thread.call(lambda: self._set_links(links, up=False))

    def repair(self, *links: Link) -> None:
        self.failed.difference_update(links)
        self._thread.call(lambda: self._set_links(links, up=True))

    def host_on(self, dpid: Dpid) -> Mac:
        return next(mac for mac, end in self.hosts.items() if end.dpid == dpid)

    def send(self, source: Mac, destination: Mac = BROADCAST) -> Deliveries:
        """Walk one frame through the tables as they are now. A loop raises LabError."""
        frame = Frame(destination, source, _IPV4)
        return self._thread.call(lambda: self._cables.send_into(self.hosts[source], frame, _PAYLOAD))

    def introduce_hosts(self, timeout: float = 300) -> None:
        """Each sends one 802.1X frame, which is not flooded. Returns when every switch knows them all."""

        def send_some() -> None:
            for mac, end in itertools.islice(silent, _HOSTS_AT_ONCE):
                self._cables.send_into(end, Frame(_EAPOL_MAC, mac, _EAPOL), _PAYLOAD)

        silent = iter(self.hosts.items())
        for _ in range(0, len(self.hosts), _HOSTS_AT_ONCE):
            self._thread.call(send_some)
        self.wait_for_hosts(len(self.hosts), timeout)

    def wait_for_hosts(self, count: int, timeout: float = 300) -> None:
        """Until every connected switch has flows for exactly that many."""
        lacking = [self._switches[dpid] for dpid in self._diallers]

        def everywhere() -> bool:
            while lacking and lacking[-1].tables.counts[Table.HOST, Priority.NORMAL] == count:
                lacking.pop()
            return not lacking

        wait_for(f"{count} hosts on every switch", lambda: self._thread.call(everywhere), timeout)

    def age_out(self, hosts: Iterable[Mac]) -> None:
        """Act as if these hosts had been silent past their idle timeout. Nothing else ends a flow."""
        silent = set(hosts)

        def is_idle(flow: Flow) -> bool:
            return flow.idle_timeout > 0 and dict(flow.match).get("eth_src") in silent

        def expire(switch: EmulatedSwitch) -> None:
            for mod in switch.tables.delete_flows(is_idle):
                switch.volunteer(wire.message(wire.Type.FLOW_REMOVED, mod.expiry))

        for dpid in {self.hosts[mac].dpid for mac in silent}:
            self.with_switch(dpid, expire)

    def tally(self, reset: bool = False) -> Tally:
        """What the switches have been sent since the last reset."""

        def read() -> Tally:
            found = replace(self._tally)
            if reset:
                self._tally.changes, self._tally.first_flow_mod_at = 0, None
            return found

        return self._thread.call(read)

    def _set_links(self, links: Iterable[Link], up: bool) -> float:
        began = time.monotonic()
        for dpid, port in itertools.chain.from_iterable(links):
            self._switches[dpid].set_port(port, up)
        return began

    def _transmit(self, end: End, frame: Frame, payload: bytes) -> None:
        self._cables.send_from(end, frame, payload)


async def _stay_connected(switch: EmulatedSwitch, address: Address, tls: ssl.SSLContext | None) -> None:
    while True:
        with suppress(OSError):
            transport, _ = await asyncio.get_running_loop().create_connection(
                lambda: switch, *address, ssl=tls
            )
            try:
                await switch.hung_up.wait()
            finally:
                transport.abort()
        await asyncio.sleep(_REDIAL_SECONDS)


def _allow_open_files(count: int) -> None:
    allowed, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    if allowed != resource.RLIM_INFINITY and allowed < count:
        try:
            resource.setrlimit(resource.RLIMIT_NOFILE, (count, most))
        except (ValueError, OSError):
            raise UserError(f"this network needs {count} open files, and `ulimit -n` allows fewer") from None
