"""Steps and assertions that the lab's tests share."""

import re

from mininet_topos.lab.controller import OPENFLOW_ADDRESS
from mininet_topos.lab.reachability import all_pairs, unreachable
from mininet_topos.lab.traffic import broadcast, unicast
from tieset_ctrl.pipeline.layout import LABEL_GROUPS, SPLIT_GROUPS


def bring_up(network, controller):
    network.connect(OPENFLOW_ADDRESS)
    controller.wait_converged(network)
    assert_all_reach(network.hosts.values())
    controller.wait_converged(network)


def assert_all_reach(hosts):
    assert unreachable(all_pairs(hosts)) == set()


def assert_partitions_work(network):
    """Whatever is physically connected is connected."""
    pairs = [
        pair for part in network.partitions() for pair in all_pairs(network.hosts[dpid] for dpid in part)
    ]
    assert unreachable(pairs) == set()


def streams_everywhere(hosts):
    """Slow enough that a switch starved of its core for a moment does not overflow a port."""
    hosts = list(hosts)
    unicasts = [unicast(source, receiver, 0.02) for source, receiver in all_pairs(hosts)]
    return unicasts + [broadcast(source, hosts, 0.02) for source in hosts]


def tables(network):
    """With every canary at one epoch."""

    def flows(dpid):
        return [re.sub("03:74:69:66:..:..->", "EPOCH->", flow) for flow in network.flows(dpid)]

    return {dpid: (flows(dpid), network.groups(dpid)) for dpid in network.switches}


def circuit_entries(network):
    flows = [flow for dpid in network.switches for flow in network.flows(dpid)]
    groups = [group for dpid in network.switches for group in network.groups(dpid)]
    return [flow for flow in flows if re.search("priority=(210|440|450|451),", flow)] + [
        group
        for group in groups
        if int(group.partition(",")[0].removeprefix("group_id=")) in range(LABEL_GROUPS[0], SPLIT_GROUPS.stop)
    ]
