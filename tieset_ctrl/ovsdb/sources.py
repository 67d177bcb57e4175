"""Where the databases are, by the configuration."""

from __future__ import annotations

import errno
import os
import socket
from dataclasses import dataclass

from tieset_ctrl.config import Address, Config
from tieset_ctrl.errors import UserError
from tieset_ctrl.openflow.launcher import switch_context
from tieset_ctrl.process.sockets import is_loopback


@dataclass
class Remote:
    """A database that we dial."""

    name: str  # unix:PATH, tcp:IP:PORT or ssl:IP:PORT
    is_optional: bool = False
    dial_at: float = 0.0  # infinite while it has a connection
    failures: int = 0  # in a row
    trouble: str = ""  # as last logged

    @property
    def path(self) -> str | None:
        return self.name.removeprefix("unix:") if self.name.startswith("unix:") else None

    def dial(self) -> socket.socket:
        """Does not wait for the connection."""
        address = self.path or Address.parse(self.name[4:])
        family = socket.AF_UNIX if self.path else socket.AF_INET6 if ":" in address[0] else socket.AF_INET
        peer = socket.socket(family)
        try:
            peer.setblocking(False)
            if (error := peer.connect_ex(address)) not in (0, errno.EINPROGRESS):
                raise OSError(error, os.strerror(error))
        except OSError:
            peer.close()
            raise
        return peer


def remotes(config: Config) -> list[Remote]:
    if config.ovsdb.connect is None:
        return [Remote(f"unix:{os.environ.get('OVS_RUNDIR') or '/run/openvswitch'}/db.sock", True)]
    return [Remote(name) for name in dict.fromkeys(config.ovsdb.connect)]


def check_ovsdb(config: Config) -> list[str]:
    """Raises the UserError that start-up would, and gives its warnings. Opens no port."""
    if not config.ovsdb.is_expected:
        return []
    context, listen, warnings = switch_context(config), config.ovsdb.listen, []
    is_mutual = context and context.verify_mode
    for key, address in (("api", config.api), ("openflow", config.openflow)):
        if listen == address:
            raise UserError(f"{key}.listen and ovsdb.listen cannot both be {listen}")
    if listen and not is_loopback(listen.host) and not is_mutual:
        remedy = "give --ca-certs" if context else "set openflow.tls"
        warnings.append(f"anyone who can reach {listen} can pose as a switch's database: {remedy}")
    for name in config.ovsdb.connect or ():
        if name.startswith("ssl:") and not is_mutual:
            raise UserError(f"ovsdb.connect has {name}, which needs openflow.tls")
        if name.startswith("tcp:") and not is_loopback(Address.parse(name[4:]).host):
            warnings.append(f"anyone on the way to {name} can pose as a switch's database: use ssl:")
    return warnings
