"""Next hops: they follow a forest, and turn round in a safe order where a ring is open.

On a forest no frame can circle, whatever the next hops say, because none may make a U-turn. On an open ring
it circles only if every switch sends it the same way round. So a switch turns a next hop along the ring only
while the switch where that frame leaves the ring is sure to let it out. It also waits until the switches
between have turned, so that no frame is lost, unless its present next hop leads nowhere already.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Set
from itertools import compress
from operator import ne

from tieset_ctrl.fabric.switches.switches import Switches
from tieset_ctrl.pipeline.facts import Open
from tieset_ctrl.pipeline.layout import route_key, tree_of
from tieset_ctrl.topology.forest import Forest
from tieset_ctrl.topology.model import Dpid, End, Link

ROUTES_IN_A_SLICE = 20_000  # when the whole network's change. Those of an open ring never wait


class Ring:
    def __init__(self, links: Iterable[Link]) -> None:
        self.links = frozenset(links)
        self.link_at = {end: link for link in self.links for end in link}
        self.switches = frozenset(end.dpid for end in self.link_at)
        self.may_turn = True

    @property
    def is_simple(self) -> bool:
        return len(self.links) == len(self.switches)


def merged(rings: Iterable[Ring]) -> dict[Dpid, Ring]:
    """Each switch's ring, where those that share a switch count as one."""
    ring_at: dict[Dpid, Ring] = {}
    for each in rings:
        others = {ring_at[dpid] for dpid in each.switches if dpid in ring_at}
        ring = Ring(each.links.union(*(other.links for other in others))) if others else each
        ring_at |= dict.fromkeys(ring.switches, ring)
    return ring_at


