"""What the lab needs from the machine."""

from __future__ import annotations

import importlib.util
import os
import shutil
import sys
from pathlib import Path

from mininet_topos.lab.commands import run
from mininet_topos.lab.datapaths import has_kernel_module
from mininet_topos.lab.errors import LabError

_DEBIAN_PACKAGES = {
    "ovs-vswitchd": "openvswitch-switch",
    "mnexec": "mininet",
    "ifconfig": "net-tools",
    "ethtool": "ethtool",
    "tc": "iproute2",
    "ping": "iputils-ping",
    "unshare": "util-linux",
}


def missing_requirement() -> str | None:
    """Why the lab cannot run here, or None if it can."""
    if sys.platform != "linux":
        return "the lab needs Linux, for its network namespaces"
    if os.geteuid() != 0:
        return "the lab needs root, to make network namespaces and virtual cables"
    if packages := [package for tool, package in _DEBIAN_PACKAGES.items() if not shutil.which(tool)]:
        return f"the lab needs these system packages, which ./run installs: {' '.join(packages)}"
    if not importlib.util.find_spec("mininet"):
        return "the lab needs Mininet's Python package: pip install '.[lab]'"
    if not Path("/dev/net/tun").exists():
        return "the lab needs /dev/net/tun, for Open vSwitch's bridges"
    try:
        run("unshare", "--net", "--pid", "--fork", "--mount-proc", "true")
    except LabError as error:
        return f"the lab needs to make namespaces (a container must be privileged), but {error}"
    return None


def can_run_in_band() -> bool:
    """Whether this kernel has Open vSwitch's datapath and VLAN interfaces."""
    try:
        run("unshare", "--net", "sh", "-c", "ip link add type veth && ip link add link veth0 type vlan id 1")
    except LabError:
        return False
    return has_kernel_module()


def missing_bird() -> str | None:
    return (
        None if shutil.which("bird") else "an in-band network needs the package bird2, which ./run installs"
    )
