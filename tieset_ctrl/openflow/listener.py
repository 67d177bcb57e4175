"""Takes switches' connections, in place of the framework's listener, which is fit for only a few."""

from __future__ import annotations

import contextlib
import logging
import resource
import socket
import ssl
import threading
import time
from typing import Any, NamedTuple

from tieset_ctrl.config import Address
from tieset_ctrl.errors import exit_on_error
from tieset_ctrl.openflow.connection import Connection
from tieset_ctrl.openflow.framework import announce, controller
from tieset_ctrl.openflow.tls import Tunnel, Untrusted
from tieset_ctrl.pipeline.layout import MAX_SWITCHES
from tieset_ctrl.process.sockets import open_port

MAX_HANDSHAKES = 1024  # past it the oldest is dropped, so that stalled ones lock nobody out
OPEN_FILES = 2 * MAX_SWITCHES
RETRY_ACCEPT = 1.0

log = logging.getLogger("tieset")


class TlsRefused(NamedTuple):
    """The event for a connection that failed before OpenFlow began."""

    host: str
    cause: str


class Listener:
    """Owns the switches' port, and the TLS handshakes under way. The framework runs its loop."""

    def __init__(self, address: Address, context: ssl.SSLContext | None) -> None:
        """Opens the port. Connections wait there until the framework has started."""
        self._server = open_port(address, MAX_SWITCHES, "listen for switches")  # they may all dial at once
        self._context = context
        self._handshakes: dict[socket.socket, None] = {}  # oldest first
        self._lock = threading.Lock()
        _allow_open_files()
        controller.OpenFlowController.server_loop = lambda *_: self._serve()
        controller.datapath_connection_factory = lambda dialled, peer: Connection(dialled, peer).serve()

    @exit_on_error()
    def _serve(self) -> None:
        while True:
            try:
                accepted, peer = self._server.accept()
                if self._context:
                    threading.Thread(target=self._admit, args=(accepted, peer), daemon=True).start()
                    time.sleep(0)  # green threads run only when we let them
                else:
                    self._admit(accepted, peer)
            except (OSError, RuntimeError) as error:  # out of files or of threads, for now
                log.warning("cannot take a switch's connection: %s", error)
                time.sleep(RETRY_ACCEPT)

    def _admit(self, accepted: socket.socket, peer: Any) -> None:
        try:
            Connection(accepted, peer, self._secure(accepted, self._context) if self._context else None)
        except (Untrusted, OSError) as error:
            accepted.close()
            if isinstance(error, Untrusted):
                announce(TlsRefused(peer[0], f"is refused: {error}"))

    def _secure(self, accepted: socket.socket, context: ssl.SSLContext) -> Tunnel:
        with self._lock:
            self._handshakes[accepted] = None
            if len(self._handshakes) > MAX_HANDSHAKES:
                del self._handshakes[oldest := next(iter(self._handshakes))]
                with contextlib.suppress(OSError):
                    oldest.shutdown(socket.SHUT_RDWR)
        try:
            tunnel = Tunnel(context)
            tunnel.shake_hands(accepted)
            return tunnel
        finally:
            with self._lock:
                self._handshakes.pop(accepted, None)


def _allow_open_files() -> None:
    allowed, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = OPEN_FILES if most == resource.RLIM_INFINITY else min(OPEN_FILES, most)
    if 0 <= allowed < wanted:
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, most))
