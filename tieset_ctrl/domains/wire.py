"""The messages as JSON. What a peer sends is checked here in full, since the domain believes what it hears.

A batch is `{"version": 2, "messages": [...]}`, and a message is `{"KIND": {its fields}}`. Version 1 is the
first release's. It refuses a kind, a field or a cause that it does not know, so those are left out.
"""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

from tieset_ctrl.circuits.model import MAX_KBPS, NAME
from tieset_ctrl.domains.borders import VLANS
from tieset_ctrl.domains.messages import (
    Advert,
    Hello,
    Message,
    Path,
    PathErr,
    PathTear,
    Refresh,
    Request,
    Reroute,
    Resv,
    ResvConf,
    Turn,
    Turned,
)
from tieset_ctrl.domains.model import (
    DOMAIN_NAME,
    MAX_BORDERS,
    MAX_DOMAINS,
    Bandwidth,
    BorderVlan,
    Cause,
    SetupFailure,
    is_border_id,
)

VERSION = 2
MAX_BYTES = 1 << 18  # of a batch; the longest message is under half of it
MAX_MESSAGES = 256  # of a batch
MAX_TICKETS = 2048  # in either list of a Refresh
MAX_EXCLUDED = 512
MAX_NUMBER = 2**63 - 1
# A domain that is told of a later serial of its own counts on from there, so it needs room above.
MAX_TOLD_SERIAL = 2**62
MAX_BANDWIDTH = 10**12


class MalformedSignal(ValueError):
    """Its text names the field, and never quotes the peer."""


class Batch(NamedTuple):
    messages: list[Message]
    faults: list[str]  # one message may be bad through a third domain's doing, so the others still count


class _Form(NamedTuple):
    read: Callable[[Any, str], Any]  # takes a JSON value, and the name of its field
    write: Callable[[Any], Any] = lambda value: value


def encode(messages: Iterable[Message], version: int = VERSION) -> Iterator[bytes]:
    """As many batches as it takes."""
    head, tail = b'{"version":%d,"messages":[' % version, b"]}"
    parts: list[bytes] = []
    size = len(head + tail)
    for message in messages:
        kind = type(message).__name__
        if (form := _KINDS[version].get(kind)) is None:
            continue
        part = json.dumps({kind: form.write(message)}, separators=(",", ":")).encode()
        if parts and (len(parts) == MAX_MESSAGES or size + len(part) > MAX_BYTES):
            yield head + b",".join(parts) + tail
            parts, size = [], len(head + tail)
        parts.append(part)
        size += len(part) + 1
    if parts:
        yield head + b",".join(parts) + tail


def decode(data: bytes, version: int = VERSION) -> Batch:
    """Raises MalformedSignal if it is no batch at all."""
    _require(len(data) <= MAX_BYTES, "a batch", f"have at most {MAX_BYTES} bytes")
    try:
        whole = json.loads(data.decode(), parse_int=lambda text: int(text) if len(text) <= 20 else None)
    except (ValueError, RecursionError):
        raise MalformedSignal("a batch must be JSON, in UTF-8") from None
    given = whole.get("version") if isinstance(whole, dict) else None
    _require(type(given) is int and given == version, "version", f"be {version}")
    _require(whole.keys() == {"version", "messages"}, "a batch", "have just version and messages")
    batch, kinds = Batch([], []), _KINDS[version]
    for value in _list(_Form(lambda value, _: value), MAX_MESSAGES).read(whole["messages"], "messages"):
        try:
            is_known = isinstance(value, dict) and len(value) == 1 and value.keys() <= kinds.keys()
            _require(is_known, "a message", f"have one key, of {', '.join(kinds)}")
            batch.messages.extend(kinds[kind].read(fields, kind) for kind, fields in value.items())
        except MalformedSignal as fault:
            batch.faults.append(str(fault))
    return batch


def _require(holds: object, field: str, rule: str) -> None:
    if not holds:
        raise MalformedSignal(f"{field} must {rule}")


def _whole(least: int, most: int) -> _Form:
    def read(value: Any, field: str) -> Any:
        if type(value) is not int or not least <= value <= most:
            raise MalformedSignal(f"{field} must be a whole number from {least} to {most}")
        return value

    return _Form(read)


def _text(is_good: Callable[[str], object], wording: str) -> _Form:
    def read(value: Any, field: str) -> Any:
        _require(isinstance(value, str) and is_good(value), field, f"be {wording}")
        return value

    return _Form(read)


def _optional(form: _Form) -> _Form:
    return _Form(
        lambda value, field: None if value is None else form.read(value, field),
        lambda value: None if value is None else form.write(value),
    )


def _list(item: _Form, most: int) -> _Form:
    def read(value: Any, field: str) -> Any:
        _require(isinstance(value, list) and len(value) <= most, field, f"be a list of at most {most}")
        return tuple(item.read(each, f"{field}[]") for each in value)

    return _Form(read, lambda values: [item.write(each) for each in values])


def _row(*items: _Form) -> _Form:
    def read(value: Any, field: str) -> Any:
        _require(isinstance(value, list) and len(value) == len(items), field, f"be a list of {len(items)}")
        return tuple(item.read(each, field) for item, each in zip(items, value, strict=True))

    return _Form(read, lambda values: [item.write(each) for item, each in zip(items, values, strict=True)])


