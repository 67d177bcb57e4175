"""The flows that each switch would hold, with one host on every switch.

Rendering whole tables would take switches² entries. Flows add up part by part, so the pipeline renders one of
each part, and the parts are counted. Detours are searched for and rendered, unless the wraps are too many.
"""

from __future__ import annotations

from collections import Counter

from tieset_ctrl.pipeline.entries import Flow
from tieset_ctrl.pipeline.facts import Fact, Flood, Listen, Open, Profile, ServesHosts, Setup, Source
from tieset_ctrl.pipeline.layout import LABELS
from tieset_ctrl.pipeline.render import render
from tieset_ctrl.pipeline.wrap import Wrap
from tieset_ctrl.planning.plan import Plan
from tieset_ctrl.planning.protection import trunk_facts
from tieset_ctrl.topology.generators import ring
from tieset_ctrl.topology.model import Dpid

MOST_WRAP_HOPS = 10_000  # of all the wraps together; their detours take a second or two to find
_HOST_PORT = 3
_MAC = 0x020000000001


def counts_detours(plan: Plan) -> bool:
    return sum(plan.detours.values()) <= MOST_WRAP_HOPS


def flows_per_switch(plan: Plan) -> dict[Dpid, int]:
    triangle = ring(3)
    link, second, first = triangle.links
    wrap = Wrap(LABELS[0], link, (first, second))
    end: set[Fact] = {fact for dpid, fact in wrap.hops + wrap.heads if dpid == link.a.dpid}
    transit: set[Fact] = {fact for dpid, fact in wrap.hops if dpid == first.b.dpid}
    alone: set[Fact] = {Listen(_HOST_PORT), ServesHosts(_HOST_PORT), Source(_HOST_PORT, _MAC)}
    trunk: set[Fact] = {Listen(link.a.port)}
    opened: set[Fact] = {*trunk, Open(link.a.port), Flood(link.a.port)}

    empty = _count(Setup())
    a_host = _count(Setup(hosts={_MAC: (1, _HOST_PORT)})) - empty
    a_route = _count(Setup(routes={2: link.a.port})) - empty
    a_transit = _count(Setup(transit)) - empty
    a_cotree_port, a_tree_port, a_wrapped_port = (
        _count(Setup(facts)) - empty for facts in (trunk, opened, opened | end)
    )

    flows = dict.fromkeys(plan.topology.names, _count(Setup(alone)) + a_host * len(plan.topology.names))
    for component in plan.components:
        for dpid in component:
            flows[dpid] += a_route * (len(component) - 1)
    if plan.protection and counts_detours(plan):
        trunks = trunk_facts([plan], with_detours=True)
        return {dpid: count + _count(Setup(trunks[dpid])) - empty for dpid, count in flows.items()}
    for link in plan.topology.links:
        # A wrap passes through every switch of its ring, added below, but for its own two ends.
        wrapped = a_wrapped_port - a_transit
        a_port = wrapped if link in plan.protection else a_tree_port if link in plan.tree else a_cotree_port
        flows[link.a.dpid] += a_port
        flows[link.b.dpid] += a_port
    wraps = Counter(tieset.cotree_link for tieset in plan.protection.values())
    for tieset in plan.tiesets:
        if count := wraps[tieset.cotree_link]:
            for dpid in tieset.switches:
                flows[dpid] += a_transit * count
    return flows


def _count(setup: Setup) -> int:
    return sum(isinstance(entry, Flow) for entry in render(Profile(network=1, number=1), setup).values())
