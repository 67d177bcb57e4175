"""Numbered streams of frames, which show exactly what was lost and what came twice."""

from __future__ import annotations

import selectors
import socket
import struct
import threading
import time
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from itertools import count, groupby

from mininet_topos.lab.datapaths import in_guest
from mininet_topos.lab.errors import LabError
from mininet_topos.lab.hosts import Host
from mininet_topos.lab.waiting import wait_for

_BROADCAST_ADDRESS = "10.255.255.255"
_NUMBER = struct.Struct("!I")
_LONGEST_FLIGHT = 2.0
#: At full rate, the streams would take all of the guest's one slow core.
_SLOWDOWN = 10 if in_guest() else 1

# Each stream has its own port or EtherType, so that a straggler from an earlier one is never counted.
_serial_numbers = count()


@dataclass(frozen=True)
class Stream:
    source: Host
    receivers: tuple[Host, ...]
    address: str
    interval: float
    #: Bare Ethernet frames to a MAC address, in place of UDP.
    raw: bool = False


def unicast(source: Host, receiver: Host, interval: float = 0.001) -> Stream:
    return Stream(source, (receiver,), receiver.ip, interval)


def separately_cached(source: Host, receiver: Host, interval: float = 0.001) -> Stream:
    """Unicast with an EtherType of its own. UDP streams between two hosts all share one cached flow."""
    return Stream(source, (receiver,), receiver.mac, interval, raw=True)


def broadcast(source: Host, receivers: Iterable[Host], interval: float = 0.005) -> Stream:
    others = tuple(host for host in receivers if host is not source)
    return Stream(source, others, _BROADCAST_ADDRESS, interval)


@dataclass(frozen=True)
class Delivery:
    """What one receiver got of one stream."""

    source: Host
    receiver: Host
    is_broadcast: bool
    sent: int
    lost: int
    #: Each lost frame counts for the time until the next was sent, so a late sender hides nothing.
    lost_ms: float
    duplicates: int
    #: When each doubled frame was sent, as Unix time, to set beside the controller's log.
    doubled_at: tuple[float, ...] = ()
    #: The part of `lost_ms` that the longest run of lost frames makes up.
    longest_gap_ms: float = 0.0


@dataclass(frozen=True)
class Report:
    deliveries: list[Delivery]

    @property
    def unicast_lost(self) -> int:
        return sum(delivery.lost for delivery in self.deliveries if not delivery.is_broadcast)

    @property
    def unicast_lost_ms(self) -> float:
        """Of the stream that lost most."""
        return max((each.lost_ms for each in self.deliveries if not each.is_broadcast), default=0.0)

    @property
    def broadcast_lost_ms(self) -> float:
        """At the receiver that lost most."""
        return max((each.lost_ms for each in self.deliveries if each.is_broadcast), default=0.0)

    @property
    def duplicates(self) -> int:
        return sum(delivery.duplicates for delivery in self.deliveries)


