"""`tieset run`: the controller, on os-ken."""

from __future__ import annotations

import argparse
import logging
import signal
import sys
import threading
from dataclasses import replace

from tieset_ctrl.cli.options import add_controller_options, address
from tieset_ctrl.config import load_config
from tieset_ctrl.openflow import launcher
from tieset_ctrl.service import Service

# A port-down crosses four threads, and by default each may wait 5 ms for its turn.
SWITCH_INTERVAL = 0.0005


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--listen",
        type=address,
        metavar="HOST:PORT",
        default="127.0.0.1:6653",
        help="for switches (%(default)s)",
    )
    add_controller_options(parser)
    parser.add_argument(
        "--state", metavar="PATH", help="the state file ($XDG_STATE_HOME/tieset/state.sqlite)"
    )


def execute(options: argparse.Namespace) -> int:
    config = load_config(options.config)
    config = replace(config, api=options.api or config.api, state=options.state or config.state)
    logging.basicConfig(
        format="%(asctime)s.%(msecs)03d %(levelname)-7s %(message)s", datefmt="%Y-%m-%d %H:%M:%S"
    )
    log = logging.getLogger("tieset")
    log.setLevel(logging.INFO)
    sys.setswitchinterval(SWITCH_INTERVAL)
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())

    launcher.check_free(options.listen)
    service = Service(config)
    launcher.launch("tieset_ctrl.app", options.listen, service=service)
    log.info("listening for switches on %s", options.listen)
    stop.wait()
    service.stop()
    log.info("stopped; the switches go on forwarding")
    return 0
