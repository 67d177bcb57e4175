"""Works out a long answer in a forked copy of the controller, which meanwhile goes on healing."""

from __future__ import annotations

import contextlib
import gc
import os
import pickle
import signal
import socket
import traceback
from collections.abc import Callable
from typing import NoReturn

from tieset_ctrl.errors import UserError

MAX_SECONDS = 10
NICENESS = 10


class ForkedWorker:
    """Owns one child process. Call `start` where the state stands still, and `result` on another thread."""

    def __init__(self) -> None:
        self._ours, self._theirs = socket.socketpair()
        self._pid = 0

    def start(self, work: Callable[[], bytes]) -> None:
        """`work` must only compute: the copy has no other thread, and none of our files."""
        with self._theirs:
            self._pid = os.fork()
            if not self._pid:
                _work_and_exit(work, self._theirs.fileno())

    def result(self) -> bytes:
        """Raises the work's UserError, or TimeoutError."""
        with self._ours.makefile("rb") as file:
            data = file.read()
        try:
            outcome: bytes | Exception = pickle.loads(data)
        except (EOFError, pickle.UnpicklingError):  # its alarm went off
            raise TimeoutError from None
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def close(self) -> None:
        self._ours.close()
        self._theirs.close()
        if self._pid:
            with contextlib.suppress(ChildProcessError):
                os.waitpid(self._pid, 0)


def _work_and_exit(work: Callable[[], bytes], output: int) -> NoReturn:
    try:
        gc.disable()
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(MAX_SECONDS)
        os.closerange(0, output)  # or we would hold the controller's ports, and the lock on its state
        os.closerange(output + 1, os.sysconf("SC_OPEN_MAX"))
        os.nice(NICENESS)
        outcome: bytes | Exception
        try:
            outcome = work()
        except UserError as error:
            outcome = error
        except Exception:
            outcome = RuntimeError(traceback.format_exc())
        os.set_blocking(output, True)  # under Ryu, to wait in any other way would wake the green threads
        with open(output, "wb") as file:
            pickle.dump(outcome, file)
    finally:
        os._exit(0)
