"""Parts of the network where no switch is connected and to which no known link leads.

Most are what is left of an earlier network. They are not shown, and are forgotten after an hour.
"""

from __future__ import annotations

import networkx as nx

from tieset_ctrl.fabric.core import protocol
from tieset_ctrl.fabric.core.part import Part, Turn, handles
from tieset_ctrl.fabric.core.snapshot import Snapshot
from tieset_ctrl.fabric.core.timers import Timers
from tieset_ctrl.fabric.ports.links import Links
from tieset_ctrl.fabric.switches.notices import SwitchConnected, SwitchesLeaving
from tieset_ctrl.fabric.switches.switches import Switches
from tieset_ctrl.topology.model import Dpid, Link

FORGET_AFTER = 3600.0


class Islands(Part):
    """Owns how long each switch has been away."""

    def __init__(self, switches: Switches, links: Links) -> None:
        self._switches = switches
        self._links = links
        self._away: Timers[Dpid] = Timers()
        self._long_gone: set[Dpid] = set()

    @property
    def deadline(self) -> float:
        return self._away.deadline

    @handles(SwitchConnected)
    def _connect(self, notice: SwitchConnected, now: float) -> None:
        self.arrived(notice.switch.dpid)

    @handles(protocol.Disconnected)
    def _disconnect(self, message: protocol.Disconnected, now: float) -> None:
        if message.dpid in self._switches:
            self.left(message.dpid, now)

    @handles(SwitchesLeaving)
    def _forget(self, notice: SwitchesLeaving, now: float) -> None:
        for dpid in notice.dpids:
            self.arrived(dpid)

    def restore(self, snapshot: Snapshot, now: float) -> None:
        for dpid in snapshot.switches:
            self.left(dpid, now)

    def advance(self, now: float) -> Turn:
        if abandoned := self.take_abandoned(now):
            self._switches.forget(abandoned, "nothing has led to it for an hour")
        return ()

    def arrived(self, dpid: Dpid) -> None:
        self._away.cancel(dpid)
        self._long_gone.discard(dpid)

    def left(self, dpid: Dpid, now: float) -> None:
        self._away.set(dpid, now + FORGET_AFTER)

    def shown_switches(self) -> set[Dpid]:
        return set(self._switches).difference(*self._find())

    def shown_links(self) -> set[Link]:
        hidden: set[Dpid] = set().union(*self._find())
        return {link for link in self._links if link.a.dpid not in hidden} if hidden else set(self._links)

    def take_abandoned(self, now: float) -> set[Dpid]:
        due = set(self._away.take_due(now))
        if not due:
            return due
        self._long_gone |= due
        abandoned: set[Dpid] = set().union(*(island for island in self._find() if island <= self._long_gone))
        for dpid in due - abandoned:
            self.left(dpid, now)
        return abandoned

    def _find(self) -> list[set[Dpid]]:
        absent = self._switches.absent
        if not absent or len(absent) == len(self._switches):  # with all gone, the fault is likely our own
            return []
        graph: nx.Graph[Dpid] = nx.from_edgelist(
            (link.a.dpid, link.b.dpid)
            for link in self._links
            if not absent.isdisjoint((link.a.dpid, link.b.dpid))
        )
        graph.add_nodes_from(absent)
        return [part for part in nx.connected_components(graph) if part <= absent]
