"""`./run bench`."""

from __future__ import annotations

import argparse
import dataclasses
import json
from pathlib import Path

from mininet_topos.bench.figures import Figure, as_table, summarise
from mininet_topos.options import (
    add_topology_and_launcher,
    in_lab,
    lab_topology,
    rerun_for_in_band,
    whole_number,
)
from tieset_ctrl.circuits.model import MAX_CIRCUITS
from tieset_ctrl.errors import UserError
from tieset_ctrl.pipeline.layout import MAX_TREES
from tieset_ctrl.quantities import counted
from tieset_ctrl.topology.sources import read_options

_RECOVERY_PARTS = ("start", "cut", "double", "silent", "daemon")
_CUTS, _FEW_CUTS = 20, 4
_MOST_POWER_CUTS = 10
#: Half are behind each of two ports, and a port learns 1,024 addresses by default.
_MOST_STATIONS = 2000
_SUITE_OF_OPTION = {
    "plot": "rstp",
    "power_cuts": "rstp",
    "interval": "rstp",
    "parts": "recovery",
    "trees": "recovery or scale",
    "backup": "recovery",
    "circuits": "circuits",
    "only": "circuits",
    "sizes": "scale",
    "stations": "busy",
    "vlans": "vlans",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_topology_and_launcher(parser, "grid,5,6")
    parser.add_argument(
        "--suite",
        choices=_SUITES,
        default="rstp",
        help="rstp (default), busy and edge run beside RSTP; scale and api use emulated switches",
    )
    parser.add_argument(
        "--cuts",
        type=whole_number(1),
        help=f"failures of each kind (default {_CUTS}; busy, edge and vlans: {_FEW_CUTS})",
    )
    parser.add_argument("--seed", type=int, default=1, help="chooses the links (default 1)")
    parser.add_argument("--json", action="store_true", help="print every sample")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="rstp: draw the result, as SVG or PNG")
    parser.add_argument(
        "--power-cuts",
        type=whole_number(0),
        help=f"rstp: how many switches die (default: as many as --cuts, up to {_MOST_POWER_CUTS})",
    )
    parser.add_argument(
        "--no-detours", action="store_true", help="rstp and scale: run with `recovery.detours: false`"
    )
    parser.add_argument(
        "--interval", type=whole_number(1, 100), metavar="MS", help="rstp: between frames (default 1)"
    )
    parser.add_argument("--parts", nargs="+", choices=_RECOVERY_PARTS, help="recovery: only these")
    parser.add_argument(
        "--trees", type=whole_number(1, MAX_TREES), help="recovery and scale: how many (default 1)"
    )
    parser.add_argument(
        "--backup", choices=("destination", "connection"), help="recovery: with several trees"
    )
    parser.add_argument(
        "--circuits", type=whole_number(2, MAX_CIRCUITS), help="circuits: how many (default 200)"
    )
    parser.add_argument("--only", choices=("cuts", "rates"), help="circuits: one half of the suite")
    parser.add_argument("--sizes", nargs="+", type=whole_number(1), help="scale: switches (default 50 500)")
    parser.add_argument(
        "--stations",
        nargs="+",
        type=whole_number(2, _MOST_STATIONS),
        help="busy: how many talk (default 200 2000)",
    )
    parser.add_argument(
        "--vlans", type=whole_number(1, 4000), help="vlans: how many, with five hosts each (default 1000)"
    )


def execute(options: argparse.Namespace) -> int:
    for option, suite in _SUITE_OF_OPTION.items():
        if getattr(options, option) is not None and options.suite not in suite.split(" or "):
            raise UserError(f"--{option.replace('_', '-')} belongs to --suite {suite}")
    if options.no_detours and options.suite not in ("rstp", "scale"):
        raise UserError("--no-detours belongs to --suite rstp or scale")
    options.cuts = options.cuts or (_FEW_CUTS if options.suite in ("busy", "edge", "vlans") else _CUTS)
    return _SUITES[options.suite](options)


def _bench_rstp(options: argparse.Namespace) -> int:
    from mininet_topos.bench.rival_plot import plot
    from tieset_ctrl.sim.pictures import check_picture_path

    topology = lab_topology(options.topology, read_options(options))
    if options.plot:
        check_picture_path(options.plot)
    with in_lab():
        from mininet_topos.bench.rival import Rivalry

        power_cuts = min(options.cuts, _MOST_POWER_CUTS) if options.power_cuts is None else options.power_cuts
        comparison = Rivalry(
            topology,
            options.launcher,
            options.cuts,
            options.seed,
            power_cuts,
            not options.no_detours,
            (options.interval or 1) / 1000,
        ).run()
    print(json.dumps(comparison.as_json()) if options.json else comparison.as_table())
    if options.plot:
        title = (
            f"{Path(options.topology).stem}: {len(topology.names)} switches, {counted(options.cuts, 'cut')}"
        )
        plot(comparison, options.plot, title)
    return int(not comparison.met)


