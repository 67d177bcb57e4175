"""What both ends of the signalling between controllers agree on: its route, its signature and its trust.

Each answer gives a random nonce, which the next batch's signature covers and uses up. The first release has
none, and speaks version 1.
"""

from __future__ import annotations

import hmac
import re
import ssl
from urllib.parse import urlsplit

from tieset_ctrl.config.model import DomainConfig
from tieset_ctrl.errors import UserError
from tieset_ctrl.process.sockets import is_loopback

ROUTE = "/signalling"
SENDER, SIGNATURE, NONCE = "Tieset-Domain", "Tieset-Signature", "Tieset-Nonce"  # headers
NONCE_BYTES = 16
NONCE_FORM = re.compile(f"[0-9a-f]{{{2 * NONCE_BYTES}}}")


def sign(secret: str, sender: str, receiver: str, body: bytes, nonce: str | None = None) -> str:
    """Both names are in it, so that a batch cannot be turned back on its sender.

    No name has a slash, so a signature with a nonce never passes for one without.
    """
    head = ("" if nonce is None else f"nonce/{nonce}\n") + f"{sender}\n{receiver}\n"
    return hmac.digest(secret.encode(), head.encode() + body, "sha256").hex()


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
        f"domain.peers.{name}.url is plain http, so the signalling can be read: use https"
        for name, peer in domain.peers.items()
        if any(url.startswith("http:") and not is_loopback(urlsplit(url).hostname or "") for url in peer.urls)
    ]
