"""Carries messages to the peers. Each has its own thread, so that not even its name's look-up delays another.

The domain makes up for whatever is lost, so a batch that fails is dropped.
"""

from __future__ import annotations

import asyncio
import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping

from tieset_ctrl.api.web.peer_connection import PeerConnection, PeerRequest
from tieset_ctrl.config.model import Peer
from tieset_ctrl.domains import wire
from tieset_ctrl.domains.messages import Message
from tieset_ctrl.errors import exit_on_error

MAX_QUEUED = 4096  # messages for one peer; the oldest make way
TRUST_SECONDS = 3.0  # of a peer's silence, before its next controller is tried; it speaks every second

log = logging.getLogger(__name__)


class PeerClients:
    def __init__(self) -> None:
        self._couriers: dict[str, _PeerClient] = {}
        self._errors: dict[str, str | None] = {}  # why the last batch did not reach each peer

    def configure(self, domain: str, peers: Mapping[str, Peer]) -> None:
        loop = asyncio.get_running_loop()
        for name in self._couriers.keys() - peers.keys():
            self._couriers.pop(name).dismiss()
            self._errors.pop(name, None)
        for name, peer in peers.items():
            errand = PeerRequest(domain, name, peer)
            if name in self._couriers:
                self._couriers[name].errand = errand
            else:
                self._couriers[name] = _PeerClient(
                    errand, lambda *news: loop.call_soon_threadsafe(self._note, *news)
                )

    def send(self, peer: str, messages: Iterable[Message]) -> None:
        if peer in self._couriers:
            self._couriers[peer].take(messages)

    def note_heard(self, peer: str) -> None:
        if peer in self._couriers:
            self._couriers[peer].trust()

    def describe(self, peer: str, first_url: str) -> dict[str, object]:
        courier = self._couriers.get(peer)  # a reload may just have removed it
        urls = courier.errand.peer.urls if courier else (first_url,)
        url = courier.url if courier and courier.url in urls else urls[0]
        return {"url": url, "urls": urls, "error": self._errors.get(peer)}

    def _note(self, peer: str, error: str | None) -> None:
        if peer not in self._couriers or error == self._errors.get(peer):
            return
        self._errors[peer] = error
        if error:
            log.warning("cannot signal to %s: %s", peer, error)
        else:
            log.info("signalling to %s works now", peer)


class _PeerClient:
    def __init__(self, errand: PeerRequest, report: Callable[[str, str | None], object]) -> None:
        self.errand = errand
        self._report = report
        self._queue: deque[Message] = deque(maxlen=MAX_QUEUED)
        self._has_work = threading.Condition()
        self._is_dismissed = False
        self._poster = PeerConnection()
        self.url = errand.peer.url  # of the controller that took the last batch
        self.trust()
        threading.Thread(target=self._run, daemon=True).start()

    def trust(self) -> None:
        self._trusted_until = time.monotonic() + TRUST_SECONDS

    def take(self, messages: Iterable[Message]) -> None:
        with self._has_work:
            self._queue.extend(messages)
            self._has_work.notify()

    def dismiss(self) -> None:
        with self._has_work:
            self._is_dismissed = True
            self._has_work.notify()

    @exit_on_error()  # of the web process, which the controller starts again
    def _run(self) -> None:
        while messages := self._next_messages():
            errand = self.errand
            errors = (self._deliver(errand, body) for body in wire.encode(messages))
            self._report(errand.receiver, next(filter(None, errors), None))
        self._poster.hang_up()

    def _next_messages(self) -> list[Message]:
        with self._has_work:
            self._has_work.wait_for(lambda: self._queue or self._is_dismissed)
            messages = [] if self._is_dismissed else list(self._queue)
            self._queue.clear()
            return messages

    def _deliver(self, errand: PeerRequest, body: bytes) -> str | None:
        """Tries each of the peer's controllers, from the one that last worked. Gives what went wrong."""
        urls, errors = errand.peer.urls, {}
        first = urls.index(self.url) if self.url in urls else 0
        # A leader that has lost its lease takes batches and answers none, while its successor waits.
        if time.monotonic() > self._trusted_until:
            first += 1
            self.trust()
        for step in range(len(urls)):
            url = urls[(first + step) % len(urls)]
            errors[url] = self._poster.post(errand, url, body)
            if errors[url] is None:
                self.url = url
                return None
        return errors[urls[0]] if len(urls) == 1 else "; ".join(f"{url}: {errors[url]}" for url in urls)
