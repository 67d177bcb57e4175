"""One switch's agent. It knows its own links and tie-sets, and learns the rest from its neighbours.

A dead link stays in the graph. Recovery makes it a cotree link; where no tie-set can replace it, it stays in
the tree, which is then split there.
"""

from __future__ import annotations

from tieset_ctrl.tiesets.messages import (
    ClosePort,
    Failure,
    FindTieSet,
    Hop,
    Message,
    OpenPort,
    Repair,
    Update,
)
from tieset_ctrl.tiesets.policy import Policy
from tieset_ctrl.tiesets.tieset import TieSet
from tieset_ctrl.topology.model import Dpid, Link


class Agent:
    """Owns one switch's view of its links and its tie-sets."""

    def __init__(self, dpid: Dpid) -> None:
        self.dpid = dpid
        self.incident_links: set[Link] = set()
        self.tree_links: set[Link] = set()
        self.tiesets: dict[Link, TieSet] = {}  # by cotree link
        self.dead: set[Link] = set()  # up to date for incident links and for links of its tie-sets

    @property
    def adjacent_switches(self) -> set[Dpid]:
        return {link.far(self.dpid).dpid for link in self.incident_links}

    def tiesets_holding(self, link: Link) -> list[TieSet]:
        """The link's class, in the words of the slides."""
        return [tieset for tieset in self.tiesets.values() if link in tieset.link_set]

    def meets_another_failure(self, tieset: TieSet, link: Link) -> bool:
        return bool((self.dead & tieset.link_set) - {link})

    def choose(self, link: Link, policy: Policy) -> TieSet | None:
        """The tie-set to replace a tree link by: one with no other dead link, if there is one."""
        usable = [tieset for tieset in self.tiesets_holding(link) if tieset.cotree_link not in self.dead]
        whole = [tieset for tieset in usable if not self.meets_another_failure(tieset, link)]
        return min(whole or usable, key=lambda tieset: policy.rank(tieset, link), default=None)

    # What an agent starts. The end of a link with the smaller dpid acts for that link.

    def find_tieset(self, cotree_link: Link) -> list[Hop]:
        return [Hop(cotree_link.b.dpid, (cotree_link,), FindTieSet(cotree_link))]

    def share(self, news: Failure | Repair) -> list[Hop]:
        rings = self.tiesets_holding(news.link)
        return [hop for tieset in rings for hop in self._send_round(tieset, news, news.link)]

    def withdraw(self, cotree_link: Link) -> list[Hop]:
        return self._send_round(self.tiesets[cotree_link], Update(withdrawn=cotree_link), cotree_link)

    def swap(self, link: Link, chosen: TieSet) -> list[Hop]:
        """Take `link` out of the tree and put the chosen tie-set's cotree link in."""
        opened = chosen.cotree_link
        way_round = chosen.way_round(link, self.dpid)
        others = [tieset for tieset in self.tiesets_holding(link) if tieset.cotree_link != opened]
        transformed = [tieset.l_transform(chosen) for tieset in others]
        hops = self._send(way_round, ClosePort(link))
        hops += self._send(way_round[: way_round.index(opened) + 1], OpenPort(opened))
        # Switches join or leave the other tie-sets only on the chosen ring, so that ring hears of them all.
        hops += self._send(
            way_round, self._update(chosen.with_cotree_link(link), *transformed, withdrawn=opened)
        )
        for old, new in zip(others, transformed, strict=True):
            hops += self._send(old.way_round(link, self.dpid), self._update(new))
        return hops

    def receive(self, hop: Hop) -> list[Hop]:
        if isinstance(hop.message, FindTieSet):
            return self._spread(hop.message, hop.route[0])
        return self._send(hop.route[1:], hop.message)

    def _spread(self, search: FindTieSet, arrived_on: Link) -> list[Hop]:
        cotree_link = search.cotree_link
        trail = () if arrived_on == cotree_link else (*search.trail, arrived_on)
        dead = search.dead | {arrived_on} if arrived_on in self.dead else search.dead
        if self.dpid == cotree_link.a.dpid:
            tieset = TieSet.closed_by(cotree_link, trail)
            return self._send_round(tieset, Update((tieset,), dead), cotree_link)
        copy = FindTieSet(cotree_link, trail, dead)
        return [
            Hop(link.far(self.dpid).dpid, (link,), copy) for link in self.tree_links if link != arrived_on
        ]

    def _update(self, *tiesets: TieSet, withdrawn: Link | None = None) -> Update:
        dead = frozenset(link for tieset in tiesets for link in self.dead & tieset.link_set)
        return Update(tiesets, dead, withdrawn)

    def _send_round(self, tieset: TieSet, message: Message, avoiding: Link) -> list[Hop]:
        return self._send(tieset.way_round(avoiding, self.dpid), message)

    def _send(self, route: tuple[Link, ...], message: Message) -> list[Hop]:
        self._read(message)
        return [Hop(route[0].far(self.dpid).dpid, route, message)] if route else []

    def _read(self, message: Message) -> None:
        match message:
            case Update(tiesets, dead, withdrawn):
                if withdrawn is not None:
                    self.tiesets.pop(withdrawn, None)
                for tieset in tiesets:
                    if self.dpid in tieset.switches:
                        self.tiesets[tieset.cotree_link] = tieset
                        if self.dead or dead:
                            self.dead = (self.dead - tieset.link_set) | (dead & tieset.link_set)
                    else:
                        self.tiesets.pop(tieset.cotree_link, None)
            case Failure(link):
                self.dead.add(link)
            case Repair(link):
                self.dead.discard(link)
            case ClosePort(link):
                self.tree_links.discard(link)
            case OpenPort(link) if link in self.incident_links:
                self.tree_links.add(link)
