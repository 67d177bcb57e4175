"""The OpenAPI 3.1 document, made from the table of routes and schemas.yaml."""

from __future__ import annotations

import json
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any, TypeAlias

import yaml

from tieset_ctrl.api.web import problems
from tieset_ctrl.api.web.access import MAX_BODY_BYTES, MAX_HEADER_BYTES, MAX_TARGET_BYTES, Right
from tieset_ctrl.api.web.bodies import JSON
from tieset_ctrl.api.web.operation import Operation
from tieset_ctrl.api.web.parameters import MAX_REPEATS, Parameter
from tieset_ctrl.api.web.routes import CIRCUIT_STATES, EVENT_KINDS, LINK_ROLES, OPERATIONS

Json: TypeAlias = dict[str, Any]

SCHEMAS = Path(__file__).parents[1] / "schemas.yaml"

_ERRORS = {
    307: "This controller is a standby. Location has the same request on the leader.",
    400: f"A parameter or the body is wrong, or the path and query have more than {MAX_TARGET_BYTES} bytes.",
    401: "A token is needed, or the one given is wrong.",
    403: "The token may only read, or the Host or Origin header is foreign.",
    413: f"The body has more than {MAX_BODY_BYTES} bytes.",
    431: f"The headers have more than {MAX_HEADER_BYTES} bytes.",
    503: "The controller is busy, not ready, or without its store. A change may still have been made.",
}
_PAGE_HEADERS = {
    "X-Total-Count": {
        "description": "How many items pass the filters, on all pages.",
        "required": True,
        "schema": {"type": "integer", "minimum": 0},
    },
    "Link": {"description": 'The next page, as `<URL>; rel="next"`.', "schema": {"type": "string"}},
}
_CREATED_HEADERS = {"Location": {"description": "Its path.", "required": True, "schema": {"type": "string"}}}


@cache
def document(needs_token: bool) -> bytes:
    paths: dict[str, Json] = {}
    for operation in OPERATIONS:
        if operation.public:
            paths.setdefault(operation.path, {})[operation.method.lower()] = _operation(operation)
    schemas = _with_required(yaml.safe_load(SCHEMAS.read_bytes()))
    schemas["LinkRole"] = {"type": "string", "enum": LINK_ROLES}
    schemas["EventKind"] = {"type": "string", "enum": EVENT_KINDS}
    schemas["CircuitState"] = {"type": "string", "enum": CIRCUIT_STATES}
    token = {"type": "http", "scheme": "bearer", "description": "api.admin_token or api.read_token"}
    whole = {
        "openapi": "3.1.0",
        "info": {
            "title": "tieset",
            "summary": "An OpenFlow controller that heals a dead link round its tie-set",
            "version": _version(),
        },
        "security": [{"token": []}] if needs_token else [],
        "paths": paths,
        "components": {
            "schemas": schemas,
            "responses": {str(status): _problem(text) for status, text in _ERRORS.items()},
            "securitySchemes": {"token": token},
        },
    }
    return json.dumps(whole, indent=1).encode()


def _operation(operation: Operation) -> Json:
    responses = _success(operation)
    responses |= {str(status): {"$ref": f"#/components/responses/{status}"} for status in _ERRORS}
    responses |= {str(status): _problem(text) for status, text in operation.errors.items()}
    if operation.takes:
        responses["415"] = _problem(f"The body's Content-Type is not {JSON}, or it is compressed.")
    described: Json = {
        "operationId": operation.name,
        "summary": operation.summary,
        "parameters": [_parameter(parameter) for parameter in operation.parameters],
        "responses": dict(sorted(responses.items())),
    }
    if operation.takes:
        described["requestBody"] = {"required": True, "content": {JSON: {"schema": operation.takes.schema}}}
    if operation.right is Right.NONE:
        described["security"] = []
    if operation.right is Right.CHANGE:
        described["description"] = "Once any token is configured, this needs the admin token."
    return described


def _success(operation: Operation) -> Json:
    if operation.gives is None:
        return {"204": {"description": "Done."}}
    schema = _schema(operation.gives)
    if operation.paged:
        schema = {"type": "array", "items": schema}
    content = {operation.media_type.partition(";")[0]: {"schema": schema}}
    if operation.method == "POST":
        return {"201": {"description": "Made, and stored.", "content": content, "headers": _CREATED_HEADERS}}
    headers = {"headers": _PAGE_HEADERS} if operation.paged else {}
    return {"200": {"description": "OK.", "content": content, **headers}}


def _parameter(parameter: Parameter) -> Json:
    schema = parameter.form.schema
    return {
        "name": parameter.name,
        "in": parameter.place,
        "description": parameter.description + " May be repeated." * parameter.repeats,
        "required": parameter.place == "path",
        "schema": {"type": "array", "items": schema, "maxItems": MAX_REPEATS}
        if parameter.repeats
        else schema,
    }


def _problem(description: str) -> Json:
    return {"description": description, "content": {problems.MEDIA_TYPE: {"schema": _schema("Problem")}}}


def _schema(name: str) -> Json:
    return {"$ref": f"#/components/schemas/{name}"}


def _with_required(node: Any) -> Any:
    if isinstance(node, list):
        return [_with_required(each) for each in node]
    if not isinstance(node, dict):
        return node
    result = {key: _with_required(value) for key, value in node.items()}
    if "properties" in node:
        result.setdefault("required", list(node["properties"]))
    return result


def _version() -> str:
    try:
        return version("tieset-ctrl")
    except PackageNotFoundError:  # run from a checkout
        return "unknown"
