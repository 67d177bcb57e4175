"""Which of Open vSwitch's two datapaths the lab uses."""

from __future__ import annotations

import os
from pathlib import Path

from mininet_topos.lab.errors import LabError

#: Mininet's words for them.
DATAPATHS = ("user", "kernel")
DATAPATH_VARIABLE = "TIESET_DATAPATH"


def has_kernel_module() -> bool:
    return Path("/sys/module/openvswitch").exists()


def in_guest() -> bool:
    cpuinfo = Path("/proc/cpuinfo")
    return cpuinfo.exists() and "User Mode Linux" in cpuinfo.read_text()


def chosen_datapath() -> str:
    """The one that the environment names, or else the fastest that this machine has."""
    chosen = os.environ.get(DATAPATH_VARIABLE) or ("kernel" if has_kernel_module() else "user")
    if chosen not in DATAPATHS:
        raise LabError(f"{DATAPATH_VARIABLE} must be user or kernel, not {chosen!r}")
    if chosen == "kernel" and not has_kernel_module():
        raise LabError("the openvswitch module is not loaded: use `./run kernel COMMAND`")
    return chosen
