"""Slow trunks, and more traffic than they can carry."""

from __future__ import annotations

import json
import re
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from mininet_topos.lab.commands import run
from mininet_topos.lab.hosts import Host
from mininet_topos.lab.network import interface
from mininet_topos.lab.openvswitch import vsctl
from tieset_ctrl.constants import QUEUES_KEY
from tieset_ctrl.join.queues import UNDER_SHAPER, priority_queues, shaper
from tieset_ctrl.topology.model import End, Link

_PAYLOAD_BYTES = 1400
_FRAME_BITS = 8 * (_PAYLOAD_BYTES + 42)
#: The most seconds of traffic that a late sender makes up for.
_MOST_BACKLOG = 0.02


def shape(*links: Link, mbps: float = 10, queue: int = 50) -> None:
    """As Mininet's TCLink does, with its handles, but with pfifo for netem, which not every kernel has.

    `Network.silence` replaces the shaper of the ends that it silences.
    """
    script = "".join(
        f"qdisc replace dev {name} root pfifo\n"  # An htb cannot replace an htb.
        f"qdisc replace dev {name} root handle 5: htb default 1\n"
        f"class add dev {name} parent 5: classid 5:1 htb rate {mbps}mbit burst 15k\n"
        f"qdisc add dev {name} parent 5:1 handle 10: pfifo limit {queue}\n"
        for name in (interface(end) for link in links for end in link)
    )
    run("tc", "-batch", "-", stdin=script)


def join_queues(*links: Link, mbps: int = 10, frames: int = 20) -> None:
    """The shaper and the queues of `tieset join --rate`."""
    ports = [interface(end) for link in links for end in link]
    words = ["--", "--id=@noop", "create", "QoS", "type=linux-noop"]
    for port in ports:
        words += ["--", "set", "Port", port, "qos=@noop"]
        words += ["--", "set", "Interface", port, f"external_ids:{QUEUES_KEY}=true"]
    vsctl(*words)
    lines = (
        line for port in ports for line in shaper(port, mbps) + priority_queues(port, UNDER_SHAPER, frames)
    )
    run("sh", "-ec", "\n".join(lines))


def class_counts(port: str) -> dict[str, tuple[int, int]]:
    """How many frames each class of the port has sent, and dropped."""
    classes = run("tc", "-statistics", "class", "show", "dev", port)
    found = re.findall(r"class htb (\S+) .*\n.* (\d+) pkt \(dropped (\d+)", classes)
    return {name: (int(sent), int(dropped)) for name, sent, dropped in found}


def queue_drops(end: End) -> int:
    """How many frames the port's queues have had no room for."""
    qdiscs = json.loads(run("tc", "-json", "-statistics", "qdisc", "show", "dev", interface(end)))
    return sum(qdisc["drops"] for qdisc in qdiscs if qdisc.get("root"))


@contextmanager
def offered_load(source: Host, receiver: Host, mbps: float) -> Iterator[None]:
    """Send UDP at this rate for the length of the block, whatever becomes of it."""
    stopping = threading.Event()
    source.pin_neighbour(receiver)  # ARP would be lost in the full queue, and the load would stop.
    with source.socket() as sender, receiver.socket() as sink:
        sink.bind((receiver.ip, 0))  # Never read: it only keeps the receiver from answering by ICMP.
        sender.setblocking(False)
        sink.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 0)

        def send() -> None:
            address, payload, due = sink.getsockname(), bytes(_PAYLOAD_BYTES), time.monotonic()
            while not stopping.is_set():
                with suppress(OSError):
                    sender.sendto(payload, address)
                now = time.monotonic()
                due = max(due + _FRAME_BITS / (mbps * 1e6), now - _MOST_BACKLOG)
                if due > now:
                    time.sleep(due - now)

        thread = threading.Thread(target=send, daemon=True)
        thread.start()
        try:
            yield
        finally:
            stopping.set()
            thread.join()
