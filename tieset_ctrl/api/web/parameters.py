"""Parameters, each declared once for both the check of a request and the OpenAPI document."""

from __future__ import annotations

import difflib
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple
from urllib.parse import parse_qsl

import falcon
from falcon.asgi import Request

from tieset_ctrl.circuits.model import NAME
from tieset_ctrl.domains.model import DOMAIN_NAME
from tieset_ctrl.topology.model import Link, parse_end

MAX_REPEATS = 100
MAX_NUMBER = 2**53 - 1  # what JSON carries exactly


class Form(NamedTuple):
    """How a value is written."""

    wording: str
    pattern: str
    convert: Callable[[str], Any]
    schema: dict[str, Any]

    def read(self, text: str, name: str) -> Any:
        try:
            if re.fullmatch(self.pattern, text):
                return self.convert(text)
        except ValueError:
            pass
        # The value is never quoted: it could be a token in the wrong place.
        raise falcon.HTTPBadRequest(description=f"{name} must be {self.wording}")


def _text(wording: str, pattern: str, convert: Callable[[str], Any], example: str) -> Form:
    return Form(
        wording, pattern, convert, {"type": "string", "pattern": f"^{pattern}$", "examples": [example]}
    )


def one_of(*choices: str) -> Form:
    return Form(f"one of {', '.join(choices)}", "|".join(choices), str, {"type": "string", "enum": choices})


def whole(least: int) -> Form:
    def convert(text: str) -> int:
        if not least <= int(text) <= MAX_NUMBER:
            raise ValueError
        return int(text)

    schema = {"type": "integer", "minimum": least, "maximum": MAX_NUMBER}
    return Form(f"a whole number from {least} to {MAX_NUMBER}", "-?[0-9]{1,16}", convert, schema)


def _link(text: str) -> Link:
    """Any id of the right form names a link, if only one that is not there."""
    return Link.between(*map(parse_end, text.split("-")))


_END = "s[0-9a-f]{1,16}p[0-9]{1,10}"
DPID = _text("a dpid of 16 hex digits", "[0-9a-fA-F]{16}", lambda text: int(text, 16), "0000000000000001")
LINK = _text("a link's id, such as s1p2-s2p1", f"{_END}-{_END}", _link, "s1p1-s2p1")
MAC = _text(
    "a MAC address with colons", "[0-9a-fA-F]{2}(?::[0-9a-fA-F]{2}){5}", str.lower, "02:00:00:00:00:01"
)
CIRCUIT = _text(
    "1 to 64 letters, digits, dots, dashes or underscores, the first a letter or digit",
    NAME.pattern,
    str,
    "acme",
)
ANY_CIRCUIT = _text(
    f"{CIRCUIT.wording}; for another domain's circuit, after that domain's name and a tilde",
    f"(?:{DOMAIN_NAME.pattern}~)?{NAME.pattern}",
    str,
    "acme",
)
DOMAIN = _text("a domain's name: 1 to 32 small letters, digits or dashes", DOMAIN_NAME.pattern, str, "east")
FLAG = Form("true or false", "true|false", lambda text: text == "true", {"type": "boolean"})


@dataclass(frozen=True)
class Parameter:
    name: str
    form: Form
    description: str
    place: Literal["query", "path", "header"] = "query"
    repeats: bool = False
    keeps: Callable[[Any, Any], bool] | None = None  # for a filter: whether an item has this value

    def read(self, texts: Sequence[str]) -> Any:
        """A tuple if it repeats; else its value, or None."""
        if len(texts) > (MAX_REPEATS if self.repeats else 1):
            most = f"at most {MAX_REPEATS} times" if self.repeats else "only once"
            raise falcon.HTTPBadRequest(description=f"{self.name} may be given {most}")
        values = tuple(self.form.read(text, self.name) for text in texts)
        return values if self.repeats else next(iter(values), None)


def read_parameters(
    parameters: Sequence[Parameter], request: Request, path: Mapping[str, str]
) -> dict[str, Any]:
    query: dict[str, list[str]] = {each.name: [] for each in parameters if each.place == "query"}
    for name, text in parse_qsl(request.scope["query_string"].decode("latin-1"), keep_blank_values=True):
        if name not in query:
            raise falcon.HTTPBadRequest(description=unknown("parameter", name, list(query), "this route"))
        query[name].append(text)

    def texts(parameter: Parameter) -> list[str]:
        if parameter.place == "query":
            return query[parameter.name]
        if parameter.place == "path":
            return [path[parameter.name]]
        header = request.get_header(parameter.name)
        return [] if header is None else [header]

    return {parameter.name: parameter.read(texts(parameter)) for parameter in parameters}


def unknown(noun: str, name: str, known: list[str], taker: str, place: str = "") -> str:
    shown = f" {name}" if re.fullmatch(r"[A-Za-z_-]{1,15}", name) else ""  # too short to be a token
    if close := difflib.get_close_matches(name, known, 1):
        return f"unknown {noun}{shown}{place}; did you mean {close[0]}?"
    return f"unknown {noun}{shown}{place}; {taker} takes {', '.join(known) or 'none'}"
