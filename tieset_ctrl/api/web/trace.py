"""`GET trace`. The walk is done here, so the controller only reads switches, one at a time."""

from __future__ import annotations

import asyncio
import json
import time
from contextlib import suppress
from typing import Any

from tieset_ctrl.api.messages import unpack
from tieset_ctrl.api.web.operation import Call
from tieset_ctrl.tracing.model import Reading, TraceQuery
from tieset_ctrl.tracing.report import report
from tieset_ctrl.tracing.tracer import Tracer

MAX_SECONDS = 12.0  # of reading, which a flood on a large network may use up; clients wait for 20
_LATE = Reading(unread=f"was not read within the {MAX_SECONDS:g} s that a trace may take")


async def trace(call: Call) -> None:
    async def ask(topic: str, *arguments: object) -> Any:
        return unpack((await call.queue.look(topic, *arguments)).body)

    give_up = time.monotonic() + MAX_SECONDS
    query: TraceQuery = await ask("trace-query", *call.values.values())
    tracer = Tracer(query)
    while wanted := tracer.wanted():
        for dpid in wanted:
            reading = _LATE
            with suppress(asyncio.TimeoutError):
                if (left := give_up - time.monotonic()) > 0:
                    reading = await asyncio.wait_for(ask("trace-reading", dpid, query.frame), left)
            tracer.take(dpid, reading)
    call.response.data = json.dumps(report(tracer)).encode()
