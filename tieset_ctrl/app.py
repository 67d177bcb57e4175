"""The application that `ryu-manager tieset_ctrl.app` and `tieset run` both load."""

from __future__ import annotations

import os
import signal
import socket
import sys
import threading
from typing import Any

from tieset_ctrl.config import Config, load_config
from tieset_ctrl.errors import UserError, exit_on_error
from tieset_ctrl.escaping import escaped
from tieset_ctrl.openflow import framework, sessions
from tieset_ctrl.process.reloading import Reloader
from tieset_ctrl.process.service import Service


class TieSetApp(framework.App):  # type: ignore[misc]
    OFP_VERSIONS = (framework.ofp.OFP_VERSION,)

    def __init__(self, *args: Any, service: Service | None = None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        try:
            self._service = service or _start()
        except UserError as error:
            print(f"tieset: {escaped(str(error))}", file=sys.stderr)
            sys.exit(2)

    @framework.handler.set_ev_cls(sessions.EVENTS, sessions.STATES)  # type: ignore[untyped-decorator]
    def pass_on(self, event: Any) -> None:
        self._service.deliver(event)

    def close(self) -> None:
        self._service.stop()


def _start() -> Service:
    service = Reloader(os.environ.get("TIESET_CONFIG"), load=_load_aside).start()
    _stop_on_sigterm(service)
    return service


def _stop_on_sigterm(service: Service) -> None:
    """The manager would die at once, and a standby would have to wait for the lease to run out."""
    signals, bell = socket.socketpair()

    @exit_on_error()
    def watch() -> None:
        signals.recv(1)
        service.stop()
        os._exit(0)

    signal.signal(signal.SIGTERM, lambda *_: os.write(bell.fileno(), b"!"))
    threading.Thread(target=watch, name="tieset-stop", daemon=True).start()


def _load_aside(path: str | None) -> Config:
    """A long file must not hold up a recovery."""
    return framework.on_native_thread(lambda: load_config(path))
