"""JSON bodies, each declared once for both the check of a request and the OpenAPI document."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import falcon
from falcon.asgi import Request

from tieset_ctrl.api.web.parameters import Form, unknown

JSON = "application/json"


class Shape(NamedTuple):
    read: Callable[[object, str], Any]  # takes a value, and the name of its field
    schema: dict[str, Any]


class _Members(NamedTuple):
    """A JSON object as it was written. A dict would hide a repeated key."""

    pairs: list[tuple[str, object]]


def text(form: Form) -> Shape:
    def read(value: object, field: str) -> Any:
        if not isinstance(value, str):
            raise _wrong(field, f"a string: {form.wording}", value)
        return form.read(value, field)

    return Shape(read, form.schema)


def number(least: float, most: float, unit: str) -> Shape:
    def read(value: object, field: str) -> float:
        if not (isinstance(value, float) and least <= value <= most):
            raise _wrong(field, f"a number from {least} to {most} ({unit})", value)
        return value

    return Shape(read, {"type": "number", "minimum": least, "maximum": most, "description": f"In {unit}."})


def integer(allowed: range) -> Shape:
    def read(value: object, field: str) -> int:
        if not (isinstance(value, float) and value.is_integer() and int(value) in allowed):
            raise _wrong(field, f"a whole number from {allowed[0]} to {allowed[-1]}", value)
        return int(value)

    return Shape(read, {"type": "integer", "minimum": allowed[0], "maximum": allowed[-1]})


def record(
    build: Callable[..., object], required: Mapping[str, Shape], optional: Mapping[str, Shape] | None = None
) -> Shape:
    """`build` takes the members by name. An optional one may be left out, or be null."""
    shapes = {**required, **(optional or {})}

    def read(value: object, field: str) -> object:
        if not isinstance(value, _Members):
            raise _wrong(field or "the body", f"an object with {', '.join(required)}", value)
        prefix, given = f"{field}." if field else "", {}
        for key, member in value.pairs:
            if key not in shapes:
                raise _bad(
                    unknown("key", key, list(shapes), field or "the body", f" in {field}" * bool(field))
                )
            if key in given:
                raise _bad(f"{prefix}{key} may be given only once")
            given[key] = (
                None if member is None and key not in required else shapes[key].read(member, prefix + key)
            )
        if missing := [prefix + key for key in required if key not in given]:
            raise _bad(f"the body lacks {', '.join(missing)}")
        return build(**given)

    properties = {
        key: shape.schema if key in required else {"anyOf": [shape.schema, {"type": "null"}]}
        for key, shape in shapes.items()
    }
    return Shape(
        read,
        {"type": "object", "properties": properties, "required": [*required], "additionalProperties": False},
    )


def read_body(shape: Shape, request: Request, data: bytes) -> Any:
    # Another site's form cannot send this type, and its script would first have to ask our leave.
    if (request.content_type or "").partition(";")[0].strip().lower() != JSON:
        raise falcon.HTTPUnsupportedMediaType(
            description=f"send the body as JSON, and say so; with curl, add -H 'Content-Type: {JSON}'"
        )
    if (request.get_header("Content-Encoding") or "identity").lower() != "identity":
        raise falcon.HTTPUnsupportedMediaType(description="send the body with no Content-Encoding")
    return shape.read(_parse(data), "")


def _parse(data: bytes) -> object:
    if not data.strip():
        raise _bad("the body is empty; it must be a JSON object")
    try:
        # As a float, a number of any length is cheap to read, and is not mistaken for a boolean.
        return json.loads(data.decode("utf-8-sig"), object_pairs_hook=_Members, parse_int=float)
    except RecursionError:
        raise _bad("the body is nested too deeply") from None
    except ValueError as error:
        if isinstance(error, json.JSONDecodeError) and b"\0" not in data:  # UTF-16 is full of them
            place = f"line {error.lineno}, column {error.colno}"
            raise _bad(f"the body is not valid JSON: {error.msg.removesuffix(' at')} at {place}") from None
        raise _bad("the body must be encoded in UTF-8") from None


def _wrong(field: str, wanted: str, value: object) -> falcon.HTTPError:
    """The value is never quoted: it could be a token in the wrong place."""
    kinds = {bool: "a boolean", str: "a string", list: "a list", _Members: "an object", type(None): "null"}
    kind = kinds.get(type(value))
    return _bad(f"{field} must be {wanted}" + (f", not {kind}" if kind else ""))


def _bad(cause: str) -> falcon.HTTPError:
    return falcon.HTTPBadRequest(description=cause)
