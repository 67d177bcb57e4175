"""One failure after another on the same network, under the real agents and under the model of RSTP."""

from __future__ import annotations

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass

from tieset_ctrl.sim.rstp import Bpdu, Bridges, Rstp, RstpRole, forwarding
from tieset_ctrl.sim.wires import Wires
from tieset_ctrl.tiesets.mesh import Mesh
from tieset_ctrl.tiesets.messages import Hop, OpenPort
from tieset_ctrl.topology.model import Dpid, Link

__all__ = ["RstpSimulation", "SimulationOutcome", "TiesetSimulation"]


@dataclass(frozen=True)
class SimulationOutcome:
    """Times run from the moment when the ends of the link notice that it is dead."""

    #: The links that forward afterwards.
    tree: set[Link]
    #: Switches with a port that went from forwarding to blocking, or the other way.
    ports_changed: set[Dpid]
    #: Switches that noticed the failure, or got a message about it.
    informed: set[Dpid]
    messages: int
    #: When the last port of the new tree was opened.
    restored_at: float
    #: When the last message arrived.
    settled_at: float


def _switches_of(links: Set[Link]) -> set[Dpid]:
    return {end.dpid for link in links for end in link}


class TiesetSimulation:
    """Owns a mesh of agents, and the wires between them."""

    def __init__(
        self, links: Sequence[Link], tree: Set[Link], delays: Mapping[Link, float] | None = None
    ) -> None:
        self.tree = set(tree)
        self._wires: Wires[Hop] = Wires(delays)
        self.mesh = Mesh.build(links, tree, transport=self._wires)
        #: The messages by which the agents found their tie-sets.
        self.set_up = self._wires.take_arrivals()

    def cut(self, *links: Link) -> SimulationOutcome:
        """Fail these links together, and then put everything back.

        The times hold for one link. With more, the mesh runs several exchanges, each from time 0.
        """
        self.mesh.fail(links)
        arrivals = self._wires.take_arrivals()
        tree = self.mesh.tree - self.mesh.dead
        self._put_back(links)
        return SimulationOutcome(
            tree=tree,
            ports_changed=_switches_of(tree ^ self.tree),
            informed=_switches_of(set(links)) | {hop.to for _, hop in arrivals},
            messages=len(arrivals),
            restored_at=max((time for time, hop in arrivals if isinstance(hop.message, OpenPort)), default=0),
            settled_at=max((time for time, _ in arrivals), default=0),
        )

    def _put_back(self, links: Sequence[Link]) -> None:
        for link in links:
            self.mesh.repair(link)
        for link in sorted(self.tree - self.mesh.tree):
            tieset = self.mesh.tieset_of(link)
            self.mesh.swap(min(tieset.link_set - self.tree), tieset)
        self._wires.take_arrivals()


class RstpSimulation:
    """Owns the settled bridges, and the wires between them."""

    def __init__(
        self, links: Sequence[Link], settings: Rstp, delays: Mapping[Link, float] | None = None
    ) -> None:
        self._links = links
        self._wires: Wires[Bpdu] = Wires(delays)
        self._bridges = Bridges(settings, links, self._wires)
        self._wires.take_arrivals()
        self.tree = forwarding(links, self._bridges.roles)

    def cut(self, link: Link) -> SimulationOutcome:
        after = self._bridges.after_cut(link)
        arrivals = self._wires.take_arrivals()
        blocking = (RstpRole.ALTERNATE, RstpRole.DISABLED)
        return SimulationOutcome(
            tree=forwarding(self._links, after.roles),
            ports_changed={
                end.dpid
                for end, role in self._bridges.roles.items()
                if (role in blocking) != (after.roles[end] in blocking)
            },
            informed=_switches_of({link}) | {bpdu.to for _, bpdu in arrivals},
            messages=len(arrivals),
            restored_at=after.restored_at,
            settled_at=self._wires.now,
        )
