"""The inside of a simulated domain: a graph whose links have capacity."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from tieset_ctrl.domains.model import Bandwidth, Cause, Key, Place, successor_key

Route = tuple[int, ...]  # of links, by their place in the list


class GraphInterior:
    """A segment takes the fewest hops that have room. Each node has a customer's port, of the same name."""

    def __init__(self, links: Sequence[tuple[str, str]], borders: Mapping[str, str], capacity: int) -> None:
        """`borders` gives the node at which each border link ends."""
        self.spare = [capacity] * len(links)
        self.segments: dict[Key, tuple[Route, int]] = {}
        self._capacity = capacity
        self._borders = borders
        self._neighbours: dict[str, list[tuple[str, int]]] = {}
        for link, (one, other) in enumerate(links):
            self._neighbours.setdefault(one, []).append((other, link))
            self._neighbours.setdefault(other, []).append((one, link))
        self._shortest = {node: self._routes_from(node, 0) for node in self._neighbours}
        numbers = {node: number for number, node in enumerate(self._neighbours)}
        self._ends = [(numbers[one], numbers[other]) for one, other in links]
        self._border_ends = {link: numbers[node] for link, node in borders.items()}
        self._widths: dict[tuple[str, str], int] | None = None

    def reserve(self, key: Key, entry: Place, exit: Place, kbps: int) -> Cause | None:
        start = entry if isinstance(entry, str) else self._borders[entry.link]
        end = exit if isinstance(exit, str) else self._borders[exit.link]
        route = self._route(start, end, kbps)
        if route is None:
            return Cause.NO_ROOM
        self.segments[key] = route, kbps
        for link in route:
            self.spare[link] -= kbps
        self._widths = None
        return None

    def release(self, key: Key) -> None:
        route, kbps = self.segments.pop(key)
        for link in route:
            self.spare[link] += kbps
        self._widths = None

    def is_installed(self, key: Key) -> bool:
        return True

    def take_ingress(self, key: Key) -> bool:
        return True

    def promote(self, key: Key) -> None:
        self.segments[key] = self.segments.pop(successor_key(key))

    def can_reach(self, entry: str, link: str, kbps: int) -> bool:
        return self._route(entry, self._borders[link], kbps) is not None

    def bandwidth_between(self, one: str, other: str) -> Bandwidth | None:
        if self._borders[one] == self._borders[other]:
            return None
        if self._widths is None:
            self._widths = self._widest()
        return Bandwidth(self._widths[one, other], self._capacity)

    def hops(self, key: Key) -> int:
        return len(self.segments[key][0])

    def _route(self, start: str, end: str, kbps: int) -> Route | None:
        route = self._shortest[start][end]
        for link in route:
            if self.spare[link] < kbps:
                return self._routes_from(start, kbps).get(end)
        return route

    def _routes_from(self, start: str, kbps: int) -> dict[str, Route]:
        routes: dict[str, Route] = {start: ()}
        queue = [start]
        for node in queue:
            for other, link in self._neighbours[node]:
                if other not in routes and self.spare[link] >= kbps:
                    routes[other] = (*routes[node], link)
                    queue.append(other)
        return routes

    def _widest(self) -> dict[tuple[str, str], int]:
        """Kruskal's method, widest link first: the link that joins two borders is their bottleneck."""
        parents = list(range(len(self._neighbours)))
        joined: list[list[str]] = [[] for _ in parents]
        for border, node in self._border_ends.items():
            joined[node].append(border)
        widths = {}
        for spare, (one, other) in sorted(zip(self.spare, self._ends, strict=True), reverse=True):
            while parents[one] != one:
                one = parents[one]
            while parents[other] != other:
                other = parents[other]
            if one != other:
                parents[other] = one
                for here in joined[one]:
                    for there in joined[other]:
                        widths[here, there] = widths[there, here] = spare
                joined[one] += joined[other]
                if len(joined[one]) == len(self._borders):
                    break
        return widths
