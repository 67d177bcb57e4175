"""The API's certificate."""

from __future__ import annotations

import ssl
from pathlib import Path
from typing import NoReturn

from tieset_ctrl.errors import UserError


def server_context(certificate: str, key: str) -> ssl.SSLContext:
    def refuse_passphrase() -> NoReturn:  # or OpenSSL would ask the terminal
        raise UserError(f"api.tls.key {key} has a passphrase; give a key without one")

    for name, path in (("certificate", certificate), ("key", key)):
        try:
            Path(path).open("rb").close()
        except OSError as error:
            raise UserError(f"cannot read api.tls.{name} {path}: {error.strerror}") from None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)  # TLS 1.2 or later
    try:
        context.load_cert_chain(certificate, key, refuse_passphrase)
    except OSError as error:
        if getattr(error, "reason", None) == "KEY_VALUES_MISMATCH":
            raise UserError(f"api.tls.key {key} is not the key of the certificate {certificate}") from None
        raise UserError(f"api.tls: {certificate} and {key} are not a certificate and a key in PEM") from None
    return context
