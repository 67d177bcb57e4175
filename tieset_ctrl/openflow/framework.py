"""Ryu or os-ken, under one set of names: Ryu when ryu-manager has loaded it, and os-ken otherwise."""

from __future__ import annotations

import sys
from typing import Any

UNDER_RYU = "ryu.base.app_manager" in sys.modules

if UNDER_RYU:
    from ryu import cfg
    from ryu.base import app_manager
    from ryu.controller import handler, ofp_event
    from ryu.ofproto import ofproto_protocol, ofproto_v1_3, ofproto_v1_3_parser
else:
    from os_ken import cfg
    from os_ken.base import app_manager
    from os_ken.controller import handler, ofp_event
    from os_ken.ofproto import ofproto_protocol, ofproto_v1_3, ofproto_v1_3_parser

__all__ = ["PROTOCOL", "UNDER_RYU", "App", "app_manager", "cfg", "handler", "ofp", "ofp_event", "parser"]

App: Any = app_manager.RyuApp if UNDER_RYU else app_manager.OSKenApp
ofp: Any = ofproto_v1_3
parser: Any = ofproto_v1_3_parser
# Stands in for a datapath, so that one encoded message serves every switch.
PROTOCOL: Any = ofproto_protocol.ProtocolDesc(ofp.OFP_VERSION)
