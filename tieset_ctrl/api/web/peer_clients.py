"""Sends messages to the peers. Each has its own thread, so that not even its name's look-up delays another.

The domain makes up for whatever is lost, so a batch that fails is dropped.
"""

from __future__ import annotations

import asyncio
import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Set

from tieset_ctrl.api.web.peer_connection import PeerConnection, PeerRequest
from tieset_ctrl.config.model import Peer
from tieset_ctrl.domains import wire
from tieset_ctrl.domains.messages import Message
from tieset_ctrl.errors import exit_on_error

MAX_QUEUED = 4096  # messages for one peer; the oldest make way
TRUST_SECONDS = 3.0  # of a peer's silence, before its next controller is tried; it speaks every second

log = logging.getLogger(__name__)


class PeerClients:
    """Owns a client for each peer, its last error and its version. RpcClient and the routes call it."""

    def __init__(self) -> None:
        self._clients: dict[str, _PeerClient] = {}
        self._errors: dict[str, str | None] = {}  # why the last batch did not reach each peer
        self._versions: dict[str, int] = {}  # the latest that has been heard, by the secret's id

    def configure(self, domain: str, peers: Mapping[str, Peer], upgraded: Set[str] = frozenset()) -> None:
        loop = asyncio.get_running_loop()
        self._versions |= dict.fromkeys(upgraded, wire.VERSION)
        for name in self._clients.keys() - peers.keys():
            self._clients.pop(name).stop()
            self._errors.pop(name, None)
        for name, peer in peers.items():
            request = PeerRequest(domain, name, peer)
            if name in self._clients:
                self._clients[name].request = request
            else:
                self._clients[name] = _PeerClient(
                    request, self._versions, lambda *outcome: loop.call_soon_threadsafe(self._note, *outcome)
                )

    def send(self, peer: str, messages: Iterable[Message]) -> None:
        if peer in self._clients:
            self._clients[peer].take(messages)

    def note_heard(self, peer: str, version: int = wire.VERSION) -> bool:
        """False if a later version has been heard under its secret, for then this may be a recording."""
        client = self._clients[peer]
        secret_id = client.request.peer.secret_id
        if version < self._versions.get(secret_id, 0):
            return False
        self._versions[secret_id] = version
        client.trust()
        return True

    def describe(self, peer: str, first_url: str) -> dict[str, object]:
        client = self._clients.get(peer)  # a reload may just have removed it
        urls = client.request.peer.urls if client else (first_url,)
        url = client.url if client and client.url in urls else urls[0]
        return {"url": url, "urls": urls, "error": self._errors.get(peer)}

    def _note(self, peer: str, error: str | None) -> None:
        if peer not in self._clients or error == self._errors.get(peer):
            return
        self._errors[peer] = error
        if error:
            log.warning("cannot signal to %s: %s", peer, error)
        else:
            log.info("signalling to %s works now", peer)


class _PeerClient:
    """Owns one peer's queue, thread and choice of controller. Only PeerClients calls it."""

    def __init__(
        self, request: PeerRequest, versions: Mapping[str, int], report: Callable[[str, str | None], object]
    ) -> None:
        self.request = request
        self._versions = versions
        self._report = report
        self._queue: deque[Message] = deque(maxlen=MAX_QUEUED)
        self._has_work = threading.Condition()
        self._is_stopped = False
        self._connection = PeerConnection()
        self.url = request.peer.url  # of the controller that took the last batch
        self.trust()
        threading.Thread(target=self._run, daemon=True).start()

    def trust(self) -> None:
        self._trusted_until = time.monotonic() + TRUST_SECONDS

    def take(self, messages: Iterable[Message]) -> None:
        with self._has_work:
            self._queue.extend(messages)
            self._has_work.notify()

    def stop(self) -> None:
        with self._has_work:
            self._is_stopped = True
            self._has_work.notify()

    @exit_on_error()  # of the web process, which the controller starts again
    def _run(self) -> None:
        while messages := self._next_messages():
            request = self.request
            errors = (self._deliver(request, body) for body in wire.encode(messages))
            self._report(request.receiver, next(filter(None, errors), None))
        self._connection.close()

    def _next_messages(self) -> list[Message]:
        with self._has_work:
            self._has_work.wait_for(lambda: self._queue or self._is_stopped)
            messages = [] if self._is_stopped else list(self._queue)
            self._queue.clear()
            return messages

    def _deliver(self, request: PeerRequest, body: bytes) -> str | None:
        """Tries each of the peer's controllers, from the one that last worked. Gives what went wrong."""
        urls, errors = request.peer.urls, {}
        first = urls.index(self.url) if self.url in urls else 0
        # A leader that has lost its lease takes batches and answers none, while its successor waits.
        if time.monotonic() > self._trusted_until:
            first += 1
            self.trust()
        for step in range(len(urls)):
            url = urls[(first + step) % len(urls)]
            errors[url] = self._connection.post(
                request, url, body, self._versions.get(request.peer.secret_id)
            )
            if errors[url] is None:
                self.url = url
                return None
        return errors[urls[0]] if len(urls) == 1 else "; ".join(f"{url}: {errors[url]}" for url in urls)
