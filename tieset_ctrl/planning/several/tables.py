"""Each switch's whole tables, as the pipeline renders them, with one host on every switch."""

from __future__ import annotations

from collections.abc import Iterator

from tieset_ctrl.multitree.steering import steer
from tieset_ctrl.pipeline.entries import Tables
from tieset_ctrl.pipeline.facts import Listen, Profile, ServesHosts, Setup, Source
from tieset_ctrl.pipeline.layout import route_key
from tieset_ctrl.pipeline.render import render
from tieset_ctrl.planning.protection import trunk_facts
from tieset_ctrl.planning.several.scheme import Scheme
from tieset_ctrl.topology.model import Dpid

_FIRST_MAC = 0x020000000000


def tables_of(scheme: Scheme) -> Iterator[tuple[Dpid, Tables]]:
    """A planned switch's number is its dpid."""
    trees = len(scheme.plans)
    facts = trunk_facts(scheme.plans, scheme.has_detours)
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
