"""Cut links, and show how each one heals: on Open vSwitch, or anywhere on emulated switches."""

from __future__ import annotations

from mininet_topos.demo.emulated import run_emulated_demo
from tieset_ctrl.topology.model import Topology

__all__ = ["run_demo", "run_emulated_demo"]


def run_demo(topology: Topology, launcher: str, cuts: int, bfd_ms: int | None, prompt: bool) -> None:
    """Inside the lab."""
    from mininet_topos.demo.lab import run_lab_demo  # late, since it needs Mininet

    run_lab_demo(topology, launcher, cuts, bfd_ms, prompt)
