"""`./run demo`."""

from __future__ import annotations

import argparse
import sys

from mininet_topos.demo.emulated import run_emulated_demo
from mininet_topos.lab.requirements import missing_requirement
from mininet_topos.options import (
    add_topology_and_launcher,
    in_lab,
    lab_topology,
    rerun_for_in_band,
    whole_number,
)
from tieset_ctrl.errors import UserError
from tieset_ctrl.topology.sources import read_options, refuse_read_options

_DOMAINS, _STANDBY, _IN_BAND = _SCENARIOS = "multi-domain", "standby", "in-band"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_topology_and_launcher(parser, "paper", *_SCENARIOS)
    parser.add_argument("--cuts", type=whole_number(0), default=3, help="tree links to cut (default 3)")
    parser.add_argument(
        "--bfd",
        type=whole_number(1),
        nargs="?",
        const=10,
        metavar="MS",
        help="run BFD every MS milliseconds (default 10), and show a silent failure",
    )
    parser.add_argument("--emulate", action="store_true", help="use emulated switches, which need no root")
    parser.add_argument(
        "--prompt", action="store_true", help="stay at Mininet's prompt; if emulated, run on until Ctrl-C"
    )


def execute(options: argparse.Namespace) -> int:
    if options.topology in _SCENARIOS:
        return _scenario(options)
    topology = lab_topology(options.topology, read_options(options))
    reason = None if options.emulate else missing_requirement()
    if options.emulate or reason:
        if options.bfd:
            print("warning: emulated switches have no BFD, so --bfd is left out", file=sys.stderr)
        run_emulated_demo(topology, options.launcher, options.cuts, options.prompt, reason)
    else:
        with in_lab():
            from mininet_topos.demo.lab import run_lab_demo

            run_lab_demo(topology, options.launcher, options.cuts, options.bfd, options.prompt)
    return 0


def _scenario(options: argparse.Namespace) -> int:
    refuse_read_options(read_options(options), f"the {options.topology} demo")
    for option in ("emulate", "bfd", *["prompt"] * (options.topology != _DOMAINS)):
        if getattr(options, option):
            raise UserError(f"the {options.topology} demo has no --{option}")
    if options.topology == _IN_BAND and (status := rerun_for_in_band()) is not None:
        return status
    with in_lab():
        from mininet_topos.demo.domains import run_domains_demo
        from mininet_topos.demo.in_band import run_in_band_demo
        from mininet_topos.demo.standby import run_standby_demo

        if options.topology == _STANDBY:
            run_standby_demo(options.launcher)
        elif options.topology == _IN_BAND:
            run_in_band_demo(options.launcher, options.cuts)
        else:
            run_domains_demo(options.launcher, options.prompt)
    return 0
