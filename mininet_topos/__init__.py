"""Mininet topologies, a private Open vSwitch lab, and the demo and benchmark that run in it."""

import tieset_ctrl  # noqa: F401 (it installs the hook that keeps our old names too)
