"""`tieset experiment`: repeats one of the papers' evaluations in the simulator."""

from __future__ import annotations

import argparse
import json
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from tieset_ctrl.errors import UserError
from tieset_ctrl.sim.catalogue import EXPERIMENTS
from tieset_ctrl.sim.experiment import Row
from tieset_ctrl.sim.pictures import check_picture_path
from tieset_ctrl.sim.report import as_csv, as_table, plot

Number = TypeVar("Number", int, float)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name", nargs="?", choices=EXPERIMENTS, metavar="NAME", help="leave it out to list the experiments"
    )
    parser.add_argument("--seed", type=int, default=1, metavar="N", help="chooses the networks (1)")
    parser.add_argument(
        "--runs", type=_between(1, 1000), default=10, metavar="N", help="random networks of each size (10)"
    )
    parser.add_argument("--sizes", type=_sizes, metavar="N,N,...", help="switches in a network")
    parser.add_argument(
        "--degree", type=_between(2.0, 8.0), default=4, metavar="D", help="mean links at a switch (4)"
    )
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print a JSON list of rows")
    form.add_argument("--csv", action="store_true", help="print the rows as CSV")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="also draw them, as .svg or .png")


def execute(options: argparse.Namespace) -> int:
    if options.name is None:
        if options.plot:
            raise UserError("--plot needs the name of an experiment")
        rows = [{"name": name, "summary": each.summary} for name, each in EXPERIMENTS.items()]
        _print(rows, "\n".join(f"{row['name']:18}{row['summary']}" for row in rows), options)
        return 0
    if options.plot:
        check_picture_path(options.plot)
    experiment = EXPERIMENTS[options.name]
    rows = experiment.run(options.sizes or experiment.sizes, options.runs, options.degree, options.seed)
    _print(rows, as_table(experiment, rows), options)
    if options.plot:
        plot(experiment, rows, options.plot)
    return 0


def _print(rows: list[Row], table: str, options: argparse.Namespace) -> None:
    print(json.dumps(rows) if options.json else as_csv(rows).rstrip("\n") if options.csv else table)


def _sizes(text: str) -> list[int]:
    most = max(experiment.most_switches for experiment in EXPERIMENTS.values())
    return [_between(3, most)(word) for word in text.split(",")]


def _between(least: Number, most: Number) -> Callable[[str], Number]:
    def parse(text: str) -> Number:
        try:
            if least <= (number := type(least)(text)) <= most:
                return number
        except ValueError:
            pass
        kind = "whole number" if isinstance(least, int) else "number"
        raise argparse.ArgumentTypeError(f"{text!r} is not a {kind} from {least:g} to {most:g}")

    return parse
