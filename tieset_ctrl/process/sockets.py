"""Listening ports and their TLS, for the API and the switches alike; and signals, read from a socket."""

from __future__ import annotations

import ipaddress
import os
import signal
import socket
import ssl
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from tieset_ctrl.errors import UserError


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def open_port(address: tuple[str, int], backlog: int, purpose: str) -> socket.socket:
    host = "127.0.0.1" if address[0] == "localhost" else address[0]
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, address[1]), family=family, backlog=backlog)
    except (OSError, OverflowError, ValueError, TypeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise UserError(f"cannot {purpose} on {address}: {cause}") from None


def signal_socket(number: signal.Signals) -> socket.socket:
    """It has a byte to read for each signal. A handler may interrupt any code, so it can take no lock."""
    reader, writer = socket.socketpair()
    writer.setblocking(False)

    def handle(*_: object) -> None:
        with suppress(BlockingIOError):
            os.write(writer.fileno(), b"!")

    signal.signal(number, handle)
    return reader


def server_context(
    section: str, certificate: str, key: str, ca: str | None = None, server_side: bool = True
) -> ssl.SSLContext:
    """For TLS 1.2 or later. With a `ca`, the other end must show a certificate from it, in any name."""

    def refuse_passphrase() -> NoReturn:  # or OpenSSL would ask the terminal
        raise UserError(f"{section}.key {key} has a passphrase; give a key without one")

    for name, path in (("certificate", certificate), ("key", key), ("ca", ca)):
        if path is not None:
            try:
                Path(path).open("rb").close()
            except OSError as error:
                raise UserError(f"cannot read {section}.{name} {path}: {error.strerror}") from None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER if server_side else ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    native: Any = type(context).__mro__[-2]  # under eventlet, the setter above it calls itself for ever
    native.minimum_version.__set__(context, max(context.minimum_version, ssl.TLSVersion.TLSv1_2))
    try:
        context.load_cert_chain(certificate, key, refuse_passphrase)
    except OSError as error:
        reason = getattr(error, "reason", None) or ""
        if reason in ("KEY_VALUES_MISMATCH", "KEY_TYPE_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
            raise UserError(f"{section}.key {key} is not the key of the certificate {certificate}") from None
        if reason.endswith(("TOO_SMALL", "TOO_WEAK")):
            raise UserError(f"{section}.certificate {certificate} has too weak a key or signature") from None
        raise UserError(
            f"{section}: {certificate} and {key} are not a certificate and a key in PEM"
        ) from None
    if ca is not None:
        try:
            context.load_verify_locations(ca)
        except OSError:
            raise UserError(f"{section}.ca {ca} is not a certificate in PEM") from None
        context.verify_mode = ssl.CERT_REQUIRED
    return context
