"""Takes the switches from the tree that they have to the tree that the agents want, never through a loop.

There is no script of steps, only rules on the present state. So a failure or a restart in the middle of a
commit is no special case.

- A link that carries nothing closes at once. A link that joins two parts opens at once.
- Flooding is break-before-make: the links that may flood are always a forest. On a ring, a second
  version carries the frames meanwhile (see flooding).
- Unicast is make-before-break. While the old link still carries, by itself or by its wrap, the new one opens
  beside it and makes a *ring*. Next hops turn round (see routing), and then the old link closes.
- Rings share no switch, and a ring's switches hold equal host tables. Otherwise one could flood a frame to
  two others, and both would deliver it.
- Rings round several dead links open together, and their frames all follow the second version while the old
  links close. Only then do next hops turn.
- A bypass stands in for the links that it relies on, until it is sure to be disarmed (see installed_detours).
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Set
from functools import partial

from tieset_ctrl.fabric.core.switch import Switch
from tieset_ctrl.fabric.switches.switches import Switches
from tieset_ctrl.fabric.trees.flooding import FloodVersions
from tieset_ctrl.fabric.trees.installed_detours import InstalledDetours
from tieset_ctrl.fabric.trees.routing import Ring, Routing, merged
from tieset_ctrl.pipeline.detours import Detours
from tieset_ctrl.pipeline.facts import Flood, Listen, Open, ServesHosts
from tieset_ctrl.pipeline.wrap import Path
from tieset_ctrl.topology.forest import SparseGraph
from tieset_ctrl.topology.model import Dpid, Link


class OpenLinks:
    """Owns the links that pass one kind of frame. A link passes it only if both of its ends do."""

    def __init__(self, switches: Switches, fact: Callable[[int], Open | Flood]) -> None:
        self.open: set[Link] = set()
        self.may_be_open = SparseGraph()
        self.stand_ins: set[Link] = set()  # no cables, but bypasses that may join their ends
        self._switches = switches
        self._fact = fact
        self._closed: set[Link] = set()  # lately, so that no turn need look through all the links

    @property
    def closing(self) -> set[Link]:
        self._closed = {link for link in self._closed if link in self.may_be_open and link not in self.open}
        return self._closed - self.stand_ins

    def let_through(self, link: Link) -> None:
        self.open.add(link)
        self.may_be_open.add(link)
        for end in link:
            self._switches[end.dpid].put(self._fact(end.port))

    def close(self, link: Link) -> None:
        self.open.discard(link)
        self._closed.add(link)
        for end in link:
            self._switches[end.dpid].drop(self._fact(end.port))

    def open_only(self, forest: Set[Link]) -> None:
        """Break before make."""
        for link in self.open - forest:
            self.close(link)
        for link in sorted(forest - self.open):
            if self.loop_made_by(link) is None:
                self.let_through(link)

    def forget(self, dpids: Set[Dpid]) -> None:
        for link in self.open | self.closing:
            if link.a.dpid in dpids or link.b.dpid in dpids:
                self.close(link)
                self.may_be_open.discard(link)

    def is_sure(self, link: Link) -> bool:
        return self._at_both_ends(link, Switch.sure)

    def loop_made_by(self, link: Link) -> list[Link] | None:
        return None if link in self.may_be_open else self.may_be_open.forest.way_round(link)

    def resync(self, link: Link) -> None:
        if self._at_both_ends(link, Switch.holds):
            self.open.add(link)
        else:
            self.close(link)
        if self._at_both_ends(link, Switch.may):
            self.may_be_open.add(link)

    def settle(self, relied_on: Set[Link] = frozenset(), stand_ins: Mapping[Link, Path] = {}) -> int:
        """Gives the number of links that are now sure to be closed."""
        graph = self.may_be_open
        closed = [link for link in self.closing - relied_on if not self._at_both_ends(link, Switch.may)]
        for link in (*closed, *self.stand_ins):
            graph.discard(link)
        self.stand_ins = {link for link, path in stand_ins.items() if not all(each in graph for each in path)}
        for link in sorted(self.stand_ins):
            graph.add(link)
        return len(closed)

    def _at_both_ends(self, link: Link, test: Callable[[Switch, Open | Flood], bool]) -> bool:
        return all(test(self._switches[end.dpid], self._fact(end.port)) for end in link)


class Commit:
    """Owns which of one tree's links are open, and its rings. `Tree` calls it."""

    def __init__(self, switches: Switches, tree: int, detours: InstalledDetours) -> None:
        self.unicast = OpenLinks(switches, partial(Open, tree=tree))
        self.flooding = OpenLinks(switches, Flood) if tree == 0 else None
        self.versions = FloodVersions(switches)
        self.routing = Routing(switches, tree)
        self.frozen: set[Dpid] = set()  # their host tables must stay as they are
        self.busy: set[Dpid] = set()  # on a ring that is open or waits to open
        self.is_idle = False  # nothing is left to do until the tree or a switch changes
        self._switches = switches
        self._tree = tree
        self._open_links = (self.unicast, self.flooding) if self.flooding else (self.unicast,)
        self._detours = detours
        self._ring_at: dict[Dpid, Ring] = {}
        self._opened_together: set[Link] = set()  # on rings round several dead links
        self._still_flooding: set[Link] = set()  # old links, until the next version has taken over

    @property
    def at_rest(self) -> set[Link]:
        """The links that flood, and are on no ring."""
        rings = {*self._ring_at.values()}
        return self._open_links[-1].open.difference(*(ring.links for ring in rings))

    def resync(self, switch: Switch, links: list[Link]) -> None:
        """Start from what the switch was found to do."""
        self.is_idle = False
        ports = {link.near(switch.dpid).port for link in links}
        for fact in list(switch.setup.facts):
            if isinstance(fact, Open | Flood) and fact.port not in ports:
                switch.drop(fact)
        for link in links:
            for open_links in self._open_links:
                open_links.resync(link)
        if self.flooding:
            self.versions.resync(switch)
        self.routing.resync(switch.dpid)

    def forget(self, dpids: Set[Dpid]) -> None:
        self.is_idle = False
        for open_links in self._open_links:
            open_links.forget(dpids)
        self.versions.forget(dpids)
        self.routing.forget(dpids)

    def open_and_close(
        self,
        tree: Set[Link],
        dead: Set[Link],
        carries: Callable[[Link], bool],
        is_proven: Callable[[Link], bool],
        alive: Set[Link],
        unconfirmed: Set[Link] = frozenset(),
    ) -> int:
        """Gives the number of links that have become sure to be closed.

        Only one end has reported an `unconfirmed` failure, so the other may be on a dead switch.
        """
        opened, wanted = self.unicast.open, tree - dead
        for link in opened - wanted:
            if not carries(link):
                self.unicast.close(link)
        self._find_rings(wanted)
        self._disarm()
        in_doubt = self._detours.in_doubt()
        closed = sum(open_links.settle(*in_doubt) for open_links in self._open_links)
        self._find_rings(wanted)
        new = [link for link in sorted(wanted - opened) if is_proven(link) and self._ends_are_free(link)]
        lost = opened - alive
        if self.flooding and len(lost) > 1:
            self._open_together(new, wanted, alive, unconfirmed)
        waiting = self._detours.waiting(lost, unconfirmed, alive)
        for link in new:
            if link not in opened:
                self._try_to_open(link, unconfirmed, waiting)

        def rank(link: Link) -> int:
            if link in opened:
                return 0 if link in wanted else 2 if link in dead else 1
            return 3 if link in wanted else 4

        self.routing.follow(tree | opened, rank)
        if self.flooding:
            self._move_flooding(self.flooding, opened & alive, wanted)
        return closed

    def _disarm_rings(self) -> None:
        self._disarm()
        relied_on, stand_ins = self._detours.in_doubt()
        for ring in {*self._ring_at.values()}:
            may_be_skipped = relied_on.union(
                self._opened_together, self.unicast.stand_ins, *stand_ins.values()
            )
            ring.may_turn = ring.is_simple and ring.links.isdisjoint(may_be_skipped)

    def _disarm(self) -> None:
        rings = [
            ring.links for ring in {*self._ring_at.values()} if ring.links.isdisjoint(self._opened_together)
        ]
        self._detours.disarm(set().union(*rings, *(open_links.closing for open_links in self._open_links)))

    def _move_flooding(self, flooding: OpenLinks, working: Set[Link], wanted: Set[Link]) -> None:
        forest = self.routing.forest.links & self.unicast.open
        self._still_flooding = set()
        for ring in dict.fromkeys(self._ring_at.values()):
            together = not ring.links.isdisjoint(self._opened_together)
            old, new = ring.links - (wanted if together else forest), ring.links - flooding.open
            if (
                (together or len(old) == len(new) == 1)
                and old <= self.unicast.open - new
                and ring.links - old <= working
                and self.versions.still_needs(ring, old, together)
            ):
                self._still_flooding |= old
                forest -= new
                forest |= old
            elif together:
                for link in old & self.unicast.open:
                    self.unicast.close(link)
                forest -= old
        flooding.open_only(forest)
        self.versions.retire(working, flooding.is_sure, self.routing.is_at_rest)
        self.busy |= self.versions.on.keys()

    def turn_next_hops(self, wanted: Set[Link]) -> None:
        self._disarm_rings()
        self.routing.step(self._ring_at, self.unicast.open)
        for link in self.unicast.open - self.routing.forest.links - self._still_flooding:
            ring = self._ring_at.get(link.a.dpid)
            if ring is None or self.routing.is_at_rest(ring.switches):
                self.unicast.close(link)
        self.is_idle = not (self.busy or self.routing.is_stale) and all(
            open_links.open == wanted and not (open_links.closing or open_links.stand_ins)
            for open_links in self._open_links
        )

    def is_under_way(self, wanted: Set[Link]) -> bool:
        return bool(self.unicast.may_be_open.loop_links) or not self.unicast.open.issuperset(wanted)

    def has_opened(self, links: Set[Link]) -> bool:
        """A link that passes the next version of the flooding is as good as one that floods."""
        unflooded = links - self.flooding.open if self.flooding else set()
        return self.unicast.open.issuperset(links) and unflooded <= self.versions.ready

    def has_opened_only(self, links: Set[Link], among: Set[Link]) -> bool:
        versioned = (end.dpid in self.versions.on for link in links for end in link)
        return all(open_links.open & among == links for open_links in self._open_links) and not any(versioned)

    def is_committed(self, closed: Link, opened: Link) -> bool:
        return closed not in self.unicast.may_be_open and self._open_links[-1].is_sure(opened)

    def _find_rings(self, wanted: Set[Link]) -> None:
        graph = self.unicast.may_be_open
        self._ring_at = merged(
            Ring([link, *(graph.forest.way_round(link) or ())]) for link in graph.loop_links
        )
        rings = {*self._ring_at.values()}
        self._opened_together &= set().union(*(ring.links for ring in rings))
        for ring in rings:
            if not ring.is_simple and ring.links.isdisjoint(self._opened_together):  # not of our making
                for link in (ring.links & self.unicast.open) - wanted:
                    self.unicast.close(link)
        self.frozen, self.busy = set(self._ring_at), set(self._ring_at)

    def _ends_are_free(self, link: Link) -> bool:
        if any(old != link and not {*old}.isdisjoint(link) for old in self.unicast.closing):
            return False
        ends = [(self._switches[end.dpid], end.port) for end in link]
        return all(
            not switch.may(ServesHosts(port))
            and switch.dpid not in self._switches.fenced
            and (switch.sure(Listen(port)) or switch.may(Open(port, self._tree)))
            for switch, port in ends
        )

    def _is_free(self, ring: Ring, new: Set[Link], unconfirmed: Set[Link]) -> bool:
        return (
            self.unicast.open.issuperset(ring.links - new)
            and ring.links.isdisjoint(unconfirmed)
            and ring.switches.isdisjoint(self.frozen)
            and ring.switches.isdisjoint(self.versions.on)
        )

    def _open_together(
        self, new: list[Link], wanted: Set[Link], alive: Set[Link], unconfirmed: Set[Link]
    ) -> None:
        rings = (Ring([link, *way]) for link in new if (way := self.unicast.loop_made_by(link)))
        for ring in dict.fromkeys(merged(rings).values()):
            old, links = ring.links - wanted, ring.links.intersection(new)
            dpids = {end.dpid for link in ring.links - old for end in link}
            if (
                len(old) > 1
                and old.isdisjoint(alive)
                and self._switches[min(dpids)].profile.trees == 1
                and self._is_free(ring, links, unconfirmed)
                and all(map(self._switches.is_responsive, dpids))
                and self.routing.is_at_rest(end.dpid for link in links for end in link)
            ):
                for link in sorted(links):
                    self.unicast.let_through(link)
                self._opened_together |= links
                self._ring_at |= dict.fromkeys(ring.switches, ring)
                self.frozen |= ring.switches
                self.busy |= ring.switches

    def _try_to_open(self, link: Link, unconfirmed: Set[Link], waiting: list[Detours]) -> None:
        way_round = self.unicast.loop_made_by(link)
        if way_round is None:
            self.unicast.let_through(link)
            return
        ring = Ring([link, *way_round])
        self.busy |= ring.switches
        if not (
            self._is_free(ring, {link}, unconfirmed)
            and all(map(self._switches.is_responsive, ring.switches))
            and self.routing.is_at_rest(ring.switches)
            and all(each.wrap.link in ring.links or ring.links.isdisjoint(each.relies_on) for each in waiting)
        ):
            return
        switches = [self._switches[dpid] for dpid in ring.switches]
        hosts = switches[0].setup.hosts
        if all(switch.setup.hosts is hosts or switch.setup.hosts == hosts for switch in switches):
            self.frozen |= ring.switches
            for switch in switches:
                switch.make_sure_of_hosts()
            if all(switch.hosts_are_sure for switch in switches):
                self.unicast.let_through(link)
                self._ring_at |= dict.fromkeys(ring.switches, ring)
