"""Serves the API with waitress, on threads that are real under os-ken and green under Ryu."""

from __future__ import annotations

import ipaddress
import logging
import select
import threading

from waitress.server import create_server

from tieset_ctrl.api.routes import Backend, make_app
from tieset_ctrl.config import Address
from tieset_ctrl.errors import UserError

MAX_BODY_BYTES = 1 << 16


def serve(backend: Backend, address: Address) -> None:
    host = "127.0.0.1" if address.host == "localhost" else address.host
    if not _is_loopback(host):
        raise UserError(f"the API asks for no password, so it serves only on loopback, and not on {address}")
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    try:
        server = create_server(
            make_app(backend),
            host=host,
            port=address.port,
            ident="tieset",
            max_request_body_size=MAX_BODY_BYTES,
            asyncore_use_poll=hasattr(
                select, "poll"
            ),  # select() ends at 1024 sockets; eventlet has no poll()
        )
    except (OSError, ValueError) as error:
        raise UserError(
            f"cannot serve the API on {address}: {getattr(error, 'strerror', None) or error}"
        ) from None
    threading.Thread(target=server.run, name="tieset-api", daemon=True).start()


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False
