"""A switch with its own ovsdb-server and ovs-vswitchd, which can be killed or slowed alone."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from ipaddress import IPv4Address
from pathlib import Path
from typing import Any

from mininet.node import Switch

from mininet_topos.lab.commands import run
from mininet_topos.lab.namespaces import network_of
from mininet_topos.lab.openvswitch import Daemons, revalidators_paused

#: Reserved for benchmarks by RFC 2544. Each management link takes two addresses.
_MANAGEMENT_NETWORK = IPv4Address("198.18.0.0")


class SeparateSwitch(Switch):  # type: ignore[misc]
    """It lives in a network namespace, because two daemons in one would share a datapath."""

    def __init__(self, name: str, datapath: str, **params: Any) -> None:
        super().__init__(name, **{**params, "inNamespace": True})
        self.daemons = Daemons(name)
        self._datapath_type = "netdev" if datapath == "user" else "system"
        self._resources = ExitStack()
        self.cmd("echo 1 > /proc/sys/net/ipv6/conf/default/disable_ipv6")

    def start(self, controllers: object) -> None:
        self.add_management_link()
        self._resources.callback(self.daemons.stop)
        with network_of(self.pid):
            self.daemons.start()
        words = ["add-br", self.name, "--", "set", "Bridge", self.name, "protocols=OpenFlow13"]
        words += ["fail_mode=secure", f"datapath_type={self._datapath_type}"]
        words += [f"other_config:datapath-id={self.dpid}", "other_config:disable-in-band=true"]
        for port, number in self.ports.items():
            words += ["--", "add-port", self.name, port.name]
            words += ["--", "set", "Interface", port.name, f"ofport_request={number}"]
        self.daemons.vsctl(*words)

    def stop(self, deleteIntfs: bool = True) -> None:
        self._resources.close()
        super().stop(deleteIntfs)

    def kill(self) -> None:
        """As `kill -9` of ovs-vswitchd. Carriers stay up, and the kernel datapath keeps its cached flows."""
        self.daemons.kill_switch()

    def restart(self) -> None:
        """After `kill`. It comes back with its configuration and empty tables."""
        with network_of(self.pid):
            self.daemons.start_switch()

    def revalidators_paused(self) -> AbstractContextManager[None]:
        return revalidators_paused(self.daemons.appctl)

    @contextmanager
    def slowed(self, seconds: float) -> Iterator[None]:
        """Correct the cached flows only once in so many seconds."""
        paused, ended = threading.Event(), threading.Event()

        def pause_repeatedly() -> None:
            while not ended.is_set():
                with self.revalidators_paused():
                    paused.set()
                    ended.wait(seconds)
                time.sleep(0.002)  # A pause that came at once could forestall the sweep.

        with ThreadPoolExecutor(1) as pool:
            pausing = pool.submit(pause_repeatedly)
            pausing.add_done_callback(lambda _: paused.set())
            try:
                paused.wait()
                yield
            finally:
                ended.set()
            pausing.result()

    def add_management_link(self) -> None:
        """Route 127.0.0.1 to the lab's loopback, so that a controller has one address for all switches."""
        link = f"{self.name}-mgmt"
        near = _MANAGEMENT_NETWORK + 2 * (self.pid % 2**16)
        run("ip", "link", "add", link, "type", "veth", "peer", "name", link, "netns", self.pid)
        self._resources.callback(run, "ip", "link", "delete", link)
        _bring_up(link, near)
        with network_of(self.pid):
            _bring_up(link, near + 1)
            run("ip", "-4", "address", "flush", "dev", "lo")
            run("ip", "route", "add", "127.0.0.1", "via", near)


def _bring_up(link: str, address: IPv4Address) -> None:
    Path("/proc/sys/net/ipv4/conf", link, "route_localnet").write_text("1")
    run("ip", "-batch", "-", stdin=f"address add {address}/31 dev {link}\nlink set {link} up\n")
