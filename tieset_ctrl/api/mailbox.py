"""What the peers have said, until the fabric's thread has time for it."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable

from tieset_ctrl.domains.messages import Message

MAX_WAITING = 4096  # messages of one peer; the oldest make way
TURN = 16  # of each peer's are taken at once, so that none keeps the switches or the others waiting


class Mailbox:
    """Owns each peer's waiting messages. RpcServer's thread puts them, and the fabric's thread takes them."""

    def __init__(self) -> None:
        self._waiting: dict[str, deque[Message]] = {}

    def __bool__(self) -> bool:
        return any(list(self._waiting.values()))

    def put(self, peer: str, messages: Iterable[Message]) -> None:
        self._waiting.setdefault(peer, deque(maxlen=MAX_WAITING)).extend(messages)

    def take_turn(self) -> list[tuple[str, list[Message]]]:
        return [
            (peer, [waiting.popleft() for _ in range(min(TURN, len(waiting)))])
            for peer, waiting in self._waiting.copy().items()
            if waiting
        ]
