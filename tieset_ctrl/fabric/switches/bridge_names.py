"""Each bridge's own name, which is that of its LOCAL port. It is stored, for while the switch is away."""

from __future__ import annotations

from typing import Any

from tieset_ctrl import events
from tieset_ctrl.fabric.core import protocol
from tieset_ctrl.fabric.core.event_log import EventLog
from tieset_ctrl.fabric.core.part import Bus, Part, Reconfigured, Turn, handles
from tieset_ctrl.fabric.core.settings import Settings
from tieset_ctrl.fabric.switches.notices import SwitchesLeft
from tieset_ctrl.fabric.switches.switches import switch_event
from tieset_ctrl.topology.model import Dpid, format_dpid, switch_label


class BridgeNames(Part):
    """Keeps the settings' names up to date. It comes before `Switches`, whose events use them."""

    def __init__(self, settings: Settings, event_log: EventLog, bus: Bus) -> None:
        self._settings = settings
        self._event_log = event_log
        self._bus = bus
        self._gone: set[Dpid] = set()  # until the other parts have told of them, by name
        self._told: set[Dpid] = set()  # whose labels the configuration cannot use

    @handles(protocol.Connected)
    def _learn(self, message: protocol.Connected, now: float) -> None:
        dpid, name, old = message.dpid, message.name, self._settings.name
        self._gone.discard(dpid)
        if name == old.bridges.get(dpid, ""):
            return
        self._take({each: bridge for each, bridge in {**old.bridges, dpid: name}.items() if bridge})
        for other in sorted(old.bridges.keys() - {dpid} if old.called(name) else ()):
            if old(other) != self._settings.name(other):
                self._event_log.record(now, switch_event("renamed", other, old(other)))

    @handles(SwitchesLeft)
    def _forget(self, notice: SwitchesLeft, now: float) -> None:
        self._gone |= notice.dpids

    def advance(self, now: float) -> Turn:
        if self._gone:
            self._take(self.save()["names"])
            self._gone.clear()
        for dpid in sorted(self._settings.doubtful - self._told):
            event = events.EventConfig(change="ambiguous", switch=format_dpid(dpid), label=switch_label(dpid))
            self._event_log.record(now, event)
        self._told = self._settings.doubtful
        return ()

    def save(self) -> dict[str, Any]:
        bridges = self._settings.name.bridges
        return {"names": {dpid: name for dpid, name in bridges.items() if dpid not in self._gone}}

    def _take(self, bridges: dict[Dpid, str]) -> None:
        doubtful = self._settings.doubtful
        self._settings.take(self._settings.written, bridges)
        self.revision += 1
        if self._settings.doubtful != doubtful:
            self._bus.publish(Reconfigured())
