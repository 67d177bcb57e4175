"""A wrap's detours: where a wrapped frame goes when it meets a second dead link, or a dead switch.

A frame that cannot go on turns back along the wrap until it meets the *alternate*, and follows that to the
link's far end. If that end cannot be reached at all, the frame takes a *bypass* to the switches behind it,
each of which treats it as having come in on its own tree link. A frame only ever moves on to the next of
these three, and a bypass serves no switch that the dead link did not lead to. So no frame circles or arrives
twice, whatever else is dead.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from tieset_ctrl.pipeline.facts import Failover, Head, HeadFailover, Labelled, Tail, Transit, Way
from tieset_ctrl.pipeline.wrap import Claim, Path, Placed, Wrap, departures
from tieset_ctrl.topology.model import Dpid, End, Link


class Bypass(NamedTuple):
    """Goes back one link, since a bucket has one output, and branches out from there."""

    source: End  # of the wrapped link
    start: Dpid  # the switch that can take the frame no further
    links: Path  # the link back, and then a tree in which each link leads from a switch already reached
    targets: tuple[tuple[Dpid, Link], ...]  # each takes the frame as if from that tree link
    label: int = 0

    @property
    def way(self) -> Way:
        return Way(self.label, self.links[0].near(self.start).port)

    def facts(self) -> Iterator[Placed]:
        """No frame passes without the first."""
        root = self.links[0].far(self.start)
        arrivals, onward = {root.dpid: root.port}, defaultdict(list)
        for link in self.links[1:]:
            near, far = link if link.a.dpid in arrivals else (link.b, link.a)
            arrivals[far.dpid] = far.port
            onward[near.dpid].append(near.port)
        targets = dict(self.targets)
        for dpid, in_port in arrivals.items():
            ports = tuple(onward[dpid])
            if dpid in targets:
                yield dpid, Tail(self.label, in_port, targets[dpid].near(dpid).port, copies=ports)
            else:
                yield dpid, Transit(self.label, in_port, ports[0], ports[1:])


@dataclass(frozen=True)
class Detours:
    """The alternate leads from the link's end `a` to its end `b`, and one label serves both directions."""

    wrap: Wrap
    alternate: Path
    bypasses: tuple[Bypass, ...]
    label: int = 0

    @cached_property
    def links(self) -> frozenset[Link]:
        return self.wrap.link_set.union(self.alternate, *(bypass.links for bypass in self.bypasses))

    @cached_property
    def switches(self) -> frozenset[Dpid]:
        return frozenset(end.dpid for link in self.links for end in link)

    @property
    def claims(self) -> list[Claim]:
        bypasses = ((bypass.label, bypass.links) for bypass in self.bypasses)
        return [*self.wrap.claims, (self.label, (*self.alternate, *self.wrap.path)), *bypasses]

    @property
    def coverage(self) -> object:
        """Equal for detours that go round the same failures."""
        start = self.wrap.link.a.dpid
        unavoided = departures(start, self.alternate).items() & departures(start, self.wrap.path).items()
        return unavoided, {(bypass.source, bypass.targets) for bypass in self.bypasses}

    @cached_property
    def relies_on(self) -> frozenset[Link]:
        """The tree links that the bypasses stand in for."""
        targets = {(bypass.source, link) for bypass in self.bypasses for _, link in bypass.targets}
        return frozenset(link for each in targets for link in self.tree_path(*each))

    def tree_path(self, source: End, target: Link) -> Path:
        link, path = self.wrap.link, self.wrap.path
        if target not in self.wrap.link_set or link.far(source.dpid).dpid in (target.a.dpid, target.b.dpid):
            return link, target
        index = path.index(target)
        return link, *(path[index:] if source == link.a else path[: index + 1])

    @cached_property
    def first_hops(self) -> tuple[Placed, ...]:
        """Of each bypass."""
        return tuple(next(bypass.facts()) for bypass in self.bypasses)

    @cached_property
    def facts(self) -> tuple[Placed, ...]:
        bypasses = (fact for bypass in self.bypasses for fact in bypass.facts())
        return *self._facts_from(0), *self._facts_from(1), *bypasses

    def _facts_from(self, side: int) -> Iterator[Placed]:
        wrap, step = self.wrap, -1 if side else 1
        source, far_end = wrap.link[side], wrap.link[1 - side]
        hops = departures(source.dpid, wrap.path[::step])
        back = {link.far(dpid).dpid: link for dpid, link in hops.items()}
        onward = back | departures(source.dpid, self.alternate[::step])
        bypass_at = {bypass.start: [bypass.way] for bypass in self.bypasses if bypass.source == source}

        def ways(dpid: Dpid) -> list[Way]:
            # A bypass that starts on a link which the alternate cannot avoid serves only the wrap.
            bypass = bypass_at.get(dpid, []) if onward[dpid] != hops.get(dpid) else []
            return [Way(self.label, onward[dpid].near(dpid).port), *bypass]

        arrivals: set[End] = set()
        for dpid, link in hops.items():
            can_turn = onward[dpid] != link
            others = ways(dpid) if can_turn else bypass_at.get(dpid, [])
            if others and dpid == source.dpid:
                yield dpid, HeadFailover(wrap.heads[side][1], others[0])
            elif others:
                first = Way(wrap.label, link.near(dpid).port)
                yield dpid, Failover(wrap.label, back[dpid].near(dpid).port, (first, *others))
            while can_turn and dpid != far_end.dpid and (end := onward[dpid].far(dpid)) not in arrivals:
                arrivals.add(end)
                dpid = end.dpid
                if dpid == far_end.dpid:
                    yield dpid, Tail(self.label, end.port, far_end.port)
                elif len(choices := ways(dpid)) > 1:
                    yield dpid, Failover(self.label, end.port, tuple(choices))
                else:
                    yield dpid, Transit(self.label, end.port, choices[0].port)

    def follow(
        self, side: int, has: Callable[[Dpid, Labelled], bool], is_up: Callable[[Link], bool] | None = None
    ) -> set[End]:
        """The ports on which a frame from this end of the dead link comes in, or seems to.

        Without `is_up`, every link may be alive or dead.
        """
        link_at = {end: link for link in self.links for end in link}
        at: dict[tuple[End, int], list[Labelled]] = defaultdict(list)
        dpid, head = self.wrap.heads[side]
        start = [Way(head.label, head.out_port)] if has(dpid, head) else []
        for place, fact in (*self.facts, *self.wrap.hops):  # a failover overrules the wrap's own entry
            if isinstance(fact, HeadFailover):
                start += (
                    [fact.way] if start and fact.head == head and has(place, fact) and place == dpid else []
                )
            elif not isinstance(fact, Head) and has(place, fact):
                at[End(place, fact.in_port), fact.label].append(fact)
        reached: set[End] = set()
        stack, seen = [(dpid, start)], set()
        while stack:
            dpid, ways = stack.pop()
            live = [way for way in ways if is_up is None or is_up(link_at[End(dpid, way.port)])]
            for label, port in live[: 1 if is_up else None]:
                end = link_at[End(dpid, port)].far(dpid)
                for fact in at[end, label][: 1 if is_up else None] if (end, label) not in seen else ():
                    if isinstance(fact, Failover):
                        stack.append((end.dpid, list(fact.ways)))
                    elif isinstance(fact, Transit | Tail):
                        stack += [(end.dpid, [Way(label, each)]) for each in fact.out_ports]
                        reached |= {End(end.dpid, fact.port)} if isinstance(fact, Tail) else set()
                seen.add((end, label))
        return reached
