"""GML. networkx's reader refuses the repeated labels and parallel links that real files have."""

from __future__ import annotations

import html
import re

from tieset_ctrl.errors import UserError
from tieset_ctrl.topology.readers.attributes import keyword
from tieset_ctrl.topology.readers.draft import Draft
from tieset_ctrl.topology.readers.element import Element
from tieset_ctrl.topology.readers.faults import check_size, fault, quoted

_TOKEN = re.compile(r'"[^"]*"?|#.*|[\[\]]|[^\s\[\]"]+')
_REFERENCE = re.compile(r"&#?\w{1,10};")


def read_gml(text: str, draft: Draft) -> None:
    graphs = _parse(text).all("graph")
    if not graphs:
        raise UserError("not GML: there is no 'graph [ ... ]'")
    if len(graphs) > 1:
        raise fault(graphs[1].line, "a second graph: keep one in each file")
    directed = graphs[0].text_at("directed") == "1"
    for node in graphs[0].all("node"):
        values = _values(node)
        for graphics in node.all("graphics"):
            values |= {"screenx": graphics.text_at("x"), "screeny": graphics.text_at("y")}
        if values.get("isgroup") != "1":  # yEd's frame round some nodes
            draft.add_node(node.line, values.get("id"), values)
    for edge in graphs[0].all("edge"):
        values = _values(edge)
        draft.add_link(edge.line, values.get("source"), values.get("target"), values, directed)


def _values(block: Element) -> dict[str, str]:
    values: dict[str, str] = {}
    for child in block.children:
        if child.tag in ("source", "target") and child.tag in values:
            raise fault(child.line, f"a second {child.tag} in one {block.tag}")
        values.setdefault(child.tag, child.text)
    return values


def _parse(text: str) -> Element:
    stack = [Element("", 1)]
    key: Element | None = None
    line, seen, items = 1, 0, 0
    for found in _TOKEN.finditer(text):
        token = found[0]
        line, seen = line + text.count("\n", seen, found.start()), found.start()
        if token[0] == "#":
            continue
        if token[0] == '"' and token.count('"') == 1:
            raise fault(line, "a quotation mark is never closed: the file may be truncated")
        if key is not None:
            if token == "]":
                raise fault(line, f"{quoted(key.tag)} has no value")
            if token == "[":
                stack.append(key)
            else:
                key.text = _REFERENCE.sub(lambda name: html.unescape(name[0]), token.strip('"'))
            key = None
        elif token == "]" and len(stack) > 1:
            stack.pop()
        elif token[0].isalpha() or token[0] == "_":
            key = Element(keyword(token), line)
            stack[-1].children.append(key)
            check_size(line, len(stack), items := items + 1)
        else:
            raise fault(line, f"expected a GML key, but found {quoted(token)}")
    if len(stack) > 1 or key:
        unfinished = key or stack[-1]
        raise fault(
            line, f"truncated: the file ends inside the {quoted(unfinished.tag)} of line {unfinished.line}"
        )
    return stack[0]
