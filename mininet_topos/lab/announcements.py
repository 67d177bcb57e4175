"""Hosts that speak once: an address that moves, and a DHCP client whose carrier returns."""

from __future__ import annotations

import socket
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from itertools import count

from mininet_topos.lab.hosts import Host
from mininet_topos.lab.traffic import Report, Stream, Traffic
from mininet_topos.lab.waiting import wait_for

_RARP = 0x8035
_DHCP_SERVERS = ("10.255.255.255", 67)
_QUIET_SECONDS = 0.3


def virtual_mac(router: int) -> str:
    """VRRP's address for that router."""
    return f"00:00:5e:00:01:{router % 256:02x}"


def announce(host: Host, mac: str) -> None:
    """One broadcast from that address."""
    source = bytes.fromhex(mac.replace(":", ""))
    with host.socket(socket.AF_PACKET, socket.SOCK_RAW) as raw:
        raw.sendto((b"\xff" * 6 + source + _RARP.to_bytes(2, "big")).ljust(60, b"\0"), (host.interface, 0))


def trial_of_move(sender: Host, new: Host, mac: str, interval: float = 0.001) -> Report:
    """What `new` gets of the frames that are sent to the address once it has announced it."""
    with Traffic([Stream(sender, (new,), mac, interval, raw=True)], flowing=False) as traffic:
        announce(new, mac)
        time.sleep(_QUIET_SECONDS)
        traffic.wait_flowing()
    return traffic.report


def trial_of_carrier(
    client: Host, servers: Iterable[Host], settle: Callable[[], object], retry: float = 0.002
) -> tuple[float, list[list[int]]]:
    """The client's carrier goes and returns. It broadcasts a request at once, and more until one has passed.

    Gives the ms until every server had one, and the numbers of those that each got, counted from 0.
    """
    with ExitStack() as stack:
        got: dict[socket.socket, list[int]] = {stack.enter_context(each.socket()): [] for each in servers}
        for opened in got:
            opened.bind(_DHCP_SERVERS)
        sender, numbers = stack.enter_context(client.socket()), count()
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)

        def have_one() -> bool:
            for opened, found in got.items():
                with suppress(BlockingIOError):
                    while True:
                        found.append(int(opened.recv(16, socket.MSG_DONTWAIT)))
            return all(got.values())

        def ask() -> bool:
            if not (has_passed := have_one()):
                sender.sendto(b"%d" % next(numbers), _DHCP_SERVERS)
            return has_passed

        client.run("ip", "link", "set", client.interface, "down")
        time.sleep(_QUIET_SECONDS)
        settle()
        client.run("ip", "link", "set", client.interface, "up")
        began = time.monotonic()
        wait_for("a request to pass", ask, interval=retry)
        delay = time.monotonic() - began
        time.sleep(_QUIET_SECONDS)
        have_one()
        return 1000 * delay, list(got.values())
