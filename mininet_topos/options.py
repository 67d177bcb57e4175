"""What the demo's and the benchmark's command lines share."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from mininet_topos.lab.datapaths import in_guest
from mininet_topos.lab.guest import missing_guest, run_in_guest
from mininet_topos.lab.namespaces import isolate
from mininet_topos.lab.openvswitch import open_vswitch
from mininet_topos.lab.requirements import can_run_in_band, missing_bird, missing_requirement
from tieset_ctrl.errors import UserError
from tieset_ctrl.topology.generators import SPEC_FORMS
from tieset_ctrl.topology.model import Topology
from tieset_ctrl.topology.readers.options import AUTOMATIC, ReadOptions
from tieset_ctrl.topology.sources import add_read_options, load_topology

#: One ovs-vswitchd carries every bridge, and each node costs a shell.
_MOST_SWITCHES = 200
_MOST_LINKS = 600
SCRIPTS = Path(sys.executable).parent


def add_topology_and_launcher(parser: argparse.ArgumentParser, default: str, *scenarios: str) -> None:
    forms = "  ".join([*SPEC_FORMS.values(), *scenarios])
    parser.add_argument(
        "topology", nargs="?", default=default, help=f"a file, or {forms} (default {default})"
    )
    parser.add_argument("--launcher", choices=("tieset", "ryu-manager"), default="tieset")
    add_read_options(parser)


@contextmanager
def in_lab() -> Iterator[None]:
    if reason := missing_requirement():
        raise UserError(reason)
    os.environ["PATH"] = f"{SCRIPTS}{os.pathsep}{os.environ['PATH']}"  # For `sh tieset` at the prompt.
    isolate()
    with open_vswitch():
        yield


def rerun_for_in_band() -> int | None:
    """Where this kernel will not do, run the whole program again in a guest, and give its exit status."""
    if reason := missing_requirement() or missing_bird():
        raise UserError(reason)
    if can_run_in_band() or in_guest():
        return None
    if reason := missing_guest():
        raise UserError(reason)
    print("This kernel lacks Open vSwitch's datapath or VLANs, so a slower guest is used.", file=sys.stderr)
    return run_in_guest([sys.executable, "-m", "mininet_topos", *sys.argv[1:]], sys.stdout)


def lab_topology(text: str, options: ReadOptions = AUTOMATIC) -> Topology:
    topology = load_topology(text, options=options)
    if len(topology.names) > _MOST_SWITCHES or len(topology.links) > _MOST_LINKS:
        raise UserError(
            f"{text} is too large for the lab, which takes {_MOST_SWITCHES} switches and {_MOST_LINKS} links"
        )
    return topology


def whole_number(least: int, most: int = 10_000) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isascii() and text.isdigit() and len(text) < 10 and least <= int(text) <= most):
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {least} to {most}")
        return int(text)

    return parse
