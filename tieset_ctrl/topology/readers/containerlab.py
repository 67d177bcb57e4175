"""YAML: containerlab's topology files, and lists of cables as NetBox imports them."""

from __future__ import annotations

from tieset_ctrl.errors import UserError
from tieset_ctrl.topology.readers.draft import Draft
from tieset_ctrl.topology.readers.element import Element
from tieset_ctrl.topology.readers.faults import check_size, counted, fault, library_faults, quoted
from tieset_ctrl.topology.readers.tables import read_records

_LONGEST = 2 << 20
#: Ends that are on the machine which runs the lab.
_OUTSIDE = ("host", "mgmt-net", "macvlan")


def read_containerlab(text: str, draft: Draft) -> None:
    root = _parse(text)
    if not (nodes := root.all("topology", "nodes")):
        raise UserError("not a containerlab file: there is no 'topology' with 'nodes'")
    for node in nodes[0].children:
        draft.add_node(node.line, node.tag, {})
    outside = 0
    for link in root.all("topology", "links", ""):
        ends = [_end(end) for end in link.all("endpoints", "")]
        if link.all("endpoint") or any(name in _OUTSIDE and not draft.has_node(name) for name, _ in ends):
            outside += 1
        elif len(ends) == 2:
            (source, near), (target, far) = ends
            draft.add_link(link.line, source, target, {}, ports=(near, far))
        else:
            raise fault(link.line, f"a link needs two endpoints, and this has {len(ends)}")
    if any(link.tag for links in root.all("topology", "links") for link in links.children):
        raise fault(root.all("topology", "links")[0].line, "'links' must be a list")
    draft.note("every node is a switch")
    if outside:
        draft.note(f"without {counted(outside, 'link')} to the outside")


def _end(end: Element) -> tuple[str, str]:
    name, _, port = end.text.partition(":")
    return name or end.text_at("node"), port or end.text_at("interface")


def read_yaml_list(text: str, draft: Draft) -> None:
    items = _parse(text).children
    for item in items:
        if item.tag or not item.children or not all(field.tag for field in item.children):
            raise fault(item.line, "in YAML, each link must be an item with keys such as source and target")
    read_records(
        [(item.line, {field.tag: field.text for field in item.children}) for item in items], "YAML", draft
    )


def _parse(text: str) -> Element:
    """A mapping's values have their keys as tags, and a list's items none. An alias counts in full."""
    if len(text) > _LONGEST:
        raise UserError(f"too large: the limit for YAML is {_LONGEST >> 20} MiB")
    with library_faults("YAML"):
        import yaml

        stack = [
            (Element("", 1), False, "", 0)
        ]  # with whether it is a mapping, its anchor and the items before
        anchors: dict[str, tuple[Element, int]] = {}
        items = 0
        for event in yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader)):
            if isinstance(event, yaml.CollectionEndEvent):
                element, is_mapping, anchor, before = stack.pop()
                element.children = _entries(element.children) if is_mapping else element.children
                anchors[anchor] = element, items - before
            elif isinstance(event, yaml.NodeEvent):
                element, size = Element("", event.start_mark.line + 1 if event.start_mark else 0), 1
                stack[-1][0].children.append(element)
                if isinstance(event, yaml.AliasEvent):
                    if event.anchor not in anchors:
                        raise fault(
                            element.line, f"the alias {quoted(str(event.anchor))} has no anchor above it"
                        )
                    original, size = anchors[event.anchor]
                    element.text, element.children = original.text, original.children
                elif isinstance(event, yaml.ScalarEvent):
                    element.text, size = event.value, 1 + len(event.value) // 16
                    anchors[event.anchor or ""] = element, size
                else:
                    stack.append(
                        (element, isinstance(event, yaml.MappingStartEvent), event.anchor or "", items)
                    )
                check_size(element.line, len(stack) - 1, items := items + size)
    documents = [each for each in stack[0][0].children if each.children]
    if len(documents) == 1:
        return documents[0]
    return Element("", 1, children=documents)  # NetBox takes one document for each cable, too


def _entries(children: list[Element]) -> list[Element]:
    own: dict[str, Element] = {}
    merged: dict[str, Element] = {}
    for key, value in zip(children[::2], children[1::2], strict=True):
        if key.text == "<<":
            for source in value.all("") or [value]:
                merged = {entry.tag: entry for entry in source.children} | merged
        elif key.text in own:
            raise fault(key.line, f"{quoted(key.text)} is given twice")
        else:
            own[key.text] = Element(key.text, key.line, text=value.text, children=value.children)
    return list((merged | own).values())
