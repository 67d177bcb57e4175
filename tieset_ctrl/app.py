"""The application that `ryu-manager tieset_ctrl.app` and `tieset run` both load."""

from __future__ import annotations

import copy
import os
import signal
import sys
import threading
from typing import Any

from tieset_ctrl.config import Config, load_config
from tieset_ctrl.errors import UserError, exit_on_error
from tieset_ctrl.escaping import escaped
from tieset_ctrl.events import KINDS, Event
from tieset_ctrl.openflow import applications, framework, sessions
from tieset_ctrl.process.reloading import Reloader
from tieset_ctrl.process.service import Service
from tieset_ctrl.process.sockets import signal_socket


class TieSetApp(framework.App):  # type: ignore[misc]
    """Owns the service, and joins it to the framework, which calls these methods."""

    OFP_VERSIONS = (framework.ofp.OFP_VERSION,)
    _EVENTS = tuple(KINDS.values())

    def __init__(self, *args: Any, service: Service | None = None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        try:
            self._service = service or _start()
        except UserError as error:
            print(f"tieset: {escaped(str(error))}", file=sys.stderr)
            sys.exit(2)

    def start(self) -> None:
        """Only now is it known who takes which events."""
        super().start()
        applications.decouple(self)
        self._service.subscribe(self._publish)
        self._service.start()

    @framework.handler.set_ev_cls(sessions.EVENTS, sessions.STATES)  # type: ignore[untyped-decorator]
    def pass_on(self, event: Any) -> None:
        self._service.deliver(event)

    def close(self) -> None:
        self._service.stop()

    def _publish(self, json: dict[str, Any]) -> None:
        """Once, and only on the leader, so that a cluster's applications act once."""
        if self._service.leads and KINDS[json["kind"]] in self.observers:
            event = Event.from_json(copy.deepcopy(json))  # the original is part of the stored state
            if not event.is_update:
                self.send_event_to_observers(event)


def _start() -> Service:
    service = Reloader(os.environ.get("TIESET_CONFIG"), load=_load_on_native_thread).start()
    _stop_on_sigterm(service)
    return service


def _stop_on_sigterm(service: Service) -> None:
    """The manager would die at once, and a standby would have to wait for the lease to run out."""
    signals = signal_socket(signal.SIGTERM)

    @exit_on_error()
    def watch() -> None:
        signals.recv(1)
        service.stop()
        os._exit(0)

    threading.Thread(target=watch, name="tieset-stop", daemon=True).start()


def _load_on_native_thread(path: str | None) -> Config:
    """A long file must not hold up a recovery."""
    return framework.on_native_thread(lambda: load_config(path))
