"""An LSP is one direction of one path, under its own label, with a wrap for each of its links.

A frame has room for one tag, so it cannot borrow a tree's wrap and still say whose it is. Instead an LSP's
wraps form one tree towards its last switch, and never cross a link of the path in the path's direction. So
the in-port tells a wrapped frame from a working one, and a wrap cannot meet the link that it stands in for:
it would have to come back to where it began. A link with no way round is the exception. Wraps cross it, and
their frames are working frames again.
"""

from __future__ import annotations

from collections.abc import Container, Iterator
from typing import NamedTuple, TypeAlias

from tieset_ctrl.circuits.flows import LinkGraph
from tieset_ctrl.circuits.model import Endpoint, Path, switches_on
from tieset_ctrl.topology.model import Dpid, End, Link

Wraps: TypeAlias = tuple[tuple[Dpid, Link], ...]  # the link by which a wrapped frame leaves each switch

_LAST_RESORT = 1e6  # hops


class LspHop(NamedTuple):
    dpid: Dpid
    in_port: int | None  # None at the first switch
    out_port: int | None  # None at the last
    wrap_port: int | None = None


class Lsp(NamedTuple):
    label: int
    source: Dpid
    path: Path
    exit: Endpoint
    wraps: Wraps = ()

    @property
    def switches(self) -> list[Dpid]:
        return switches_on(self.path, self.source)

    @property
    def wrap_links(self) -> set[Link]:
        return {link for _, link in self.wraps}

    @property
    def wrapped_hops(self) -> int:
        return sum(hop.wrap_port is not None for hop in self.working_hops())

    @property
    def is_wrapped_throughout(self) -> bool:
        return self.wrapped_hops == len(self.path)

    def working_hops(self) -> Iterator[LspHop]:
        wraps = dict(self.wraps)
        for dpid, arriving, leaving in zip(
            self.switches, (None, *self.path), (*self.path, None), strict=True
        ):
            wrap = wraps.get(dpid) if wraps.get(dpid) != leaving else None
            yield LspHop(
                dpid, *(link.near(dpid).port if link else None for link in (arriving, leaving, wrap))
            )

    def wrap_hops(self) -> Iterator[LspHop]:
        wraps, working = dict(self.wraps), set(zip(self.switches, self.path, strict=False))
        for dpid, link in self.wraps:
            if (dpid, link) not in working:
                arrival: End = link.far(dpid)
                leaving = wraps.get(arrival.dpid)
                yield LspHop(*arrival, leaving.near(arrival.dpid).port if leaving else None)

    def with_wraps(self, network: LinkGraph, unable: Container[Dpid] = ()) -> Lsp:
        """`unable` are the switches with no fast-failover groups. Wraps reserve no capacity."""
        working = set(zip(self.switches, self.path, strict=False))
        ways = network.ways_to(
            self.exit.end.dpid, lambda link, d: _LAST_RESORT if (d, link) in working else 1
        )
        wraps: dict[Dpid, Link] = {}
        for dpid in self.switches[:-1]:
            if dpid not in unable:
                while dpid not in wraps and (link := ways.first_links.get(dpid)):
                    wraps[dpid] = link
                    dpid = link.far(dpid).dpid
        return self._replace(wraps=tuple(sorted(wraps.items())))

    def is_sound(self) -> bool:
        """For one that was stored: the path leads to the exit with no loop, and so does every wrap."""
        wraps, last = dict(self.wraps), self.exit.end.dpid
        steps = [*zip(self.switches, self.path, strict=False), *self.wraps]
        if any(link.near(dpid).dpid != dpid for dpid, link in steps) or last in wraps:
            return False
        for dpid in wraps:
            for _ in wraps:
                dpid = wraps[dpid].far(dpid).dpid if dpid in wraps else dpid
            if dpid != last:
                return False
        return self.switches[-1] == last and len(set(self.switches)) == len(self.switches)
