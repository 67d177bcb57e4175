"""Reads a request's parameters and body into their types, or answers 400 with the cause.

No message quotes a value: it could be a token in the wrong place.
"""

from __future__ import annotations

import difflib
import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, get_args
from urllib.parse import parse_qsl

import falcon
from falcon.asgi import Request
from pydantic import TypeAdapter, ValidationError

from tieset_ctrl.quantities import figure

JSON = "application/json"
MAX_REPEATS = 100

_REPEATED = object()  # takes the place of a repeated key's value, and no type accepts it
_KINDS = {bool: "a boolean", str: "a string", list: "a list", dict: "an object", type(None): "null"}


@dataclass(frozen=True)
class Parameter:
    name: str
    form: Any  # its type
    description: str
    place: Literal["query", "path", "header"] = "query"
    repeats: bool = False
    keeps: Callable[[Any, Any], bool] | None = None  # for a filter: whether an item has this value
    required: bool = False  # in a query

    @cached_property
    def adapter(self) -> TypeAdapter[Any]:
        return TypeAdapter(self.form)

    def read(self, texts: Sequence[str]) -> Any:
        """A tuple if it repeats; else its value, or None."""
        if self.required and not texts:
            raise _bad(f"{self.name} is needed: {_wording(self.adapter.json_schema())}")
        if len(texts) > (MAX_REPEATS if self.repeats else 1):
            most = f"at most {MAX_REPEATS} times" if self.repeats else "only once"
            raise _bad(f"{self.name} may be given {most}")
        try:
            values = tuple(self.adapter.validate_python(self._scalar(text), strict=True) for text in texts)
        except ValidationError:
            raise _bad(f"{self.name} must be {_wording(self.adapter.json_schema())}") from None
        return values if self.repeats else next(iter(values), None)

    def _scalar(self, text: str) -> object:
        """By itself, pydantic would take `yes` for true, and `1_0` for ten."""
        if get_args(self.form)[:1] == (int,) and re.fullmatch("-?[0-9]{1,16}", text):
            return int(text)
        return {"true": True, "false": False}.get(text, text) if self.form is bool else text


def read_parameters(
    parameters: Sequence[Parameter], request: Request, path: Mapping[str, str]
) -> dict[str, Any]:
    given: dict[str, list[str]] = {each.name: [] for each in parameters if each.place == "query"}
    for name, text in parse_qsl(request.scope["query_string"].decode("latin-1"), keep_blank_values=True):
        if name not in given:
            raise _bad(unknown("parameter", name, list(given), "this route"))
        given[name].append(text)
    for each in parameters:
        if each.place != "query":
            found = path[each.name] if each.place == "path" else request.get_header(each.name)
            given[each.name] = [] if found is None else [found]
    return {each.name: each.read(given[each.name]) for each in parameters}


def read_body(shape: Any, request: Request, data: bytes) -> Any:
    # Another site's form cannot send this type, and its script would first have to ask our leave.
    if (request.content_type or "").partition(";")[0].strip().lower() != JSON:
        raise falcon.HTTPUnsupportedMediaType(
            description=f"send the body as JSON, and say so; with curl, add -H 'Content-Type: {JSON}'"
        )
    if (request.get_header("Content-Encoding") or "identity").lower() != "identity":
        raise falcon.HTTPUnsupportedMediaType(description="send the body with no Content-Encoding")
    try:
        return shape.model_validate(_parse(data))
    except ValidationError as error:
        raise _bad(_explain(error.errors(), shape.model_json_schema())) from None


def unknown(noun: str, name: str, known: list[str], taker: str, place: str = "") -> str:
    shown = f" {name}" if re.fullmatch(r"[A-Za-z_-]{1,15}", name) else ""  # too short to be a token
    if close := difflib.get_close_matches(name, known, 1):
        return f"unknown {noun}{shown}{place}; did you mean {close[0]}?"
    return f"unknown {noun}{shown}{place}; {taker} takes {', '.join(known) or 'none'}"


def _parse(data: bytes) -> object:
    def members(pairs: list[tuple[str, object]]) -> dict[str, object]:
        found: dict[str, object] = {}
        for key, value in pairs:
            key = key.encode(errors="replace").decode()  # pydantic cannot name half a surrogate pair
            found[key] = _REPEATED if key in found else value
        return found

    def number(text: str) -> float:  # as a float, one of any length is cheap to read; and 3.0 is whole
        return int(value) if (value := float(text)).is_integer() else value

    if not data.strip():
        raise _bad("the body is empty; it must be a JSON object")
    try:
        text = data.decode("utf-8-sig")
        return json.loads(text, object_pairs_hook=members, parse_int=number, parse_float=number)
    except RecursionError:
        raise _bad("the body is nested too deeply") from None
    except ValueError as error:
        if isinstance(error, json.JSONDecodeError) and b"\0" not in data:  # UTF-16 is full of them
            place = f"line {error.lineno}, column {error.colno}"
            raise _bad(f"the body is not valid JSON: {error.msg.removesuffix(' at')} at {place}") from None
        raise _bad("the body must be encoded in UTF-8") from None


def _explain(errors: Sequence[Any], root: dict[str, Any]) -> str:
    """A misspelt key is also a missing one, so what is missing is told last."""
    error = next((each for each in errors if each["type"] != "missing"), None)
    if error is None:
        return "the body lacks " + ", ".join(".".join(map(str, each["loc"])) for each in errors)
    is_unknown, value = error["type"] == "extra_forbidden", error["input"]
    path, schema = error["loc"][:-1] if is_unknown else error["loc"], root
    for key in path:
        schema = schema["items"] if isinstance(key, int) else schema["properties"][key]
        schema = schema.get("anyOf", [schema])[0]  # the other is null
        schema = root["$defs"][schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema
    field = ".".join(map(str, path)) or "the body"
    if is_unknown:
        return unknown(
            "key", error["loc"][-1], list(schema["properties"]), field, f" in {field}" * bool(path)
        )
    if value is _REPEATED:
        return f"{field} may be given only once"
    wanted, kind = "a string: " * (error["type"] == "string_type") + _wording(schema), _KINDS.get(type(value))
    return f"{field} must be {wanted}" + f", not {kind}" * bool(kind and error["type"].endswith("_type"))


def _wording(schema: dict[str, Any]) -> str:
    match schema:
        case {"enum": choices}:
            return f"one of {', '.join(choices)}"
        case {"type": "boolean"}:
            return "true or false"
        case {"type": "integer", "minimum": least, "maximum": most}:
            return f"a whole number from {least} to {most}"
        case {"type": "number", "minimum": least, "maximum": most, "title": unit}:
            return f"a number from {figure(least, '')} to {figure(most, '')} ({unit})"
        case {"type": "object", "required": keys}:
            return f"an object with {', '.join(keys)}"
    return str(schema["title"] if "pattern" in schema else f"a valid {schema['type']}")


def _bad(cause: str) -> falcon.HTTPError:
    return falcon.HTTPBadRequest(description=cause)
