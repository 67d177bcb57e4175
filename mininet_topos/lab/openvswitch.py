"""The lab's own ovsdb-server and ovs-vswitchd."""

from __future__ import annotations

import os
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from mininet_topos.lab.commands import run, spawn
from mininet_topos.lab.namespaces import SCRATCH, require_isolation
from mininet_topos.lab.waiting import wait_for

_DIRECTORY = SCRATCH / "openvswitch"


@contextmanager
def open_vswitch() -> Iterator[Path]:
    """Run both daemons, point every `ovs-*` command at them, and yield the switch's log."""
    require_isolation()
    _DIRECTORY.mkdir(exist_ok=True)
    for variable in ("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR"):
        os.environ[variable] = str(_DIRECTORY)
    database, socket, log = (_DIRECTORY / name for name in ("conf.db", "db.sock", "log"))
    database.unlink(missing_ok=True)
    run("ovsdb-tool", "create", database)
    with ExitStack() as daemons:
        daemons.callback(_stop, spawn(["ovsdb-server", database, f"--remote=punix:{socket}"], log))
        wait_for("ovsdb-server to listen", socket.exists, interval=0.01)
        vsctl("--retry", "--no-wait", "init")
        # It stands in for hardware, which does not wait for the controller's share of a core.
        daemons.callback(_stop, spawn(["nice", "-n", "-10", "ovs-vswitchd", "--pidfile"], log))
        yield log


def vsctl(*words: object) -> str:
    """Returns once ovs-vswitchd has applied the change."""
    require_isolation()
    return run("ovs-vsctl", *words)


def ofctl(*words: object) -> str:
    require_isolation()
    return run("ovs-ofctl", "--protocols=OpenFlow13", *words)


def _stop(daemon: subprocess.Popen[bytes]) -> None:
    daemon.terminate()
    daemon.wait()
