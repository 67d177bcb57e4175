"""The formats that are read, those that are only known, and how to tell them apart."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from tieset_ctrl.errors import UserError
from tieset_ctrl.topology.readers import markdown, mininet_links
from tieset_ctrl.topology.readers.containerlab import read_containerlab, read_yaml_list
from tieset_ctrl.topology.readers.dot import read_dot
from tieset_ctrl.topology.readers.draft import Draft
from tieset_ctrl.topology.readers.element import parse_xml
from tieset_ctrl.topology.readers.faults import fault, quoted
from tieset_ctrl.topology.readers.gexf import read_gexf
from tieset_ctrl.topology.readers.gml import read_gml
from tieset_ctrl.topology.readers.graphml import read_graphml
from tieset_ctrl.topology.readers.matrix import MATRIX_FORMATS
from tieset_ctrl.topology.readers.node_link import read_node_link
from tieset_ctrl.topology.readers.rows import BLANK_SPACE, split_sheet
from tieset_ctrl.topology.readers.sndlib import read_sndlib_native, read_sndlib_xml
from tieset_ctrl.topology.readers.tables import read_sheet
from tieset_ctrl.topology.readers.text import ZIP, read_bytes, text_of
from tieset_ctrl.topology.readers.workbook import read_workbook


class FileFormat(NamedTuple):
    title: str
    read: Callable[[str, Draft], None]
    is_table: bool = False


def _read_table(text: str, draft: Draft) -> None:
    read_sheet(split_sheet(text, BLANK_SPACE if draft.options.format == "text" else None), draft)


def _read_rocketfuel(text: str, draft: Draft) -> None:
    draft.both_ways = True
    read_sheet(split_sheet(text, BLANK_SPACE), draft)


def _read_sndlib(text: str, draft: Draft) -> None:
    if text.lstrip().startswith("<"):
        read_sndlib_xml(parse_xml(text), draft)
    else:
        read_sndlib_native(text, draft)


_TABLE = FileFormat("a table", _read_table, is_table=True)
_FORMATS = {
    **dict.fromkeys(("csv", "text", "adjlist", *MATRIX_FORMATS), _TABLE),
    "markdown": FileFormat("a Markdown table", markdown.read_markdown, is_table=True),
    "containerlab": FileFormat("a containerlab topology", read_containerlab),
    "yaml": FileFormat("a YAML list", read_yaml_list, is_table=True),
    "json": FileFormat("JSON", read_node_link, is_table=True),
    "dot": FileFormat("Graphviz DOT", read_dot),
    "mininet": FileFormat("Mininet's links", mininet_links.read_mininet_links),
    "gml": FileFormat("GML", read_gml),
    "graphml": FileFormat("GraphML", lambda text, draft: read_graphml(parse_xml(text), draft)),
    "gexf": FileFormat("GEXF", lambda text, draft: read_gexf(parse_xml(text), draft)),
    "sndlib": FileFormat("SNDlib", _read_sndlib),
    "rocketfuel": FileFormat("Rocketfuel's weights", _read_rocketfuel),
}
FORMAT_NAMES = (*_FORMATS, "xlsx")

_COMMENTS = r"\A(?:\s|(?://|#)[^\n]*\n|/\*(?:[^*]|\*(?!/))*\*/)*"
_XML = (
    r"\A\s*<(\?xml|!(?!--)|!--(?:[^-]|-(?!->))*-->\s*<|(\w+:)?(graphml|network|gexf|html|mxfile|svg|lab)\b)"
)
_XML_ROOTS = {"graphml": "graphml", "gexf": "gexf", "network": "sndlib"}
_UNREAD_ROOTS = {
    "mxfile": "a draw.io drawing",
    "mxgraphmodel": "a draw.io drawing",
    "svg": "an SVG picture",
    "lab": "an EVE-NG lab",
    "workbook": "an XML spreadsheet",
    "graph": "XGMML",
}
#: The first sign that is found decides. What is not a key of _FORMATS names a format that is not read.
_SIGNS = {
    "an HTML page": r"\A\s*<(!doctype html|html|table)\b",
    "xml": _XML,
    "a MiniEdit file": r'\A\s*\{(?=[\s\S]*"switches"\s*:)(?=[\s\S]*"controllers"\s*:)(?=[\s\S]*"opts"\s*:)',
    "a GNS3 project": r'\A\s*\{(?=[\s\S]*"project_id"\s*:)(?=[\s\S]*"topology"\s*:)',
    "an answer of NetBox's REST API": r'\A\s*[{\[](?=[\s\S]*"a_terminations"\s*:)',
    "json": r'\A\s*(\{\s*("|\}|\Z)|\[\s*[\[\]{])',
    "sndlib": r"\A\s*\?SNDlib|^[ \t]*NODES[ \t]*\([ \t]*$",
    "dot": _COMMENTS + r'(strict\s+)?(di)?graph(\s*"[^"\n]*"|\s+[\w.-]+)?\s*\{',
    "gml": r'^(Creator "[^"\n]*")?[ \t]*graph\s*\[',
    "markdown": markdown.RULE,
    "mininet": rf"^[ \t]*(?=\S{{1,999}}(?!\S)){mininet_links.LINK}",
    "containerlab": r"""(?-i:^["']?topology["']?[ \t]*:[ \t]*($|[#{&]))""",
    "Faucet's configuration": r"^dps:[ \t]*$",
    "a netlab or CML topology": r"(?-i:^(nodes|links):[ \t]*(\[|\n[- ]))",
    "yaml": _COMMENTS + r"(---\s+(- +)?|- +)\w[\w ]*:\s",
    "a REPETITA graph": r"\ANODES \d+\nlabel ",
    "a Pajek network": r"^\*vertices\s+\d",
    "a Matrix Market file": r"\A%%MatrixMarket",
    "a DIMACS graph": r"^p (edge|sp|max|col) \d+ \d+$",
    "a BRITE topology": r"\ATopology: \(",
    "a GDF graph": r"\Anodedef>",
    "a LEDA graph": r"^LEDA\.GRAPH",
    "a UCINET DL file": r"\Adl\s+n ?=",
    "Trivial Graph Format": r"\A(\d+( [^\n]*)?\n)+#\n\d+ \d+",
    "a Mermaid diagram": r"^[ \t]*(graph|flowchart) (TD|TB|BT|LR|RL);?[ \t]*$",
    "a PlantUML diagram": r"^@startuml",
    "a Python script": r"^(from|import) (mininet|networkx)\b",
    "what Mininet's `net` prints (`links` is read)": r"^\S+ lo: +\S+-eth\d+:",
    "one switch's own list of neighbours": r"^(Capability codes:|LLDP neighbors:|Device ID +Local Intr?f)",
    "rocketfuel": r"\A(?=[\s\S]*,\+)(([^\s,]+(,\+[^\s,]+)* ){2}[\d.]+[ \t]*(\n|\Z)){2}",
}
_BY_EXTENSION = {
    **{f".{name}": name for name in ("gml", "graphml", "gexf", "xml", "json", "dot", "adjlist")},
    ".gv": "dot",
    ".yml": "yaml",
    ".yaml": "yaml",
    ".tgf": "Trivial Graph Format",
}


def read_file(path: Path, draft: Draft) -> str:
    """Gives the title of the file's format."""
    options = draft.options
    if options.format not in (None, *FORMAT_NAMES):
        raise UserError(f"--format {quoted(str(options.format))} is not one of: {', '.join(FORMAT_NAMES)}")
    data = read_bytes(path)
    if data.startswith(ZIP) or options.format == "xlsx":
        read_workbook(data, draft)
        return "an Excel workbook"
    text = text_of(data, draft.warn)
    name = options.format or _format_of(text, path)
    if name == "adjlist" and not options.columns:
        draft.options = replace(options, format=name)
    if _FORMATS[name] is _TABLE and re.search(markdown.RULE, text[:100_000], re.MULTILINE):
        name = "markdown"
    title, read, is_table = _FORMATS[name]
    if options.columns is not None and not is_table:
        raise UserError(f"--columns is for tables, and this is {title}")
    if options.sheet is not None and name != "markdown":
        raise UserError(f"--sheet is for workbooks and Markdown, and this is {title}")
    read(text, draft)
    return title


def _format_of(text: str, path: Path) -> str:
    """The content decides. Failing that the extension does, so a broken file gets the right complaint."""
    start = text[:100_000]
    found = (name for name, sign in _SIGNS.items() if re.search(sign, start, re.IGNORECASE | re.MULTILINE))
    name = next(found, None) or _BY_EXTENSION.get(Path(path.name.lower().removesuffix(".gz")).suffix, "csv")
    if name == "xml":
        tag = re.search(r"<(?:\w+:)?(\w+)", re.sub(r"<!--.*?(?:-->|\Z)", "", start, flags=re.DOTALL))
        root = tag[1].lower() if tag else ""
        if not (name := (_XML_ROOTS | _UNREAD_ROOTS).get(root, "")):
            element = parse_xml(text)
            if not (name := _XML_ROOTS.get(element.tag, "")):
                raise fault(
                    element.line, f"XML that starts with {quoted(element.tag)} is not GraphML, GEXF or SNDlib"
                )
    if name not in _FORMATS:
        raise UserError(
            f"this is {name}, which is not read: list the links as CSV, under the header source,target"
        )
    return name
