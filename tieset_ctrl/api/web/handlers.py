"""What the routes do."""

from __future__ import annotations

import json
from collections.abc import Awaitable, Callable
from http import HTTPStatus
from typing import Any, TypeAlias
from urllib.parse import parse_qsl, urlencode

from tieset_ctrl.api.web.access import Right
from tieset_ctrl.api.web.operation import Call
from tieset_ctrl.api.web.schemas import MAX_NUMBER

Handler: TypeAlias = Callable[[Call], Awaitable[None]]


def view(topic: str) -> Handler:
    async def handle(call: Call) -> None:
        call.response.data = (await call.queue.look(topic, *call.values.values())).body

    return handle


def listing(topic: str, amend: Callable[[Call, Any], Any] | None = None) -> Handler:
    async def handle(call: Call) -> None:
        reply = await call.queue.look(topic)
        items = _filtered(call, reply.value)
        if call.values.get("order") == "newest":
            items = items[::-1]
        if amend:
            items = [amend(call, item) for item in items]
        start = call.values["offset"] or 0
        end = start + (call.values["limit"] or len(items))
        call.response.set_header("X-Total-Count", str(len(items)))
        if end < len(items):
            query = [pair for pair in parse_qsl(call.request.query_string) if pair[0] != "offset"]
            target = f"{call.operation.path}?{urlencode([*query, ('offset', end)])}"
            call.response.set_header("Link", f'<{target}>; rel="next"')
        whole = items is reply.value and start == 0 and end >= len(items)
        call.response.data = reply.body if whole else json.dumps(items[start:end]).encode()

    return handle


def with_delivery(call: Call, peer: Any) -> Any:
    """This process does the sending, so only it knows."""
    return {**peer, **call.rpc.peer_clients.describe(peer["name"], peer["url"])}


def _filtered(call: Call, items: list[Any]) -> list[Any]:
    """An item must pass every filter, and passes a repeated one by having any of its values."""
    for parameter in call.operation.parameters:
        given = call.values[parameter.name]
        if (keeps := parameter.keeps) and given not in (None, ()):
            wanted = set(given) if parameter.repeats else {given}
            items = [item for item in items if any(keeps(item, value) for value in wanted)]
    return items


def change(topic: str, then_show: str | None = None) -> Handler:
    async def handle(call: Call) -> None:
        target, *flags = call.values.values()
        await call.queue.change(topic, target, *map(bool, flags))
        if then_show:
            call.response.data = (await call.queue.look(then_show, target)).body

    return handle


def create(topic: str) -> Handler:
    async def handle(call: Call) -> None:
        reply = await call.queue.change(topic, *call.body.arguments())
        call.response.status = HTTPStatus.CREATED
        call.response.location = f"{call.operation.path}/{reply.value['name']}"
        call.response.data = reply.body

    return handle


async def access(call: Call) -> None:
    call.response.media = {"may_change": call.access.right_of(call.request) is Right.CHANGE}


async def stream(call: Call) -> None:
    cursors = (call.values["Last-Event-ID"], call.values["after"], MAX_NUMBER)
    after = next(cursor for cursor in cursors if cursor is not None)
    position = call.rpc.events.position  # before the history is read, so that nothing falls between the two
    history = (await call.queue.look("events")).value
    call.response.set_header("X-Accel-Buffering", "no")  # for nginx
    call.response.stream = call.rpc.events.follow(
        position, history, after, lambda: call.access.right_of(call.request) >= Right.READ
    )
