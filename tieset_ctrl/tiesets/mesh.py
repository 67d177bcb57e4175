"""All the agents of a network: tells them what their ports see, and carries their messages.

After every call the tree spans the known links, dead ones included, and no dead tree link has a live cotree
link to replace it. So the tree's live links span whatever is physically connected.
"""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from tieset_ctrl.tiesets.agent import Agent
from tieset_ctrl.tiesets.messages import Failure, Hop, Repair
from tieset_ctrl.tiesets.policy import Policy
from tieset_ctrl.tiesets.tieset import TieSet
from tieset_ctrl.topology.forest import Forest
from tieset_ctrl.topology.model import Dpid, Link

__all__ = ["Mesh", "Swap"]

FailureClass: TypeAlias = Literal["single", "independent", "dependent", "splitting"]
Receive: TypeAlias = Callable[[Hop], list[Hop]]
Transport: TypeAlias = Callable[[list[Hop], Receive], None]


def deliver_at_once(hops: list[Hop], receive: Receive) -> None:
    """The live controller's transport. Any other must also return only when no message is left."""
    queue = deque(hops)
    while queue:
        queue.extend(receive(queue.popleft()))


@dataclass
class Swap:
    """What the agents did about one tree link. With no tie-set, they could do nothing."""

    link: Link
    tieset: TieSet | None = None
    failure_class: FailureClass | None = None
    messages: Counter[str] = field(default_factory=Counter)

    @property
    def opened(self) -> Link | None:
        return self.tieset.cotree_link if self.tieset else None


