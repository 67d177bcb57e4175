"""Graphviz DOT, as wiring plans use it."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping
from itertools import product
from typing import Any

from tieset_ctrl.errors import UserError
from tieset_ctrl.topology.generators import MAX_LINKS
from tieset_ctrl.topology.readers.attributes import keyword
from tieset_ctrl.topology.readers.cables import ListedLink
from tieset_ctrl.topology.readers.draft import Draft
from tieset_ctrl.topology.readers.endpoints import split_ports
from tieset_ctrl.topology.readers.faults import counted, fault, library_faults, quoted

#: pydot takes a third of a millisecond for each word or sign, and twice as long for each brace around it.
_MOST_WORK = 40_000
_WORK_OF_A_BRACE = 20
_LONGEST = 2 << 20
_STRING = r'"[^"\\]*(?:\\.[^"\\]*)*"'
_TOKEN = re.compile(rf"(//[^\n]*|#[^\n]*|/\*.*?(?:\*/|\Z))|{_STRING}|[\w.]+|--|->|\S", re.DOTALL)
_PART = re.compile(rf"{_STRING}|[^:]+", re.DOTALL)
_COMPASS = {"n", "ne", "e", "se", "s", "sw", "w", "nw", "c", "_"}


def read_dot(text: str, draft: Draft) -> None:
    graph = _parse(_checked(text))
    walk = _GraphWalk(graph["type"] == "digraph")
    walk.statements(graph, {})
    links = walk.links
    if not any(any(link.ports) for link in links):
        links = split_ports(links, draft)
    if graph["strict"]:
        pairs = ((link.source, link.target) for link in links)
        keys = [pair if walk.directed else tuple(sorted(pair)) for pair in pairs]
        links = list(dict(zip(keys, links, strict=True)).values())
        if len(links) < len(keys):
            draft.warn(f"the graph is strict, which drops {counted(len(keys) - len(links), 'parallel link')}")
    ends = dict.fromkeys(end for link in links for end in (link.source, link.target))
    were_ports = {end for link in walk.links for end in (link.source, link.target)} - ends.keys()
    for name in dict.fromkeys([*walk.nodes, *ends]):
        attributes = walk.nodes.get(name, {})
        if name in ends or (name not in were_ports and "invis" not in attributes.get("style", "")):
            draft.add_node("a node", name, _node_values(attributes))
    for link in links:
        draft.add_link(*link)


def _checked(text: str) -> str:
    """Without comments and HTML labels, and only if pydot will not take long."""
    if len(text) > _LONGEST:
        raise UserError(f"too large: the limit for DOT is {_LONGEST >> 20} MiB")
    pieces = []
    depth = work = position = 0
    while found := _TOKEN.search(text, position):
        token, end = found[0], found.end()
        if token == "<":
            end = _end_of_html(text, end)
        lines = "\n" * text.count("\n", found.start(), end)
        if found[1] or token == "<":
            token = ('""' if token == "<" else " ") + lines
        elif re.fullmatch(r"[\d.]+[^\W\d][\w.]*", token):
            token = f'"{token}"'  # else `speed=10G` is 10
        depth += (token == "{") - (token == "}")
        work += 1 if found[1] else (_WORK_OF_A_BRACE if token == "{" else 1) << max(depth - 1, 0)
        if work > _MOST_WORK or token == '"' or depth < 0:
            causes = {'"': "a quotation mark is never closed", "}": "a '}' closes nothing"}
            cause = "too large or too deeply nested for DOT, which is slow to read: convert it with gv2gml"
            raise fault(text.count("\n", 0, found.start()) + 1, cause if work > _MOST_WORK else causes[token])
        pieces += [text[position : found.start()], token]
        position = end
    if depth:
        raise fault(text.count("\n") + 1, "truncated: a '{' is never closed")
    return "".join(pieces)


def _end_of_html(text: str, start: int) -> int:
    depth = 1
    for found in re.compile("[<>]").finditer(text, start):
        if not (depth := depth + (1 if found[0] == "<" else -1)):
            return found.end()
    raise fault(text.count("\n", 0, start) + 1, "a '<' is never closed")


def _parse(text: str) -> Mapping[str, Any]:
    with library_faults("DOT"), warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # pyparsing's, at pydot
        from pydot.dot_parser import GraphParser
        from pyparsing import ParseException

        try:  # pydot's own function prints its errors, and ignores whatever follows a graph.
            graphs = GraphParser.parser.parse_string(text, parse_all=True)
        except ParseException as error:
            hint = (
                "; quote any name that has a hyphen or a slash" if re.search(r"\w[-/]\w", error.line) else ""
            )
            raise fault(
                error.lineno, f"not valid DOT at column {error.column} of {quoted(error.line)}{hint}"
            ) from None
    if len(graphs) > 1:
        raise UserError("a second graph: keep one in each file")
    graph: Mapping[str, Any] = graphs[0].obj_dict
    return graph


class _GraphWalk:
    """Collects the nodes and edges of a pydot graph and its subgraphs, in the file's order."""

    def __init__(self, directed: bool) -> None:
        self.directed = directed
        self.nodes: dict[str, dict[str, str]] = {}
        self.links: list[ListedLink] = []
        self._members: dict[str, dict[str, None]] = {}  # of named subgraphs, which may be opened again

    def statements(self, graph: Mapping[str, Any], defaults: dict[str, str]) -> list[str]:
        """Gives the graph's nodes. `defaults` are those for edges."""
        members = self._members.setdefault(graph["name"], {}) if graph["name"] else {}
        kinds = ("nodes", "edges", "subgraphs")
        found = [(kind, each) for kind in kinds for group in graph[kind].values() for each in group]
        last: tuple[object, list[tuple[str, str]]] = None, []
        for kind, each in sorted(found, key=lambda pair: pair[1]["sequence"]):
            values = {keyword(name): _unquoted(value or "") for name, value in each["attributes"].items()}
            if kind == "subgraphs":
                members |= dict.fromkeys(self.statements(each, defaults))
            elif kind == "edges":
                tail, head = each["points"]
                tails = last[1] if tail is last[0] else self._ends(tail, defaults)  # `a -- {b -- c} -- d`
                last = head, self._ends(head, defaults)
                members |= dict.fromkeys(name for name, _ in tails + last[1])
                self._add_edges(tails, last[1], defaults | values)
            elif each["name"].lower() == "edge":
                defaults = defaults | values
            elif each["name"].lower() not in ("node", "graph"):
                [(name, _)] = self._ends(each["name"], defaults)
                self.nodes[name] |= values
                members[name] = None
        return list(members)

    def _ends(self, point: str | Mapping[str, Any], defaults: dict[str, str]) -> list[tuple[str, str]]:
        if not isinstance(point, str):
            return [(name, "") for name in self.statements(point, defaults)]
        name, port, *_ = *map(_unquoted, _PART.findall(point)), ""
        self.nodes.setdefault(name, {})
        return [(name, port)]

    def _add_edges(
        self, tails: list[tuple[str, str]], heads: list[tuple[str, str]], values: dict[str, str]
    ) -> None:
        if "invis" in values.get("style", ""):  # only there to arrange the drawing
            return
        # A label at an end is often the port, but may be anything.
        values = {
            "sourceport": values.get("taillabel", ""),
            "targetport": values.get("headlabel", ""),
        } | values
        for (source, near), (target, far) in product(tails, heads):
            if len(self.links) == MAX_LINKS:
                raise UserError(f"too many links: the limit is {MAX_LINKS:,}")
            near, far = near or values.get("tailport", ""), far or values.get("headport", "")
            ports = "" if near in _COMPASS else near, "" if far in _COMPASS else far
            self.links.append(
                ListedLink(f"edge {len(self.links) + 1}", source, target, values, self.directed, ports)
            )


def _unquoted(text: str) -> str:
    return text[1:-1].replace('\\"', '"') if text.startswith('"') else text


def _node_values(attributes: dict[str, str]) -> dict[str, str]:
    """A label is a name, unless it lays out a record."""
    label = re.sub(r"\\[nlr]", " ", attributes.get("label", ""))
    x, _, y = attributes.get("pos", "").rstrip("!").partition(",")
    return {"x": x, "y": y} | attributes | {"label": "" if re.search(r"[|<\\]", label) else label}
