"""A forest of links that can be edited one link at a time.

networkx has no such structure, and a recovery cannot afford to walk the whole network: here a path, a join
and a cut each cost only the depth of the tree.
"""

from __future__ import annotations

from collections.abc import Iterable

from tieset_ctrl.topology.model import Dpid, Link


class Forest:
    """Owns its links, and each switch's link towards its root."""

    def __init__(self, links: Iterable[Link] = ()) -> None:
        self.links: set[Link] = set()
        self._up: dict[Dpid, tuple[Dpid, Link]] = {}
        for link in links:
            self.add(link)

    def add(self, link: Link) -> None:
        """Join two trees. The link must not close a loop."""
        child: Dpid = link.b.dpid
        step: tuple[Dpid, Link] = (link.a.dpid, link)
        while (previous := self._up.get(child)) is not None:
            self._up[child] = step
            step, child = (child, previous[1]), previous[0]
        self._up[child] = step
        self.links.add(link)

    def remove(self, link: Link) -> None:
        self.links.remove(link)
        a_hangs_from_it = self._up.get(link.a.dpid) == (link.b.dpid, link)
        del self._up[link.a.dpid if a_hangs_from_it else link.b.dpid]

    def path(self, start: Dpid, end: Dpid) -> list[Link] | None:
        """The links from start to end, in order, or None if they are in different trees."""
        rising: list[Link] = []
        falling: list[Link] = []
        above_start, above_end = {start: 0}, {end: 0}
        # Both ends climb in turn, so a short path is cheap however deep it lies.
        while start not in above_end and end not in above_start:
            from_start, from_end = self._up.get(start), self._up.get(end)
            if from_start is None and from_end is None:
                return None
            if from_start is not None:
                start = from_start[0]
                rising.append(from_start[1])
                above_start[start] = len(rising)
            if from_end is not None:
                end = from_end[0]
                falling.append(from_end[1])
                above_end[end] = len(falling)
        top = start if start in above_end else end
        return rising[: above_start[top]] + falling[: above_end[top]][::-1]

    def way_round(self, link: Link) -> list[Link] | None:
        """The path that this link would make into a loop, from its end `b` to its end `a`."""
        return self.path(link.b.dpid, link.a.dpid)

    def next_hops(self, switches: Iterable[Dpid]) -> Iterable[tuple[Dpid, dict[Dpid, int]]]:
        """For each of these switches, its port towards every other switch of its tree."""
        children: dict[Dpid, list[Dpid]] = {}
        for child, (parent, _) in self._up.items():
            children.setdefault(parent, []).append(child)
        # In depth-first order every subtree is one slice.
        order: list[Dpid] = []
        root_of: dict[Dpid, Dpid] = {}
        stack = [dpid for dpid in children if dpid not in self._up]
        while stack:
            dpid = stack.pop()
            order.append(dpid)
            root_of[dpid] = root_of[self._up[dpid][0]] if dpid in self._up else dpid
            stack += children.get(dpid, ())
        first = {dpid: index for index, dpid in enumerate(order)}
        size = dict.fromkeys(order, 1)
        for dpid in reversed(order):
            if dpid in self._up:
                size[self._up[dpid][0]] += size[dpid]

        def subtree(top: Dpid) -> list[Dpid]:
            return order[first[top] : first[top] + size[top]]

        for dpid in switches:
            hops: dict[Dpid, int] = {}
            if dpid in self._up:
                hops = dict.fromkeys(subtree(root_of[dpid]), self._up[dpid][1].near(dpid).port)
                del hops[dpid]
            for child in children.get(dpid, ()):
                hops.update(dict.fromkeys(subtree(child), self._up[child][1].near(dpid).port))
            yield dpid, hops


class SparseGraph:
    """A graph kept as a spanning forest and the few links that close loops in it."""

    def __init__(self) -> None:
        self.forest = Forest()
        self.loop_links: set[Link] = set()

    def __contains__(self, link: object) -> bool:
        return link in self.forest.links or link in self.loop_links

    def add(self, link: Link) -> None:
        if link in self:
            return
        if self.forest.way_round(link) is None:
            self.forest.add(link)
        else:
            self.loop_links.add(link)

    def discard(self, link: Link) -> None:
        self.loop_links.discard(link)
        if link in self.forest.links:
            self.forest.remove(link)
            spare, self.loop_links = sorted(self.loop_links), set()
            for other in spare:
                self.add(other)
