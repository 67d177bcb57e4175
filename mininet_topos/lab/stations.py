"""Many MAC addresses behind two hosts, whose traffic fills Open vSwitch's flow cache."""

from __future__ import annotations

import re
import socket
import struct
import threading
import time
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from itertools import cycle, islice

from mininet_topos.lab.commands import run
from mininet_topos.lab.controller import Controller
from mininet_topos.lab.hosts import Host
from mininet_topos.lab.namespaces import require_isolation
from mininet_topos.lab.waiting import wait_for

#: Frames a second from each host. The learning meter passes 200 a port.
_ANNOUNCE_RATE = 180
_TALK_RATE = 1250
#: From each side. Each pair then has a frame every 8 s, and Open vSwitch keeps an idle flow for 10.
_MOST_PAIRS = 10_000
_BURST = 5
_STILL_GROWING = 1.05  # in a second
_BROADCAST = b"\xff" * 6
_ETHERTYPE_AND_PADDING = b"\x88\xb6" + bytes(46)


class Stations:
    """`each` stations behind each host, which talk for the length of a `with` block.

    Each announces itself by one broadcast, and then sends only unicast to its `partners` on the other side:
    all of them if there are at most 100, and otherwise as many as make 10,000 pairs.
    The block begins once every pair has had a frame.

    The stations are dealt in turn into `groups`, and talk only within theirs. If `tagged`, each group is a
    VLAN, from 1 up.
    """

    def __init__(self, one: Host, other: Host, each: int, groups: int = 1, tagged: bool = False) -> None:
        if not 0 <= each <= _MOST_PAIRS:
            raise ValueError(f"a host takes 0 to {_MOST_PAIRS} stations, not {each}")
        self.partners = min(each, _MOST_PAIRS // max(each, 1))
        self.macs = {
            host: [bytes([2, side, 0, 0]) + number.to_bytes(2, "big") for number in range(each)]
            for side, host in enumerate((one, other), 1)
        }
        self._groups, self._tagged = groups, tagged
        self._stopping = threading.Event()

    def __enter__(self) -> Stations:
        ones, others = self.macs.values()
        tags = [struct.pack("!HH", 0x8100, 1 + n % self._groups) * self._tagged for n in range(len(ones))]
        announcements = [
            (_BROADCAST + a + tag, _BROADCAST + b + tag) for a, b, tag in zip(ones, others, tags, strict=True)
        ]
        # Every station takes a turn before any has its next.
        talk = [
            (others[number - shift] + ones[number] + tag, ones[number - shift] + others[number] + tag)
            for shift in range(0, self.partners * self._groups, self._groups)
            for number, tag in enumerate(tags)
            if number >= shift or self._groups == 1
        ]
        with ExitStack() as stack:
            sockets = [
                stack.enter_context(host.socket(socket.AF_PACKET, socket.SOCK_RAW)) for host in self.macs
            ]
            for opened, host in zip(sockets, self.macs, strict=True):
                opened.bind((host.interface, 0))
            self._send(sockets, announcements, _ANNOUNCE_RATE)
            self._send(sockets, talk, _TALK_RATE)
            thread = threading.Thread(target=self._send, args=(sockets, cycle(talk), _TALK_RATE), daemon=True)
            thread.start()
            stack.callback(thread.join)
            stack.callback(self._stopping.set)
            self._resources = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def unlearned(self, controller: Controller) -> set[str]:
        known = {host["mac"] for host in controller.get("hosts")}
        return {mac.hex(":") for macs in self.macs.values() for mac in macs} - known

    def wait_learned(self, controller: Controller) -> None:
        wait_for("every station to be learned", lambda: not self.unlearned(controller), 60, interval=0.5)

    def _send(self, sockets: Sequence[socket.socket], turns: Iterable[Sequence[bytes]], rate: int) -> None:
        """Each turn has the two addresses of a frame, and any tag, for each socket."""
        remaining, due = iter(turns), time.monotonic()
        while not self._stopping.is_set() and (burst := list(islice(remaining, _BURST))):
            for turn in burst:
                for opened, addresses in zip(sockets, turn, strict=True):
                    with suppress(OSError):  # The host's port is down or full.
                        opened.send(addresses + _ETHERTYPE_AND_PADDING)
            # A late sender does not catch up, since that would overflow the switch's port.
            now = time.monotonic()
            due = max(due + _BURST / rate, now)
            time.sleep(due - now)


def renew_cache() -> None:
    """Empty the cache of what earlier trials left, and wait until the present traffic has filled it again."""
    run("ovs-appctl", "revalidator/purge")
    before = 0
    while (count := cached_flows()) > before * _STILL_GROWING or not before:
        before = max(count, 1)
        time.sleep(1)


def cached_flows() -> int:
    """In the datapath, which all the lab's switches share."""
    require_isolation()
    return sum(map(int, re.findall(r"^\s*flows: (\d+)", run("ovs-appctl", "dpctl/show"), re.MULTILINE)))
