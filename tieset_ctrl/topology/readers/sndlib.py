"""SNDlib's native and XML formats."""

from __future__ import annotations

import re
from collections.abc import Iterator

from tieset_ctrl.topology.readers.attributes import number
from tieset_ctrl.topology.readers.draft import Draft
from tieset_ctrl.topology.readers.element import Element
from tieset_ctrl.topology.readers.faults import fault, quoted

# Each entry's form, once its words are parted by single spaces.
_PAIR = r"(\S+) \( (\S+) (\S+) \)"
_ENTRIES = {
    "NODES": (re.compile(r"(\S+)(?: \( (\S+?),? (\S+) \))?"), "id ( longitude latitude )"),
    "LINKS": (
        re.compile(rf"{_PAIR}(?: ([^\s(]+) \S+ (\S+) \S+)?(?: \([^()]*\))?"),
        "id ( source target ) capacity capacity_cost routing_cost setup_cost ( modules )",
    ),
    "DEMANDS": (re.compile(rf"{_PAIR} \S+ (\S+)(?: \S+)?"), "id ( source target ) unit value longest_path"),
}


def read_sndlib_native(text: str, draft: Draft) -> None:
    for section, line, entry in _entries(text):
        form, words = _ENTRIES[section]
        if not (found := form.fullmatch(entry)):
            raise fault(line, f"expected '{words}', but found {quoted(entry)}")
        name, *fields = found.groups("")
        if section == "NODES":
            draft.add_node(line, name, {"longitude": fields[0], "latitude": fields[1]})
        elif section == "LINKS":
            draft.add_link(line, fields[0], fields[1], _link(name, fields[2], fields[3]))
        else:
            draft.add_demand(line, *fields)


def read_sndlib_xml(root: Element, draft: Draft) -> None:
    for node in root.all("networkstructure", "nodes", "node"):
        spot = {"longitude": node.text_at("coordinates", "x"), "latitude": node.text_at("coordinates", "y")}
        draft.add_node(node.line, node.attributes.get("id"), spot)
    for link in root.all("networkstructure", "links", "link"):
        capacity = link.text_at("preinstalledmodule", "capacity")
        values = _link(link.attributes.get("id", ""), capacity, link.text_at("routingcost"))
        draft.add_link(link.line, link.text_at("source"), link.text_at("target"), values)
    for demand in root.all("demands", "demand"):
        draft.add_demand(demand.line, *map(demand.text_at, ("source", "target", "demandvalue")))


def _link(link_id: str, capacity: str, routing_cost: str) -> dict[str, str]:
    """SNDlib writes 0 for what it does not know."""
    return {"id": link_id, "capacity": capacity, "cost": "" if number(routing_cost) == 0 else routing_cost}


def _entries(text: str) -> Iterator[tuple[str, int, str]]:
    lines = text.rstrip().split("\n")
    sections: list[str] = []
    depth = 0
    for line, raw in enumerate(lines, 1):
        entry = " ".join(raw.partition("#")[0].replace("(", " ( ").replace(")", " ) ").split())
        if not entry or (entry[0] == "?" and not sections):
            continue
        if depth == 0:
            if not (opening := re.fullmatch(r"(\w+) \(( \))?", entry)):
                raise fault(line, f"expected a section such as 'NODES (', but found {quoted(entry)}")
            sections.append(opening[1].upper())
            depth = 0 if opening[2] else 1
        elif entry == ")":
            depth -= 1
        elif sections[-1] in _ENTRIES:
            yield sections[-1], line, entry
        elif sections[-1] != "META":  # whose values are free text
            depth = max(0, depth + entry.count("(") - entry.count(")"))
    if depth:
        raise fault(len(lines), f"truncated: the file ends inside its {quoted(sections[-1])} section")
    if "LINKS" not in sections:
        raise fault(len(lines), "there is no LINKS section: the file is truncated, or not a network")
