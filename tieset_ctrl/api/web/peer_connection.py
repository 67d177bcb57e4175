"""Posts a signed batch to one of a peer's controllers, and keeps the connection for the next."""

from __future__ import annotations

import ssl
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from typing import NamedTuple
from urllib.parse import urlsplit

from tieset_ctrl.api.peers import ROUTE, SENDER, SIGNATURE, client_context, sign
from tieset_ctrl.config.model import Peer
from tieset_ctrl.errors import UserError

TIMEOUT_SECONDS = 2.0
MAX_REPLY_BYTES = 4096

# In our own words: a peer's text has no place in the log.
_REFUSALS: dict[int, str] = {
    HTTPStatus.BAD_REQUEST: "it cannot read our messages; its log says why",
    HTTPStatus.FORBIDDEN: "it refuses our signature: the secrets differ, or the domains' names do",
    HTTPStatus.NOT_FOUND: "nothing there takes signalling: check the url",
    HTTPStatus.MISDIRECTED_REQUEST: "it is a standby",
    HTTPStatus.SERVICE_UNAVAILABLE: "its controller is too busy to listen",
}


class PeerRequest(NamedTuple):
    sender: str
    receiver: str
    peer: Peer


class PeerConnection:
    """Owns the HTTP connection to a peer. Only that peer's thread calls it."""

    def __init__(self) -> None:
        self._kept: tuple[PeerRequest, str, HTTPConnection] | None = None

    def post(self, request: PeerRequest, url: str, body: bytes) -> str | None:
        """Gives what went wrong."""
        try:
            status = self._request(request, url, body)
        except (OSError, HTTPException, ValueError, UserError) as error:
            self.close()
            return _explain(error)
        if status == HTTPStatus.NO_CONTENT:
            return None
        return _REFUSALS.get(status, f"it answers with the status {status}: check the url")

    def _request(self, request: PeerRequest, url: str, body: bytes) -> int:
        headers = {
            "Content-Type": "application/json",
            SENDER: request.sender,
            SIGNATURE: sign(request.peer.secret, request.sender, request.receiver, body),
        }
        connection = self._connection(request, url)
        was_open = connection.sock is not None
        try:
            connection.request("POST", urlsplit(url).path + ROUTE, body, headers)
            with connection.getresponse() as response:
                response.read(MAX_REPLY_BYTES)
                if not response.isclosed():  # there is more
                    connection.close()
                return response.status
        except (ConnectionError, ssl.SSLEOFError, ssl.SSLZeroReturnError):
            if not was_open:
                raise
        connection.close()  # the peer had closed it since the last batch
        return self._request(request, url, body)

    def _connection(self, request: PeerRequest, url: str) -> HTTPConnection:
        """http.client knows no proxy, follows no redirect, and turns Nagle's algorithm off."""
        # By identity, as a reload may have renewed the `ca` and changed no setting.
        if self._kept is None or self._kept[0] is not request or self._kept[1] != url:
            self.close()
            host = urlsplit(url).netloc
            if url.startswith("https:"):
                context = client_context(request.receiver, request.peer.ca)
                self._kept = request, url, HTTPSConnection(host, timeout=TIMEOUT_SECONDS, context=context)
            else:
                self._kept = request, url, HTTPConnection(host, timeout=TIMEOUT_SECONDS)
        return self._kept[2]

    def close(self) -> None:
        if self._kept:
            self._kept[2].close()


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
