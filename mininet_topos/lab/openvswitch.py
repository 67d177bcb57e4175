"""The lab's own ovsdb-server and ovs-vswitchd."""

from __future__ import annotations

import os
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from mininet_topos.lab.commands import run, spawn
from mininet_topos.lab.namespaces import SCRATCH, require_isolation
from mininet_topos.lab.waiting import wait_for

__all__ = ["open_vswitch"]

RUNDIR = SCRATCH / "openvswitch"
#: As Debian starts it, so that `set-manager` and `set-ssl` take effect.
_MANAGERS = [
    "--remote=db:Open_vSwitch,Open_vSwitch,manager_options",
    *(
        f"--{name}=db:Open_vSwitch,SSL,{name.replace('-', '_')}"
        for name in ("private-key", "certificate", "ca-cert")
    ),
]
_appctl = partial(run, "ovs-appctl")


class Daemons:
    """An ovsdb-server and an ovs-vswitchd. The `ovs-*` commands find those with no `name` by default."""

    def __init__(self, name: str = "") -> None:
        # One directory for all, so that ovs-ofctl finds any bridge.
        self._database, self.socket, self._pidfile, self.log = (
            RUNDIR / f"{name}{'-' if name else ''}{file}"
            for file in ("conf.db", "db.sock", "ovs-vswitchd.pid", "log")
        )
        self._processes = ExitStack()
        #: A command that runs them in other namespaces.
        self.wrapper: list[object] = []

    def start(self, keep_database: bool = False) -> None:
        if not keep_database:
            self._database.unlink(missing_ok=True)
            run("ovsdb-tool", "create", self._database)
        server = spawn(
            [*self.wrapper, "ovsdb-server", self._database, f"--remote=punix:{self.socket}", *_MANAGERS],
            self.log,
        )
        self._processes.callback(_stop, server)
        wait_for("ovsdb-server to listen", self.socket.exists, interval=0.01)
        self.vsctl("--retry", "--no-wait", "init")
        self.start_switch()

    def start_switch(self) -> None:
        # Open vSwitch 3.1 counts no cores in the first 10 s after boot, and then handles no upcalls.
        time.sleep(max(0.0, 10.1 - time.monotonic()))
        # It stands in for hardware, which does not wait for the controller's share of a core.
        command = ["nice", "-n", "-10", "ovs-vswitchd", f"unix:{self.socket}", f"--pidfile={self._pidfile}"]
        self._switch = spawn([*self.wrapper, *command], self.log)
        self._processes.callback(_stop, self._switch)

    @property
    def switch_pid(self) -> int:
        """From its file, so that any `Daemons` of the same name knows it."""
        return int(self._pidfile.read_text())

    def kill_switch(self) -> None:
        self._switch.kill()
        self._switch.wait()

    def stop(self) -> None:
        self._processes.close()

    def vsctl(self, *words: object) -> str:
        return vsctl(f"--db=unix:{self.socket}", *words)

    def appctl(self, *words: object) -> str:
        return run("ovs-appctl", f"--target={RUNDIR}/ovs-vswitchd.{self._switch.pid}.ctl", *words)


@contextmanager
def open_vswitch() -> Iterator[Path]:
    """Run both daemons, point every `ovs-*` command at them, and yield the switch's log."""
    require_isolation()
    RUNDIR.mkdir(exist_ok=True)
    for variable in ("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR"):
        os.environ[variable] = str(RUNDIR)
    daemons = Daemons()
    try:
        daemons.start()
        yield daemons.log
    finally:
        daemons.stop()


@contextmanager
def revalidators_paused(appctl: Callable[[str], object] = _appctl) -> Iterator[None]:
    """Flow-mods and barriers are answered as usual, but no cached flow is corrected, so no commit can end."""
    require_isolation()
    appctl("revalidator/pause")
    try:
        yield
    finally:
        appctl("revalidator/resume")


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
