"""Every failure of one link and of two that leaves the network whole, as the switches alone heal it."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import NamedTuple

from tieset_ctrl.planning.several.scheme import Scheme
from tieset_ctrl.topology.model import Dpid, Link


class Survival(NamedTuple):
    """Shares, or None if no two links can fail without splitting the network."""

    unicast: float | None  # of double failures: every connection gets through
    with_broadcasts: float | None  # and every broadcast too
    connections: float | None  # of those whose working path a double failure cuts


class _Hit(NamedTuple):
    """A connection that meets a dead link."""

    source: Dpid
    destination: Dpid
    path: list[Link]
    hop: int
    switch: Dpid
    detour: list[Link]  # from that switch to the destination


@dataclass(frozen=True)
class Failures:
    scheme: Scheme

    @cached_property
    def worst_loads(self) -> dict[Link, float]:
        """By failed link."""
        scheme, worst = self.scheme, {}
        for link, hits in self._hits.items():
            carried = defaultdict(float, scheme.carried)
            for hit in hits:
                if amount := scheme.amount_of(hit.source, hit.destination):
                    for left in hit.path[hit.hop :]:
                        carried[left] -= amount
                    for taken in hit.detour:
                        carried[taken] += amount
            worst[link] = scheme.worst(carried)
        return worst

    @cached_property
    def mean_hops(self) -> float | None:
        """From source to destination, of a connection that is restored."""
        hops = [hit.hop + len(hit.detour) for hits in self._hits.values() for hit in hits]
        return fmean(hops) if hops else None

    @cached_property
    def survival(self) -> Survival:
        series, doubles = self._series, self.scheme.plans[0].survivable_pairs
        sizes = Counter(series.values())
        if not doubles:
            return Survival(None, None, None)
        if self.scheme.has_detours:  # an alternate goes round every second link that leaves a path
            return Survival(1.0, 1.0, 1.0)
        fatal: set[frozenset[Link]] = set()
        cut = lost = 0
        for first, hits in self._hits.items():
            known: dict[object, set[Link]] = {}
            for hit in hits:
                # A failure that the frame meets sooner is counted under that link.
                sooner = {link for link in hit.path[: hit.hop] if self._may_both_fail(first, link)}
                cut += len(series) - sizes[series[first]] - len(sooner)
                if (kind := self._kind(hit)) not in known:
                    known[kind] = set(self._fatal_seconds(hit))
                for second in known[kind] - sooner:
                    fatal.add(frozenset((first, second)))
                    lost += 1
        flooded = {
            frozenset((link, other))
            for link, tieset in self.scheme.plans[0].protection.items()
            for other in tieset.links
            if self._may_both_fail(link, other)
        }
        return Survival(1 - len(fatal) / doubles, 1 - len(fatal | flooded) / doubles, 1 - lost / cut)

    @cached_property
    def _series(self) -> dict[Link, int]:
        return self.scheme.plans[0].series

    @cached_property
    def _hits(self) -> dict[Link, list[_Hit]]:
        hits: dict[Link, list[_Hit]] = {link: [] for link in sorted(self._series)}
        for source, destination, path in self.scheme.connections():
            switch = source
            for hop, link in enumerate(path):
                if link in hits:
                    detour = self.scheme.walk(source, destination, {link}, switch).links
                    hits[link].append(_Hit(source, destination, path, hop, switch, detour))
                switch = link.far(switch).dpid
        return hits

    def _may_both_fail(self, link: Link, other: Link) -> bool:
        return other in self._series and self._series[other] != self._series[link]

    def _kind(self, hit: _Hit) -> object:
        """Alike for connections that go on alike. A wrapped frame may yet take a backup of its own source."""
        tree = self.scheme.tree_of(hit.source, hit.destination)
        backup = self.scheme.backup(hit.switch, tree, hit.source, hit.destination)
        by_source = backup is None and self.scheme.strategy == "connection"
        return hit.switch, hit.destination, tree, backup, by_source and hit.source

    def _fatal_seconds(self, hit: _Hit) -> Iterator[Link]:
        """Only a link of its detour can stop the frame."""
        first = hit.path[hit.hop]
        for second in hit.detour:
            if self._may_both_fail(first, second):
                walk = self.scheme.walk(hit.source, hit.destination, {first, second}, hit.switch)
                if not walk.arrives:
                    yield second
