"""Drains: links that the agents take for dead while they still work, so that traffic leaves them unharmed.

A drained switch becomes a leaf. It keeps one link if it has hosts to serve, and carries no one else's frames.
"""

from __future__ import annotations

from collections.abc import Sequence, Set

import networkx as nx

from tieset_ctrl.errors import NotFound, Refusal
from tieset_ctrl.fabric.circuits.desk import Desk
from tieset_ctrl.fabric.journal import Journal, Json
from tieset_ctrl.fabric.links import Links
from tieset_ctrl.fabric.memory import Target
from tieset_ctrl.fabric.ports import Ports
from tieset_ctrl.fabric.switches import Switches
from tieset_ctrl.fabric.tree import Tree
from tieset_ctrl.topology.model import Dpid, Link, format_dpid, switch_label

MOST_NAMED = 5


def label(target: Target) -> str:
    return target.id if isinstance(target, Link) else switch_label(target)


class Maintenance:
    def __init__(
        self,
        switches: Switches,
        ports: Ports,
        links: Links,
        trees: Sequence[Tree],
        circuits: Desk,
        journal: Journal,
    ) -> None:
        self.drained: set[Target] = set()  # what the operator asked for
        self._switches = switches
        self._ports = ports
        self._links = links
        self._trees = trees
        self._circuits = circuits
        self._known = trees[0].mesh.links
        self._opened = trees[0].commit.unicast.open
        self._journal = journal
        self._uplinks: set[Link] = set()

    def drain(self, target: Target, force: bool, now: float) -> None:
        self.require_known(target)
        if target in self.drained:
            return
        cut_off = self._cut_off_by(target)
        names = ", ".join(map(switch_label, cut_off[:MOST_NAMED]))
        names += f" and {len(cut_off) - MOST_NAMED} more" * (len(cut_off) > MOST_NAMED)
        if cut_off and not force:
            reason = f"draining {label(target)} would split the network, and cut off {names}"
            raise Refusal(self._journal.with_names(reason))
        if not force and (mbps := self._circuits.would_lose(self.plan(self.drained | {target})[0])):
            reason = f"draining {label(target)} would leave circuits {mbps} Mbit/s short"
            raise Refusal(self._journal.with_names(reason))
        self.drained.add(target)
        text = f"draining {label(target)}" + f" by force, which cuts off {names}" * bool(cut_off)
        self._journal.record(now, "drain", text, **_subject(target))

    def undrain(self, target: Target, now: float) -> None:
        self.require_known(target)
        if target in self.drained:
            self.drained.remove(target)
            self._journal.record(now, "undrain", f"{label(target)} is back in service", **_subject(target))

    def require_known(self, target: Target) -> None:
        if not (target in self._switches or (target in self._links and target in self._known)):
            raise NotFound(f"there is no {'link' if isinstance(target, Link) else 'switch'} {label(target)}")

    def step(self) -> set[Link]:
        """Tell `links` which are out of service, and give those that no longer are."""
        before = self._links.out_of_service
        if self.drained or before:
            self.drained = {each for each in self.drained if each in self._links or each in self._switches}
            self._links.out_of_service, self._uplinks = self.plan(self.drained)
        return before - self._links.out_of_service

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
            or self._circuits.layer.may_use(link)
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
