"""Does for os-ken what ryu-manager does for Ryu."""

from __future__ import annotations

import socket
import threading
from typing import Any

from tieset_ctrl.config import Address
from tieset_ctrl.errors import UserError
from tieset_ctrl.openflow.framework import app_manager, cfg

SOCKET_TIMEOUT = 30.0  # for a switch to take one piece of what we send


def check_free(address: Address) -> None:
    """os-ken binds in a thread of its own, where a failure would go unheard."""
    try:
        family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        socket.create_server(address, family=family).close()
    except (OSError, ValueError, TypeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise UserError(f"cannot listen for switches on {address}: {cause}") from None


def launch(module: str, listen: Address, **arguments: Any) -> None:
    """Start the application of that module, with these arguments, in the background."""
    manager = app_manager.AppManager.get_instance()
    manager.load_apps([module])
    cfg.CONF(args=[], default_config_files=[])
    cfg.CONF.set_override("ofp_listen_host", listen.host)
    cfg.CONF.set_override("ofp_tcp_listen_port", listen.port)
    cfg.CONF.set_override("socket_timeout", SOCKET_TIMEOUT)
    # Its threads cannot be stopped. Started from a daemon, they are daemons too, and end with the process.
    starter = threading.Thread(target=lambda: manager.instantiate_apps(**arguments), daemon=True)
    starter.start()
    starter.join()
