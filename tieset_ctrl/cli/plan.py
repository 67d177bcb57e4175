"""`tieset plan`: what the controller would do on a network in a file."""

from __future__ import annotations

import argparse
import json
import sys
from pathlib import Path
from typing import get_args

from tieset_ctrl.errors import UserError
from tieset_ctrl.planning.as_json import as_json
from tieset_ctrl.planning.as_text import as_text
from tieset_ctrl.planning.failures import fail
from tieset_ctrl.planning.findings import Findings
from tieset_ctrl.planning.naming import Names
from tieset_ctrl.planning.plan import Plan
from tieset_ctrl.tiesets.policy import Criterion
from tieset_ctrl.tiesets.trees import TREES
from tieset_ctrl.topology.generators import SPEC_FORMS
from tieset_ctrl.topology.readers.faults import printable
from tieset_ctrl.topology.sources import load_topology, print_warning


def add_arguments(parser: argparse.ArgumentParser) -> None:
    forms = "  ".join(SPEC_FORMS.values())
    parser.add_argument(
        "topology",
        metavar="FILE",
        help=f"GML, GraphML, SNDlib, node-link JSON or an edge list; or one of: {forms}",
    )
    parser.add_argument("--tree", choices=TREES, default="shortest", help="how the tree is chosen (shortest)")
    parser.add_argument(
        "--criterion", choices=get_args(Criterion), default="hops", help="how a tie-set is chosen (hops)"
    )
    parser.add_argument(
        "--fail",
        action="append",
        default=[],
        metavar="WHAT",
        help="a switch, a link as A,B or a link's id; repeat it for several failures at once",
    )
    parser.add_argument("--all", action="store_true", help="list every tie-set, tree link and switch")
    parser.add_argument("--json", action="store_true", help="print JSON instead of the table")
    parser.add_argument(
        "--picture", type=_picture_path, metavar="FILE", help="draw the network: .svg or .png"
    )


def execute(options: argparse.Namespace) -> int:
    topology = load_topology(options.topology)
    plan = Plan.of(topology, options.tree, options.criterion)
    outcome = (
        fail(plan, *Names(topology).find(options.fail, plan.tree, print_warning)) if options.fail else None
    )
    findings = Findings.of(printable(Path(options.topology).name), plan, outcome)
    for limit in plan.limits_passed():
        print_warning(limit)
    if options.picture:
        _draw(findings, options.picture)
    text = _json_text(as_json(findings)) if options.json else as_text(findings, options.all)
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))
    return 0


def _picture_path(text: str) -> Path:
    if Path(text).suffix.lower() not in (".svg", ".png"):
        raise argparse.ArgumentTypeError(f"{text!r} must end in .svg or .png")
    return Path(text)


def _draw(findings: Findings, path: Path) -> None:
    from tieset_ctrl.planning.picture import picture  # matplotlib takes longer to load than a plan takes

    image = picture(findings, path.suffix[1:].lower(), print_warning)
    try:
        path.write_bytes(image)
    except OSError as error:
        raise UserError(f"{printable(str(path))}: cannot be written: {error.strerror}") from None


def _json_text(document: dict[str, object]) -> str:
    """One key a line."""
    return "{\n" + ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in document.items()) + "\n}"
