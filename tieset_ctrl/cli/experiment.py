"""`tieset experiment`: repeats one of the papers' evaluations in the simulator."""

from __future__ import annotations

import argparse
import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from tieset_ctrl.cli.output import warn
from tieset_ctrl.domains.model import METRICS, SCHEMES, RoutingPolicy
from tieset_ctrl.errors import UserError
from tieset_ctrl.quantities import figure
from tieset_ctrl.sim.catalogue import EXPERIMENTS, SUMMARIES
from tieset_ctrl.sim.experiment import Row
from tieset_ctrl.sim.multi_domain import experiment as multi_domain
from tieset_ctrl.sim.multi_domain.picture import plot as plot_against_load
from tieset_ctrl.sim.multi_domain.setting import CONNECTIONS, HOLD_OFF_SECONDS
from tieset_ctrl.sim.pictures import check_picture_path
from tieset_ctrl.sim.report import as_csv, as_table, plot
from tieset_ctrl.sim.restoration.experiment import USUAL_SPARE, on_files, restoration
from tieset_ctrl.topology.sources import add_read_options, read_options, refuse_read_options

Number = TypeVar("Number", int, float)

_OWN_OPTIONS = {
    "restoration": ("network", "spare"),
    multi_domain.NAME: ("connections", "loads", "scheme", "metric", "hold_off", "jobs"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name", nargs="?", choices=SUMMARIES, metavar="NAME", help="leave it out to list the experiments"
    )
    parser.add_argument("--seed", type=int, default=1, metavar="N", help="chooses the networks (1)")
    parser.add_argument(
        "--runs", type=_between(1, 1000), metavar="N", help="random networks of each size (10)"
    )
    parser.add_argument("--sizes", type=_sizes, metavar="N,N,...", help="switches in a network")
    parser.add_argument("--degree", type=_between(2.0, 8.0), metavar="D", help="mean links at a switch (4)")
    parser.add_argument(
        "--network",
        type=Path,
        action="append",
        metavar="FILE",
        help="for restoration: an SNDlib file in place of random networks; repeat it for several",
    )
    parser.add_argument(
        "--spare",
        type=_between(0.0, 10.0),
        metavar="F",
        help=f"for restoration: spare capacity, as a multiple of the least that suffices ({USUAL_SPARE})",
    )
    add_read_options(parser)
    _add_multi_domain_arguments(parser)
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print a JSON list of rows")
    form.add_argument("--csv", action="store_true", help="print the rows as CSV")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="also draw them, as .svg or .png")


def _add_multi_domain_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(f"for {multi_domain.NAME}").add_argument
    add(
        "--connections",
        type=_between(100, 2_000_000),
        metavar="N",
        help=f"requests in each run ({CONNECTIONS})",
    )
    add(
        "--loads",
        type=_loads,
        metavar="N,N,...",
        help=f"in erlangs ({','.join(map(str, multi_domain.LOADS))})",
    )
    add("--scheme", choices=SCHEMES, action="append", help="only this one; repeat it for several")
    add("--metric", choices=METRICS, help=f"of hierarchical routing ({RoutingPolicy().metric})")
    add(
        "--hold-off",
        type=_between(0.0, 3600.0),
        metavar="S",
        help=f"seconds between a domain's adverts ({HOLD_OFF_SECONDS:g})",
    )
    add("--jobs", type=_between(1, 256), metavar="N", help="runs at a time (one for each core)")


def execute(options: argparse.Namespace) -> int:
    _check_combination(options)
    if options.name is None:
        if options.plot:
            raise UserError("--plot needs the name of an experiment")
        rows = [{"name": name, "summary": summary} for name, summary in SUMMARIES.items()]
        _print(rows, "\n".join(f"{row['name']:18}{row['summary']}" for row in rows), options)
        return 0
    if options.plot:
        check_picture_path(options.plot)
    if options.name == multi_domain.NAME:
        _run_multi_domain(options)
    else:
        _run_on_networks(options)
    return 0


def _run_on_networks(options: argparse.Namespace) -> None:
    spare = USUAL_SPARE if options.spare is None else options.spare
    experiment = restoration(spare) if options.name == "restoration" else EXPERIMENTS[options.name]
    if options.network:
        rows = on_files(options.network, spare, options.seed, read_options(options))
    else:
        sizes = options.sizes or experiment.sizes
        rows = experiment.run(sizes, options.runs or 10, options.degree or 4, options.seed)
    _print(rows, as_table(experiment, rows), options)
    if options.plot:
        plot(experiment, rows, options.plot)


def _run_multi_domain(options: argparse.Namespace) -> None:
    hold_off = HOLD_OFF_SECONDS if options.hold_off is None else options.hold_off
    policies = [
        RoutingPolicy(scheme, options.metric or RoutingPolicy().metric, hold_off)
        for scheme in SCHEMES
        if scheme in (options.scheme or SCHEMES)
    ]
    loads, connections = options.loads or multi_domain.LOADS, options.connections or CONNECTIONS
    rows = multi_domain.run_all(
        multi_domain.trials_of(policies, loads, connections, options.seed), options.jobs
    )
    _print(rows, multi_domain.as_table(rows), options)
    if caveat := multi_domain.caveat(rows):
        warn(caveat)
    if options.plot:
        plot_against_load(rows, options.plot)


def _check_combination(options: argparse.Namespace) -> None:
    if not options.network:
        refuse_read_options(read_options(options), "random networks")
    for name, own in _OWN_OPTIONS.items():
        for option in own:
            if getattr(options, option) is not None and options.name != name:
                raise UserError(f"--{option.replace('_', '-')} is only for the experiment {name}")
    for option in ("sizes", "runs", "degree"):
        if getattr(options, option) and options.network:
            raise UserError(f"--{option} is for random networks, and cannot go with --network")
        if getattr(options, option) and options.name == multi_domain.NAME:
            raise UserError(
                f"--{option} is for random networks; {options.name} takes --connections and --loads"
            )


def _print(rows: list[Row], table: str, options: argparse.Namespace) -> None:
    print(json.dumps(rows) if options.json else as_csv(rows).rstrip("\n") if options.csv else table)


def _sizes(text: str) -> list[int]:
    most = max(experiment.most_switches for experiment in EXPERIMENTS.values())
    return [_between(3, most)(word) for word in text.split(",")]


def _loads(text: str) -> list[int]:
    return [_between(1, 2000)(word) for word in text.split(",")]


def _between(least: Number, most: Number) -> Callable[[str], Number]:
    def parse(text: str) -> Number:
        with suppress(ValueError):
            if least <= (number := type(least)(text)) <= most:
                return number
        kind = "whole number" if isinstance(least, int) else "number"
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a {kind} from {figure(least, '')} to {figure(most, '')}"
        )

    return parse
