"""Floods with no gap while a ring swaps its links: a second version of the flooding, under a tag of its own.

The rest of the tree hangs from the ring, so a flooded frame enters the ring once, and keeps the version that
it is given there until it leaves.

1. The ring's switches pass the next version along every link but the old one.
2. Once that is sure, each *stamps* the frames that enter the ring with it.
3. Once that is sure, no frame needs the ordinary flooding on the ring, which breaks and makes as usual.
4. Once that is sure, the stamps go, and then the version.

Several dead links, such as a dead switch's, make rings that overlap, where no order of turning is safe for
next hops. These rings get one version, whose stamps flood their unicast frames too until the next hops have
changed.

Each step follows from the present facts alone. A version passes only open links, and no other ring may open
where one is left, so it makes no loop however it is interrupted.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Set
from itertools import groupby

import networkx as nx

from tieset_ctrl.fabric.core.switch import Switch
from tieset_ctrl.fabric.switches.switches import Switches
from tieset_ctrl.fabric.trees.routing import Ring
from tieset_ctrl.pipeline.facts import NextFlood, Stamp
from tieset_ctrl.topology.model import Dpid, End, Link


class FloodVersions:
    """Owns the next version of the flooding on each switch that may have one. `Commit` calls it."""

    def __init__(self, switches: Switches) -> None:
        self.on: dict[Dpid, NextFlood] = {}
        self.ready: set[Link] = set()  # sure to pass the next version
        self._switches = switches
        self._preparing: set[Dpid] = set()

    def resync(self, switch: Switch) -> None:
        for fact in list(switch.setup.facts):
            if isinstance(fact, NextFlood | Stamp):
                version = fact.version if isinstance(fact, Stamp) else fact
                if self.on.setdefault(switch.dpid, version) != version:
                    switch.drop(fact)

    def forget(self, dpids: Set[Dpid]) -> None:
        self.on = {dpid: version for dpid, version in self.on.items() if dpid not in dpids}

    def still_needs(self, ring: Ring, old: Set[Link], unicast: bool = False) -> bool:
        """Steps 1 and 2. True while frames may still depend on the old links' flooding."""
        versions = {}
        for dpid, ends in groupby(sorted(ring.link_at.items()), lambda each: each[0].dpid):
            ports = {end.port: link in old for end, link in ends}
            if not all(ports.values()):
                versions[dpid] = NextFlood(tuple(ports), tuple(filter(ports.__getitem__, ports)), unicast)
        if any(self.on.get(dpid, version) != version for dpid, version in versions.items()):
            return False
        self.on |= versions
        self._preparing |= versions.keys()
        stamps = {dpid: Stamp(version) for dpid, version in versions.items()}
        for facts in (versions, stamps):
            for dpid, fact in facts.items():
                self._switches[dpid].put(fact)
            if not all(self._switches[dpid].sure(fact) for dpid, fact in facts.items()):
                return True
            self.ready |= ring.links - old
        return False

    def retire(
        self, working: Set[Link], floods: Callable[[Link], bool], has_turned: Callable[[Set[Dpid]], bool]
    ) -> None:
        """Step 4, for each version not prepared in this turn. One with a broken link goes at once."""
        for dpids, links in self._versions(working) if self.on.keys() - self._preparing else ():
            facts = [(self._switches[dpid], self.on[dpid]) for dpid in sorted(dpids)]
            ends = {end for link in links for end in link}
            is_whole = all(End(switch.dpid, port) in ends for switch, each in facts for port in each.passing)
            if is_whole and any(end.dpid in self._switches.absent for end in ends):
                continue  # after a restart, how far that one had got is unknown
            is_stamped = any(switch.holds(Stamp(version)) for switch, version in facts)
            is_needed = not all(map(floods, links)) or (facts[0][1].unicast and not has_turned(dpids))
            if is_whole and is_stamped and is_needed:
                continue
            for switch, version in facts:
                switch.drop(Stamp(version))
            if not any(switch.may(Stamp(version)) for switch, version in facts):
                for switch, version in facts:
                    switch.drop(version)
                    if not switch.may(version):
                        del self.on[switch.dpid]
        self._preparing.clear()
        self.ready = {link for link in self.ready if link.a.dpid in self.on and link.b.dpid in self.on}

    def _versions(self, working: Set[Link]) -> Iterator[tuple[set[Dpid], list[Link]]]:
        """The switches that pass each other one version, and the links on which they pass it."""
        ends = {End(dpid, port) for dpid, version in self.on.items() for port in version.passing}
        links = [link for link in working if link.a in ends or link.b in ends]
        graph: nx.Graph[Dpid] = nx.from_edgelist(
            (a.dpid, b.dpid) for a, b in links if a in ends and b in ends
        )
        graph.add_nodes_from(self.on)
        for dpids in nx.connected_components(graph):
            if dpids.isdisjoint(self._preparing):
                yield (
                    dpids,
                    [link for link in links if any(end in ends and end.dpid in dpids for end in link)],
                )
