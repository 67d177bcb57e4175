"""`python -m mininet_topos demo|bench`, which `./run` calls once everything is installed.

The lab's modules are imported late, so that a missing Mininet is reported and is no traceback.
"""

from __future__ import annotations

import argparse
import dataclasses
import io
import json
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from mininet_topos.figures import Figure, as_table, summarise
from mininet_topos.lab.errors import LabError
from mininet_topos.lab.namespaces import isolate
from mininet_topos.lab.openvswitch import open_vswitch
from mininet_topos.lab.requirements import missing_requirement
from tieset_ctrl.circuits.model import MAX_CIRCUITS
from tieset_ctrl.errors import UserError
from tieset_ctrl.pipeline.layout import MAX_TREES
from tieset_ctrl.topology.generators import SPEC_FORMS
from tieset_ctrl.topology.model import Topology
from tieset_ctrl.topology.sources import load_topology

#: One ovs-vswitchd carries every bridge, and each node costs a shell.
_MOST_SWITCHES = 200
_MOST_LINKS = 600
_DOMAINS, _STANDBY = "multi-domain", "standby"
_RECOVERY_PARTS = ("start", "cut", "double", "silent")
_SUITE_OF_OPTION = {
    "plot": "rstp",
    "parts": "recovery",
    "trees": "recovery",
    "backup": "recovery",
    "circuits": "circuits",
    "sizes": "scale",
}
_SCRIPTS = Path(sys.executable).parent


def main() -> int:
    options = _parser().parse_args()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(line_buffering=True)
    try:
        if not (_SCRIPTS / options.launcher).exists():
            raise UserError(
                f"{options.launcher} is not installed: pip install '.[ryu]', on Python 3.10 or 3.11"
            )
        return int(options.action(options))
    except (UserError, LabError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, UserError) else 1
    except KeyboardInterrupt:
        return 130


def _demo(options: argparse.Namespace) -> int:
    from mininet_topos.demo import run_demo, run_emulated_demo

    if options.topology in (_DOMAINS, _STANDBY):
        return _demo_scenario(options)
    topology = _topology(options.topology)
    reason = None if options.emulate else missing_requirement()
    if options.emulate or reason:
        if options.bfd:
            print("warning: emulated switches have no BFD, so --bfd is left out", file=sys.stderr)
        run_emulated_demo(topology, options.launcher, options.cuts, options.prompt, reason)
    else:
        with _lab():
            run_demo(topology, options.launcher, options.cuts, options.bfd, options.prompt)
    return 0


def _demo_scenario(options: argparse.Namespace) -> int:
    for option in ("emulate", "bfd", *["prompt"] * (options.topology == _STANDBY)):
        if getattr(options, option):
            raise UserError(f"the {options.topology} demo has no --{option}")
    with _lab():
        from mininet_topos.demo.domains import run_domains_demo
        from mininet_topos.demo.standby import run_standby_demo

        if options.topology == _STANDBY:
            run_standby_demo(options.launcher)
        else:
            run_domains_demo(options.launcher, options.prompt)
    return 0


def _bench(options: argparse.Namespace) -> int:
    for option, suite in _SUITE_OF_OPTION.items():
        if getattr(options, option) and options.suite != suite:
            raise UserError(f"--{option} belongs to --suite {suite}")
    return _SUITES[options.suite](options)


def _bench_rstp(options: argparse.Namespace) -> int:
    from mininet_topos.rival_plot import plot
    from tieset_ctrl.sim.pictures import check_picture_path

    topology = _topology(options.topology)
    if options.plot:
        check_picture_path(options.plot)
    with _lab():
        from mininet_topos.rival import Rivalry

        comparison = Rivalry(topology, options.launcher, options.cuts, options.seed).run()
    print(json.dumps(comparison.as_json()) if options.json else comparison.as_table())
    if options.plot:
        title = f"{Path(options.topology).stem}: {len(topology.names)} switches, {options.cuts} cuts"
        plot(comparison, options.plot, title)
    return int(not comparison.met)


def _bench_recovery(options: argparse.Namespace) -> int:
    topology = _topology(options.topology)
    with _lab():
        from mininet_topos.bench import Benchmark

        benchmark = Benchmark(
            topology,
            options.launcher,
            options.cuts,
            options.seed,
            options.trees or 1,
            options.backup or "destination",
        )
        for part in options.parts or _RECOVERY_PARTS:
            getattr(benchmark, part)()
    return _report(summarise(benchmark.samples), options.json)


def _bench_circuits(options: argparse.Namespace) -> int:
    topology = _topology(options.topology)
    with _lab():
        from mininet_topos.circuit_bench import CIRCUITS, measure_circuits

        count = options.circuits or CIRCUITS
        samples = measure_circuits(topology, options.launcher, count, options.cuts, options.seed)
    return _report(summarise(samples), options.json)


