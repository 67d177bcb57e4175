"""Runs a command where Open vSwitch has its kernel datapath: `python -m mininet_topos.lab.guest COMMAND`.

That is this machine if it has the module, and otherwise a user-mode Linux guest. The guest has no network.
It sees the machine's files, and what it writes is discarded.
"""

from __future__ import annotations

import os
import random
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TextIO

from mininet_topos.lab.commands import spawn
from mininet_topos.lab.datapaths import DATAPATH_VARIABLE, has_kernel_module
from mininet_topos.lab.errors import LabError
from mininet_topos.lab.namespaces import SCRATCH
from mininet_topos.lab.requirements import missing_requirement

_KERNEL = "linux.uml"
_MODULES = Path("/usr/lib/uml/modules")

# An overlay makes every path writable. Once /lib/modules is right, the kernel loads modules as it needs them.
_INIT = """#!/bin/sh -e
export PATH=/usr/sbin:/usr/bin:/sbin:/bin
mount -t proc proc /proc
mount -t tmpfs tmpfs /run
mkdir /run/lib /run/upper /run/work /run/root
ln -s {modules} /run/lib/modules
modprobe -d /run overlay
mount -t overlay overlay -o lowerdir=/,upperdir=/run/upper,workdir=/run/work /run/root
cd /run/root
pivot_root . mnt
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs devtmpfs /dev
mkdir -p /dev/shm /dev/pts /lib/modules
mount -t tmpfs tmpfs /dev/shm
mount -t devpts devpts /dev/pts
ln -s /proc/self/fd /dev/fd
mount --bind {modules} /lib/modules
for shared in {shared}; do mount -t hostfs hostfs -o "$shared" "$shared"; done
modprobe -a ipv6 openvswitch tun
ip link set lo up
status=0
{command} </dev/null >{directory}/output 2>&1 || status=$?
echo $status >{directory}/status
sync
echo o >/proc/sysrq-trigger
sleep 60
"""


def missing_guest() -> str | None:
    """Why no guest can be booted here, or None if one can."""
    if reason := missing_requirement():
        return reason
    if not (shutil.which(_KERNEL) and _MODULES.is_dir() and shutil.which("modprobe")):
        return "the kernel datapath needs the openvswitch module, or the packages user-mode-linux and kmod"
    return None


def run_in_guest(
    command: Sequence[str], output: TextIO, shared: Sequence[Path] = (), timeout: float | None = None
) -> int:
    """Boot, run the command as root in this directory and environment, and give its exit status.

    What it writes in the `shared` directories stays.
    """
    if reason := missing_guest():
        raise LabError(reason)
    # Not under /dev or /run, which the guest covers before it has read its init.
    with tempfile.TemporaryDirectory(prefix="tieset-guest-", dir="/tmp") as name:
        directory = Path(name)
        init, log, status, console = (directory / each for each in ("init", "output", "status", "console"))
        init.write_text(_init_script(command, directory, shared))
        init.chmod(0o700)
        log.touch()
        guest = spawn(_boot_command(init, timeout), console, {**os.environ, "TMPDIR": str(SCRATCH)})
        try:
            _follow(guest, log, output)
        finally:
            guest.kill()
            guest.wait()
        if not status.exists():
            last_lines = "\n".join(console.read_text(errors="replace").splitlines()[-20:])
            raise LabError(f"the guest crashed or ran out of time before the command ended:\n{last_lines}")
        return int(status.read_text())


def _init_script(command: Sequence[str], directory: Path, shared: Sequence[Path]) -> str:
    environment = {**os.environ, "TMPDIR": "/tmp", DATAPATH_VARIABLE: "kernel"}
    settings = [f"{name}={value}" for name, value in environment.items()]
    return _INIT.format(
        modules=_MODULES,
        directory=directory,
        shared=shlex.join(str(path.resolve()) for path in (directory, *shared)),
        command=shlex.join(["env", f"--chdir={Path.cwd()}", *settings, *command]),
    )


def _boot_command(init: Path, timeout: float | None) -> list[str]:
    # The kernel is many processes. In a pid namespace, they all end when the caller does.
    contained = "setpriv --pdeathsig KILL unshare --net --pid --fork --kill-child timeout --signal KILL"
    options = "mem=2G root=/dev/root rootfstype=hostfs rootflags=/ ro con=null con0=null,fd:1 quiet"
    paths = [f"init={init}", f"uml_dir={init.parent}"]
    # Each system call passes between two of those processes, which is twice as quick on one core.
    pinned = ["taskset", "--cpu-list", str(random.choice(list(os.sched_getaffinity(0))))]
    # Its switches must not wait for other programs. Cores are shared out by session, and it would start one.
    favoured = ["setsid", "sh", "-c", 'echo -15 >/proc/self/autogroup; exec "$@"', "sh"]
    return [*contained.split(), str(timeout or 0), *pinned, *favoured, _KERNEL, *options.split(), *paths]


def _follow(guest: subprocess.Popen[bytes], log: Path, output: TextIO) -> None:
    with log.open(errors="replace") as written:
        while guest.returncode is None:
            with suppress(subprocess.TimeoutExpired):
                guest.wait(0.2)
            output.write(written.read())
            output.flush()


def main(command: Sequence[str]) -> int:
    if not command or command[0].startswith("-"):
        print("usage: ./run kernel COMMAND [ARGUMENTS]", file=sys.stderr)
        return 0 if command and command[0] in ("-h", "--help") else 2
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ.get('PATH', os.defpath)}"
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # so that its files are removed
    try:
        if has_kernel_module():
            os.execvpe(command[0], list(command), {**os.environ, DATAPATH_VARIABLE: "kernel"})
        return run_in_guest(command, sys.stdout)
    except (LabError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