def _record(build: Callable[..., object], **fields: _Form) -> _Form:
    rule = f"be an object with just {', '.join(fields)}"

    def read(value: Any, field: str) -> Any:
        _require(isinstance(value, dict) and value.keys() == fields.keys(), field, rule)
        return build(**{key: form.read(value[key], f"{field}.{key}") for key, form in fields.items()})

    return _Form(read, lambda record: {key: form.write(getattr(record, key)) for key, form in fields.items()})


def _converted(form: _Form, after_reading: Callable[[Any], Any], to_write: Callable[[Any], Any]) -> _Form:
    return _Form(
        lambda value, field: after_reading(form.read(value, field)), lambda value: form.write(to_write(value))
    )


def _with_named_mesh(advert: Any) -> Advert:
    links = [link for link, _ in advert.borders]
    _require(len(set(links)) == len(links), "Advert.borders", "not repeat a border")
    _require(all(advert.domain in link.split("~")[:2] for link in links), "Advert.borders", "be its own")
    are_pairs = all(one != other and max(one, other) < len(links) for one, other, _ in advert.mesh)
    _require(are_pairs, "Advert.mesh", "join two of its borders")
    mesh = tuple((links[one], links[other], bandwidth) for one, other, bandwidth in advert.mesh)
    return Advert(advert.domain, advert.serial, advert.borders, mesh)


def _with_numbered_mesh(advert: Any) -> Any:
    """A border's place in the list stands for its id, which would make an advert six times as long."""
    place = {link: index for index, (link, _) in enumerate(advert.borders)}
    mesh = [(place[one], place[other], bandwidth) for one, other, bandwidth in advert.mesh]
    return advert._replace(mesh=mesh)


_NUMBER = _whole(0, MAX_NUMBER)
_COUNTER = _whole(0, MAX_BORDERS)
_PLACE = _whole(0, MAX_BORDERS - 1)
_DOMAIN = _text(DOMAIN_NAME.fullmatch, "a domain's name")
_BORDER = _text(is_border_id, "a border's id")
_ROUTE = _list(_BORDER, MAX_DOMAINS)
_TICKETS = _list(_NUMBER, MAX_TICKETS)
_EXCLUDED = _converted(_list(_BORDER, MAX_EXCLUDED), frozenset, sorted)
_BANDWIDTH = _converted(
    _row(_whole(-MAX_BANDWIDTH, MAX_BANDWIDTH), _whole(0, MAX_BANDWIDTH)), Bandwidth._make, tuple
)
_CAUSE = _converted(
    _text(Cause.__members__.__contains__, "a known cause"), Cause.__getitem__, lambda cause: cause.name
)
_CAUSE_1 = _converted(
    _CAUSE,
    lambda cause: cause,
    lambda cause: Cause.BORDER_DOWN if cause in (Cause.BORDER_DRAINED, Cause.OLD_RELEASE) else cause,
)
_TOLD_SERIAL = _converted(_NUMBER, lambda serial: min(serial, MAX_TOLD_SERIAL), int)
_REQUEST = partial(
    _record,
    Request,
    source=_DOMAIN,
    name=_text(NAME.fullmatch, "a circuit's name"),
    generation=_NUMBER,
    target=_DOMAIN,
    exit=_text(re.compile("[ -~]{1,64}").fullmatch, "1 to 64 printable ASCII characters"),
    kbps=_whole(1, MAX_KBPS),
    tries=_COUNTER,
    crankbacks=_COUNTER,
    route=_ROUTE,
    excluded=_EXCLUDED,
    crossed=_list(_DOMAIN, MAX_DOMAINS),
)
_ADVERT = _record(
    Advert,
    domain=_DOMAIN,
    serial=_NUMBER,
    borders=_list(_row(_BORDER, _optional(_BANDWIDTH)), MAX_BORDERS),
    mesh=_list(_row(_PLACE, _PLACE, _BANDWIDTH), MAX_BORDERS * (MAX_BORDERS - 1) // 2),
)
_GATE = _record(BorderVlan, link=_BORDER, vlan=_whole(2, 2 * VLANS + 1))


def _kinds(request: _Form, cause: _Form) -> dict[str, _Form]:
    return {
        "Path": _record(Path, ticket=_NUMBER, gate=_GATE, request=request),
        "Resv": _record(Resv, ticket=_NUMBER, links=_ROUTE),
        "ResvConf": _record(ResvConf, ticket=_NUMBER),
        "PathErr": _record(
            PathErr,
            ticket=_NUMBER,
            failure=_record(SetupFailure, cause=cause, domain=_DOMAIN, link=_optional(_BORDER)),
            crankbacks=_whole(-1, MAX_BORDERS),
            excluded=_EXCLUDED,
        ),
        "PathTear": _record(PathTear, ticket=_NUMBER),
        "Advert": _converted(_ADVERT, _with_named_mesh, _with_numbered_mesh),
        "Refresh": _record(
            Refresh, wanted=_TICKETS, held=_TICKETS, serials=_list(_row(_DOMAIN, _TOLD_SERIAL), MAX_DOMAINS)
        ),
    }


_KINDS = {
    1: _kinds(_REQUEST(), _CAUSE_1),
    2: {
        **_kinds(_REQUEST(replaces=_optional(_NUMBER)), _CAUSE),
        "Reroute": _record(Reroute, ticket=_NUMBER, link=_BORDER),
        "Turn": _record(Turn, ticket=_NUMBER),
        "Turned": _record(Turned, ticket=_NUMBER),
        "Hello": _record(Hello, drained=_list(_BORDER, MAX_BORDERS)),
    },
}
