"""A topology from whatever a user names: a generator's spec, or a file in any format."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Callable
from pathlib import Path

from tieset_ctrl.errors import UserError
from tieset_ctrl.topology.generators import SPEC_FORMS, from_spec
from tieset_ctrl.topology.model import Topology
from tieset_ctrl.topology.readers.draft import Draft
from tieset_ctrl.topology.readers.edge_list import read_edge_list
from tieset_ctrl.topology.readers.element import parse_xml
from tieset_ctrl.topology.readers.faults import fault, printable, quoted
from tieset_ctrl.topology.readers.gml import read_gml
from tieset_ctrl.topology.readers.graphml import read_graphml
from tieset_ctrl.topology.readers.node_link import read_node_link
from tieset_ctrl.topology.readers.sndlib import read_sndlib_native, read_sndlib_xml
from tieset_ctrl.topology.readers.text import read_text

__all__ = ["load_topology", "read_topology"]

_MOST_WARNINGS = 10


def print_warning(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)


def load_topology(text: str, warn: Callable[[str], None] = print_warning) -> Topology:
    """From a spec such as `grid,3,3`, or a path. A file wins over a spec of the same name."""
    if text.split(",")[0].strip().lower() in SPEC_FORMS and not os.path.isfile(text):
        return from_spec(text)
    if not os.path.exists(text) and not re.search(r"[./\\]", text):
        forms = "  ".join(SPEC_FORMS.values())
        raise UserError(f"unknown topology {quoted(text)}: no such file, and not one of: {forms}")
    return read_topology(Path(text), warn)


def read_topology(path: Path, warn: Callable[[str], None] = print_warning) -> Topology:
    warnings: list[str] = []
    name = printable(str(path))
    try:
        text = read_text(path, warnings.append)
        draft = Draft(warnings.append)
        _reader_for(text, path)(text, draft)
        topology = draft.finish()
    except UserError as error:
        raise UserError(f"{name}: {error}") from None
    for warning in warnings[:_MOST_WARNINGS]:
        warn(f"{name}: {warning}")
    if len(warnings) > _MOST_WARNINGS:
        warn(f"{name}: and {len(warnings) - _MOST_WARNINGS:,} more warnings")
    return topology


def _read_xml(text: str, draft: Draft) -> None:
    root = parse_xml(text)
    if root.tag not in ("graphml", "network"):
        raise fault(root.line, f"XML that starts with {quoted(root.tag)} is neither GraphML nor SNDlib")
    (read_graphml if root.tag == "graphml" else read_sndlib_xml)(root, draft)


def _refuse_dot(text: str, draft: Draft) -> None:
    raise UserError("Graphviz DOT is not read: convert it with gv2gml")


_SIGNS: list[tuple[str, Callable[[str, Draft], None]]] = [
    (r"\A\s*<(\?xml|!|(\w+:)?(graphml|network|gexf|html)\b)", _read_xml),
    (r'\A\s*(\{\s*("|\}|\Z)|\[\s*[\[\]{])', read_node_link),
    (r"\A\s*\?SNDlib|^[ \t]*NODES[ \t]*\([ \t]*$", read_sndlib_native),
    (r'^(Creator "[^"\n]*")?[ \t]*graph\s*\[', read_gml),
    (r"\A\s*(strict )?(di)?graph( \S+)?\s*\{", _refuse_dot),
]
_BY_EXTENSION = {".gml": read_gml, ".graphml": _read_xml, ".xml": _read_xml, ".json": read_node_link}


def _reader_for(text: str, path: Path) -> Callable[[str, Draft], None]:
    """The content decides. The extension only picks whose complaint a broken file gets."""
    for sign, reader in _SIGNS:
        if re.search(sign, text[:100_000], re.IGNORECASE | re.MULTILINE):
            return reader
    return _BY_EXTENSION.get(Path(path.name.lower().removesuffix(".gz")).suffix, read_edge_list)
