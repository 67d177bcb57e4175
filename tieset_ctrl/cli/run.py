"""`tieset run`: the controller, on os-ken."""

from __future__ import annotations

import argparse
import logging
import signal
import sys
import threading

from tieset_ctrl.cli.exits import Exit
from tieset_ctrl.cli.options import add_config_option, checked
from tieset_ctrl.config import Address, Config
from tieset_ctrl.openflow import launcher
from tieset_ctrl.process import logs
from tieset_ctrl.process.reloading import Reloader

# A port-down crosses four threads, and by default each may wait 5 ms for its turn.
SWITCH_INTERVAL = 0.0005
APPLICATION = "tieset_ctrl.app"
OVERRIDES = ("openflow", "api", "state", "log_format")  # fields of Config

log = logging.getLogger("tieset")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "applications", nargs="*", metavar="APPLICATION", help="further os-ken applications: modules or files"
    )
    address = checked(Address.parse)
    parser.add_argument(
        "--listen",
        dest="openflow",
        type=address,
        metavar="HOST:PORT",
        help=f"for switches ({Config.openflow})",
    )
    parser.add_argument("--api", type=address, metavar="HOST:PORT", help=f"the REST API ({Config.api})")
    add_config_option(parser)
    parser.add_argument(
        "--state",
        metavar="PATH_OR_URL",
        help="a file ($XDG_STATE_HOME/tieset/state.sqlite), or etcd://HOST:PORT/CLUSTER",
    )
    parser.add_argument(
        "--fresh", action="store_true", help="forget the stored network first, and keep a copy of it"
    )
    parser.add_argument("--log-format", choices=("text", "json"), help="of standard error (text)")


def execute(options: argparse.Namespace) -> int:
    sys.setswitchinterval(SWITCH_INTERVAL)
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    overrides = {name: given for name in OVERRIDES if (given := getattr(options, name))}
    reloader = Reloader(options.config, overrides)
    logs.set_format(options.log_format or "text")  # before an application's import can set up its own
    launcher.load(APPLICATION, *options.applications)
    service = reloader.start(afresh=options.fresh)
    launcher.launch(APPLICATION, service=service)
    stop.wait()
    service.stop()
    log.info("stopped; the switches go on forwarding")
    return Exit.OK
