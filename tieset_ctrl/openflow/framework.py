"""Ryu or os-ken, under one set of names: Ryu when ryu-manager has loaded it, and os-ken otherwise."""

from __future__ import annotations

import importlib
import selectors
import struct
import sys
from collections.abc import Callable
from typing import Any, TypeVar

UNDER_RYU = "ryu.base.app_manager" in sys.modules

if UNDER_RYU:
    from ryu import cfg
    from ryu.base import app_manager
    from ryu.controller import controller, handler, ofp_event
    from ryu.lib.packet import bpdu
    from ryu.ofproto import ofproto_v1_3, ofproto_v1_3_parser
else:
    from os_ken import cfg
    from os_ken.base import app_manager
    from os_ken.controller import controller, handler, ofp_event
    from os_ken.lib.packet import bpdu
    from os_ken.ofproto import ofproto_v1_3, ofproto_v1_3_parser

__all__ = [
    "HEADER",
    "App",
    "app_manager",
    "bpdu",
    "cfg",
    "controller",
    "handler",
    "ofp",
    "ofp_event",
    "parser",
]

T = TypeVar("T")

App: Any = app_manager.RyuApp if UNDER_RYU else app_manager.OSKenApp
ofp: Any = ofproto_v1_3
parser: Any = ofproto_v1_3_parser
# ofctl_rest cannot list a switch's flows if one has a Nicira action that it has no words for, and no `data`.
parser.NXAction.data = b""
HEADER = struct.Struct(ofp.OFP_HEADER_PACK_STR)  # version, type, length, xid


def announce(event: object) -> None:
    """Straight to the handlers: the application's own queue would add a thread to the path."""
    for app in list(app_manager.SERVICE_BRICKS.values()):
        for handle in app.get_handlers(event):
            handle(event)


def on_native_thread(work: Callable[[], T]) -> T:
    """Ryu's threads are green, so one that computes or uses a disk stops all. `work` may take no lock."""
    if not UNDER_RYU:
        return work()
    result: T = importlib.import_module("eventlet.tpool").execute(work)
    return result


def kernel_selector() -> Any:
    """epoll or kqueue, which eventlet hides from a program that runs under Ryu."""
    if not UNDER_RYU:
        return selectors.DefaultSelector()
    original = importlib.import_module("eventlet.patcher").original
    green, sys.modules["select"] = sys.modules["select"], original("select")
    try:
        return original("selectors").DefaultSelector()
    finally:
        sys.modules["select"] = green
