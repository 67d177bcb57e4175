"""Every error is an RFC 9457 problem document."""

from __future__ import annotations

import json
from http import HTTPStatus

import falcon

from tieset_ctrl.errors import NotLeader

MEDIA_TYPE = "application/problem+json"


def problem(status: int, detail: str, **more: str) -> bytes:
    document = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status, "detail": detail}
    return json.dumps(document | more).encode()


def write_problem(request: falcon.Request, response: falcon.Response, error: falcon.HTTPError) -> None:
    usual = {
        404: "there is no such route; /openapi.json lists them",
        405: "this route does not take that method; the Allow header lists those that it does",
        500: "the cause is in the controller's log",
    }
    status = error.status_code
    detail = error.description or usual.get(status, HTTPStatus(status).description)
    response.content_type = MEDIA_TYPE
    if status == HTTPStatus.TEMPORARY_REDIRECT:  # the controller gives only the leader's URL
        response.location = detail + request.relative_uri
        response.data = problem(status, str(NotLeader(detail)), leader=detail)
    else:
        response.data = problem(status, detail)
