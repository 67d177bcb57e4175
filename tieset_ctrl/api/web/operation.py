"""What a route is made of."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from falcon.asgi import Request, Response

from tieset_ctrl.api.web.access import AccessControl, Right
from tieset_ctrl.api.web.request_queue import RequestQueue
from tieset_ctrl.api.web.rpc_client import RpcClient
from tieset_ctrl.api.web.validation import JSON, Parameter


class Call(NamedTuple):
    request: Request
    response: Response
    operation: Operation
    values: dict[str, Any]  # of the parameters, by name
    body: Any  # as read, if the route takes one
    queue: RequestQueue
    rpc: RpcClient
    access: AccessControl


@dataclass(frozen=True)
class Operation:
    method: str
    path: str
    name: str
    summary: str
    handle: Callable[[Call], Awaitable[None]]
    gives: Any  # the type of its answer, or None for 204
    parameters: tuple[Parameter, ...] = ()
    errors: Mapping[int, str] = field(default_factory=dict)  # beside those that any route can give
    right: Right = Right.READ
    takes: Any = None  # the type of its body
    media_type: str = JSON
    paged: bool = False  # then it gives a list of that type
    public: bool = True  # in the OpenAPI document