def _bench_busy(options: argparse.Namespace) -> int:
    if any(count % 2 for count in options.stations or ()):
        raise UserError("--stations takes even numbers, since half are on each side")
    with in_lab():
        from mininet_topos.bench.busy import STATIONS, measure_busy

        figures = measure_busy(options.stations or STATIONS, options.launcher, options.cuts)
    return _report(figures, options.json)


def _bench_edge(options: argparse.Namespace) -> int:
    with in_lab():
        from mininet_topos.bench.edge import measure_edge

        figures = measure_edge(options.launcher, options.cuts)
    return _report(figures, options.json)


def _bench_vlans(options: argparse.Namespace) -> int:
    with in_lab():
        from mininet_topos.bench.vlans import VLANS, measure_vlans

        figures = measure_vlans(options.vlans or VLANS, options.launcher, options.cuts)
    return _report(figures, options.json)


def _bench_recovery(options: argparse.Namespace) -> int:
    topology = lab_topology(options.topology, read_options(options))
    with in_lab():
        from mininet_topos.bench.recovery import Benchmark

        trees, backup = options.trees or 1, options.backup or "destination"
        benchmark = Benchmark(topology, options.launcher, options.cuts, options.seed, trees, backup)
        for part in options.parts or _RECOVERY_PARTS:
            getattr(benchmark, part)()
    return _report(summarise(benchmark.samples), options.json)


def _bench_circuits(options: argparse.Namespace) -> int:
    topology = lab_topology(options.topology, read_options(options))
    with in_lab():
        from mininet_topos.bench.circuit_rates import measure_rates
        from mininet_topos.bench.circuits import CIRCUITS, measure_circuits

        count, figures = options.circuits or CIRCUITS, []
        if options.only != "rates":
            figures += summarise(
                measure_circuits(topology, options.launcher, count, options.cuts, options.seed)
            )
        if options.only != "cuts":
            figures += measure_rates(options.launcher, min(options.cuts, _FEW_CUTS))
    return _report(figures, options.json)


def _bench_domains(options: argparse.Namespace) -> int:
    with in_lab():
        from mininet_topos.bench.domains import measure_domains

        figures = measure_domains(options.launcher, options.cuts)
    return _report(figures, options.json)


def _bench_standby(options: argparse.Namespace) -> int:
    topology = lab_topology(options.topology, read_options(options))
    with in_lab():
        from mininet_topos.bench.standby import measure_stores, measure_takeovers

        figures = measure_takeovers(topology, options.launcher, options.cuts)
        figures += measure_stores(options.launcher, options.cuts, options.seed)
    return _report(figures, options.json)


def _bench_in_band(options: argparse.Namespace) -> int:
    if (status := rerun_for_in_band()) is not None:
        return status
    with in_lab():
        from mininet_topos.bench.in_band import measure_in_band

        figures = measure_in_band(options.launcher, options.cuts, options.seed)
    return _report(figures, options.json)


def _bench_scale(options: argparse.Namespace) -> int:
    from mininet_topos.bench.scale import SIZES, measure_scale

    figures = measure_scale(
        options.sizes or SIZES,
        options.launcher,
        options.cuts,
        options.seed,
        not options.no_detours,
        options.trees or 1,
    )
    return _report(figures, options.json)


def _bench_api(options: argparse.Namespace) -> int:
    from mininet_topos.bench.polling import measure_polling

    return _report(measure_polling([options.launcher], cuts=options.cuts, seed=options.seed), options.json)


_SUITES = {
    "rstp": _bench_rstp,
    "busy": _bench_busy,
    "edge": _bench_edge,
    "vlans": _bench_vlans,
    "recovery": _bench_recovery,
    "circuits": _bench_circuits,
    "multi-domain": _bench_domains,
    "standby": _bench_standby,
    "in-band": _bench_in_band,
    "scale": _bench_scale,
    "api": _bench_api,
}


def _report(figures: list[Figure], as_json: bool) -> int:
    print(json.dumps(list(map(dataclasses.asdict, figures))) if as_json else as_table(figures))
    return int(any(figure.met is False for figure in figures))