@dataclass
class _Sender:
    stream: Stream
    socket: socket.socket
    destination: tuple[object, ...]
    due: float = 0.0
    send_times: list[float] = field(default_factory=list)

    def send_if_due(self, now: float) -> None:
        if now < self.due:
            return
        # A frame that the host itself cannot send counts as lost, like any other.
        with suppress(OSError):
            self.socket.sendto(_NUMBER.pack(len(self.send_times)), self.destination)
        self.send_times.append(now)
        # Keep to the grid, and skip missed turns rather than burst.
        interval = self.stream.interval * _SLOWDOWN
        self.due = (now // interval + 1) * interval


@dataclass
class _Receiver:
    sender: _Sender
    host: Host
    socket: socket.socket
    arrivals: Counter[int] = field(default_factory=Counter)
    highest: int = -1

    def drain(self) -> None:
        with suppress(BlockingIOError):
            while True:
                (number,) = _NUMBER.unpack(self.socket.recv(_NUMBER.size))
                self.arrivals[number] += 1
                self.highest = max(self.highest, number)

    def delivery(self, first: int, stop: int) -> Delivery:
        stream, times = self.sender.stream, self.sender.send_times
        lost = [number for number in range(first, stop) if number not in self.arrivals]
        runs = groupby(range(first, stop), self.arrivals.__contains__)
        gaps = [list(numbers) for arrived, numbers in runs if not arrived]
        epoch = time.time() - time.monotonic()
        return Delivery(
            source=stream.source,
            receiver=self.host,
            is_broadcast=stream.address == _BROADCAST_ADDRESS,
            sent=stop - first,
            lost=len(lost),
            lost_ms=1000 * sum(times[number + 1] - times[number] for number in lost),
            duplicates=self.arrivals.total() - len(self.arrivals),
            doubled_at=tuple(times[number] + epoch for number, copies in self.arrivals.items() if copies > 1),
            longest_gap_ms=1000 * max((times[gap[-1] + 1] - times[gap[0]] for gap in gaps), default=0.0),
        )


class Traffic:
    """Sends for the length of a `with` block, which begins once every stream is arriving.

    Without `flowing` it begins at once. Afterwards `report` covers the frames that were sent during the
    block.
    """

    report: Report

    def __init__(self, streams: Sequence[Stream], flowing: bool = True) -> None:
        self._flowing = flowing
        self._resources = ExitStack()
        self._senders: list[_Sender] = []
        self._receivers: list[_Receiver] = []
        self._stopping = threading.Event()
        for stream in streams:
            self._open(stream)

    def __enter__(self) -> Traffic:
        thread = threading.Thread(target=self._pump, daemon=True)
        thread.start()
        self._resources.callback(thread.join)
        self._resources.callback(self._stopping.set)
        try:
            if self._flowing:
                self.wait_flowing()
        except LabError:
            self._resources.close()
            raise
        self._firsts = self._next_numbers()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with self._resources:
            if kind is not None:
                return
            stops = self._next_numbers()
            # Frames in flight are not lost: wait for later ones. What a dead stream lost is in the report.
            with suppress(LabError):
                self.wait_flowing(_LONGEST_FLIGHT)
        windows = zip(self._receivers, self._firsts, stops, strict=True)
        self.report = Report([receiver.delivery(first, stop) for receiver, first, stop in windows])

    def wait_flowing(self, timeout: float = 15) -> None:
        """Wait until every receiver has a frame that was sent after this call."""
        marks = list(zip(self._receivers, self._next_numbers(), strict=True))

        def starved() -> list[str]:
            return [
                f"{receiver.sender.stream.source} to {receiver.host} ({receiver.sender.stream.address})"
                for receiver, mark in marks
                if receiver.highest < mark
            ]

        try:
            wait_for("streams to arrive", lambda: not starved(), timeout, interval=0.01)
        except LabError as error:
            raise LabError(f"{error}: {', '.join(starved())}") from None

    def _next_numbers(self) -> list[int]:
        return [len(receiver.sender.send_times) for receiver in self._receivers]

    def _open(self, stream: Stream) -> None:
        port = 10_000 + next(_serial_numbers) % 20_000
        family = socket.AF_PACKET if stream.raw else socket.AF_INET
        destination: tuple[object, ...] = (stream.address, port)
        if stream.raw:
            mac = bytes.fromhex(stream.address.replace(":", ""))
            destination = (stream.source.interface, port, 0, 0, mac)
        sender = _Sender(stream, self._socket(stream.source, family), destination)
        sender.socket.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        self._senders.append(sender)
        for host in stream.receivers:
            receiver = _Receiver(sender, host, self._socket(host, family))
            receiver.socket.bind((host.interface if stream.raw else "", port))
            self._receivers.append(receiver)

    def _socket(self, host: Host, family: int) -> socket.socket:
        opened = self._resources.enter_context(host.socket(family))
        opened.setblocking(False)
        return opened

    def _pump(self) -> None:
        with selectors.DefaultSelector() as selector:
            for receiver in self._receivers:
                selector.register(receiver.socket, selectors.EVENT_READ, receiver)
            while not self._stopping.is_set():
                now = time.monotonic()
                for sender in self._senders:
                    sender.send_if_due(now)
                for key, _ in selector.select(0):
                    key.data.drain()
                time.sleep(max(0.0, min(sender.due for sender in self._senders) - time.monotonic()))
