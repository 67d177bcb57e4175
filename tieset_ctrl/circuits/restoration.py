"""Sets the agents to work on an outage, and delivers their messages in process."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Mapping
from typing import NamedTuple

from tieset_ctrl.circuits.agent import FIRST_HOPS, RestorationAgent
from tieset_ctrl.circuits.finishing import finishing_pass
from tieset_ctrl.circuits.flows import LinkGraph
from tieset_ctrl.circuits.messages import Failed, Message
from tieset_ctrl.circuits.model import Pair, Paths
from tieset_ctrl.tiesets.steps import Steps
from tieset_ctrl.topology.model import Dpid, Link

# Messages grow with the square of the hop limit. Longer ways round are left to the finishing pass.
MOST_HOPS = 24
MESSAGES_IN_A_SLICE = 200


class Outage(NamedTuple):
    spare: Mapping[Link, int]  # of each live link, once the disrupted paths have given back what they held
    demands: Mapping[Pair, int]  # what they carried; a pair is two different switches
    causes: Mapping[Pair, Link]  # a dead link of each pair. Without one, its source is trying again


def joined_demands(outage: Outage, parts: Mapping[Dpid, int]) -> dict[Pair, int]:
    """Those whose two switches are in one part of the live network."""
    return {
        (a, b): kbps for (a, b), kbps in outage.demands.items() if a in parts and parts[a] == parts.get(b)
    }


class Restoration:
    """The agents, and the failed messages that start them."""

    def __init__(self, outage: Outage) -> None:
        parts = LinkGraph(outage.spare).parts()
        demands = {pair: amount for pair, amount in joined_demands(outage, parts).items() if amount}
        before = LinkGraph({*outage.spare, *outage.causes.values()})
        minhops: dict[Dpid, dict[Dpid, int]] = defaultdict(dict)
        furthest = 0
        for destination in {destination for _, destination in demands}:
            for dpid, hops in before.hops_to(destination).items():
                minhops[dpid][destination] = hops
                furthest = max(furthest, hops)
        # The paper stops at the diameter, but the way round a dead link can be twice as long.
        most_hops = max(FIRST_HOPS, min(2 * furthest + 1, len(parts) - 1, MOST_HOPS))
        links: dict[Dpid, dict[Link, int]] = defaultdict(dict)
        for link in sorted(outage.spare):
            for end in link:
                links[end.dpid][link] = outage.spare[link]
        self.agents = {
            dpid: RestorationAgent(
                dpid, spare, {link: minhops[link.far(dpid).dpid] for link in spare}, most_hops
            )
            for dpid, spare in links.items()
        }
        by_detectors: dict[tuple[Dpid, ...], dict[Pair, int]] = defaultdict(dict)
        for pair, amount in sorted(demands.items()):
            ends = (end.dpid for end in outage.causes.get(pair, ()))
            by_detectors[tuple(d for d in ends if parts.get(d) == parts[pair[0]]) or pair[:1]][pair] = amount
        self.detections = [(dpid, Failed(each)) for dpids, each in by_detectors.items() for dpid in dpids]

    @property
    def restored(self) -> dict[Pair, Paths]:
        return {pair: paths for agent in self.agents.values() for pair, paths in agent.restored.items()}

    def run(self) -> Steps[None]:
        """With no delay on any link. Yields every millisecond or so."""
        queue: deque[tuple[Dpid, Link | None, Message]] = deque((d, None, m) for d, m in self.detections)
        while queue:
            for _ in range(min(len(queue), MESSAGES_IN_A_SLICE)):
                dpid, came_on, message = queue.popleft()
                for link, answer in self.agents[dpid].receive(came_on, message):
                    queue.append((link.far(dpid).dpid, link, answer))
            yield


def restore(outage: Outage) -> Steps[dict[Pair, Paths]]:
    """The paper's algorithm, and then the finishing pass where that has fallen short."""
    restoration = Restoration(outage)
    yield from restoration.run()
    return (yield from finishing_pass(outage.spare, outage.demands, restoration.restored))
