"""GraphML, with yEd's labels, positions and groups."""

from __future__ import annotations

from tieset_ctrl.topology.readers.attributes import CAPACITIES, COSTS, keyword
from tieset_ctrl.topology.readers.draft import Draft
from tieset_ctrl.topology.readers.element import Element
from tieset_ctrl.topology.readers.faults import fault


def read_graphml(root: Element, draft: Draft) -> None:
    graphs = root.all("graph")
    if len(graphs) != 1:
        raise fault(graphs[1].line if graphs else root.line, f"{len(graphs)} graphs: a file must have one")
    names, defaults = {}, {}
    for key in root.all("key"):
        key_id = key.attributes.get("id", "")
        names[key_id] = name = keyword(key.attributes.get("attr.name", key_id))
        if (name in COSTS or name in CAPACITIES) and key.attributes.get("for") != "node":
            defaults[name] = key.text_at("default")

    def values(element: Element) -> dict[str, str]:
        keyed = ((data.attributes.get("key", ""), data.text) for data in element.all("data"))
        return {names.get(key) or keyword(key): text for key, text in keyed}

    def read_graph(graph: Element) -> None:
        arrows = "true" if graph.attributes.get("edgedefault") == "directed" else "false"
        for child in graph.children:
            given = child.attributes
            if child.tag == "hyperedge":
                raise fault(child.line, "a hyperedge is not a link: give each link its own edge")
            if child.tag == "edge":
                known = defaults | ({"id": given["id"]} if "id" in given else {}) | values(child)
                directed = given.get("directed", arrows) == "true"
                draft.add_link(child.line, given.get("source"), given.get("target"), known, directed)
            elif child.tag == "node":
                if not child.all("graph") or given.get("id") in linked:  # else only a frame round others
                    draft.add_node(child.line, given.get("id"), _drawn(child) | values(child))
                for inner in child.all("graph"):
                    read_graph(inner)

    edges = (element for element in root.descendants() if element.tag == "edge")
    linked = {edge.attributes.get(end) for edge in edges for end in ("source", "target")}
    read_graph(graphs[0])


def _drawn(node: Element) -> dict[str, str]:
    drawn: dict[str, str] = {}
    for data in node.all("data"):
        for part in data.descendants():
            if part.tag == "nodelabel" and part.text:
                drawn.setdefault("label", part.text)
            elif part.tag == "geometry":
                drawn |= {f"screen{axis}": part.attributes.get(axis, "") for axis in "xy"}
    return drawn
