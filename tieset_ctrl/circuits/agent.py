"""One switch's part in path restoration. It knows its own links, and hears only its neighbours.

An iteration looks for paths of up to `hops` links, and has twice that many steps.

- Explore phase: each source floods a request, as far as it could still reach its destination.
- Return phase: the answers retrace the requests, and each link's spare capacity is shared in proportion among
  the requests that crossed it. Both of its ends saw those, so they agree without asking.
- Each source then keeps a maximum flow of its shares, and releases the rest.
"""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Mapping

from tieset_ctrl.circuits.flows import load_of, max_flow
from tieset_ctrl.circuits.messages import (
    STEP_COMPLETED,
    Bundle,
    Explore,
    Failed,
    Mail,
    Message,
    PathRestored,
    Release,
    Return,
)
from tieset_ctrl.circuits.model import Pair, Paths, add_paths
from tieset_ctrl.topology.model import Dpid, Link

FIRST_HOPS = 2
# A link with less than this part of a request counts as full. Shares are rounded down, so a little is left,
# and a request that arrives first by such a link would hide every longer way to the same switch.
LEAST_SHARE = 0.001


class RestorationAgent:
    """Owns its links' spare capacity, the present iteration, and the paths restored from this switch."""

    def __init__(
        self, dpid: Dpid, spare: dict[Link, int], minhops: Mapping[Link, Mapping[Dpid, int]], most_hops: int
    ) -> None:
        """`spare` has its live links. `minhops` has each neighbour's distances, from before the failure."""
        self.dpid = dpid
        self.spare = spare
        self.restored: dict[Pair, Paths] = {}  # of the pairs whose source this is
        self._minhops = minhops
        self._most_hops = most_hops
        self._wanting: dict[Pair, int] = {}  # the same pairs, while they lack anything
        self._disrupted: set[Pair] = set()
        self._unrestored: set[Pair] = set()
        self._released: dict[Pair, int] = {}  # → the last iteration heard of
        self._granted: dict[Pair, list[Link]] = {}  # until the source's release
        self._hops = FIRST_HOPS
        self._step = 0  # whose bundles have been sent
        self._inbox: dict[Link, deque[Bundle]] = {link: deque() for link in spare}
        self._silent_links = len(spare)
        self._mail: Mail = []
        self._forget_iteration()

    def receive(self, link: Link | None, message: Message) -> Mail:
        """With no link, it is this switch that has detected the failure."""
        if isinstance(message, Bundle):
            assert link is not None
            self._silent_links -= not self._inbox[link]
            self._inbox[link].append(message)
        elif isinstance(message, Failed):
            self._hear_failed(link, message)
        elif isinstance(message, Release):
            self._hear_release(message)
        else:
            self._hear_restored(link, message)
        # With nothing left to restore it only pauses: news of another failure may be on its way.
        while self._unrestored and self._hops <= self._most_hops:
            if self._step == 0:
                self._begin_iteration()
            elif self._silent_links == 0:
                self._take_step()
            else:
                break
        mail, self._mail = self._mail, []
        return mail

    def _hear_failed(self, link: Link | None, message: Failed) -> None:
        if not self._disrupted.issuperset(message.demands):
            self._disrupted.update(message.demands)
            self._unrestored.update(message.demands)
            self._wanting |= {
                pair: amount for pair, amount in message.demands.items() if pair[0] == self.dpid
            }
            self._flood(link, message)

    def _hear_restored(self, link: Link | None, message: PathRestored) -> None:
        if message.pair in self._unrestored:
            self._unrestored.remove(message.pair)
            self._flood(link, message)

    def _hear_release(self, message: Release) -> None:
        """It is never overtaken by a bundle, so both ends of a link have it before they next share it out."""
        if self._released.get(message.pair, 0) < message.iteration:
            self._released[message.pair] = message.iteration
            for link in self.spare:
                self.spare[link] -= message.kept.get(link, 0)
            self._mail += [(link, message) for link in self._granted.pop(message.pair, ())]

    def _flood(self, came_on: Link | None, message: Message) -> None:
        self._mail += [(link, message) for link in self.spare if link != came_on]

    def _forget_iteration(self) -> None:
        self._depth: dict[Pair, int] = {}  # the step in which each explore first came
        self._came_on: dict[Pair, list[Link]] = defaultdict(list)
        self._contenders: dict[Link, dict[Pair, int]] = defaultdict(dict)
        self._shares: dict[Pair, dict[Link, int]] = defaultdict(dict)  # gathered at the source

    def _begin_iteration(self) -> None:
        self._forget_iteration()
        self._depth = dict.fromkeys(self._wanting, 0)
        self._explore([Explore(pair, amount, self._hops) for pair, amount in self._wanting.items()])

    def _take_step(self) -> None:
        bundles = [(link, queue.popleft()) for link, queue in self._inbox.items()]
        self._silent_links = sum(not queue for queue in self._inbox.values())
        if self._step <= self._hops:
            onward = self._hear_explores(bundles)
            if self._step < self._hops:
                self._explore(onward)
            else:
                self._answer_explores()
        else:
            returns = self._hear_returns(bundles)
            if self._step < 2 * self._hops:
                self._send({link: Bundle(returns=tuple(each)) for link, each in returns.items()})
            else:
                self._keep_flows()
                self._hops, self._step = self._hops + 1, 0

    def _send(self, bundles: Mapping[Link, Bundle]) -> None:
        self._step += 1
        self._mail += [(link, bundles.get(link, STEP_COMPLETED)) for link in self.spare]

    def _explore(self, explores: list[Explore]) -> None:
        bundles = {}
        for link, spare in self.spare.items():
            if explores and spare:
                minhops = self._minhops[link]
                hopeful = tuple(
                    each
                    for each in explores
                    if minhops.get(each.pair[1], math.inf) < each.hops
                    and link not in self._came_on[each.pair]
                    and spare >= LEAST_SHARE * each.amount
                )
                if hopeful:
                    self._contenders[link] |= {each.pair: each.amount for each in hopeful}
                    bundles[link] = Bundle(hopeful)
        self._send(bundles)

    def _hear_explores(self, bundles: list[tuple[Link, Bundle]]) -> list[Explore]:
        onward = []
        for link, bundle in bundles:
            for pair, amount, hops in bundle.explores:
                self._contenders[link][pair] = amount
                self._came_on[pair].append(link)
                if pair not in self._depth:
                    self._depth[pair] = self._step
                    if pair[1] != self.dpid:
                        onward.append(Explore(pair, amount, hops - 1))
        return onward

    def _answer_explores(self) -> None:
        returns: dict[Link, list[Return]] = defaultdict(list)
        for pair, links in self._came_on.items():
            for link in links if pair[1] == self.dpid else ():
                returns[link].append(Return(pair, ()))
        self._send({link: Bundle(returns=tuple(each)) for link, each in returns.items()})

    def _hear_returns(self, bundles: list[tuple[Link, Bundle]]) -> dict[Link, list[Return]]:
        found: dict[Pair, list[tuple[Link, int]]] = defaultdict(list)
        first_heard = set()
        for link, bundle in bundles:
            asked = sum(self._contenders[link].values()) if bundle.returns else 0
            for pair, subnetwork in bundle.returns:
                if self._step + self._depth[pair] > 2 * self._hops:
                    continue  # it came the long way, and cannot reach the source within this iteration
                found[pair] += subnetwork
                if pair not in self._granted:
                    first_heard.add(pair)
                if link not in (granted := self._granted.setdefault(pair, [])):
                    granted.append(link)
                    amount = self._contenders[link][pair]
                    found[pair].append((link, min(amount, self.spare[link] * amount // asked)))
        returns: dict[Link, list[Return]] = defaultdict(list)
        for pair, shares in found.items():
            if pair[0] == self.dpid:
                self._shares[pair].update(shares)
            elif shares:
                first, *others = self._came_on[pair]  # the subnetwork travels once, by the quickest way
                returns[first].append(Return(pair, tuple(shares)))
                for link in others if pair in first_heard else ():
                    returns[link].append(Return(pair, ()))
        return returns

    def _keep_flows(self) -> None:
        for pair, shares in self._shares.items():
            paths = max_flow(shares, pair, self._wanting[pair])
            add_paths(self.restored.setdefault(pair, {}), paths)
            self._wanting[pair] -= sum(paths.values())
            self._hear_release(Release(pair, self._hops - 1, load_of(paths)))
            if not self._wanting[pair]:
                del self._wanting[pair]
                self._hear_restored(None, PathRestored(pair))
