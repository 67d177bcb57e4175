"""Who can reach whom: as Mininet's `pingall`, but all pairs at once."""

from __future__ import annotations

import socket
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from itertools import permutations

from mininet_topos.lab.errors import LabError
from mininet_topos.lab.hosts import Host
from mininet_topos.lab.waiting import wait_for


def unreachable(pairs: Iterable[tuple[Host, Host]], timeout: float = 15) -> set[tuple[Host, Host]]:
    """The (source, destination) pairs between which no datagram passed in time."""
    pending = set(pairs)
    hosts = {host.ip: host for pair in pending for host in pair}
    with ExitStack() as stack:
        sockets = {host: stack.enter_context(host.socket()) for host in hosts.values()}
        for opened in sockets.values():
            opened.bind(("", 0))

        def try_once() -> bool:
            for destination, opened in sockets.items():
                with suppress(BlockingIOError):
                    while True:
                        _, (address, _) = opened.recvfrom(1, socket.MSG_DONTWAIT)
                        pending.discard((hosts[address], destination))
            for source, destination in pending:
                target = (destination.ip, sockets[destination].getsockname()[1])
                with suppress(OSError):  # The host has given up on ARP for now.
                    sockets[source].sendto(b"?", socket.MSG_DONTWAIT, target)
            return not pending

        with suppress(LabError):
            wait_for("every pair", try_once, timeout)
    return pending


def all_pairs(hosts: Iterable[Host]) -> list[tuple[Host, Host]]:
    return list(permutations(hosts, 2))
