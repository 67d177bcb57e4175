"""What both ends of the signalling between controllers agree on: its route, its signature and its trust."""

from __future__ import annotations

import hmac
import ssl
from urllib.parse import urlsplit

from tieset_ctrl.config.model import DomainConfig
from tieset_ctrl.errors import UserError
from tieset_ctrl.process.sockets import is_loopback

ROUTE = "/signalling"
SENDER, SIGNATURE = "Tieset-Domain", "Tieset-Signature"  # headers


def sign(secret: str, sender: str, receiver: str, body: bytes) -> str:
    """Both names are in it, so that a batch cannot be turned back on its sender."""
    return hmac.digest(secret.encode(), f"{sender}\n{receiver}\n".encode() + body, "sha256").hex()


def client_context(peer: str, ca: str | None) -> ssl.SSLContext:
    """Trusts `ca` alone, or else the system's authorities."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        if ca:
            context.load_verify_locations(ca)
        else:
            context.load_default_certs()
    except ssl.SSLError:
        raise UserError(f"domain.peers.{peer}.ca {ca} is not a certificate in PEM") from None
    except OSError as error:
        raise UserError(f"cannot read domain.peers.{peer}.ca {ca}: {error.strerror}") from None
    return context


def check_peers(domain: DomainConfig) -> list[str]:
    """Raises the UserError that start-up would, and gives its warnings."""
    for name, peer in domain.peers.items():
        if peer.ca:
            client_context(name, peer.ca)
    return [
        f"domain.peers.{name}.url is plain http, so the signalling can be read and replayed: use https"
        for name, peer in domain.peers.items()
        if any(url.startswith("http:") and not is_loopback(urlsplit(url).hostname or "") for url in peer.urls)
    ]
