"""Posts a signed batch to one of a peer's controllers, and keeps the connection for the next."""

from __future__ import annotations

import ssl
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from typing import NamedTuple
from urllib.parse import urlsplit

from tieset_ctrl.api.peers import (
    NONCE,
    NONCE_BYTES,
    NONCE_FORM,
    ROUTE,
    SENDER,
    SIGNATURE,
    client_context,
    sign,
)
from tieset_ctrl.config.model import Peer
from tieset_ctrl.domains import wire
from tieset_ctrl.errors import UserError

TIMEOUT_SECONDS = 2.0
MAX_REPLY_BYTES = 4096

# In our own words: a peer's text has no place in the log.
_REFUSALS: dict[int, str] = {
    HTTPStatus.BAD_REQUEST: "it cannot read our messages; its log says why",
    HTTPStatus.FORBIDDEN: "it refuses our signature: the secrets differ, or the domains' names do",
    HTTPStatus.NOT_FOUND: "nothing there takes signalling: check the url",
    HTTPStatus.CONFLICT: "it refuses the nonce that it gave: does a proxy drop the header Tieset-Nonce?",
    HTTPStatus.MISDIRECTED_REQUEST: "it is a standby",
    HTTPStatus.SERVICE_UNAVAILABLE: "its controller is too busy to listen",
}
_FIRST_RELEASE: dict[int | None, str] = {
    None: "it runs the first release, and has yet to be heard: if this lasts, check the secrets and its urls",
    wire.VERSION: "it has been downgraded to the first release, which needs a new secret in both domains",
}
_NO_NONCE = "00" * NONCE_BYTES


class PeerRequest(NamedTuple):
    sender: str
    receiver: str
    peer: Peer


class PeerConnection:
    """Owns the connection to a peer, and the nonce that it last gave. Only that peer's thread calls it."""

    def __init__(self) -> None:
        self._kept: tuple[PeerRequest, str, HTTPConnection] | None = None
        self._nonce: str | None = None

    def post(self, request: PeerRequest, url: str, body: bytes, version: int | None = None) -> str | None:
        """Gives what went wrong. `version` is the latest that the peer has been heard to speak.

        Version 2 always comes first, so an upgrade is noticed at once. Anyone could forge its refusal, so
        version 1 is sent only to a peer that speaks it: between two others, there is none to record.
        """
        try:
            status = self._request(request, url, body, self._nonce or _NO_NONCE)
            if status == HTTPStatus.CONFLICT and self._nonce:
                status = self._request(request, url, body, self._nonce)
            elif status == HTTPStatus.FORBIDDEN and not self._nonce:
                if version in _FIRST_RELEASE:
                    return _FIRST_RELEASE[version]
                status = HTTPStatus.NO_CONTENT
                for old_body in wire.encode(wire.decode(body).messages, 1):  # there is at most one
                    status = self._request(request, url, old_body, None)
        except (OSError, HTTPException, ValueError, UserError) as error:
            self.close()
            return _explain(error)
        if status == HTTPStatus.NO_CONTENT:
            return None
        return _REFUSALS.get(status, f"it answers with the status {status}: check the url")

    def _request(self, request: PeerRequest, url: str, body: bytes, nonce: str | None) -> int:
        headers = {
            "Content-Type": "application/json",
            SENDER: request.sender,
            SIGNATURE: sign(request.peer.secret, request.sender, request.receiver, body, nonce),
        } | ({NONCE: nonce} if nonce else {})
        connection = self._connection(request, url)
        was_open = connection.sock is not None
        try:
            connection.request("POST", urlsplit(url).path + ROUTE, body, headers)
            with connection.getresponse() as response:
                given = response.getheader(NONCE, "")
                self._nonce = given if NONCE_FORM.fullmatch(given) else None
                response.read(MAX_REPLY_BYTES)
                if not response.isclosed():  # there is more
                    connection.close()
                return response.status
        except (ConnectionError, ssl.SSLEOFError, ssl.SSLZeroReturnError):
            if not was_open:
                raise
        connection.close()  # the peer had closed it since the last batch
        return self._request(request, url, body, nonce)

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