class Routing:
    """Owns the forest that one tree's next hops follow, and the turns that must wait."""

    def __init__(self, switches: Switches, tree: int) -> None:
        self.forest = Forest()
        self._tree = tree
        self._switches = switches
        self._stale: set[Dpid] = set()  # their next hops must be worked out again
        self._waiting: dict[Dpid, dict[int, int]] = {}  # next hops that may not turn yet

    @property
    def is_stale(self) -> bool:
        return bool(self._stale)

    @property
    def next_slice(self) -> int:
        """How many stale switches may be planned now. Several slices go no faster than switches take them."""
        most = 1 + ROUTES_IN_A_SLICE // (len(self._switches) or 1)
        return min(len(self._stale), most) if len(self._stale) <= most or self._switches.has_room else 0

    def resync(self, dpid: Dpid) -> None:
        self._stale.add(dpid)

    def forget(self, dpids: Set[Dpid]) -> None:
        self._stale |= dpids  # the next plan drops what they were waiting to do

    def follow(self, candidates: Set[Link], rank: Callable[[Link], int]) -> None:
        """Make the forest span the candidates with the lowest ranks, changing as little as possible."""

        def badness(link: Link) -> tuple[bool, int]:
            return link not in candidates, rank(link)

        reshaped = False
        for link in sorted(candidates - self.forest.links, key=lambda link: (rank(link), link)):
            way_round = self.forest.way_round(link)
            if way_round is None:
                self.forest.add(link)
                reshaped = True
            elif badness(worst := max(way_round, key=badness)) > badness(link):
                self.forest.remove(worst)
                self.forest.add(link)
                self._stale.update(end.dpid for other in way_round for end in other)
        for link in self.forest.links - candidates:
            self.forest.remove(link)
            reshaped = True
        if reshaped:
            self._stale.update(self._switches)

    def is_at_rest(self, dpids: Iterable[Dpid]) -> bool:
        return all(
            dpid not in self._stale
            and dpid not in self._waiting
            and self._switches[dpid].routes_are_sure(self._tree)
            for dpid in dpids
        )

    def step(self, ring_at: Mapping[Dpid, Ring], opened: Set[Link]) -> None:
        if self._stale:
            others = sorted(self._stale.difference(ring_at))[: self.next_slice]
            self._plan(self._stale.intersection(ring_at).union(others))
        for dpid in self._waiting.keys() - ring_at - self._stale:
            self._switches[dpid].set_routes(self._waiting.pop(dpid))
        ready: dict[Dpid, list[int]] = defaultdict(list)
        for ring in dict.fromkeys(ring_at[dpid] for dpid in self._waiting if dpid in ring_at):
            for dpid, key in self._ready_on(ring, opened) if ring.may_turn else ():
                ready[dpid].append(key)
        for dpid, keys in ready.items():
            self._switches[dpid].set_routes({key: self._waiting[dpid].pop(key) for key in keys})
        self._waiting = {dpid: turns for dpid, turns in self._waiting.items() if turns}

    def _ready_on(self, ring: Ring, opened: Set[Link]) -> Iterator[tuple[Dpid, int]]:
        """Destinations that leave the ring at one switch are in one state, and get one verdict."""
        waiting = {dpid: self._waiting[dpid] for dpid in ring.switches if dpid in self._waiting}
        keys = list(set().union(*waiting.values()))
        columns: list[Iterable[object]] = []
        for dpid in ring.switches:
            switch, turns = self._switches[dpid], self._waiting.get(dpid, {})
            columns += (map(ask, keys) for ask in (switch.setup.routes.get, turns.get, switch.route_is_sure))
        verdicts: dict[tuple[object, ...], list[Dpid]] = {}
        for key, state in zip(keys, zip(*columns, strict=True), strict=True):
            if state not in verdicts:
                verdicts[state] = [
                    dpid
                    for dpid, turns in waiting.items()
                    if key in turns and self._may_turn(ring, dpid, key, opened)
                ]
            yield from ((dpid, key) for dpid in verdicts[state])

    def _plan(self, dpids: set[Dpid]) -> None:
        keys = {dpid: route_key(switch.profile.number, self._tree) for dpid, switch in self._switches.items()}
        for dpid in dpids:
            self._waiting.pop(dpid, None)
        for dpid, hops in self.forest.next_hops(sorted(dpids & keys.keys())):
            switch = self._switches[dpid]
            wanted = dict(zip(map(keys.__getitem__, hops), hops.values(), strict=True))
            for key in switch.setup.routes.keys() - wanted.keys():
                if tree_of(key) == self._tree:
                    switch.set_route(key, None)
            routes = switch.setup.routes
            if turns := dict(compress(wanted.items(), map(ne, wanted.values(), map(routes.get, wanted)))):
                self._waiting[dpid] = turns
        self._stale -= dpids

    def _may_turn(self, ring: Ring, start: Dpid, key: int, opened: Set[Link]) -> bool:
        way = self._way(ring, start, key, self._wanted)
        if not way:
            return True
        leaves_at = way[-1][1]
        if not self._has_turned(leaves_at, key):
            return False
        if all(self._has_turned(dpid, key) and self._is_surely_open(link) for link, dpid in way):
            return True
        present = self._way(ring, start, key, self._present)
        return not present or present[-1][1] != leaves_at or any(link not in opened for link, _ in present)

    def _way(
        self, ring: Ring, dpid: Dpid, key: int, hop: Callable[[Dpid, int], int | None]
    ) -> list[tuple[Link, Dpid]]:
        """Each link of the ring that a frame crosses from here, and the switch that it comes to."""
        way: list[tuple[Link, Dpid]] = []
        while (link := ring.link_at.get(End(dpid, hop(dpid, key) or 0))) is not None:
            if len(way) == len(ring.links) or (way and link == way[-1][0]):
                return []
            dpid = link.far(dpid).dpid
            way.append((link, dpid))
        return way

    def _present(self, dpid: Dpid, key: int) -> int | None:
        return self._switches[dpid].setup.routes.get(key)

    def _wanted(self, dpid: Dpid, key: int) -> int | None:
        return self._waiting.get(dpid, {}).get(key) or self._present(dpid, key)

    def _has_turned(self, dpid: Dpid, key: int) -> bool:
        return key not in self._waiting.get(dpid, ()) and self._switches[dpid].route_is_sure(key)

    def _is_surely_open(self, link: Link) -> bool:
        return all(self._switches[end.dpid].sure(Open(end.port, self._tree)) for end in link)
