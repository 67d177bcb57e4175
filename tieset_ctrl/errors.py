"""The exceptions that are shown to users without a traceback, and what becomes of any other."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager


class UserError(Exception):
    """A mistake in a file, an option or the environment. The message names the cause."""


class NotFound(UserError):
    """The link or switch that was named is not in the network."""


class Refusal(UserError):
    """The request makes sense, but not in the network's present state."""


class Unavailable(UserError):
    """The store cannot be used at present."""


class NotLeader(UserError):
    """Only the leader can do that."""

    def __init__(self, leader: str) -> None:
        super().__init__(f"this controller is a standby: ask the leader, at {leader}")
        self.leader = leader


@contextmanager
def exit_on_error() -> Iterator[None]:
    """Better than limping on without a thread: the switches forward, and a new process starts from them."""
    try:
        yield
    except Exception:
        logging.getLogger("tieset").exception("internal error; stopping")
        os._exit(1)
