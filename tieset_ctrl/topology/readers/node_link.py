"""Node-link JSON, as networkx and d3 write it."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

from tieset_ctrl.errors import UserError
from tieset_ctrl.topology.generators import MAX_LINKS, MAX_SWITCHES
from tieset_ctrl.topology.readers.attributes import keyword
from tieset_ctrl.topology.readers.cables import ListedLink
from tieset_ctrl.topology.readers.draft import Draft
from tieset_ctrl.topology.readers.endpoints import split_ports
from tieset_ctrl.topology.readers.faults import MAX_DEPTH, MAX_ITEMS, check_size, fault, quoted
from tieset_ctrl.topology.readers.tables import read_records

_STRUCTURE = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"?|[\[\]{}]')
_LONE_SURROGATE = re.compile("[\ud800-\udfff]")


def read_node_link(text: str, draft: Draft) -> None:
    document = _parse(text)
    graph = _by_keyword(document) if isinstance(document, dict) else {"links": document}
    lists = [name for name in ("links", "edges") if name in graph]
    if len(lists) != 1:
        raise UserError("node-link JSON must have one list named 'links' or 'edges', beside 'nodes'")
    nodes = list(_records(graph.get("nodes", []), "nodes"))
    links = list(_records(graph[lists[0]], lists[0]))
    pairs = [(link.get("source", link.get("from")), link.get("target", link.get("to"))) for _, link in links]
    if "nodes" not in graph and links and (draft.options.columns or not any(map(any, pairs))):
        items = (
            item if isinstance(item, dict) else dict(zip(("source", "target"), item, strict=True))
            for item in graph[lists[0]]
        )
        read_records(list(enumerate(map(_flat, items), 1)), "JSON", draft)
        return
    if draft.options.columns:
        raise UserError("--columns is for tables, and this is node-link JSON")
    # In d3's older form nodes have no ids, and links count them from 0.
    ends = {link.get(end) for _, link in links for end in ("source", "target")}
    named = all(node.get("name") for _, node in nodes) and not ends <= set(map(str, range(len(nodes))))
    has_ids = any("id" in node for _, node in nodes)
    for index, (place, node) in enumerate(nodes):
        draft.add_node(place, node.get("id") if has_ids else node["name"] if named else str(index), node)
    listed = [
        ListedLink(place, source or "", target or "", link, graph.get("directed") is True)
        for (place, link), (source, target) in zip(links, pairs, strict=True)
    ]
    for each in listed if "nodes" in graph else split_ports(listed, draft):
        for end in (each.source, each.target):
            if end and "nodes" not in graph and not draft.has_node(end):
                draft.add_node(each.place, end, {})
        draft.add_link(*each)


def _parse(text: str) -> Any:
    depth = items = 0
    for found in _STRUCTURE.finditer(text):
        if found[0] in "[{":
            depth, items = depth + 1, items + 1
            if depth > MAX_DEPTH or items > MAX_ITEMS:
                check_size(text.count("\n", 0, found.start()) + 1, depth, items)
        elif found[0] in "]}":
            depth -= 1
    try:  # Numbers stay as the file spells them, since any may be an id.
        return json.loads(text, parse_int=str, parse_float=str, parse_constant=str, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        cause = "truncated or unbalanced JSON" if depth > 0 else "not valid JSON"
        raise fault(
            error.lineno, f"{cause}: {error.msg.removesuffix(' at')} at column {error.colno}"
        ) from None


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if result.setdefault(key, value) != value:
            raise UserError(f"a JSON object gives {quoted(key)} twice, with different values")
    return result


def _by_keyword(record: dict[str, Any]) -> dict[str, Any]:
    return {keyword(key): value for key, value in record.items()} | record


def _records(items: Any, name: str) -> Iterator[tuple[str, dict[str, str]]]:
    if not isinstance(items, list):
        raise UserError(f"'{name}' must be a list")
    if len(items) > (most := MAX_SWITCHES if name == "nodes" else MAX_LINKS):
        raise UserError(f"too many {name}: the limit is {most:,}")
    for index, item in enumerate(items):
        place = f"{name}[{index}]"
        if name == "nodes" and isinstance(item, str):
            item = {"id": item}
        elif name != "nodes" and isinstance(item, list) and len(item) == 2:
            item = {"source": item[0], "target": item[1]}
        if not isinstance(item, dict):
            raise fault(place, "must be an object")
        record = _by_keyword(item)
        if isinstance(spot := record.get("pos"), list) and len(spot) == 2:
            record = {"x": spot[0], "y": spot[1]} | record
        yield place, {key: _text(value) for key, value in record.items()}


def _flat(record: dict[str, Any]) -> dict[str, str]:
    """Ryu and ONOS give each end as an object: `{"src": {"dpid": 1, "port_no": 2}}`."""
    fields = ((key, value if isinstance(value, dict) else {"": value}) for key, value in record.items())
    return {
        _text(f"{key} {name}".strip()): _text(each) for key, inner in fields for name, each in inner.items()
    }


def _text(value: Any) -> str:
    if isinstance(value, dict):  # d3 puts the node itself at a link's end
        return _text(value.get("id"))
    if isinstance(value, list):  # networkx's tuple
        return f"({', '.join(map(_text, value))})"
    return "" if value is None else _LONE_SURROGATE.sub(lambda half: ascii(half[0])[1:-1], str(value))
