"""Planned work under traffic: nothing may be lost."""

import itertools

from mininet_topos.lab.traffic import Traffic
from mininet_topos.lab.trials import streams_across
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.topology.model import format_dpid

from .checks import streams_everywhere


def drain(controller, route):
    controller.request("PUT", f"{route}/drain")
    wait_for("the drain", lambda: controller.get(route)["drain"] == "drained", interval=0.01)


def test_a_busy_link_is_drained_unplugged_replugged_and_put_back(start, launcher):
    network, controller = start("paper", launcher=launcher)
    home = controller.roles()
    link = controller.tree(network)[1]
    with Traffic(
        streams_across(network, link, 0.004) + streams_everywhere(network.hosts.values())
    ) as traffic:
        drain(controller, f"links/{link.id}")
        network.cut(link)
        controller.wait_converged(network)
        controller.kill()
        controller.start()
        network.repair(link)
        controller.wait_converged(network)
        assert controller.roles()[link.id] == "drained"
        controller.verify()
        controller.request("DELETE", f"links/{link.id}/drain")
        wait_for("the link to be back", lambda: controller.roles() == home)
        controller.wait_converged(network)
    assert (traffic.report.unicast_lost, traffic.report.duplicates) == (0, 0)
    assert controller.events("recovery") == []


def test_a_transit_switch_is_drained_unplugged_replugged_and_put_back(start):
    network, controller = start("grid,3,3")
    home, route = controller.roles(), f"switches/{format_dpid(5)}"
    links = [link for link in network.links if 5 in (link.a.dpid, link.b.dpid)]
    assert sum(home[link.id] == "tree" for link in links) > 1
    others = [network.hosts[dpid] for dpid in (1, 2, 4, 6, 8, 9)]
    own = streams_everywhere([network.hosts[5], network.hosts[1]])
    with Traffic(streams_everywhere(others)) as traffic:
        with Traffic(own) as its_own:
            drain(controller, route)
        for change, link in itertools.product((network.cut, network.repair), links):
            change(link)
        controller.wait_converged(network)
        controller.request("DELETE", f"{route}/drain")
        wait_for("the switch to be back", lambda: controller.roles() == home)
        controller.wait_converged(network)
    for report in (traffic.report, its_own.report):
        assert (report.unicast_lost, report.duplicates) == (0, 0)
