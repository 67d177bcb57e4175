"""GEXF, as Gephi and networkx write it."""

from __future__ import annotations

from tieset_ctrl.topology.readers.attributes import CAPACITIES, COSTS, keyword
from tieset_ctrl.topology.readers.draft import Draft
from tieset_ctrl.topology.readers.element import Element
from tieset_ctrl.topology.readers.faults import fault


def read_gexf(root: Element, draft: Draft) -> None:
    """networkx's reader merges edges that share an id, invents missing nodes, and refuses mixed graphs."""
    graphs = root.all("graph")
    if len(graphs) != 1:
        raise fault(graphs[1].line if graphs else root.line, f"{len(graphs)} graphs: a file must have one")
    graph = graphs[0]
    names: dict[tuple[str, str], str] = {}
    defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
    for group in graph.all("attributes"):
        kind = group.attributes.get("class", "node")
        for attribute in group.all("attribute"):
            key = attribute.attributes.get("id", "")
            names[kind, key] = name = keyword(attribute.attributes.get("title", key))
            if name in COSTS or name in CAPACITIES:
                defaults.setdefault(kind, {})[name] = attribute.text_at("default")

    def values(element: Element) -> dict[str, str]:
        found = defaults[element.tag] | element.attributes
        for given in (value.attributes for value in element.all("attvalues", "attvalue")):
            key = given.get("for", given.get("id", ""))
            found[names.get((element.tag, key)) or keyword(key)] = given.get("value", "")
        return found

    for element in graph.descendants():
        given = element.attributes
        if element.tag == "node":
            spot = next((position.attributes for position in element.all("position")), {})
            draft.add_node(element.line, given.get("id"), spot | values(element))
        elif element.tag == "edge":
            directed = given.get("type", graph.attributes.get("defaultedgetype")) == "directed"
            draft.add_link(element.line, given.get("source"), given.get("target"), values(element), directed)
