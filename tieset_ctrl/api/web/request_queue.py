"""Shares the controller's time among any number of clients.

After each rendering its topic rests, in proportion to what it cost. Meanwhile that rendering is given again,
unless the network has changed; then the requests wait, and share the next. Each topic has its own queue and
an equal share, so that many requests for a costly one do not hold up a cheap one.
"""

from __future__ import annotations

import asyncio
import json
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Coroutine
from functools import cached_property
from http import HTTPStatus
from typing import Any, NamedTuple

import falcon

from tieset_ctrl.api.messages import Answer, Question
from tieset_ctrl.api.web.rpc_client import RpcClient

SHARE = 0.1  # of the controller's time, at most, in the long run
CREDIT_SECONDS = 0.5  # of a quiet spell count as rest, so that a few requests in a row need not wait
OVERHEAD_SECONDS = 0.0003  # what a question costs beside its rendering
MAX_REST_SECONDS = 5.0  # well within Prometheus's timeout
MAX_REST_OF_STATUS = 0.4  # so that it answers within a second, however large the network
MAX_QUEUED = 256  # different questions of one topic
TIMEOUT_SECONDS = 15.0
NEVER_REUSED = {"tables", "trace-query", "trace-reading"}  # they seek what the controller does not know


class Reply:
    """Owns an answer's bytes and their JSON, parsed once for all the handlers that share it."""

    def __init__(self, body: bytes) -> None:
        self.body = body

    @cached_property
    def value(self) -> Any:
        return json.loads(self.body)


class _CachedReply(NamedTuple):
    question: Question
    changes: int  # how many had been announced when it was asked
    reply: Reply


class RequestQueue:
    """Owns each topic's waiting requests, rate limit and last answer. The routes' handlers call it."""

    def __init__(self, rpc: RpcClient) -> None:
        self._rpc = rpc
        self._cache: dict[str, _CachedReply] = {}
        self._locks: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._queued: Counter[str] = Counter()
        self._unasked: dict[Question, asyncio.Task[Reply]] = {}
        self._tasks: set[asyncio.Task[Reply]] = set()  # the loop holds them only weakly
        self._rested_at: defaultdict[str, float] = defaultdict(float)

    async def look(self, topic: str, *arguments: object) -> Reply:
        question = Question(topic, arguments)
        cached = self._cache.get(topic)
        is_resting = time.monotonic() < self._rested_at[topic]
        if cached and is_resting and cached[:2] == (question, self._rpc.changes):
            return cached.reply
        if question not in self._unasked:
            self._unasked[question] = self._enqueue(topic, lambda: self._look(question))
        return await asyncio.shield(self._unasked[question])

    async def change(self, topic: str, *arguments: object) -> Reply:
        """Changes are made one at a time, in the order of their arrival."""
        return await asyncio.shield(self._enqueue("change", lambda: self._change(Question(topic, arguments))))

    def _enqueue(self, queue: str, work: Callable[[], Coroutine[Any, Any, Reply]]) -> asyncio.Task[Reply]:
        async def run() -> Reply:
            try:
                return await asyncio.wait_for(work(), TIMEOUT_SECONDS)
            except asyncio.TimeoutError:
                raise _busy("the controller did not answer in time") from None

        def finish(task: asyncio.Task[Reply]) -> None:
            self._queued[queue] -= 1
            self._tasks.remove(task)
            if not task.cancelled():
                task.exception()  # taken note of, as all who asked may have left

        if self._queued[queue] >= MAX_QUEUED:
            raise _busy(f"{MAX_QUEUED} requests of this kind are waiting")
        self._queued[queue] += 1
        task = asyncio.create_task(run())
        self._tasks.add(task)
        task.add_done_callback(finish)
        return task

    async def _look(self, question: Question) -> Reply:
        lock = self._locks[question.topic]
        asked = False
        try:
            async with lock:
                await asyncio.sleep(self._rested_at[question.topic] - time.monotonic())
                del self._unasked[question]
                asked, changes = True, self._rpc.changes
                answer = await self._rpc.ask(question)
                self._charge(question.topic, answer.seconds + OVERHEAD_SECONDS)
        finally:
            if not asked:
                del self._unasked[question]
        reply = _reply(answer)
        if question.topic not in NEVER_REUSED:
            self._cache[question.topic] = _CachedReply(question, changes, reply)
        return reply

    async def _change(self, question: Question) -> Reply:
        async with self._locks["change"]:
            return _reply(await self._rpc.ask(question))

    def _charge(self, topic: str, seconds: float) -> None:
        now = time.monotonic()
        resting = {other for other, until in self._rested_at.items() if until > now}
        share = SHARE / len(resting | set(+self._queued))
        since = max(self._rested_at[topic], now - CREDIT_SECONDS)
        longest = MAX_REST_OF_STATUS if topic == "status" else MAX_REST_SECONDS
        self._rested_at[topic] = min(since + seconds / share, now + longest)


def _reply(answer: Answer) -> Reply:
    if answer.status != HTTPStatus.OK:
        raise falcon.HTTPError(answer.status, description=answer.body.decode())
    return Reply(answer.body)


def _busy(cause: str) -> falcon.HTTPError:
    return falcon.HTTPServiceUnavailable(description=f"{cause}; try again", retry_after=1)
