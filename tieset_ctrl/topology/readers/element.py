"""A document's tree, with line numbers; and XML's way into one, which expands nothing."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from tieset_ctrl.topology.readers.faults import check_size, fault


@dataclass(slots=True)
class Element:
    tag: str  # in lower case, with no namespace
    line: int
    attributes: dict[str, str] = field(default_factory=dict)
    text: str = ""
    children: list[Element] = field(default_factory=list)

    def all(self, *path: str) -> list[Element]:
        found = [self]
        for tag in path:
            found = [child for parent in found for child in parent.children if child.tag == tag]
        return found

    def text_at(self, *path: str) -> str:
        return next((element.text for element in self.all(*path)), "")

    def descendants(self) -> Iterator[Element]:
        for child in self.children:
            yield child
            yield from child.descendants()


def parse_xml(text: str) -> Element:
    check_size("XML", 0, text.count("<") - text.count("</"))
    document = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(document))
    parser = expat.ParserCreate()
    parser.buffer_text = True
    stack: list[tuple[Element, list[str]]] = [(Element("", 0), [])]

    def start(tag: str, attributes: dict[str, str]) -> None:
        element = Element(tag.rpartition(":")[2].lower(), skipped + parser.CurrentLineNumber, attributes)
        check_size(element.line, len(stack), 0)
        stack[-1][0].children.append(element)
        stack.append((element, []))

    def end(_: str) -> None:
        element, pieces = stack.pop()
        element.text = "".join(pieces).strip()

    def refuse_doctype(*_: object) -> None:
        line = skipped + parser.CurrentLineNumber
        raise fault(line, "a DOCTYPE is refused, as XML entities are never expanded: remove it")

    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = lambda piece: stack[-1][1].append(piece)
    parser.StartDoctypeDeclHandler = refuse_doctype
    cause = "not well-formed XML"
    try:
        parser.Parse(document, False)
        cause = "truncated XML"
        parser.Parse("", True)
    except expat.ExpatError as error:
        detail = expat.ErrorString(error.code).removeprefix("not well-formed ").strip("()")
        raise fault(skipped + error.lineno, f"{cause}: {detail}") from None
    return stack[0][0].children[0]
