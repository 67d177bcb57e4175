"""The routes under /api/v1. Errors are RFC 9457 problem documents."""

from __future__ import annotations

import json
import re
from collections.abc import Callable
from typing import Protocol, TypeVar

import falcon

from tieset_ctrl.fabric import views
from tieset_ctrl.fabric.fabric import Fabric
from tieset_ctrl.pipeline.entries import Tables
from tieset_ctrl.pipeline.portable import entry_to_json
from tieset_ctrl.topology.model import Dpid

T = TypeVar("T")


class Backend(Protocol):
    """Both calls raise TimeoutError when no answer comes."""

    @property
    def epoch(self) -> float: ...

    def look(self, view: Callable[[Fabric], T]) -> T: ...

    def read_tables(self, dpid: Dpid) -> Tables | None: ...


class _Resource:
    def __init__(self, answer: Callable[..., object]) -> None:
        self._answer = answer

    def on_get(self, request: falcon.Request, response: falcon.Response, **fields: str) -> None:
        try:
            response.media = self._answer(**fields)
        except TimeoutError:
            raise falcon.HTTPServiceUnavailable(description="no answer came in time; try again") from None


def make_app(backend: Backend) -> falcon.App[falcon.Request, falcon.Response]:
    def switch(dpid: str) -> views.Json:
        number = _parse_dpid(dpid)
        if (found := backend.look(lambda fabric: views.switch(fabric, number))) is None:
            raise falcon.HTTPNotFound(description=f"no switch has the dpid {dpid}")
        return found

    def tables(dpid: str) -> list[object]:
        if (found := backend.read_tables(_parse_dpid(dpid))) is None:
            raise falcon.HTTPNotFound(description=f"no connected switch has the dpid {dpid}")
        return [entry_to_json(entry) for entry in found.values()]

    routes: dict[str, Callable[..., object]] = {
        "status": lambda: backend.look(views.status),
        "links": lambda: backend.look(views.links),
        "tiesets": lambda: backend.look(views.tiesets),
        "switches": lambda: backend.look(views.switches),
        "switches/{dpid}": switch,
        "hosts": lambda: backend.look(views.hosts),
        "events": lambda: backend.look(lambda fabric: views.events(fabric, backend.epoch)),
        "internal/wiring": lambda: backend.look(views.wiring),
        "internal/tables/{dpid}": tables,
    }
    app = falcon.App()
    app.req_options.strip_url_path_trailing_slash = True
    app.set_error_serializer(_write_problem)
    for path, answer in routes.items():
        app.add_route(f"/api/v1/{path}", _Resource(answer))
    return app


def _parse_dpid(text: str) -> Dpid:
    if not re.fullmatch(r"[0-9a-fA-F]{16}", text):
        raise falcon.HTTPBadRequest(description="a dpid is 16 hex digits")
    return int(text, 16)


def _write_problem(request: falcon.Request, response: falcon.Response, error: falcon.HTTPError) -> None:
    title = falcon.code_to_http_status(error.status).partition(" ")[2]
    detail = error.description or f"{request.method} {request.path}: {title.lower()}"
    response.content_type = "application/problem+json"
    response.text = json.dumps(
        {"type": "about:blank", "title": title, "status": error.status_code, "detail": detail}
    )
