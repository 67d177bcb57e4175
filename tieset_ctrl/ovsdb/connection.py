"""One connection to a database: its socket, its TLS and its round trips."""

from __future__ import annotations

import contextlib
import json
import socket
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

from ovs.jsonrpc import Message

from tieset_ctrl.fabric.core.bridge import Bridge
from tieset_ctrl.openflow.tls import Tunnel
from tieset_ctrl.ovsdb.framing import BadDatabase, Framer
from tieset_ctrl.ovsdb.replica import Replica
from tieset_ctrl.topology.model import Dpid

IDLE_SECONDS = 5.0  # before an inactivity probe
REPLY_SECONDS = 10.0  # for a request, or for the connection to be made
READ_BYTES = 1 << 13
MAX_UNSENT_BYTES = 1 << 16


class View(NamedTuple):
    """What is known of a database. Questions come in numbered rounds."""

    name: str
    opened: int  # the last round that began before this connection did
    synced: int = 0  # the last round that the bridges are sure to be no older than
    bridges: Mapping[Dpid, Bridge] = {}
    unidentified: tuple[str, ...] = ()  # the bridges with no datapath id yet


class DatabaseConnection:
    """Owns one socket, which never waits, and its replica. The monitor's thread calls it.

    Its methods raise BadDatabase, Untrusted or OSError when it must end.
    """

    def __init__(self, peer: socket.socket, view: View, tunnel: Tunnel | None) -> None:
        self.socket = peer
        self.view = view
        self.is_read = False  # whether the first rows have come
        self.wanted = 0  # the last round that needs a round trip here
        self.unsent = bytearray()
        self.deadline = time.monotonic() + REPLY_SECONDS
        self._tunnel = tunnel
        self._framer = Framer()
        self._replica: Replica | None = None
        self._request: tuple[object, int] | None = None  # the id of the one under way, and its round

    @property
    def is_up(self) -> bool:
        return self._replica is not None

    def work(self) -> None:
        """Call when the socket is ready, and so connected."""
        try:
            if not (data := self.socket.recv(READ_BYTES)):
                raise ConnectionAbortedError(0, "it closed the connection")
        except BlockingIOError:
            data = b""
        if self._tunnel:
            try:
                if self.is_up or self._tunnel.continue_handshake(data):
                    data = self._tunnel.decrypt(data if self.is_up else b"")
                else:
                    return
            finally:
                self._write(self._tunnel.take_output())  # on a failure, the alert that says why
        self._replica = replica = self._replica or Replica(self._ask)
        before = replica.change_seqno
        for message in self._framer.feed(data):
            self._receive(message, replica)
        if replica.change_seqno != before:
            bridges, unidentified = replica.bridges()
            self.view = self.view._replace(bridges=bridges, unidentified=unidentified)

    def tend(self, now: float) -> None:
        """ovsdb-server sends the updates it owes before it reads a request, so an echo proves the view."""
        if now >= self.deadline and (self._request or not self.is_up):
            raise BadDatabase(f"it did not answer in {REPLY_SECONDS:g} s")
        if self.is_up and not self._request and (now >= self.deadline or self.wanted > self.view.synced):
            self._ask(Message.create_request("echo", []))
        self._write(b"")

    def _ask(self, request: Any) -> None:
        self._request = request.id, max(self.wanted, self.view.opened)
        self.deadline = time.monotonic() + REPLY_SECONDS
        self._send(request)

    def _receive(self, message: Any, replica: Replica) -> None:
        if message.type == Message.T_REQUEST and message.method == "echo":
            self._send(Message.create_reply(message.params, message.id))
        elif message.type == Message.T_NOTIFY and message.method == "update" and self.is_read:
            replica.apply(message)
        elif message.type == Message.T_REPLY and self._request and message.id == self._request[0]:
            if not self.is_read:
                replica.apply(message)
            self.view = self.view._replace(synced=self._request[1])
            self.is_read, self._request, self.deadline = True, None, time.monotonic() + IDLE_SECONDS
        elif message.type == Message.T_ERROR:
            raise BadDatabase(f"it will not be read: {json.dumps(message.error):.200}")
        else:
            raise BadDatabase("it sent a message that was not asked for")

    def _send(self, message: Any) -> None:
        data = json.dumps(message.to_json()).encode()
        self._write(self._tunnel.encrypt(data) if self._tunnel else data)

    def _write(self, data: bytes) -> None:
        self.unsent += data
        with contextlib.suppress(BlockingIOError):
            while self.unsent:
                del self.unsent[: self.socket.send(self.unsent)]
        if len(self.unsent) > MAX_UNSENT_BYTES:
            raise BadDatabase("it does not read what it is sent")
