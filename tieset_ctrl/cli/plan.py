"""`tieset plan`: what the controller would do on a network in a file."""

from __future__ import annotations

import argparse
import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, get_args

from tieset_ctrl.errors import UserError
from tieset_ctrl.pipeline.layout import MAX_TREES
from tieset_ctrl.planning.as_json import as_json
from tieset_ctrl.planning.as_text import as_text
from tieset_ctrl.planning.failures import fail
from tieset_ctrl.planning.findings import Findings
from tieset_ctrl.planning.matrix import demands_for, read_matrix
from tieset_ctrl.planning.naming import Names
from tieset_ctrl.planning.plan import Plan
from tieset_ctrl.tiesets.policy import Criterion
from tieset_ctrl.tiesets.trees import DEFAULT_RULE, TREES
from tieset_ctrl.topology.generators import SPEC_FORMS
from tieset_ctrl.topology.model import Topology
from tieset_ctrl.topology.readers.faults import printable
from tieset_ctrl.topology.sources import add_read_options, load_topology, print_warning, read_options

if TYPE_CHECKING:
    from tieset_ctrl.planning.circuits.study import Study
    from tieset_ctrl.planning.several.comparison import Comparison


def add_arguments(parser: argparse.ArgumentParser) -> None:
    forms = "  ".join(SPEC_FORMS.values())
    parser.add_argument(
        "topology",
        metavar="FILE",
        help=f"a list of cables, a workbook or a graph in any --format below; or one of: {forms}",
    )
    parser.add_argument(
        "--tree", choices=TREES, default=DEFAULT_RULE, help="how the tree is chosen (%(default)s)"
    )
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
    parser.add_argument(
        "--trees",
        type=int,
        choices=range(1, MAX_TREES + 1),
        metavar="N",
        help=f"compare one tree with N, from 1 to {MAX_TREES}",
    )
    parser.add_argument(
        "--circuits",
        action="store_true",
        help="carry the demands as circuits: the failures not fully restored, and the spare to add",
    )
    parser.add_argument(
        "--demands",
        type=Path,
        metavar="FILE",
        help="for --trees or --circuits: a CSV or SNDlib matrix (the network's own)",
    )
    parser.add_argument(
        "--bounds", action="store_true", help="for --trees: also find the best single tree and the optimum"
    )
    parser.add_argument("--all", action="store_true", help="list every tie-set, tree link and switch")
    parser.add_argument("--json", action="store_true", help="print JSON instead of the table")
    parser.add_argument(
        "--picture", type=_picture_path, metavar="FILE", help="draw the network: .svg or .png"
    )
    add_read_options(parser)


def execute(options: argparse.Namespace) -> int:
    if options.bounds and not options.trees:
        raise UserError("--bounds needs --trees N")
    if options.demands and not (options.trees or options.circuits):
        raise UserError("--demands needs --trees N or --circuits")
    topology = load_topology(options.topology, options=read_options(options))
    if options.demands:
        topology.demands = read_matrix(topology, options.demands, print_warning)
    examine = _examiner(topology) if options.circuits else None
    compare = _comparer(topology, options) if options.trees else None
    plan = Plan.of(topology, options.tree, options.criterion)
    outcome = (
        fail(plan, *Names(topology).find(options.fail, plan.tree, print_warning)) if options.fail else None
    )
    findings = Findings.of(printable(Path(options.topology).name), plan, outcome)
    for limit in plan.limits_passed():
        print_warning(limit)
    comparison = compare(plan) if compare else None
    if options.picture:
        _draw(findings, comparison, options.picture)
    study = examine() if examine else None
    text = (
        _json_text(findings, comparison, study)
        if options.json
        else _text(findings, comparison, study, options.all)
    )
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))
    return 0


def _comparer(topology: Topology, options: argparse.Namespace) -> Callable[[Plan], Comparison]:
    """Refuses at once whatever it would refuse later. A plan of one tree loads none of this."""
    from tieset_ctrl.planning.several.comparison import MOST_DESIGNED, MOST_STUDIED, Comparison

    MOST_DESIGNED.check(topology, "--trees")
    if options.bounds:
        MOST_STUDIED.check(topology, "--bounds")
    demands = demands_for(topology, print_warning)

    def compare(plan: Plan) -> Comparison:
        comparison = Comparison.of(plan, options.trees, demands, options.bounds)
        comparison.warn_of_limits(print_warning)
        return comparison

    return compare


def _examiner(topology: Topology) -> Callable[[], Study]:
    """Likewise for circuits, whose solver alone takes half as long to load as a plan takes."""
    from tieset_ctrl.circuits.model import MAX_CIRCUITS
    from tieset_ctrl.planning.circuits.admission import check, rates_of

    if not (rates := rates_of(topology.demands)):
        raise UserError("--circuits needs demands, and this network has none: give them with --demands FILE")
    check(topology, rates, "--circuits")
    if len(rates) > MAX_CIRCUITS:
        print_warning(f"these are {len(rates):,} circuits, and one controller takes {MAX_CIRCUITS:,}")
    from tieset_ctrl.planning.circuits.study import Study

    return lambda: Study.of(topology, rates)


def _picture_path(text: str) -> Path:
    if Path(text).suffix.lower() not in (".svg", ".png"):
        raise argparse.ArgumentTypeError(f"{text!r} must end in .svg or .png")
    return Path(text)


def _draw(findings: Findings, comparison: Comparison | None, path: Path) -> None:
    # Here, because matplotlib takes longer to load than a plan takes.
    from tieset_ctrl.planning.picture import figure_of, picture
    from tieset_ctrl.planning.several.picture import figure_of as maps_of

    image = picture(
        lambda: maps_of(findings, comparison) if comparison else figure_of(findings),
        path.suffix[1:].lower(),
        print_warning,
    )
    try:
        path.write_bytes(image)
    except OSError as error:
        raise UserError(f"{printable(str(path))}: cannot be written: {error.strerror}") from None


def _text(findings: Findings, comparison: Comparison | None, study: Study | None, everything: bool) -> str:
    text = as_text(findings, everything)
    if comparison:
        from tieset_ctrl.planning.several.as_text import as_text as compared

        text += "\n\n" + compared(comparison, findings.outcome, everything)
    if study:
        from tieset_ctrl.planning.circuits.as_text import as_text as studied

        text += "\n\n" + studied(study, everything)
    elif findings.plan.topology.demands:
        text += "\n\n--circuits tells which failures its demands survive, and what spare capacity they need."
    return text


def _json_text(findings: Findings, comparison: Comparison | None, study: Study | None) -> str:
    """One key a line."""
    document = as_json(findings)
    if comparison:
        from tieset_ctrl.planning.several.as_json import as_json as compared

        document["trees"] = compared(comparison, findings.outcome)
    if study:
        from tieset_ctrl.planning.circuits.as_json import as_json as studied

        document["circuits"] = studied(study)
    return "{\n" + ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in document.items()) + "\n}"
