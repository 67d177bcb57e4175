"""Opens the API's port, unless that would leave the network open to anyone."""

from __future__ import annotations

import logging
from dataclasses import replace

from tieset_ctrl.api.answers import Backend
from tieset_ctrl.api.peers import check_peers
from tieset_ctrl.api.rpc_server import RpcServer
from tieset_ctrl.config import Address, Config
from tieset_ctrl.errors import UserError
from tieset_ctrl.process.sockets import is_loopback, open_port, server_context

BACKLOG = 1024

log = logging.getLogger("tieset")


def serve(backend: Backend, address: Address) -> RpcServer:
    for warning in check_api(replace(backend.config, api=address)):
        log.warning("%s", warning)
    return RpcServer(backend, open_port(address, BACKLOG, "serve the API"))


def check_api(config: Config) -> list[str]:
    """Raises the UserError that start-up would, and gives its warnings. Opens no port."""
    return _check_port(config) + check_peers(config.domain)


def _check_port(config: Config) -> list[str]:
    if config.api_tls:
        server_context("api.tls", config.api_tls.certificate, config.api_tls.key)
    if is_loopback(config.api.host):
        return []
    if not (config.admin_token or config.read_token):
        raise UserError(
            f"the API would be open to anyone who can reach {config.api}: "
            "set api.admin_token or api.read_token, or listen on loopback"
        )
    if config.api_tls:
        return []
    return [f"the API on {config.api} has no TLS, so its tokens cross the network in clear: set api.tls"]
