"""The `ovsdb` section: where the switches' own databases are."""

from __future__ import annotations

import ipaddress
import os
from pathlib import Path

from tieset_ctrl.config import values
from tieset_ctrl.config.document import Entry
from tieset_ctrl.config.model import Address, OvsdbConfig

MAX_SOCKET_PATH = 107  # bytes, on Linux


def read_ovsdb(section: Entry) -> OvsdbConfig:
    keys = section.section(("listen", "connect"))
    folder = Path(section.path).absolute().parent
    return OvsdbConfig(
        keys["listen"].read(Address.parse) if "listen" in keys else None,
        keys["connect"].read_list(lambda text: _remote(text, folder)) if "connect" in keys else None,
    )


def _remote(text: str, folder: Path) -> str:
    method, _, rest = text.partition(":")
    if method == "unix" and rest:
        path = values.path(rest, folder)
        if len(os.fsencode(path)) > MAX_SOCKET_PATH:
            raise ValueError(f"must have a path of at most {MAX_SOCKET_PATH} bytes")
        return f"unix:{path}"
    try:
        host, port = Address.parse(rest)
        if method in ("tcp", "ssl"):  # no names: looking one up would hold up every other database
            return f"{method}:{Address(str(ipaddress.ip_address(host)), port)}"
    except ValueError:
        pass
    raise ValueError("must be unix:PATH, tcp:IP:PORT or ssl:IP:PORT")
