"""Ending a daemon's TCP connection without a word to the other end, as a loss of power does."""

from __future__ import annotations

import ctypes
import errno
import os
import socket
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

from mininet_topos.lab.errors import LabError

_SYS_PIDFD_GETFD = 438  # Python has no wrapper.
_ESTABLISHED = "01"


def left_hanging(pid: int, hang_up: Callable[[], object]) -> list[socket.socket]:
    """The connections that the process closes during `hang_up`. They stay open until we close them.

    Linux sends FIN only when a socket's last descriptor goes, so we hold a copy of each.
    """
    with ExitStack() as stack:
        process = os.pidfd_open(pid)
        stack.callback(os.close, process)
        copies = {
            name: stack.enter_context(copy)
            for name, number in _connections(pid).items()
            if (copy := _copy(process, number))
        }
        hang_up()
        return [copies[name].dup() for name in copies.keys() - _connections(pid).keys()]


def _connections(pid: int) -> dict[str, int]:
    """The number of each one's descriptor, by the socket's name in /proc."""
    rows = map(str.split, Path(f"/proc/{pid}/net/tcp").read_text().splitlines())
    established = {f"socket:[{row[9]}]" for row in rows if row[3] == _ESTABLISHED}
    found = {}
    for path in Path(f"/proc/{pid}/fd").iterdir():
        with suppress(FileNotFoundError):
            if (name := os.readlink(path)) in established:
                found[name] = int(path.name)
    return found


def _copy(process: int, number: int) -> socket.socket | None:
    """None if the process has closed it meanwhile."""
    copy = ctypes.CDLL(None, use_errno=True).syscall(_SYS_PIDFD_GETFD, process, number, 0)
    if copy >= 0:
        return socket.socket(fileno=copy)
    if (error := ctypes.get_errno()) == errno.EBADF:
        return None
    raise LabError(f"pidfd_getfd, which needs Linux 5.6, failed: {os.strerror(error)}")
