"""The framework's listening socket, made fit for many switches."""

from __future__ import annotations

import contextlib
import logging
import os
import resource
import socket
import sys
import threading
import time
from typing import Any

from tieset_ctrl.config import Address
from tieset_ctrl.errors import UserError
from tieset_ctrl.openflow.connection import Connection
from tieset_ctrl.openflow.framework import controller
from tieset_ctrl.pipeline.layout import MAX_SWITCHES

OPEN_FILES = 2 * MAX_SWITCHES
RETRY_ACCEPT = 1.0

log = logging.getLogger("tieset")


def install() -> None:
    """Call before the framework starts to listen."""
    controller.StreamServer = _Listener
    controller.datapath_connection_factory = lambda accepted, address: Connection(accepted, address).serve()
    allowed, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = OPEN_FILES if most == resource.RLIM_INFINITY else min(OPEN_FILES, most)
    if 0 <= allowed < wanted:
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, most))


def check_free(address: Address) -> None:
    """The frameworks bind in a thread where a failure goes unheard, and Ryu would even share a port."""
    try:
        family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        socket.create_server(address, family=family).close()
    except (OSError, ValueError, TypeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise UserError(f"cannot listen for switches on {address}: {cause}") from None


class _Listener(controller.StreamServer):  # type: ignore[misc]
    def __init__(self, address: tuple[str, int], _: object, **tls: Any) -> None:
        try:
            if os.sep not in address[0]:  # else a Unix socket
                check_free(Address(*address))
        except UserError as error:
            print(f"tieset: {error}", file=sys.stderr, flush=True)
            os._exit(2)  # an exception would end only this thread
        super().__init__(address, Connection, **tls)
        self._uses_tls = bool(tls)
        self.server.listen(MAX_SWITCHES)  # after a restart they all dial at once

    def serve_forever(self) -> None:
        while True:
            try:
                accepted = self.server.accept()
                if self._uses_tls:  # its handshake waits for the switch
                    threading.Thread(target=self._serve, args=accepted, daemon=True).start()
                else:
                    self._serve(*accepted)
            except (OSError, RuntimeError) as error:  # out of files or of threads, for now
                log.warning("cannot take a switch's connection: %s", error)
                time.sleep(RETRY_ACCEPT)

    def _serve(self, accepted: socket.socket, address: Any) -> None:
        try:
            self.handle(accepted, address)
        except OSError as error:  # reset at once, or a TLS handshake that failed
            log.warning("a connection from %s failed: %s", address, error)
            accepted.close()
