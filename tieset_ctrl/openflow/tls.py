"""TLS in memory, beside a plain socket.

An SSL socket would keep decrypted bytes where no selector sees them, and eventlet's would wait for a switch.
"""

from __future__ import annotations

import contextlib
import socket
import ssl
import time

HANDSHAKE_SECONDS = 10
RECORD_BYTES = 1 << 14

_NOT_TLS = "it does not speak TLS, and openflow.tls is set"
_DISTRUSTS_US = "it does not trust the controller's certificate"
_TOO_OLD = "it offers no TLS 1.2 or later"
_CAUSES = {  # by OpenSSL's reason
    "PEER_DID_NOT_RETURN_A_CERTIFICATE": "it has no certificate",
    "WRONG_VERSION_NUMBER": _NOT_TLS,
    "HTTP_REQUEST": _NOT_TLS,
    "UNSUPPORTED_PROTOCOL": _TOO_OLD,
    "VERSION_TOO_LOW": _TOO_OLD,
    "TLSV1_ALERT_UNKNOWN_CA": _DISTRUSTS_US,
    "SSLV3_ALERT_BAD_CERTIFICATE": _DISTRUSTS_US,
    "SSLV3_ALERT_CERTIFICATE_EXPIRED": "it finds the controller's certificate expired",
}
_UNKNOWN_ISSUER = {2, 18, 19, 20, 21}  # OpenSSL's X509_V_ERR numbers


class Untrusted(Exception):
    """Its text goes on from "a switch at ADDRESS is refused:"."""


class Tunnel:
    """Owns one connection's TLS state. The listener makes it, and the connection calls it."""

    def __init__(self, context: ssl.SSLContext, server_side: bool = True) -> None:
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._tls = context.wrap_bio(self._incoming, self._outgoing, server_side=server_side)

    def shake_hands(self, peer: socket.socket) -> None:
        """Waits for the switch. Raises Untrusted, or OSError if it merely hangs up."""
        deadline = time.monotonic() + HANDSHAKE_SECONDS
        try:
            while not self._step(peer):
                peer.settimeout(max(deadline - time.monotonic(), 1e-6))
                if not (data := peer.recv(RECORD_BYTES)):
                    raise ConnectionAbortedError
                if time.monotonic() > deadline:
                    raise TimeoutError
                self._incoming.write(data)
        except TimeoutError:
            raise Untrusted(f"it did not finish the TLS handshake in {HANDSHAKE_SECONDS} s") from None

    def continue_handshake(self, data: bytes) -> bool:
        """For a caller that cannot wait: whether it is over. Raises Untrusted. Send `take_output` next."""
        self._incoming.write(data)
        try:
            self._tls.do_handshake()
        except ssl.SSLWantReadError:
            return False
        except ssl.SSLError as error:
            raise Untrusted(_cause(error)) from None
        return True

    def take_output(self) -> bytes:
        return self._outgoing.read()

    def encrypt(self, data: bytes) -> bytes:
        self._tls.write(data)
        return self._outgoing.read()

    def decrypt(self, data: bytes) -> bytes:
        """All that can be read so far. What TLS itself must answer goes with the next `encrypt`."""
        self._incoming.write(data)
        pieces = []
        with contextlib.suppress(ssl.SSLWantReadError):
            while piece := self._tls.read(RECORD_BYTES):
                pieces.append(piece)
            if not pieces:
                raise ConnectionAbortedError  # it has said goodbye
        return b"".join(pieces)

    def _step(self, peer: socket.socket) -> bool:
        try:
            return self.continue_handshake(b"")
        finally:
            with contextlib.suppress(OSError):  # the next read tells of it
                peer.sendall(self._outgoing.read())  # on a failure, the alert that tells the switch why


def _cause(error: ssl.SSLError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        if error.verify_code in _UNKNOWN_ISSUER:
            return "its certificate is not from the authority in openflow.tls.ca"
        return f"its certificate is not valid ({error.verify_message})"
    return _CAUSES.get(error.reason) or f"the TLS handshake failed ({error.reason})"
