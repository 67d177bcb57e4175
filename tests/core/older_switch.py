"""A model network with switches that run a spanning tree on their uplinks. BPDUs cross it as real frames."""

import math
from dataclasses import dataclass, replace

from mininet_topos.emulated.parse import read_frame
from mininet_topos.emulated.wire import ethernet
from tieset_ctrl.fabric.core import protocol
from tieset_ctrl.fabric.core.bpdu import HELLO_TIME, BridgePdu, Flag
from tieset_ctrl.openflow import bpdus
from tieset_ctrl.topology.model import End

from .model import QUICK, Model, Segment

ROOT = replace(QUICK, stp_root=True, stp_forward_delay=4)
EDGE_DELAY, MAX_AGE, FORWARD_DELAY = 3, 6, 4


@dataclass(eq=False)
class Uplink:
    end: End
    cable: Segment
    id: int
    cost: int = 1
    info: tuple | None = None  # the best priority vector that it has heard
    info_until: float = 0
    role: str = "disabled"
    forwards: bool = False
    forwards_at: float = math.inf
    backup_until: float = 0  # rbWhile


class OlderSwitch:
    """Clause 17 at its boldest: an alternate takes over at once, a designated port after the edge delay.

    With `legacy` it speaks only STP, and every port waits for two forward delays.
    """

    def __init__(self, model, dpids, legacy=False, priority=0x8000):
        self.model, self.legacy = model, legacy
        self.host = next(model._macs)
        self.id = self.root = priority << 48 | self.host & 0xFFFF
        self.cost, self.notifies, self.heard = 0, False, []
        self.inside = model.hosts[self.host] = Segment([], [self.host], swallows_lldp=True)
        self.uplinks = []
        for number, dpid in enumerate(dpids, 0x8001):
            end = model.free_end(dpid)
            self.uplinks.append(Uplink(end, model.plug(Segment([end], [self.host << 16 | number])), number))
        model.older.append(self)
        self.tick(0)

    @property
    def roles(self):
        return [uplink.role for uplink in self.uplinks]

    @property
    def in_use(self):
        (uplink,) = (each for each in self.uplinks if each.forwards)
        return uplink

    def set_up(self, uplink, up):
        self.model.set_up(uplink.cable, up)
        self.select()

    def tick(self, count):
        self.select()
        for uplink in self.uplinks if count % HELLO_TIME == 0 else ():
            if uplink.role == "designated" or (uplink.role == "root" and self.notifies):
                self.send(uplink)
        self.model._at(self.model.now + 1, lambda: self.tick(count + 1))

    def vector(self, uplink):
        return self.root, self.cost, self.id, uplink.id

    def receive(self, uplink, bpdu):
        if self.legacy and bpdu.kind == "rst":
            return
        self.heard.append(bpdu)
        if bpdu.kind == "tcn" or not bpdu.is_designated:
            return
        self.notifies &= not bpdu.flags & Flag.ACKNOWLEDGEMENT
        vector = bpdu.root, bpdu.cost, bpdu.bridge, bpdu.port
        held = uplink.info or self.vector(uplink)
        if vector <= held or (uplink.info and vector[2:] == held[2:]):
            uplink.info, uplink.info_until = vector, self.model.now + MAX_AGE
            self.select()
        if bpdu.flags & Flag.PROPOSAL and uplink.role in ("root", "alternate"):
            self.send(uplink, Flag.AGREEMENT)

    def select(self):
        now = self.model.now
        for each in self.uplinks:
            if not each.cable.up or now >= each.info_until:
                each.info = None
        paths = [
            (each.info[0], each.info[1] + each.cost, *each.info[2:], each.id, each)
            for each in self.uplinks
            if each.info and each.info[2] != self.id and each.info[0] < self.id
        ]
        before = self.root, self.cost
        self.root, self.cost, *_, best = min(paths, default=(self.id, 0, None))
        for each in self.uplinks:
            if each.info and each is not best and self.vector(each) < each.info:
                each.info = None
            if not each.cable.up or each is best or not each.info:
                role = "disabled" if not each.cable.up else "root" if each is best else "designated"
            else:
                role = "backup" if each.info[2] == self.id else "alternate"
            is_news = role != each.role or before != (self.root, self.cost)
            self._take_role(each, role, rerooted=best is not None and not best.forwards)
            if is_news and role == "designated":
                self.send(each)
        for each in self.uplinks:
            if not each.forwards and now >= each.forwards_at:
                each.forwards = True
                self.notifies = self.legacy
                self.send(each, Flag.TOPOLOGY_CHANGE)
        self.model.join()
        self.model.check()

    def _take_role(self, uplink, role, rerooted):
        now, old, uplink.role = self.model.now, uplink.role, role
        if old == "backup":
            uplink.backup_until = now + 2 * HELLO_TIME
        if role not in ("root", "designated"):
            uplink.forwards, uplink.forwards_at = False, math.inf
        elif self.legacy:
            uplink.forwards_at = min(uplink.forwards_at, now + 2 * FORWARD_DELAY)
        elif role == "root":
            uplink.forwards_at = max(now, uplink.backup_until)
        elif old != role and (rerooted or not uplink.forwards):
            uplink.forwards, uplink.forwards_at = False, now + EDGE_DELAY

    def send(self, uplink, flags=0):
        if self.legacy:
            kind, flags = "config" if uplink.role == "designated" else "tcn", 0
        else:
            kind, flags = "rst", flags | Flag[uplink.role.upper()]
        bpdu = BridgePdu(kind, flags, *self.vector(uplink), MAX_AGE, FORWARD_DELAY)
        data = bpdus.write(bpdu, uplink.cable.hosts[0] & 0xFEFFFFFFFFFF)
        self.model._at(
            self.model.now, lambda: self.model.carry_bpdu(uplink.cable, uplink.cable.hosts[0], data)
        )


