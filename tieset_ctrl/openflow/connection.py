"""The framework's datapath, with its socket worked by the thread that owns the fabric.

The framework gives each switch two threads and two queues. With some hundreds of switches they starve each
other, and a port-down waits among them. Its handshake, and other applications' events, work as before.
"""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Iterator
from typing import Any

from tieset_ctrl.fabric.core.protocol import Dialled
from tieset_ctrl.openflow.framework import HEADER, controller, handler, ofp_event, parser
from tieset_ctrl.openflow.structures import Malformed
from tieset_ctrl.openflow.tls import Tunnel

READ_BYTES = 1 << 16
MAX_UNSENT_BYTES = 1 << 26

_NOT_NOW = (BlockingIOError, InterruptedError)


class Connection(controller.Datapath):  # type: ignore[misc]
    """Owns one switch's socket and buffers. The fabric's thread reads it, and any thread may send."""

    def __init__(self, socket: Any, address: Any, tunnel: Tunnel | None = None) -> None:
        self.broken = False
        self.unread = b""
        self.unsent = bytearray()
        self._tunnel = tunnel
        self._sending = threading.Lock()  # other applications send from their own threads
        self._ended = threading.Event()
        super().__init__(socket, address)

    @property
    def host(self) -> str:
        return str(self.address[0])

    @property
    def dialled(self) -> Dialled | None:
        try:
            own = str(self.socket.getsockname()[0]).removeprefix("::ffff:")
        except OSError:
            return None
        return Dialled("ssl" if self._tunnel else "tcp", own, self.host)

    @property
    def is_shared(self) -> bool:
        """Whether another application wants to hear what switches say."""
        return len(self.ofp_brick.observers) > 1

    def serve(self) -> None:
        """Only where the framework dials a switch: it dials again when this returns."""
        self._ended.wait()

    def send(self, buf: bytes, close_socket: bool = False) -> bool:
        self.queue(buf)
        self.flush()
        self.broken |= close_socket
        return not self.broken

    def close(self) -> None:
        self.broken = True

    def end(self) -> None:
        self.broken, self.is_active = True, False
        self.set_state(handler.DEAD_DISPATCHER)
        with contextlib.suppress(OSError):
            self.socket.close()
        self._ended.set()

    def queue(self, data: bytes) -> None:
        with self._sending:
            try:
                self.unsent += self._tunnel.encrypt(data) if self._tunnel else data
            except OSError:
                self.broken = True
        self.broken |= len(self.unsent) > MAX_UNSENT_BYTES

    def flush(self) -> None:
        """Write what the socket has room for."""
        with self._sending:
            try:
                while self.unsent and not self.broken:
                    del self.unsent[: self.socket.send(self.unsent)]
            except _NOT_NOW:
                pass
            except OSError:
                self.broken = True

    def read(self) -> None:
        try:
            data = self.socket.recv(READ_BYTES)
            self.broken |= not data
        except _NOT_NOW:
            data = b""  # the tunnel may still hold what came with the end of its handshake
        except OSError:
            data, self.broken = b"", True
        with self._sending:
            try:
                self.unread += self._tunnel.decrypt(data) if self._tunnel else data
            except OSError:
                self.broken = True

    def take_messages(self) -> Iterator[tuple[int, int, int, bytes]]:
        """The version, type, xid and body of each that has come whole."""
        data, start = self.unread, 0
        while len(data) - start >= HEADER.size:
            version, kind, length, xid = HEADER.unpack_from(data, start)
            if length < HEADER.size:
                raise Malformed(f"a length of {length} is impossible")
            if start + length > len(data):
                break
            yield version, kind, xid, data[start + HEADER.size : start + length]
            start += length
        self.unread = data[start:]

    def tell_framework(self, version: int, kind: int, xid: int, body: bytes) -> None:
        data = HEADER.pack(version, kind, HEADER.size + len(body), xid) + body
        try:
            event = ofp_event.ofp_msg_to_ev(parser.msg_parser(self, version, kind, len(data), xid, data))
        except Exception:  # its parsers raise whatever they happen to
            raise Malformed(f"a message of type {kind} cannot be read") from None
        self.ofp_brick.send_event_to_observers(event, self.state)
        for handle in list(self.ofp_brick.get_handlers(event, self.state)):
            handle(event)
