"""Loops that people make by accident."""

import time

import pytest

from mininet_topos.lab.traffic import Traffic
from mininet_topos.lab.waiting import wait_for

from .checks import assert_all_reach, streams_everywhere


def assert_harmless(network, controller, miscable):
    """A storm would show at once as duplicates of the broadcasts that are already running."""
    with Traffic(streams_everywhere(network.hosts.values())) as traffic:
        miscable()
        time.sleep(2)
        wait_for("the ports to be classified", lambda: controller.get("status")["converged"])
    assert (traffic.report.duplicates, traffic.report.unicast_lost) == (0, 0)


def test_a_cable_between_two_ports_of_one_switch(start):
    network, controller = start("ring,3")
    assert_harmless(network, controller, lambda: network.add_cable(2, 2))
    assert controller.get("status")["links"] == 3


@pytest.mark.parametrize("passes_lldp", [False, True], ids=["swallows-lldp", "passes-lldp"])
@pytest.mark.parametrize("dpids", [(1, 3), (2, 2), (1, 2, 3)], ids=str)
def test_a_loop_through_an_unmanaged_switch(start, dpids, passes_lldp):
    network, controller = start("ring,3")
    assert_harmless(
        network, controller, lambda: network.add_unmanaged_switch(*dpids, passes_lldp=passes_lldp)
    )


def test_a_loop_closed_on_an_unmanaged_switch_that_already_serves_a_host(start):
    network, controller = start("ring,3")
    unmanaged = network.add_unmanaged_switch(1)
    network.add_host(unmanaged)
    assert_all_reach(network.hosts.values())
    assert_harmless(network, controller, lambda: network.add_cable(unmanaged, 3))