def _bench_domains(options: argparse.Namespace) -> int:
    with _lab():
        from mininet_topos.domain_bench import measure_domains

        figures = measure_domains(options.launcher, options.cuts)
    return _report(figures, options.json)


def _bench_standby(options: argparse.Namespace) -> int:
    topology = _topology(options.topology)
    with _lab():
        from mininet_topos.standby_bench import measure_stores, measure_takeovers

        figures = measure_takeovers(topology, options.launcher, options.cuts)
        figures += measure_stores(options.launcher, options.cuts, options.seed)
    return _report(figures, options.json)


def _bench_scale(options: argparse.Namespace) -> int:
    from mininet_topos.scale import SIZES, measure_scale

    figures = measure_scale(options.sizes or SIZES, options.launcher, options.cuts, options.seed)
    return _report(figures, options.json)


def _bench_api(options: argparse.Namespace) -> int:
    from mininet_topos.polling import measure_polling

    return _report(measure_polling([options.launcher], cuts=options.cuts, seed=options.seed), options.json)


_SUITES = {
    "rstp": _bench_rstp,
    "recovery": _bench_recovery,
    "circuits": _bench_circuits,
    _DOMAINS: _bench_domains,
    _STANDBY: _bench_standby,
    "scale": _bench_scale,
    "api": _bench_api,
}


def _report(figures: list[Figure], as_json: bool) -> int:
    print(json.dumps(list(map(dataclasses.asdict, figures))) if as_json else as_table(figures))
    return int(any(figure.met is False for figure in figures))


@contextmanager
def _lab() -> Iterator[None]:
    if reason := missing_requirement():
        raise UserError(reason)
    os.environ["PATH"] = f"{_SCRIPTS}{os.pathsep}{os.environ['PATH']}"  # For `sh tieset` at the prompt.
    isolate()
    with open_vswitch():
        yield


def _topology(text: str) -> Topology:
    topology = load_topology(text)
    if len(topology.names) > _MOST_SWITCHES or len(topology.links) > _MOST_LINKS:
        raise UserError(
            f"{text} is too large for the lab, which takes {_MOST_SWITCHES} switches and {_MOST_LINKS} links"
        )
    return topology


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="./run")
    commands = parser.add_subparsers(required=True, metavar="{demo,bench}")

    def command(name: str, summary: str, topology: str, *scenarios: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary)
        forms = "  ".join([*SPEC_FORMS.values(), *scenarios])
        added.add_argument(
            "topology", nargs="?", default=topology, help=f"a file, or {forms} (default {topology})"
        )
        added.add_argument("--launcher", choices=("tieset", "ryu-manager"), default="tieset")
        return added

    demo = command("demo", "Cut links under traffic, and show how they heal.", "paper", _DOMAINS, _STANDBY)
    demo.set_defaults(action=_demo)
    demo.add_argument("--cuts", type=_whole_number(0), default=3, help="tree links to cut (default 3)")
    demo.add_argument(
        "--bfd",
        type=_whole_number(1),
        nargs="?",
        const=10,
        metavar="MS",
        help="run BFD every MS milliseconds (default 10), and show a silent failure",
    )
    demo.add_argument("--emulate", action="store_true", help="use emulated switches, which need no root")
    demo.add_argument(
        "--prompt", action="store_true", help="stay at Mininet's prompt; if emulated, run on until Ctrl-C"
    )

    bench = command("bench", "Measure how long failures take to heal.", "grid,5,6")
    bench.set_defaults(action=_bench)
    bench.add_argument(
        "--suite",
        choices=_SUITES,
        default="rstp",
        help="rstp (default) runs beside RSTP; scale and api use emulated switches",
    )
    bench.add_argument("--cuts", type=_whole_number(1), default=20, help="failures of each kind (default 20)")
    bench.add_argument("--seed", type=int, default=1, help="chooses the links (default 1)")
    bench.add_argument("--json", action="store_true", help="print every sample")
    bench.add_argument("--plot", type=Path, metavar="FILE", help="rstp: draw the result, as SVG or PNG")
    bench.add_argument("--parts", nargs="+", choices=_RECOVERY_PARTS, help="recovery: only these")
    bench.add_argument("--trees", type=_whole_number(1, MAX_TREES), help="recovery: how many (default 1)")
    bench.add_argument("--backup", choices=("destination", "connection"), help="recovery: with several trees")
    bench.add_argument(
        "--circuits", type=_whole_number(2, MAX_CIRCUITS), help="circuits: how many (default 200)"
    )
    bench.add_argument("--sizes", nargs="+", type=_whole_number(1), help="scale: switches (default 50 500)")
    return parser


def _whole_number(least: int, most: int = 10_000) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isascii() and text.isdigit() and len(text) < 10 and least <= int(text) <= most):
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {least} to {most}")
        return int(text)

    return parse


if __name__ == "__main__":
    sys.exit(main())
