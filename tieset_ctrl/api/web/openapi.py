"""The OpenAPI 3.1 document, made from the table of routes and their types."""

from __future__ import annotations

import json
from functools import cache
from importlib.metadata import distributions
from typing import Any, TypeAlias

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

from tieset_ctrl.api.web import problems
from tieset_ctrl.api.web.access import MAX_BODY_BYTES, MAX_HEADER_BYTES, MAX_TARGET_BYTES, Right
from tieset_ctrl.api.web.operation import Operation
from tieset_ctrl.api.web.routes import OPERATIONS
from tieset_ctrl.api.web.schemas import ProblemJson
from tieset_ctrl.api.web.validation import JSON, MAX_REPEATS, Parameter

Json: TypeAlias = dict[str, Any]

_ERRORS = {
    307: "This controller is a standby. Location has the same request on the leader.",
    400: f"A parameter or the body is wrong, or the path and query have more than {MAX_TARGET_BYTES} bytes.",
    401: "A token is needed, or the one given is wrong.",
    403: "The token may only read, or the Host or Origin header is foreign.",
    413: f"The body has more than {MAX_BODY_BYTES} bytes.",
    431: f"The headers have more than {MAX_HEADER_BYTES} bytes.",
    503: "The controller is busy, not ready, or without its store. A change may still have been made.",
}
_TEXT, _COUNT = {"schema": {"type": "string"}}, {"schema": {"type": "integer", "minimum": 0}}
_PAGE_HEADERS = {
    "X-Total-Count": {"description": "How many pass the filters, on all pages.", "required": True, **_COUNT},
    "Link": {"description": 'The next page, as `<URL>; rel="next"`.', **_TEXT},
}
_CREATED_HEADERS = {"Location": {"description": "Its path.", "required": True, **_TEXT}}


class _SchemaGenerator(GenerateJsonSchema):
    def normalize_name(self, name: str) -> str:
        return super().normalize_name(name).removesuffix("Json")

    def field_title_should_be_set(self, schema: object) -> bool:
        return False


@cache
def document(needs_token: bool) -> bytes:
    public = [operation for operation in OPERATIONS if operation.public]
    types = {ProblemJson, *(each.gives for each in public), *(each.takes for each in public)} - {None}
    found, named = TypeAdapter.json_schemas(
        [(each, "validation", TypeAdapter(each)) for each in types],
        ref_template="#/components/schemas/{model}",
        schema_generator=_SchemaGenerator,
    )
    schemas = {each: schema for (each, _), schema in found.items()}
    paths: dict[str, Json] = {}
    for operation in public:
        paths.setdefault(operation.path, {})[operation.method.lower()] = _operation(operation, schemas)
    components = {
        "schemas": {name: schema | {"title": name} for name, schema in named["$defs"].items()},
        "responses": {status: _problem(text) for status, text in _ERRORS.items()},
        "securitySchemes": {
            "token": {"type": "http", "scheme": "bearer", "description": "api.admin_token or api.read_token"}
        },
    }
    version = next((each.version for each in distributions(name="tieset-ctrl")), "unknown")  # in a checkout
    summary = "An OpenFlow controller that heals a dead link round its tie-set"
    whole = {"openapi": "3.1.0", "info": {"title": "tieset", "summary": summary, "version": version}}
    rest = {"security": [{"token": []}] if needs_token else [], "paths": paths, "components": components}
    return json.dumps(whole | rest, indent=1).encode()


def _operation(operation: Operation, schemas: dict[Any, Json]) -> Json:
    responses = _success(operation, schemas.get(operation.gives))
    responses |= {status: {"$ref": f"#/components/responses/{status}"} for status in _ERRORS}
    responses |= {status: _problem(text) for status, text in operation.errors.items()}
    described: Json = {"operationId": operation.name, "summary": operation.summary}
    described["parameters"] = [_parameter(parameter) for parameter in operation.parameters]
    if operation.takes:
        described["requestBody"] = {"required": True, "content": {JSON: {"schema": schemas[operation.takes]}}}
        responses[415] = _problem(f"The body's Content-Type is not {JSON}, or it is compressed.")
    if operation.right is Right.NONE:
        described["security"] = []
    if operation.right is Right.CHANGE:
        described["description"] = "Once any token is configured, this needs the admin token."
    return described | {"responses": dict(sorted(responses.items()))}


def _success(operation: Operation, schema: Json | None) -> dict[int, Json]:
    if schema is None:
        return {204: {"description": "Done."}}
    if operation.paged:
        schema = {"type": "array", "items": schema}
    content = {operation.media_type.partition(";")[0]: {"schema": schema}}
    if operation.method == "POST":
        return {201: {"description": "Made, and stored.", "content": content, "headers": _CREATED_HEADERS}}
    headers = {"headers": _PAGE_HEADERS} if operation.paged else {}
    return {200: {"description": "OK.", "content": content, **headers}}


def _parameter(parameter: Parameter) -> Json:
    one = parameter.adapter.json_schema()
    return {
        "name": parameter.name,
        "in": parameter.place,
        "description": parameter.description + " May be repeated." * parameter.repeats,
        "required": parameter.required or parameter.place == "path",
        "schema": {"type": "array", "items": one, "maxItems": MAX_REPEATS} if parameter.repeats else one,
    }


def _problem(description: str) -> Json:
    schema = {"$ref": "#/components/schemas/Problem"}
    return {"description": description, "content": {problems.MEDIA_TYPE: {"schema": schema}}}
