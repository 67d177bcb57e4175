"""Puts the routes, access control and the dashboard's files together."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Awaitable, Callable
from pathlib import Path
from types import SimpleNamespace

import falcon
from falcon.asgi import App, Request, Response

from tieset_ctrl.api import peers
from tieset_ctrl.api.web.access import AccessControl, take_body
from tieset_ctrl.api.web.handlers import stream
from tieset_ctrl.api.web.openapi import document
from tieset_ctrl.api.web.operation import Call, Operation
from tieset_ctrl.api.web.problems import write_problem
from tieset_ctrl.api.web.request_queue import RequestQueue
from tieset_ctrl.api.web.routes import OPERATIONS
from tieset_ctrl.api.web.rpc_client import RpcClient
from tieset_ctrl.api.web.signalling import PeerRoute
from tieset_ctrl.api.web.validation import read_body, read_parameters

DASHBOARD = Path(__file__).parents[2] / "dashboard"
MEDIA_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".json": "application/json",
    ".svg": "image/svg+xml",
    ".png": "image/png",
}

Responder = Callable[..., Awaitable[None]]


def make_app(rpc: RpcClient) -> App[Request, Response]:
    access, queue = AccessControl(lambda: rpc.settings), RequestQueue(rpc)

    def responder(operation: Operation) -> Responder:
        async def respond(request: Request, response: Response, **path: str) -> None:
            access.require(request, operation.right)
            data = await take_body(request)
            values = read_parameters(operation.parameters, request, path)
            body = read_body(operation.takes, request, data) if operation.takes else None
            await operation.handle(Call(request, response, operation, values, body, queue, rpc, access))
            if operation.gives:
                response.content_type = operation.media_type
            else:
                response.status = falcon.HTTP_NO_CONTENT

        return respond

    async def describe(request: Request, response: Response) -> None:
        response.data = document(access.needs_token)

    routes: defaultdict[str, dict[str, Responder]] = defaultdict(dict)
    for operation in OPERATIONS:
        routes[operation.path][f"on_{operation.method.lower()}"] = responder(operation)
        if operation.method == "GET" and operation.handle is not stream:
            routes[operation.path]["on_head"] = responder(operation)
    files: dict[str, Responder] = {"/": _send_file, "/static/{name}": _send_file, "/openapi.json": describe}
    for path, respond in files.items():
        routes[path] = {"on_get": respond, "on_head": respond}

    app = App(middleware=[access])
    app.req_options.strip_url_path_trailing_slash = True
    app.set_error_serializer(write_problem)
    for path, responders in routes.items():
        app.add_route(path, SimpleNamespace(**responders))
    app.add_route(peers.ROUTE, PeerRoute(rpc))
    return app


async def _send_file(request: Request, response: Response, name: str = "index.html") -> None:
    """The name is compared with those of the files, and never made into a path."""
    file = next((file for file in DASHBOARD.glob("*") if file.name == name), None)
    if file is None or file.suffix not in MEDIA_TYPES:
        raise falcon.HTTPNotFound(description="the dashboard has no such file")
    response.content_type = MEDIA_TYPES[file.suffix]
    response.data = file.read_bytes()
