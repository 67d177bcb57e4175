"""Carries messages to the peers. Each has its own thread, so that not even its name's look-up delays another.

The domain makes up for whatever is lost, so a batch that fails is dropped.
"""

from __future__ import annotations

import asyncio
import logging
import ssl
import threading
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from typing import NamedTuple
from urllib.parse import urlsplit

from tieset_ctrl.api.peers import ROUTE, SENDER, SIGNATURE, client_context, sign
from tieset_ctrl.config.model import Peer
from tieset_ctrl.domains import wire
from tieset_ctrl.domains.messages import Message
from tieset_ctrl.errors import UserError

TIMEOUT_SECONDS = 2.0
MAX_QUEUED = 4096  # messages for one peer; the oldest make way
MAX_REPLY_BYTES = 4096

# In our own words: a peer's text has no place in the log.
_REFUSALS: dict[int, str] = {
    HTTPStatus.BAD_REQUEST: "it cannot read our messages; its log says why",
    HTTPStatus.FORBIDDEN: "it refuses our signature: the secrets differ, or the domains' names do",
    HTTPStatus.NOT_FOUND: "nothing there takes signalling: check the url",
    HTTPStatus.SERVICE_UNAVAILABLE: "its controller is too busy to listen",
}

log = logging.getLogger(__name__)


class _Errand(NamedTuple):
    sender: str
    receiver: str
    peer: Peer


class Couriers:
    def __init__(self) -> None:
        self._couriers: dict[str, _Courier] = {}
        self.errors: dict[str, str | None] = {}  # why the last batch did not reach each peer

    def configure(self, domain: str, peers: Mapping[str, Peer]) -> None:
        loop = asyncio.get_running_loop()
        for name in self._couriers.keys() - peers.keys():
            self._couriers.pop(name).dismiss()
            self.errors.pop(name, None)
        for name, peer in peers.items():
            errand = _Errand(domain, name, peer)
            if name in self._couriers:
                self._couriers[name].errand = errand
            else:
                self._couriers[name] = _Courier(
                    errand, lambda *news: loop.call_soon_threadsafe(self._note, *news)
                )

    def send(self, peer: str, messages: Iterable[Message]) -> None:
        if peer in self._couriers:
            self._couriers[peer].take(messages)

    def _note(self, peer: str, error: str | None) -> None:
        if peer not in self._couriers or error == self.errors.get(peer):
            return
        self.errors[peer] = error
        if error:
            log.warning("cannot signal to %s: %s", peer, error)
        else:
            log.info("signalling to %s works now", peer)


class _Courier:
    def __init__(self, errand: _Errand, report: Callable[[str, str | None], object]) -> None:
        self.errand = errand
        self._report = report
        self._queue: deque[Message] = deque(maxlen=MAX_QUEUED)
        self._has_work = threading.Condition()
        self._is_dismissed = False
        self._kept: tuple[_Errand, HTTPConnection] | None = None
        threading.Thread(target=self._run, daemon=True).start()

    def take(self, messages: Iterable[Message]) -> None:
        with self._has_work:
            self._queue.extend(messages)
            self._has_work.notify()

    def dismiss(self) -> None:
        with self._has_work:
            self._is_dismissed = True
            self._has_work.notify()

    def _run(self) -> None:
        while messages := self._next_messages():
            errand = self.errand
            errors = (self._deliver(errand, body) for body in wire.encode(messages))
            self._report(errand.receiver, next(filter(None, errors), None))
        self._hang_up()

    def _next_messages(self) -> list[Message]:
        with self._has_work:
            self._has_work.wait_for(lambda: self._queue or self._is_dismissed)
            messages = [] if self._is_dismissed else list(self._queue)
            self._queue.clear()
            return messages

    def _deliver(self, errand: _Errand, body: bytes) -> str | None:
        """Gives what went wrong."""
        try:
            status = self._post(errand, body)
        except (OSError, HTTPException, ValueError, UserError) as error:
            self._hang_up()
            return _explain(error)
        if status == HTTPStatus.NO_CONTENT:
            return None
        return _REFUSALS.get(status, f"it answers with the status {status}: check the url")

    def _post(self, errand: _Errand, body: bytes) -> int:
        headers = {
            "Content-Type": "application/json",
            SENDER: errand.sender,
            SIGNATURE: sign(errand.peer.secret, errand.sender, errand.receiver, body),
        }
        connection = self._connection(errand)
        was_open = connection.sock is not None
        try:
            connection.request("POST", urlsplit(errand.peer.url).path + ROUTE, body, headers)
            with connection.getresponse() as response:
                response.read(MAX_REPLY_BYTES)
                if not response.isclosed():  # there is more
                    connection.close()
                return response.status
        except (ConnectionError, ssl.SSLEOFError, ssl.SSLZeroReturnError):
            if not was_open:
                raise
        connection.close()  # the peer had closed it since the last batch
        return self._post(errand, body)

    def _connection(self, errand: _Errand) -> HTTPConnection:
        """http.client knows no proxy, follows no redirect, and turns Nagle's algorithm off."""
        if self._kept is None or self._kept[0] is not errand:  # a reload may have renewed the `ca`
            self._hang_up()
            url = urlsplit(errand.peer.url)
            if url.scheme == "https":
                context = client_context(errand.receiver, errand.peer.ca)
                self._kept = errand, HTTPSConnection(url.netloc, timeout=TIMEOUT_SECONDS, context=context)
            else:
                self._kept = errand, HTTPConnection(url.netloc, timeout=TIMEOUT_SECONDS)
        return self._kept[1]

    def _hang_up(self) -> None:
        if self._kept:
            self._kept[1].close()


def _explain(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return f"no answer within {TIMEOUT_SECONDS:g} s"
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted: {error.verify_message}"
    if isinstance(error, ssl.SSLError):
        return "TLS failed: check that it serves https"
    if isinstance(error, ConnectionResetError | BrokenPipeError):
        return "it closed the connection without an answer"
    if isinstance(error, OSError):
        return (error.strerror or "the connection failed").lower()
    return str(error) if isinstance(error, UserError) else "its answer is not HTTP"
