"""The detours that the switches have, and what they mean for a commit.

An alternate stands in for its own link, as a wrap does, and stops when either end closes. A bypass skips
switches, whose closed ports then stop nothing. So before a link that a bypass relies on may close, or next
hops may turn on it, the bypass is *disarmed*: its first hop is taken away.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Set

from tieset_ctrl.fabric.core.snapshot import DetoursSnapshot
from tieset_ctrl.fabric.core.switch import Switch
from tieset_ctrl.fabric.switches.labels import Labels
from tieset_ctrl.fabric.switches.switches import Switches
from tieset_ctrl.pipeline.detours import Detours
from tieset_ctrl.pipeline.facts import Labelled
from tieset_ctrl.pipeline.wrap import Path, Placed
from tieset_ctrl.topology.model import Dpid, Link


class InstalledDetours(dict[Link, Detours]):
    """Owns each tree link's detours, and the changes to them that have yet to be sent."""

    def __init__(self, switches: Switches, labels: Labels, will_answer: Callable[[Dpid], bool]) -> None:
        super().__init__()
        self.disarmed: set[Link] = set()
        self.unsent: dict[Dpid, dict[Labelled, bool]] = defaultdict(dict)  # → whether to put it, or drop it
        self.revision = 0
        self._switches = switches
        self._labels = labels
        self._will_answer = will_answer
        self._in_doubt: list[Detours] = []  # disarmed or withdrawn, but a bypass may still carry frames

    def replace(self, link: Link, new: Detours | None) -> None:
        """Arms the new ones. What they share with the old stays as it is."""
        old = self.pop(link, None)
        self.disarmed.discard(link)
        self._in_doubt = [each for each in self._in_doubt if each is not old]
        self.revision += 1
        if old:
            kept = set(new.facts if new else ())
            dropped = [placed for placed in old.facts if placed not in kept]
            self._labels.release(old, dropped)
            self._queue(dropped, False)
            self._disarm(old)
        if new:
            self[link] = new
            self._labels.take(new)
            self._queue(new.facts, True)

    def send(self, dpid: Dpid) -> None:
        changes = self.unsent.pop(dpid, {})
        if switch := self._switches.get(dpid):
            for fact, is_wanted in changes.items():
                (switch.put if is_wanted else switch.drop)(fact)

    def contribute(self, switch: Switch) -> None:
        for link, detours in self.items():
            if switch.dpid in detours.switches:
                off = detours.first_hops if link in self.disarmed else ()
                here = [placed for placed in detours.facts if placed[0] == switch.dpid]
                self._queue((each for each in here if each not in off and not switch.holds(each[1])), True)
                self._drop(each for each in here if each in off)

    def forget(self, dpids: Set[Dpid]) -> None:
        for link in [link for link, each in self.items() if not each.switches.isdisjoint(dpids)]:
            self.replace(link, None)
        self._in_doubt = [each for each in self._in_doubt if each.switches.isdisjoint(dpids)]

    def carries(self, link: Link, alive: Set[Link]) -> bool:
        """Whether frames sent to the dead link arrive somewhere."""
        detours = self.get(link)
        return detours is not None and any(
            detours.follow(side, lambda dpid, fact: self._switches[dpid].holds(fact), alive.__contains__)
            for side in (0, 1)
        )

    def waiting(self, dead: Set[Link], unconfirmed: Set[Link], alive: Set[Link]) -> list[Detours]:
        """Those that carry one of two dead links until a switch answers again, and so must stay armed."""
        if len(dead) != 2:  # with more, they may not carry everything
            return []
        silent = {end.dpid for link in alive for end in link} & self._switches.unresponsive
        armed = (self[link] for link in dead if link in self and link not in self.disarmed)
        return [
            each for each in armed if each.wrap.link in unconfirmed or not silent.isdisjoint(each.switches)
        ]

    def disarm(self, links: Set[Link]) -> None:
        for link, detours in self.items() if links else ():
            if link not in self.disarmed and not detours.relies_on.isdisjoint(links):
                self.disarmed.add(link)
                self.revision += 1
                self._drop(detours.first_hops)
                self._in_doubt.append(detours)

    def in_doubt(self) -> tuple[set[Link], dict[Link, Path]]:
        """The links for which a disarmed bypass may still stand in.

        That could last for ever where its first hop is on a switch that does not answer. Such a bypass is
        given apart, as a link between its source and each target, with the tree's path between those.
        """
        relied_on: set[Link] = set()
        stand_ins: dict[Link, Path] = {}
        for detours in list(self._in_doubt):
            left = {dpid for dpid, fact in detours.first_hops if self._may_linger(detours, dpid, fact)}
            if left and all(map(self._will_answer, left)):
                relied_on |= detours.relies_on
            elif left and (found := self._stand_ins(detours)):
                stand_ins |= found
            else:
                self._in_doubt = [each for each in self._in_doubt if each is not detours]
                self.revision += 1
        return relied_on, stand_ins

    def _may_linger(self, detours: Detours, dpid: Dpid, fact: Labelled) -> bool:
        link = detours.wrap.link
        is_inherited = link in self and link not in self.disarmed and (dpid, fact) in self[link].first_hops
        return not is_inherited and self._switches[dpid].may(fact)

    def _stand_ins(self, detours: Detours) -> dict[Link, Path]:
        """The other switches cut the frames off, if they can."""
        link = detours.wrap.link
        if self.get(link) is detours:
            self.replace(link, None)
        self._drop(each for each in detours.facts if self.unsent.get(each[0], {}).get(each[1]) is False)
        found = {}
        for side, source in enumerate(link):
            reached = detours.follow(side, lambda dpid, fact: self._switches[dpid].may(fact))
            for bypass in detours.bypasses:
                for dpid, target in bypass.targets if bypass.source == source else ():
                    if target.near(dpid) in reached:
                        found[Link.between(source, target.near(dpid))] = detours.tree_path(source, target)
        return found

    def _disarm(self, old: Detours) -> None:
        self._drop(each for each in old.first_hops if self.unsent.get(each[0], {}).get(each[1]) is False)
        self._in_doubt.append(old)

    def _queue(self, facts: Iterable[Placed], is_wanted: bool) -> None:
        for dpid, fact in facts:
            if is_wanted and self._switches[dpid].holds(fact):
                self.unsent.get(dpid, {}).pop(fact, None)
            else:
                self.unsent[dpid][fact] = is_wanted

    def _drop(self, facts: Iterable[Placed]) -> None:
        for dpid, fact in facts:
            self.unsent.get(dpid, {}).pop(fact, None)
            self._switches[dpid].drop(fact)

    def save(self) -> dict[Link, DetoursSnapshot]:
        saved = {link: DetoursSnapshot(each) for link, each in self.items() if link not in self.disarmed}
        for each in self._in_doubt:
            armed, disarmed = saved.get(each.wrap.link, DetoursSnapshot(None))
            saved[each.wrap.link] = DetoursSnapshot(armed, (*disarmed, each))
        return saved

    def restore(self, stored: Iterable[tuple[Link, DetoursSnapshot]]) -> None:
        for link, (armed, disarmed) in stored:
            for detours in (*disarmed, armed):
                self.replace(link, detours)
                for dpid, fact in detours.facts if detours else ():
                    self._switches[dpid].put(fact)
        for dpid in list(self.unsent):
            self.send(dpid)
