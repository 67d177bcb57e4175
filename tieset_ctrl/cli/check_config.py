"""`tieset check-config`."""

from __future__ import annotations

import argparse
import os

from tieset_ctrl.cli.exits import Exit
from tieset_ctrl.cli.output import say, warn
from tieset_ctrl.config import load_config
from tieset_ctrl.errors import UserError
from tieset_ctrl.planning.wording import counted
from tieset_ctrl.process.reloading import check


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", nargs="?", default=os.environ.get("TIESET_CONFIG"), metavar="FILE", help="($TIESET_CONFIG)"
    )


def execute(options: argparse.Namespace) -> int:
    if not options.file:
        raise UserError("give a file, or set $TIESET_CONFIG")
    config = load_config(options.file)
    try:
        warnings = check(config)
    except UserError as error:
        raise UserError(f"{options.file}: {error}") from None
    for warning in (*config.warnings, *warnings):
        warn(warning)
    tokens = [name for name, token in (("admin", config.admin_token), ("read", config.read_token)) if token]
    access = f"{' and '.join(tokens) or 'no'} token{'s' * (len(tokens) > 1)}"
    say(f"{options.file} is valid.")
    say(f"  API       {'https' if config.api_tls else 'http'}://{config.api}, {access}")
    say(f"  OpenFlow  {config.openflow}, {'mutual TLS' if config.openflow_tls else 'no TLS'}")
    if config.state and "://" in config.state:
        say(f"  State     {config.state}, {'TLS' if config.etcd.ca else 'no TLS'}")
        say(f"            while it leads, standbys send clients to {config.advertised_url}")
    elif config.state:
        say(f"  State     {config.state}")
    say(f"  Settings  for {counted(len(config.switches), 'switch')} and {counted(len(config.links), 'link')}")
    if config.domain.name:
        peers = counted(len(config.domain.peers), "peer")
        say(f"  Domain    {config.domain.name}, {peers}, {config.domain.policy.scheme}")
    if config.tree_count > 1:
        demands = (
            f"demands for {counted(len(config.demands), 'pair')}" if config.demands else "uniform demand"
        )
        say(f"  Trees     {config.tree_count}, backups by {config.tree_backup}, {demands}")
    elif config.demands:
        warn("trees.demands has no effect with one tree: set trees.count")
    return Exit.OK
