"""What every feature starts from: the switches, and the ports and links between them."""

from __future__ import annotations

from typing import NamedTuple

from tieset_ctrl.fabric.core.event_log import EventLog
from tieset_ctrl.fabric.core.part import Bus, Part
from tieset_ctrl.fabric.core.settings import Settings
from tieset_ctrl.fabric.ports.links import Links
from tieset_ctrl.fabric.ports.ports import Ports
from tieset_ctrl.fabric.ports.sender import ProbeSender
from tieset_ctrl.fabric.switches.labels import Labels
from tieset_ctrl.fabric.switches.switches import Switches


class Context(NamedTuple):
    settings: Settings
    bus: Bus
    event_log: EventLog
    switches: Switches
    labels: Labels
    links: Links
    ports: Ports
    sender: ProbeSender


class Feature(Part):
    """A part that is built on the context."""

    def __init__(self, context: Context) -> None:
        self._settings, self._bus, self._event_log, self._switches = context[:4]
        self._labels, self._links, self._ports, self._sender = context[4:]