class Mesh:
    """Owns the agents, the tree, and which links there are and which are dead."""

    def __init__(self, policy: Policy | None = None, transport: Transport = deliver_at_once) -> None:
        self.policy = policy or Policy()
        self.agents: dict[Dpid, Agent] = {}
        self.links: set[Link] = set()
        self.dead: set[Link] = set()
        self.messages: Counter[str] = Counter()
        self.touched: set[Link] = set()  # their choice of tie-set may have changed; the reader clears it
        self._forest = Forest()
        self._transport = transport

    @classmethod
    def build(
        cls,
        links: Iterable[Link],
        tree: Iterable[Link],
        policy: Policy | None = None,
        transport: Transport = deliver_at_once,
    ) -> Mesh:
        mesh = cls(policy, transport)
        for link in (*sorted(tree), *links):
            if link not in mesh.links:
                mesh.add_link(link)
        return mesh

    @classmethod
    def with_tiesets(
        cls, tree: Iterable[Link], tiesets: Iterable[TieSet], policy: Policy | None = None
    ) -> Mesh:
        """What `build` gives, without its flood, which takes switches times cotree links messages."""
        mesh = cls(policy)
        mesh._forest = Forest(sorted(tree))
        rings = {tieset.cotree_link: tieset for tieset in tiesets}
        mesh.links = mesh.tree | rings.keys()
        mesh.touched = set(mesh.links)
        for link in sorted(mesh.links):
            for end in link:
                mesh.agents.setdefault(end.dpid, Agent(end.dpid)).incident_links.add(link)
        for agent in mesh.agents.values():
            agent.tree_links = agent.incident_links & mesh.tree
        for link, tieset in rings.items():
            for dpid in tieset.switches:
                mesh.agents[dpid].tiesets[link] = tieset
        return mesh

    def copy(self) -> Mesh:
        """To try failures on."""
        mesh = Mesh.with_tiesets(self.tree, map(self.tieset_of, self.links - self.tree), self.policy)
        mesh.dead = set(self.dead)
        for dpid, agent in mesh.agents.items():
            agent.dead = set(self.agents[dpid].dead)
        return mesh

    @property
    def tree(self) -> set[Link]:
        return self._forest.links

    def tieset_of(self, cotree_link: Link) -> TieSet:
        return self.agents[cotree_link.a.dpid].tiesets[cotree_link]

    def choose(self, link: Link, policy: Policy | None = None) -> TieSet | None:
        return self.agents[link.a.dpid].choose(link, policy or self.policy)

    def add_link(self, link: Link, flood: bool = True) -> list[Swap]:
        """A new, live link joins the tree if it joins two trees. Otherwise its agents find its tie-set.

        Without `flood`, the copies of their search that could only end at a leaf are not delivered.
        """
        for dpid in (link.a.dpid, link.b.dpid):
            self.agents.setdefault(dpid, Agent(dpid)).incident_links.add(link)
            self.agents[dpid].dead.discard(link)
        self.links.add(link)
        self.touched.add(link)
        if (way_round := self._forest.way_round(link)) is None:
            self._forest.add(link)
            for agent in self._ends(link):
                agent.tree_links.add(link)
            return []
        self._deliver(
            self.agents[link.a.dpid].find_tieset(link), Counter(), None if flood else {*way_round, link}
        )
        self._touch(link)
        return self._recover({})

    def remove_link(self, link: Link) -> list[Swap]:
        """Forget a link for good."""
        swaps = self.fail([link])
        agent = self.agents[link.a.dpid]
        if link in self.tree and (rings := agent.tiesets_holding(link)):
            self.swap(link, min(rings, key=lambda tieset: tieset.cotree_link))  # one dead link for another
        if link in self.tree:
            self._forest.remove(link)
        else:
            self._deliver(agent.withdraw(link), Counter())
        for end in self._ends(link):
            end.incident_links.discard(link)
            end.tree_links.discard(link)
            end.dead.discard(link)
            if not end.incident_links:
                del self.agents[end.dpid]
        self.links.discard(link)
        self.dead.discard(link)
        return swaps

    def fail(self, links: Iterable[Link]) -> list[Swap]:
        """Recover from links that died together. Gives one Swap for each tree link among them."""
        failed = sorted(set(links) - self.dead)
        self.dead.update(failed)
        swaps = {link: Swap(link) for link in failed if link in self.tree}
        for link in failed:
            for agent in self._ends(link):
                agent.dead.add(link)
        for link in failed:
            # The Update of a lone recovery visits the same rings, so it spreads the news for nothing.
            if len(failed) > 1 or link not in swaps or self.choose(link) is None:
                sent = swaps[link].messages if link in swaps else Counter()
                self._deliver(self.agents[link.a.dpid].share(Failure(link)), sent)
            self._touch(link)
        for swap in swaps.values():
            swap.failure_class = self._classify(swap.link)
        done = self._recover(swaps)
        done += [swap for swap in swaps.values() if swap.tieset is None]
        for swap in done:
            if self.splits(swap.link):
                swap.failure_class = "splitting"
        return done

    def repair(self, link: Link) -> list[Swap]:
        """A link is back. If it is the way between two partitions, it enters the tree at once."""
        self.dead.discard(link)
        for agent in self._ends(link):
            agent.dead.discard(link)
        self._deliver(self.agents[link.a.dpid].share(Repair(link)), Counter())
        self._touch(link)
        return self._recover({})

    def swap(self, link: Link, tieset: TieSet, record: Swap | None = None) -> Swap:
        """Replace a tree link by the cotree link of a tie-set that holds it."""
        record = record or Swap(link)
        record.tieset = tieset
        self._touch(link)
        self._deliver(self.agents[link.a.dpid].swap(link, tieset), record.messages)
        self._forest.remove(link)
        self._forest.add(tieset.cotree_link)
        return record

    def splits(self, link: Link) -> bool:
        """Whether no live path joins this dead link's ends."""
        return not self.dead.isdisjoint(self._forest.way_round(link) or ())

    def _classify(self, link: Link) -> FailureClass:
        agent = self.agents[link.a.dpid]
        if any(agent.meets_another_failure(tieset, link) for tieset in agent.tiesets_holding(link)):
            return "dependent"
        return "independent" if len(self.dead) > 1 else "single"

    def _recover(self, records: dict[Link, Swap]) -> list[Swap]:
        """Swap dead links out of the tree, first those that have a tie-set with no other failure."""
        done: list[Swap] = []
        while True:
            choices = [
                (link, tieset) for link in sorted(self.dead & self.tree) if (tieset := self.choose(link))
            ]
            if not choices:
                return done
            link, tieset = min(choices, key=lambda choice: len(self.dead & choice[1].link_set) > 1)
            done.append(self.swap(link, tieset, records.get(link)))

    def _touch(self, link: Link) -> None:
        self.touched.add(link)
        for tieset in self.agents[link.a.dpid].tiesets_holding(link):
            self.touched |= tieset.link_set

    def _ends(self, link: Link) -> tuple[Agent, Agent]:
        return self.agents[link.a.dpid], self.agents[link.b.dpid]

    def _deliver(self, hops: list[Hop], sent: Counter[str], only_on: set[Link] | None = None) -> None:
        names: list[str] = []

        def receive(hop: Hop) -> list[Hop]:
            names.append(type(hop.message).__name__)
            onward = self.agents[hop.to].receive(hop)
            return onward if only_on is None else [each for each in onward if each.route[0] in only_on]

        self._transport(hops, receive)
        sent.update(names)
        self.messages.update(names)
