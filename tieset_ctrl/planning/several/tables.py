"""Each switch's whole tables, as the pipeline renders them, with one host on every switch."""

from __future__ import annotations

from collections.abc import Iterator

from tieset_ctrl.multitree.steering import steer
from tieset_ctrl.pipeline.entries import Tables
from tieset_ctrl.pipeline.facts import Fact, Flood, Listen, Open, Profile, ServesHosts, Setup, Source
from tieset_ctrl.pipeline.layout import LABELS, route_key
from tieset_ctrl.pipeline.render import render
from tieset_ctrl.pipeline.wrap import Wrap
from tieset_ctrl.planning.several.scheme import Scheme
from tieset_ctrl.topology.model import Dpid

_FIRST_MAC = 0x020000000000


def tables_of(scheme: Scheme) -> Iterator[tuple[Dpid, Tables]]:
    """A planned switch's number is its dpid."""
    trees = len(scheme.plans)
    facts = _trunk_facts(scheme)
    hosts = {
        _FIRST_MAC + dpid: (dpid, 1 + max((fact.port for fact in own if isinstance(fact, Listen)), default=0))
        for dpid, own in facts.items()
    }
    for mac, (dpid, host_port) in hosts.items():
        ways = {other: [link.near(dpid).port for link in links] for other, links in scheme.ways[dpid].items()}
        routes = {
            route_key(other, tree): port for other, ports in ways.items() for tree, port in enumerate(ports)
        }
        setup = Setup(
            facts[dpid] | {Listen(host_port), ServesHosts(host_port), Source(host_port, mac)}, routes, hosts
        )
        if trees > 1:
            working = {other: scheme.tree_of(dpid, other) for other in ways}
            setup.steering = steer(ways, working, scheme.backups.get(dpid, {}))
        yield dpid, render(Profile(1, dpid, trees=trees, by_source=scheme.strategy == "connection"), setup)


def _trunk_facts(scheme: Scheme) -> dict[Dpid, set[Fact]]:
    facts: dict[Dpid, set[Fact]] = {dpid: set() for dpid in scheme.topology.names}
    for link in scheme.topology.links:
        for dpid, port in link:
            facts[dpid].add(Listen(port))
    labels = iter(LABELS)
    for tree, plan in enumerate(scheme.plans):
        for link in plan.tree:
            for dpid, port in link:
                facts[dpid] |= {Open(port, tree), Flood(port)} if tree == 0 else {Open(port, tree)}
        for (link, tieset), label in zip(plan.protection.items(), labels, strict=False):
            wrap = Wrap(label, link, tieset.way_round(link, link.a.dpid), tree)
            for dpid, fact in wrap.hops + wrap.heads:
                facts[dpid].add(fact)
    return facts
