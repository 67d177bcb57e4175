"""Does for os-ken what ryu-manager does for Ryu."""

from __future__ import annotations

import threading
from typing import Any

from tieset_ctrl.config import Address
from tieset_ctrl.openflow.framework import app_manager, cfg
from tieset_ctrl.openflow.listener import check_free

__all__ = ["check_free", "launch"]


def launch(module: str, listen: Address, **arguments: Any) -> None:
    """Start the application of that module, with these arguments, in the background."""
    manager = app_manager.AppManager.get_instance()
    manager.load_apps([module])
    cfg.CONF(args=[], default_config_files=[])
    cfg.CONF.set_override("ofp_listen_host", listen.host)
    cfg.CONF.set_override("ofp_tcp_listen_port", listen.port)
    # Its threads cannot be stopped. Started from a daemon, they are daemons too, and end with the process.
    starter = threading.Thread(target=lambda: manager.instantiate_apps(**arguments), daemon=True)
    starter.start()
    starter.join()
