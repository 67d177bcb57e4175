"""What the checks need to know, and no other part keeps."""

from __future__ import annotations

from tieset_ctrl.fabric.core import protocol
from tieset_ctrl.fabric.core.bridge import Bridge
from tieset_ctrl.fabric.core.part import Turn, handles
from tieset_ctrl.fabric.ports.context import Context, Feature
from tieset_ctrl.fabric.ports.notices import PortRemoved
from tieset_ctrl.fabric.ports.probes import Prober, read_header
from tieset_ctrl.fabric.switches.notices import SwitchesLeaving
from tieset_ctrl.topology.model import Dpid, End

REDIAL_SECONDS = 10.0  # Open vSwitch dials again within 8
MOST_REFUSED = 20


class Evidence(Feature):
    """Owns the bridges that are being read now, the refused switches, and the far ends of held ports."""

    def __init__(self, context: Context, prober: Prober) -> None:
        super().__init__(context)
        self.bridges: dict[Dpid, Bridge] = {}  # also those that have never connected
        self.dialled: dict[Dpid, protocol.Dialled] = {}
        self.wrong_version: dict[str, float] = {}  # an address → when it is taken to have stopped dialling
        self.far_ends: dict[End, End] = {}  # of ports that have carrier but are not live
        self._prober = prober

    @property
    def deadline(self) -> float:
        return min(self.wrong_version.values(), default=super().deadline)

    def advance(self, now: float) -> Turn:
        if self.wrong_version:
            self.wrong_version = {host: until for host, until in self.wrong_version.items() if until > now}
        return ()

    @handles(protocol.DatabaseRead)
    def _take_bridge(self, message: protocol.DatabaseRead, now: float) -> None:
        if message.bridge:
            self.bridges[message.dpid] = message.bridge
        else:
            self.bridges.pop(message.dpid, None)

    @handles(protocol.Connected)
    def _connect(self, message: protocol.Connected, now: float) -> None:
        if message.dialled and message.dpid in self._switches:
            self.dialled[message.dpid] = message.dialled
            self.wrong_version.pop(message.dialled.source, None)

    @handles(protocol.Refused)
    def _take_refusal(self, message: protocol.Refused, now: float) -> None:
        host = message.wrong_version_at
        if host and (host in self.wrong_version or len(self.wrong_version) < MOST_REFUSED):
            self.wrong_version[host] = now + REDIAL_SECONDS

    @handles(protocol.FrameIn)
    def _hear(self, message: protocol.FrameIn, now: float) -> None:
        """A port that BFD holds down still receives, so the far end's LLDP shows where its cable goes."""
        port = self._ports.get(message.end)
        if port and port.info and port.info.is_held_down:
            header = read_header(message.data)
            probe = self._prober.read(header, message.data) if header and header.is_lldp else None
            if probe and probe.sender in self._ports and probe.nonce in self._ports[probe.sender].nonces:
                self.far_ends[port.end] = probe.sender

    @handles(protocol.PortChanged, PortRemoved)
    def _forget_far_end(self, message: protocol.PortChanged | PortRemoved, now: float) -> None:
        self.far_ends.pop(message.end, None)

    @handles(SwitchesLeaving)
    def _forget(self, notice: SwitchesLeaving, now: float) -> None:
        for dpid in notice.dpids:
            self.dialled.pop(dpid, None)
