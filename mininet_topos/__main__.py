"""`python -m mininet_topos demo|bench`, which `./run` calls once everything is installed.

The lab's modules are imported late, so that a missing Mininet is reported and is no traceback.
"""

from __future__ import annotations

import argparse
import io
import sys

from mininet_topos.bench import command as bench
from mininet_topos.demo import command as demo
from mininet_topos.lab.errors import LabError
from mininet_topos.options import SCRIPTS
from tieset_ctrl.errors import UserError


def main() -> int:
    options = _parser().parse_args()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(line_buffering=True)
    try:
        if not (SCRIPTS / options.launcher).exists():
            raise UserError(
                f"{options.launcher} is not installed: pip install '.[ryu]', on Python 3.10 or 3.11"
            )
        return int(options.action(options))
    except (UserError, LabError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, UserError) else 1
    except KeyboardInterrupt:
        return 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="./run")
    commands = parser.add_subparsers(required=True, metavar="{demo,bench}")
    for name, module, summary in (
        ("demo", demo, "Cut links under traffic, and show how they heal."),
        ("bench", bench, "Measure how long failures take to heal."),
    ):
        command = commands.add_parser(name, help=summary, description=summary)
        module.add_arguments(command)
        command.set_defaults(action=module.execute)
    return parser


if __name__ == "__main__":
    sys.exit(main())
