"""Drains: links that the agents take for dead while they still work, so that traffic leaves them unharmed.

A drained switch becomes a leaf. It keeps one link if it has hosts to serve, and carries no one else's frames.
"""

from __future__ import annotations

from collections.abc import Sequence, Set
from typing import Any

import networkx as nx

from tieset_ctrl import events
from tieset_ctrl.errors import NotFound, Refusal
from tieset_ctrl.fabric.circuits.manager import CircuitManager
from tieset_ctrl.fabric.core.event_log import Json
from tieset_ctrl.fabric.core.part import Turn, handles
from tieset_ctrl.fabric.core.snapshot import Snapshot, Target
from tieset_ctrl.fabric.ports.context import Context, Feature
from tieset_ctrl.fabric.ports.notices import DrainsChanged, LinkChanged
from tieset_ctrl.fabric.trees.tree import Tree
from tieset_ctrl.quantities import figure
from tieset_ctrl.topology.model import Dpid, Link, format_dpid, switch_label

MOST_NAMED = 5


def label(target: Target) -> str:
    return target.id if isinstance(target, Link) else switch_label(target)


class Maintenance(Feature):
    """Owns what the operator has drained. The API calls it to drain, undrain and forget."""

    def __init__(self, context: Context, trees: Sequence[Tree], circuits: CircuitManager) -> None:
        super().__init__(context)
        self.drained: set[Target] = set()  # what the operator asked for
        self._trees = trees
        self._circuits = circuits
        self._known = trees[0].mesh.links
        self._opened = trees[0].commit.unicast.open
        self._uplinks: set[Link] = set()

    def drain(self, target: Target, force: bool, now: float) -> None:
        self.require_known(target)
        if target in self.drained:
            return
        cut_off, name = self._cut_off_by(target), self._settings.mention(target)
        if cut_off and not force:
            names = events.listed([self._settings.name(dpid) for dpid in cut_off], MOST_NAMED)
            raise Refusal(f"draining {name} would split the network, and cut off {names}")
        if not force and (mbps := self._circuits.would_lose(self.plan(self.drained | {target})[0])):
            raise Refusal(f"draining {name} would leave circuits {figure(mbps)} Mbit/s short")
        self.drained.add(target)
        self._bus.publish(DrainsChanged(set()))
        change, dpids = "forced" if cut_off else "began", tuple(map(format_dpid, cut_off))
        self._event_log.record(now, events.EventDrain(change=change, cut_off=dpids, **_subject(target)))

    def undrain(self, target: Target, now: float) -> None:
        self.require_known(target)
        if target in self.drained:
            self.drained.remove(target)
            self._bus.publish(DrainsChanged(set()))
            self._event_log.record(now, events.EventUndrain(change="ended", **_subject(target)))

    def forget(self, target: Target, now: float) -> None:
        """For what has gone for good. Anything else would be found again at once."""
        self.require_known(target)
        mention = self._settings.mention
        links = [target] if isinstance(target, Link) else self._ports.links_of(target)
        if not isinstance(target, Link) and self._switches[target].connected:
            raise Refusal(f"{mention(target)} is still connected")
        if not isinstance(target, Link) and (names := self._circuits.ending_on(target)):
            raise Refusal(f"the circuit {names[0]} ends on {mention(target)}: delete it first")
        if alive := sorted(filter(self._links.is_alive, links)):
            raise Refusal(f"{mention(alive[0])} is still up")
        if isinstance(target, Link):
            self._ports.forget(target, now)
        else:
            self._switches.forget({target}, "as asked")

    def require_known(self, target: Target) -> None:
        if not (target in self._switches or (target in self._links and target in self._known)):
            name = self._settings.name.respell(label(target))
            raise NotFound(f"there is no {'link' if isinstance(target, Link) else 'switch'} {name}")

    def step(self) -> None:
        """Tell `links` which are out of service."""
        if self.drained or self._links.out_of_service:
            self.drained = {each for each in self.drained if each in self._links or each in self._switches}
            out_of_service, self._uplinks = self.plan(self.drained)
            self._links.set_out_of_service(out_of_service)

    @handles(LinkChanged, DrainsChanged)
    def _plan_again(self, _: object, now: float) -> None:
        """Before the agents hear of a failure, so that a drained switch's next uplink is there to use."""
        self.step()

    def advance(self, now: float) -> Turn:
        self.step()
        return ()

    def save(self) -> dict[str, Any]:
        known = self._switches.keys() | (self._known & self._links.keys()) if self.drained else set()
        return {"drained": frozenset(self.drained & known)}

    def restore(self, snapshot: Snapshot, now: float) -> None:
        self.drained |= snapshot.drained
        self.step()

    def progress(self, target: Target) -> str | None:
        """None in service, then `draining`, and `drained` once no frame depends on it."""
        if isinstance(target, Link):
            if target not in self.drained and target not in self._links.out_of_service:
                return None
            links = [target]
        elif target in self.drained:
            links = [link for link in self._ports.links_of(target) if link not in self._uplinks]
        else:
            return None
        in_use = any(
            link not in self._links.out_of_service
            or any(tree.may_use(link) for tree in self._trees)
            or self._circuits.installer.may_use(link)
            for link in links
        )
        return "draining" if in_use else "drained"

    def plan(self, drained: Set[Target], failed: Set[Link] = frozenset()) -> tuple[set[Link], set[Link]]:
        """The links that these drains take out of service, and the one that each drained switch keeps."""
        out = {link for link in drained if isinstance(link, Link)}
        leaves = {dpid for dpid in drained if not isinstance(dpid, Link)}
        around = {link for dpid in leaves for link in self._ports.links_of(dpid)}
        usable = sorted(
            filter(self._links.is_alive, (around - out - failed) & self._known),
            key=lambda link: (link not in self._uplinks, link not in self._opened, link),
        )
        # A leaf may have to hang from another, so attach them all, then let go of those that serve no one.
        attached: list[tuple[Dpid, Link]] = []
        loose = set(leaves)
        while link := next((x for x in usable if (x.a.dpid in loose) != (x.b.dpid in loose)), None):
            dpid = link.a.dpid if link.a.dpid in loose else link.b.dpid
            attached.append((dpid, link))
            loose.remove(dpid)
        needed = set(filter(self._serves_hosts, leaves))
        uplinks = set()
        for dpid, link in reversed(attached):
            if dpid in needed:
                uplinks.add(link)
                needed.add(link.far(dpid).dpid)
        return out | (around - uplinks), uplinks

    def is_idle(self, dpid: Dpid) -> bool:
        """Drained, and with no hosts: nobody misses it."""
        return dpid in self.drained and not self._serves_hosts(dpid)

    def _serves_hosts(self, dpid: Dpid) -> bool:
        if self._switches[dpid].connected:
            return any(self._circuits.is_open(port.end) for port in self._ports.of(dpid))
        # After a restart its ports are unknown until it connects, and what it has must not change meanwhile.
        return not self._opened.isdisjoint(self._ports.links_of(dpid))

    def _cut_off_by(self, target: Target) -> list[Dpid]:
        drained = self.drained | {target}
        before, after = (
            set(filter(self._links.is_alive, self._known)) - self.plan(each)[0]
            for each in (self.drained, drained)
        )
        idle = {dpid for dpid in self._switches if dpid in drained and not self._serves_hosts(dpid)}
        return cut_off(self._switches.keys() - idle, before, after)


def cut_off(switches: Set[Dpid], before: Set[Link], after: Set[Link]) -> list[Dpid]:
    """The switches that lose touch with the largest part of their partition, when its links change."""
    part_of = {dpid: part for part in partitions(switches, after) for dpid in part}
    lost: set[Dpid] = set()
    for whole in partitions(switches, before):
        lost |= whole - part_of[max(whole, key=lambda dpid: (len(part_of[dpid]), -dpid))]
    return sorted(lost)


def partitions(switches: Set[Dpid], links: Set[Link]) -> list[set[Dpid]]:
    """These switches, grouped by what the links join, whatever other switches lie between."""
    graph: nx.Graph[Dpid] = nx.from_edgelist((link.a.dpid, link.b.dpid) for link in links)
    graph.add_nodes_from(switches)
    return [found for part in nx.connected_components(graph) if (found := part.intersection(switches))]


def _subject(target: Target) -> Json:
    return {"link": target.id} if isinstance(target, Link) else {"switch": format_dpid(target)}