class StpModel(Model):
    def __init__(self, topology, config=ROOT, seed=0):
        self.older, self.sent = [], []
        super().__init__(topology, config, seed)

    def join(self, for_bpdus=False):
        """A switch's forwarding uplinks are one segment, but not for BPDUs."""
        for switch in self.older:
            switch.inside.ends = [each.end for each in switch.uplinks if each.forwards and not for_bpdus]
            for each in switch.uplinks:
                blocked = each.cable if for_bpdus else Segment([each.end])
                self.segments[each.end] = switch.inside if each.end in switch.inside.ends else blocked

    def carry_bpdu(self, cable, sender, data):
        """Gives the segments that it reached."""
        frame, payload = read_frame(data)
        self.join(for_bpdus=True)
        reports = self.walk(cable, sender, frame, is_real=True)[1]
        reached = [segment for segment, seen in self.arrivals if not seen.tags]
        self.join()
        for end, seen, table in reports:
            self.tell(self.switches[end.dpid], protocol.FrameIn(end, ethernet(seen, payload), table))
            if heard := bpdus.report(end, ethernet(seen, payload)):
                self.tell(self.switches[end.dpid], heard)
        self._hand_over(reached, bpdus.read(data))
        return reached

    def _hand_over(self, cables, bpdu):
        for switch in self.older:
            for uplink in switch.uplinks:
                if bpdu and uplink.cable in cables and uplink.cable.up:
                    switch.receive(uplink, bpdu)

    def _send(self, switch, command):
        if not isinstance(command, protocol.SendBpdu):
            return super()._send(switch, command)
        end, bpdu = End(command.dpid, command.port), bpdus.read(bpdus.write(command.bpdu, command.source))
        self.sent.append((end, bpdu))
        cables = [each.cable for older in self.older for each in older.uplinks if each.end == end]
        return self._in_turn(switch, lambda: self._hand_over(cables, bpdu))
