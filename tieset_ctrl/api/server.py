"""Opens the API's port, unless that would leave the network open to anyone."""

from __future__ import annotations

import ipaddress
import logging
import socket
from dataclasses import replace

from tieset_ctrl.api.answers import Backend
from tieset_ctrl.api.relay import Relay
from tieset_ctrl.api.tls import server_context
from tieset_ctrl.config import Address, Config
from tieset_ctrl.errors import UserError

BACKLOG = 1024

log = logging.getLogger("tieset")


def serve(backend: Backend, address: Address) -> Relay:
    for warning in check_api(replace(backend.config, api=address)):
        log.warning("%s", warning)
    host = "127.0.0.1" if address.host == "localhost" else address.host
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return Relay(backend, socket.create_server((host, address.port), family=family, backlog=BACKLOG))
    except (OSError, ValueError, TypeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise UserError(f"cannot serve the API on {address}: {cause}") from None


def check_api(config: Config) -> list[str]:
    """Raises the UserError that start-up would, and gives its warnings. Opens no port."""
    if config.api_tls:
        server_context(config.api_tls.certificate, config.api_tls.key)
    if _is_loopback(config.api.host):
        return []
    if not (config.admin_token or config.read_token):
        raise UserError(
            f"the API would be open to anyone who can reach {config.api}: "
            "set api.admin_token or api.read_token, or listen on loopback"
        )
    if config.api_tls:
        return []
    return [f"the API on {config.api} has no TLS, so its tokens cross the network in clear: set api.tls"]


def _is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False
