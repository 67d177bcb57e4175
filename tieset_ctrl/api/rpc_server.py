"""The controller's end of the RPC channel to its web process. Its threads are green under Ryu."""

from __future__ import annotations

import contextlib
import logging
import os
import queue
import socket
import subprocess
import sys
import threading
import time

from tieset_ctrl.api import messages as rpc
from tieset_ctrl.api.answers import Backend, answer
from tieset_ctrl.domains.messages import Message
from tieset_ctrl.errors import exit_on_error

RESTART_SECONDS = 1.0
MAX_UNSENT = 50_000  # messages; a web process that is so far behind has hung

log = logging.getLogger("tieset")


class RpcServer:
    """Owns the web process, which ends whenever this one does, and the channel to it. Service calls it."""

    def __init__(self, backend: Backend, listener: socket.socket) -> None:
        self._backend = backend
        self._listener = listener
        self._asked_since_change = False
        self._start()
        backend.subscribe(lambda event: self._send(rpc.EventBatch(event)))
        threading.Thread(target=self._supervise, name="tieset-api", daemon=True).start()

    def announce_settings(self) -> None:
        """After a change of role, or a reload: even if nothing is new, the certificate's files may be."""
        self._send(_settings(self._backend))

    def announce_change(self) -> None:
        """Call before the change is told to anyone in any other way."""
        if self._asked_since_change:
            self._asked_since_change = False
            self._send(rpc.Changed())

    def signal(self, peer: str, messages: list[Message]) -> None:
        self._send(rpc.Signals(peer, messages))

    def _start(self) -> None:
        channel, far_end = socket.socketpair()
        with far_end:
            files = (self._listener.fileno(), far_end.fileno())
            self._process = subprocess.Popen(
                [sys.executable, "-m", "tieset_ctrl.api.web", *map(str, files)],
                pass_fds=files,
                stdin=subprocess.DEVNULL,
                start_new_session=True,  # Ctrl-C is for the controller
                # It must import what we would, and nothing that lies in the current directory.
                cwd="/",
                env={**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            )
        self._channel = channel
        self._unsent: queue.Queue[object] = queue.Queue()
        threading.Thread(target=self._write, args=(channel, self._unsent), daemon=True).start()

    @exit_on_error()
    def _supervise(self) -> None:
        while True:
            with contextlib.suppress(OSError):
                self._read()
            self._unsent.put(None)
            self._process.kill()
            time.sleep(RESTART_SECONDS)
            log.error("the API's process ended with status %s; starting another", self._process.wait())
            try:
                self._start()
            except OSError as error:
                log.error("cannot start the API's process: %s", error)

    def _read(self) -> None:
        with self._channel, self._channel.makefile("rb") as file:
            while len(length := file.read(rpc.LENGTH.size)) == rpc.LENGTH.size:
                (size,) = rpc.LENGTH.unpack(length)
                if len(data := file.read(size)) < size:
                    return
                message = rpc.unpack(data)
                if isinstance(message, rpc.LogLine):
                    log.log(message.level, "%s", message.text)
                elif isinstance(message, rpc.Signals):
                    self._backend.hear(*message)
                elif isinstance(message, rpc.Asking):  # there is at most one of each topic at a time
                    self._asked_since_change = True
                    threading.Thread(target=self._answer, args=(message, self._unsent), daemon=True).start()

    def _answer(self, asking: rpc.Asking, unsent: queue.Queue[object]) -> None:
        unsent.put(answer(self._backend, asking))

    def _send(self, message: object) -> None:
        if self._unsent.qsize() < MAX_UNSENT:
            self._unsent.put(message)
        else:
            self._process.kill()

    @exit_on_error()
    def _write(self, channel: socket.socket, unsent: queue.Queue[object]) -> None:
        config = self._backend.config
        with contextlib.suppress(OSError):
            channel.sendall(rpc.pack(_settings(self._backend)))
            while (message := unsent.get()) is not None:
                if self._backend.config is not config:  # old tokens end before anyone hears of a reload
                    config = self._backend.config
                    channel.sendall(rpc.pack(_settings(self._backend)))
                channel.sendall(rpc.pack(message))


def _settings(backend: Backend) -> rpc.ApiSettings:
    config, domain = backend.config, backend.config.domain
    tls = (config.api_tls.certificate, config.api_tls.key) if config.api_tls else None
    peering = domain.name, domain.peers, backend.leads, backend.upgraded_peers
    return rpc.ApiSettings(config.admin_token, config.read_token, config.api_names, tls, *peering)
