"""What the other parts are told of switches."""

from __future__ import annotations

from typing import NamedTuple

from tieset_ctrl.fabric.core.protocol import PortInfo
from tieset_ctrl.fabric.core.switch import Switch
from tieset_ctrl.topology.model import Dpid


class SwitchConnected(NamedTuple):
    """`TablesAdopted` follows."""

    switch: Switch
    ports: list[PortInfo]
    is_blank: bool  # it had none of our tables: it has rebooted, or it is another switch
    mac: int = 0  # that of its LOCAL port


class ResponsivenessChanged(NamedTuple):
    dpid: Dpid


class Obeyed(NamedTuple):
    """Some of the switch's facts are no longer in doubt."""

    dpid: Dpid


class TablesSuspected(NamedTuple):
    """Someone may have edited them."""

    dpid: Dpid


class SwitchesLeaving(NamedTuple):
    """They are about to be forgotten, so every part must let go of them."""

    dpids: set[Dpid]


class SwitchesLeft(NamedTuple):
    dpids: set[Dpid]
    cause: str
