"""Private network, mount and pid namespaces.

The lab needs no clean-up. When the first process of a pid namespace ends, however it ends, the kernel
kills the rest, and their interfaces and mounts go with them.
"""

from __future__ import annotations

import ctypes
import os
import resource
import select
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn

from mininet_topos.lab.commands import run
from mininet_topos.lab.errors import LabError

__all__ = ["isolate"]

#: Covered by a private tmpfs, so that files put here vanish too.
SCRATCH = Path("/dev/shm")

_CLONE_NEWNS = 0x0002_0000
_CLONE_NEWPID = 0x2000_0000
_CLONE_NEWNET = 0x4000_0000
_PR_SET_PDEATHSIG = 1
_SI_KERNEL = 0x80
_SUPERVISED_SIGNALS = {signal.SIGCHLD, signal.SIGINT}

_machine_network: int | None = None


def isolate() -> None:
    """Carry on in new namespaces. Call it once, before any thread is started.

    It returns in a grandchild. The calling process stays outside, and exits as the grandchild does.
    """
    global _machine_network
    _machine_network = os.open("/proc/self/ns/net", os.O_RDONLY)
    sys.stdout.flush()
    sys.stderr.flush()
    outside = os.pidfd_open(os.getpid())
    signal_mask = signal.pthread_sigmask(signal.SIG_BLOCK, _SUPERVISED_SIGNALS)
    _libc("unshare", _CLONE_NEWPID)
    if init := os.fork():
        _supervise(init)
    _libc("prctl", _PR_SET_PDEATHSIG, signal.SIGKILL)
    if select.select([outside], [], [], 0)[0]:  # It died before the line above took effect.
        os._exit(1)
    os.close(outside)
    _libc("unshare", _CLONE_NEWNET | _CLONE_NEWNS)
    if worker := os.fork():
        _supervise(worker)
    signal.pthread_sigmask(signal.SIG_SETMASK, signal_mask)
    _furnish()


def require_isolation() -> None:
    if _machine_network is None:
        raise LabError("call isolate() first: the lab never runs on the machine's own network")


@contextmanager
def network_of(pid: int) -> Iterator[None]:
    """Sockets and processes made in this block belong to that process's network."""
    with open(f"/proc/{pid}/ns/net") as namespace, _network(namespace.fileno()):
        yield


@contextmanager
def machine_network() -> Iterator[None]:
    """Step back to the machine's own network, for instance to run pip."""
    if _machine_network is None:
        yield
    else:
        with _network(_machine_network):
            yield


@contextmanager
def _network(namespace: int) -> Iterator[None]:
    with open("/proc/thread-self/ns/net") as previous:
        _libc("setns", namespace, _CLONE_NEWNET)
        try:
            yield
        finally:
            _libc("setns", previous.fileno(), _CLONE_NEWNET)


def _supervise(child: int) -> NoReturn:
    """Reap orphans and pass SIGINT on until the child ends, then exit as it did."""
    while True:
        received = signal.sigwaitinfo(_SUPERVISED_SIGNALS)
        # The terminal's own Ctrl-C has already reached the whole process group.
        if received.si_signo == signal.SIGINT and received.si_code != _SI_KERNEL:
            os.kill(child, signal.SIGINT)
        while (ended := os.waitpid(-1, os.WNOHANG))[0]:
            if ended[0] == child:
                code = os.waitstatus_to_exitcode(ended[1])
                os._exit(code if code >= 0 else 128 - code)


def _furnish() -> None:
    run("mount", "--make-rprivate", "/")
    for kind, place in (("proc", "/proc"), ("sysfs", "/sys"), ("tmpfs", SCRATCH)):
        run("mount", "--no-mtab", "--types", kind, kind, place)
    run("ip", "link", "set", "lo", "up")
    # Every node and every port costs file descriptors.
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 65536), most_files))


def _libc(function: str, *arguments: int) -> None:
    """Python has its own `unshare` and `setns` only from 3.12."""
    if getattr(ctypes.CDLL(None, use_errno=True), function)(*arguments) != 0:
        raise LabError(f"{function} failed: {os.strerror(ctypes.get_errno())}")
